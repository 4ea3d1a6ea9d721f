//! Formulas of the case file: numbers, or expressions in `x`, `y`, `z`, `t`, named constants,
//! fields from files, and any further variables that their place in the case provides.

mod batch;
mod data;
mod elementary;
mod operations;
mod parse;
mod repeats;

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Deserializer, Serialize, de};

use crate::error::{Result, bad_input};

use operations::{Binary, Unary};

pub use batch::{By, Workspace};
pub use data::{DataField, Sampled};

/// How many intermediate values an expression may hold at once.
const STACK: usize = 64;

/// How many repeated parts it may keep the values of.
const KEPT: usize = 8;

/// The names of the outward normal's components, in the formulas of a boundary.
pub const NORMAL: [&str; 3] = ["nx", "ny", "nz"];

/// A number or an expression, as the user wrote it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Formula {
    Number(f64),
    Text(String),
}

/// The `[constants]` table. An entry may use the others, and the coordinates.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Constants {
    formulas: BTreeMap<String, Formula>,
    /// The names of the `[data]` tables, which formulas use in the same way.
    #[serde(skip)]
    data: BTreeMap<String, DataField>,
}

/// A compiled formula: a postfix program with its constant parts folded.
#[derive(Clone, Debug)]
pub struct Expression {
    steps: Vec<Step>,
    data: Vec<DataField>,
}

#[derive(Clone, Copy, Debug)]
enum Step {
    Number(f64),
    /// An index into `x, y, z, t`.
    Variable(usize),
    /// An index into the further variables.
    Further(usize),
    /// An index into the expression's fields from files.
    Data(usize),
    IntegerPower(i32),
    Unary(Unary),
    Binary(Binary),
    /// Copies the latest value into a slot, for `Recall` to take from there.
    Keep(usize),
    Recall(usize),
}

impl Step {
    /// How many values it takes from the stack, where it leaves one.
    #[inline(always)]
    fn operands(&self) -> usize {
        match self {
            Self::IntegerPower(_) | Self::Unary(_) | Self::Keep(_) => 1,
            Self::Binary(_) => 2,
            _ => 0,
        }
    }
}

impl Formula {
    /// Parses the formula. The error quotes it and gives the column.
    pub fn compile(&self, constants: &Constants) -> Result<Expression> {
        self.compile_with(constants, &[])
    }

    /// Parses a formula that may also use the `further` variables. A constant of the same name wins.
    pub fn compile_with(&self, constants: &Constants, further: &[&str]) -> Result<Expression> {
        parse::compile(self, constants, further)
    }
}

impl Constants {
    /// The table that defines `name`, if one does.
    pub fn table_of(&self, name: &str) -> Option<&'static str> {
        let constant = self.formulas.contains_key(name).then_some("constants");
        constant.or(self.data.contains_key(name).then_some("data"))
    }

    /// Lets formulas use `name` for a field from a file.
    pub fn declare(&mut self, name: &str) {
        self.data.insert(name.into(), DataField::default());
    }

    /// The field that was declared as `name`.
    pub fn data(&self, name: &str) -> &DataField {
        &self.data[name]
    }

    /// Checks every entry, so that a mistake is reported where it was made.
    pub fn check(&self) -> Result<()> {
        let check_name = |table: &str, name: &str| match parse::is_free_name(name) {
            true => Ok(()),
            false => Err(bad_input!(
                "{table}.{name}: this name is built in, or is not letters, digits and \
                 underscores starting with a letter; choose another"
            )),
        };
        for name in self.data.keys() {
            check_name("data", name)?;
            if self.formulas.contains_key(name) {
                return Err(bad_input!(
                    "data.{name}: [constants] has this name too; choose another for one of them"
                ));
            }
        }
        for (name, formula) in &self.formulas {
            check_name("constants", name)?;
            formula
                .compile_with(self, &NORMAL)
                .map_err(|error| error.within(format_args!("constants.{name}")))?;
        }
        Ok(())
    }
}

impl Expression {
    /// The value, if it depends on no variable.
    pub fn as_constant(&self) -> Option<f64> {
        match self.steps[..] {
            [Step::Number(value)] => Some(value),
            _ => None,
        }
    }

    /// Whether it reads the variable at this place in `x, y, z, t`.
    pub(crate) fn uses(&self, variable: usize) -> bool {
        let reads = |step: &Step| matches!(step, Step::Variable(i) if *i == variable);
        self.steps.iter().any(reads)
    }

    /// Whether it reads any of the further variables.
    pub fn uses_further(&self) -> bool {
        self.steps
            .iter()
            .any(|step| matches!(step, Step::Further(_)))
    }

    /// Whether it reads this field from a file.
    pub fn uses_data(&self, field: &DataField) -> bool {
        self.data.contains(field)
    }

    /// The value at the point `x` and the time `t`. Allocates nothing.
    #[inline]
    pub fn eval(&self, x: [f64; 3], t: f64) -> f64 {
        self.eval_with(x, t, &[])
    }

    /// The value with the `further` variables given, in their order. Those left out are zero.
    #[inline]
    pub fn eval_with(&self, x: [f64; 3], t: f64, further: &[f64]) -> f64 {
        self.as_constant()
            .unwrap_or_else(|| self.run([x[0], x[1], x[2], t], further, |_| ()))
    }

    /// Whether it has a comparison, and so may jump.
    pub fn is_piecewise(&self) -> bool {
        self.steps
            .iter()
            .any(|step| matches!(step, Step::Binary(operator) if operator.is_comparison()))
    }

    /// Tells `visit` whether each comparison holds at the point `x`.
    pub fn visit_comparisons(&self, x: [f64; 3], visit: impl FnMut(bool)) {
        self.run([x[0], x[1], x[2], 0.0], &[], visit);
    }

    fn run(&self, variables: [f64; 4], further: &[f64], mut compared: impl FnMut(bool)) -> f64 {
        let mut below = [0.0; STACK];
        let mut kept = [0.0; KEPT];
        let mut depth = 0;
        let mut top = 0.0;
        for step in &self.steps {
            match *step {
                Step::Number(value) => (below[depth], depth, top) = (top, depth + 1, value),
                Step::Variable(i) => (below[depth], depth, top) = (top, depth + 1, variables[i]),
                Step::Further(i) => {
                    let value = further.get(i).copied().unwrap_or(0.0);
                    (below[depth], depth, top) = (top, depth + 1, value)
                }
                Step::Data(i) => {
                    let [x, y, z, _] = variables;
                    let value = self.data[i].at([x, y, z]);
                    // A comparison would hide that the field has no value here.
                    if value.is_nan() {
                        return value;
                    }
                    (below[depth], depth, top) = (top, depth + 1, value)
                }
                Step::Keep(slot) => kept[slot] = top,
                Step::Recall(slot) => (below[depth], depth, top) = (top, depth + 1, kept[slot]),
                Step::IntegerPower(2) => top *= top,
                Step::IntegerPower(n) => top = f64::powi(top, n),
                Step::Unary(function) => top = function.of(top),
                Step::Binary(operator) => {
                    depth -= 1;
                    top = operator.of(below[depth], top);
                    if operator.is_comparison() {
                        compared(top != 0.0);
                    }
                }
            }
        }
        top
    }
}

impl From<f64> for Formula {
    fn from(value: f64) -> Self {
        Self::Number(value)
    }
}

impl From<&str> for Formula {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl fmt::Display for Formula {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(value) => value.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}

// Written out because the derived, untagged form cannot say what it expected.
impl<'de> Deserialize<'de> for Formula {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor;
        impl de::Visitor<'_> for Visitor {
            type Value = Formula;
            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a number, or an expression in quotes")
            }
            fn visit_f64<E>(self, value: f64) -> Result<Formula, E> {
                Ok(value.into())
            }
            fn visit_i64<E>(self, value: i64) -> Result<Formula, E> {
                Ok((value as f64).into())
            }
            fn visit_u64<E>(self, value: u64) -> Result<Formula, E> {
                Ok((value as f64).into())
            }
            fn visit_str<E>(self, text: &str) -> Result<Formula, E> {
                Ok(text.into())
            }
        }
        deserializer.deserialize_any(Visitor)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn compile(text: &str) -> Result<Expression> {
        let constants =
            "speed = 1.5\nr2 = 'x^2 + y^2'\ntwice = '2*speed'\nhen = 'egg'\negg = 'hen'";
        Formula::from(text).compile(&toml::from_str(constants).unwrap())
    }

    #[test]
    fn precedence_and_functions_are_the_usual_ones() {
        for (text, expected) in [
            ("-x^2", -4.0),
            ("x^y^2", 512.0),
            ("x**-1", 0.5),
            ("x^-1*4", 2.0),
            ("12/x/y", 2.0),
            ("1 - x - y + +z", 1.0),
            ("x*-y", -6.0),
            ("speed*(1 - y^2/4)", -1.875),
            ("twice + r2^2", 172.0),
            (
                "(x < y) + (x >= 2) + (y == 3) + (y != 3) + (1 + x > y)",
                3.0,
            ),
            ("max(x, y, 1) + min(z, t) + abs(-1)", 9.0),
            ("4*atan2(x, x)/pi + log(exp(x)) + erf(x) + erfc(x)", 4.0),
            ("1e-3 + .5 + 2. + 1.0D+01 + SQRT(4)", 14.501),
            ("(x + 2)^0.5", 2.0),
        ] {
            let value = compile(text).unwrap().eval([2.0, 3.0, 5.0], 7.0);
            assert!((value - expected).abs() < 1e-13, "{text} gave {value}");
        }
    }

    #[test]
    fn constants_fold_and_nan_is_never_hidden() {
        assert_eq!(
            compile("twice^2 + cos(0)").unwrap().as_constant(),
            Some(10.0)
        );
        assert_eq!(compile("0*x").unwrap().as_constant(), None);
        assert!(
            compile("max(1, sqrt(x))")
                .unwrap()
                .eval([-1.0; 3], 0.0)
                .is_nan()
        );
    }

    #[test]
    fn further_variables_are_read_unless_a_constant_has_their_name() {
        let formula = Formula::from("nx + 10*ny");
        let value = |constants: &str| {
            let expression = formula.compile_with(&toml::from_str(constants).unwrap(), &NORMAL);
            expression
                .unwrap()
                .eval_with([0.0; 3], 0.0, &[1.0, 2.0, 3.0])
        };
        assert_eq!(value(""), 21.0);
        assert_eq!(value("nx = 5"), 25.0);
        assert!(compile("nx").is_err());
    }

    #[test]
    fn mistakes_are_explained() {
        let deep = "(".repeat(10_000);
        let tall = format!("{}x{}", "x+x*(".repeat(40), ")".repeat(40));
        for (text, expected) in [
            ("sped*2", "did you mean `speed`"),
            ("2x", "write `*`"),
            ("1,5", "decimal point"),
            ("sin(x", "expected `)`"),
            ("sin x", "brackets"),
            ("atan2(x)", "two arguments"),
            ("0 < x < 1", "(a < b)*(b < c)"),
            ("", "expected a number"),
            ("hen", "in terms of itself"),
            (&deep, "nested"),
            (&tall, "nested"),
        ] {
            let message = compile(text).unwrap_err().to_string();
            assert!(message.contains(expected), "{text}: {message}");
        }
    }

    proptest! {
            #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..ProptestConfig::with_cases(2000) })]
            #[test]
            fn folding_does_not_change_the_value(text in "([-+*/^(),<é ]|x|2|\\.5|1e|sin\\(|max\\(){0,9}") {
                if let (Ok(open), Ok(folded)) = (compile(&text), compile(&text.replace('x', "(3)").replace("ma(3)", "max"))) {
    let a = open.eval([3.0; 3], 0.0);
    let b = folded.as_constant().unwrap();
                    prop_assert!(a == b || (a - b).abs() <= 1e-9 * b.abs() || (a.is_nan() && b.is_nan()));
                }
            }
        }
}
