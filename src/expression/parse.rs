//! Recursive descent from a formula's text to postfix steps.
//!
//! ```text
//! comparison = sum [("<" | "<=" | ">" | ">=" | "==" | "!=") sum]
//! sum        = product {("+" | "-") product}
//! product    = signed {("*" | "/") signed}
//! signed     = ("+" | "-") signed | atom [("^" | "**") signed]
//! atom       = number | name | name "(" comparison {"," comparison} ")" | "(" comparison ")"
//! ```

use super::operations::{Binary, Unary};
use super::{Constants, DataField, Expression, Formula, STACK, Step};
use crate::error::{Error, Result, bad_input};
use crate::words::{did_you_mean, parse_number};

const MAX_NESTING: usize = 100;
/// Constants are expanded in place, so a short table can describe a huge expression.
const MAX_TERMS: usize = 100_000;

const LOGIC: &str =
    "a comparison is 1 or 0, so write (a < b)*(c < d) for and, and max(a < b, c < d) for or";

const VARIABLES: [&str; 4] = ["x", "y", "z", "t"];
const UNARY: [(&str, Unary); 15] = [
    ("sin", Unary::Sin),
    ("cos", Unary::Cos),
    ("tan", Unary::Tan),
    ("asin", Unary::Asin),
    ("acos", Unary::Acos),
    ("atan", Unary::Atan),
    ("sinh", Unary::Sinh),
    ("cosh", Unary::Cosh),
    ("tanh", Unary::Tanh),
    ("exp", Unary::Exp),
    ("log", Unary::Log),
    ("sqrt", Unary::Sqrt),
    ("abs", Unary::Abs),
    ("erf", Unary::Erf),
    ("erfc", Unary::Erfc),
];
const BINARY: [(&str, Binary); 3] = [
    ("atan2", Binary::Atan2),
    ("min", Binary::Min),
    ("max", Binary::Max),
];
const COMPARISONS: [(&str, Binary); 6] = [
    ("<=", Binary::AtMost),
    (">=", Binary::AtLeast),
    ("==", Binary::Equal),
    ("!=", Binary::Unequal),
    ("<", Binary::Less),
    (">", Binary::Greater),
];
const SUMS: [(&str, Binary); 2] = [("+", Binary::Add), ("-", Binary::Subtract)];
const PRODUCTS: [(&str, Binary); 2] = [("*", Binary::Multiply), ("/", Binary::Divide)];

fn built_in_names<'a>() -> impl Iterator<Item = &'a str> {
    let functions = UNARY.iter().map(|f| f.0).chain(BINARY.iter().map(|f| f.0));
    VARIABLES.into_iter().chain(["pi"]).chain(functions)
}

fn is_name_character(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// Whether a constant may be called `name`.
pub(super) fn is_free_name(name: &str) -> bool {
    name.starts_with(char::is_alphabetic)
        && name.chars().all(is_name_character)
        && built_in_names().all(|taken| taken != name)
}

pub(super) fn compile(
    formula: &Formula,
    constants: &Constants,
    further: &[&str],
) -> Result<Expression> {
    let mut parser = Parser {
        constants,
        further,
        text: "",
        rest: "",
        steps: Vec::new(),
        data: Vec::new(),
        expanding: Vec::new(),
        nesting: 0,
        depth: 0,
        terms: 0,
    };
    parser.formula(formula)?;
    Ok(Expression {
        steps: super::repeats::shared(&parser.steps),
        data: parser.data,
    })
}

struct Parser<'a> {
    constants: &'a Constants,
    further: &'a [&'a str],
    text: &'a str,
    rest: &'a str,
    steps: Vec<Step>,
    data: Vec<DataField>,
    /// The constants whose definitions are being read, outermost first.
    expanding: Vec<&'a str>,
    nesting: usize,
    /// How many values the steps so far leave on the stack.
    depth: usize,
    terms: usize,
}

impl<'a> Parser<'a> {
    fn formula(&mut self, formula: &'a Formula) -> Result<()> {
        let text = match formula {
            Formula::Number(value) => return self.operand(Step::Number(*value)),
            Formula::Text(text) => text,
        };
        let outer = (self.text, self.rest);
        (self.text, self.rest) = (text, text.trim_start());
        self.comparison()?;
        if !self.rest.is_empty() {
            return Err(self.unexpected("an operator"));
        }
        (self.text, self.rest) = outer;
        Ok(())
    }

    fn comparison(&mut self) -> Result<()> {
        self.sum()?;
        if let Some(compare) = self.operator(&COMPARISONS) {
            self.sum()?;
            self.binary(compare);
            if self.operator(&COMPARISONS).is_some() {
                return Err(self.error("comparisons do not chain; write (a < b)*(b < c)"));
            }
        }
        Ok(())
    }

    fn sum(&mut self) -> Result<()> {
        self.chain(&SUMS, |parser| parser.chain(&PRODUCTS, Self::signed))
    }

    fn chain(
        &mut self,
        operators: &[(&str, Binary)],
        term: fn(&mut Self) -> Result<()>,
    ) -> Result<()> {
        term(self)?;
        while let Some(function) = self.operator(operators) {
            term(self)?;
            self.binary(function);
        }
        Ok(())
    }

    fn signed(&mut self) -> Result<()> {
        self.nesting += 1;
        if self.nesting > MAX_NESTING {
            return Err(self.error("the expression is nested too deeply; simplify it"));
        }
        if self.eat("-") {
            self.signed()?;
            self.unary(Unary::Negate);
        } else if self.eat("+") {
            self.signed()?;
        } else {
            self.atom()?;
            if self.eat("^") || self.eat("**") {
                self.signed()?;
                self.power();
            }
        }
        self.nesting -= 1;
        Ok(())
    }

    fn atom(&mut self) -> Result<()> {
        if self.eat("(") {
            self.comparison()?;
            self.close()
        } else if self
            .rest
            .starts_with(|c: char| c.is_ascii_digit() || c == '.')
        {
            self.number()
        } else if self.rest.starts_with(char::is_alphabetic) {
            self.name()
        } else {
            Err(self.error("expected a number, a name or `(`"))
        }
    }

    fn number(&mut self) -> Result<()> {
        let after_mantissa = self
            .rest
            .trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
        let after = after_mantissa
            .strip_prefix(['e', 'E', 'd', 'D'])
            .map(|exponent| exponent.strip_prefix(['+', '-']).unwrap_or(exponent))
            .filter(|digits| digits.starts_with(|c: char| c.is_ascii_digit()))
            .map_or(after_mantissa, |digits| {
                digits.trim_start_matches(|c: char| c.is_ascii_digit())
            });
        let word = &self.rest[..self.rest.len() - after.len()];
        let value =
            parse_number(word).ok_or_else(|| self.error(&format!("`{word}` is not a number")))?;
        self.eat(word);
        self.operand(Step::Number(value))
    }

    fn name(&mut self) -> Result<()> {
        let name = self
            .rest
            .split(|c| !is_name_character(c))
            .next()
            .unwrap_or_default();
        let is = |built_in: &str| built_in.eq_ignore_ascii_case(name);
        if let Some(field) = self.constants.data.get(name) {
            self.eat(name);
            self.data.push(field.clone());
            return self.operand(Step::Data(self.data.len() - 1));
        }
        let constant = self.constants.formulas.get(name);
        if let (None, Some(index)) = (
            constant,
            self.further.iter().position(|&known| known == name),
        ) {
            self.eat(name);
            return self.operand(Step::Further(index));
        }
        if constant.is_none() && !built_in_names().any(is) {
            let known = self
                .constants
                .formulas
                .keys()
                .chain(self.constants.data.keys())
                .map(String::as_str)
                .chain(self.further.iter().copied())
                .chain(built_in_names());
            let advice = match name.to_lowercase().as_str() {
                "ln" | "log10" => "`log` is the natural logarithm".into(),
                "pow" => "write a power as a^b".into(),
                "if" | "not" => LOGIC.into(),
                _ => did_you_mean(name, known).unwrap_or_else(|| "define it in [constants]".into()),
            };
            return Err(self.error(&format!("`{name}` is not known; {advice}")));
        }
        if self.expanding.contains(&name) {
            return Err(self.error(&format!("`{name}` is defined in terms of itself")));
        }
        self.eat(name);
        if let Some(formula) = constant {
            self.expanding.push(name);
            self.formula(formula)?;
            self.expanding.pop();
            return Ok(());
        }
        if let Some(index) = VARIABLES.into_iter().position(is) {
            return self.operand(Step::Variable(index));
        }
        if is("pi") {
            return self.operand(Step::Number(std::f64::consts::PI));
        }
        if !self.eat("(") {
            return Err(self.error(&format!("put the argument of `{name}` in brackets")));
        }
        self.comparison()?;
        if let Some(&(_, function)) = UNARY.iter().find(|f| is(f.0)) {
            self.unary(function);
        } else if let Some(&(_, function)) = BINARY.iter().find(|f| is(f.0)) {
            if !self.rest.starts_with(',') {
                return Err(self.error(&format!("`{name}` takes two arguments")));
            }
            while self.eat(",") {
                self.comparison()?;
                self.binary(function);
                if is("atan2") {
                    break;
                }
            }
        }
        self.close()
    }

    fn close(&mut self) -> Result<()> {
        if self.eat(")") {
            Ok(())
        } else {
            Err(self.unexpected("`)`"))
        }
    }

    fn eat(&mut self, token: &str) -> bool {
        self.rest
            .strip_prefix(token)
            .map(|rest| self.rest = rest.trim_start())
            .is_some()
    }

    fn operator(&mut self, operators: &[(&str, Binary)]) -> Option<Binary> {
        operators
            .iter()
            .find(|operator| self.eat(operator.0))
            .map(|operator| operator.1)
    }

    fn operand(&mut self, step: Step) -> Result<()> {
        (self.depth, self.terms) = (self.depth + 1, self.terms + 1);
        if self.depth > STACK || self.terms > MAX_TERMS {
            return Err(self.error("the expression is too long or nested too deeply; simplify it"));
        }
        self.steps.push(step);
        Ok(())
    }

    fn unary(&mut self, function: Unary) {
        match self.steps.last_mut() {
            Some(Step::Number(a)) => *a = function.of(*a),
            _ => self.steps.push(Step::Unary(function)),
        }
    }

    fn binary(&mut self, function: Binary) {
        self.depth -= 1;
        if let [.., Step::Number(a), Step::Number(b)] = &mut self.steps[..] {
            *a = function.of(*a, *b);
            self.steps.pop();
        } else {
            self.steps.push(Step::Binary(function));
        }
    }

    fn power(&mut self) {
        self.binary(Binary::Power);
        if let [.., Step::Number(n), Step::Binary(_)] = self.steps[..]
            && n.fract() == 0.0
            && n.abs() <= 16.0
        {
            self.steps.truncate(self.steps.len() - 2);
            self.steps.push(Step::IntegerPower(n as i32));
        }
    }

    fn unexpected(&self, expected: &str) -> Error {
        let word = self
            .rest
            .split(|c| !is_name_character(c))
            .next()
            .unwrap_or_default();
        if matches!(word.to_lowercase().as_str(), "and" | "or")
            || self.rest.starts_with(['&', '|', '?'])
        {
            return self.error(&format!("expected {expected}; {LOGIC}"));
        }
        let advice = match self.rest.chars().next() {
            Some(',') => "; numbers take a decimal point, not a comma",
            Some('−' | '–' | '×' | '·' | '÷') => "; write operators as plain - * /",
            Some('=') => "; equality is `==`",
            Some(c) if c == '(' || is_name_character(c) => "; write `*` to multiply",
            _ => "",
        };
        self.error(&format!("expected {expected}{advice}"))
    }

    fn error(&self, what: &str) -> Error {
        let column = self.text[..self.text.len() - self.rest.len()]
            .chars()
            .count()
            + 1;
        let shown: String = self.text.chars().take(200).collect();
        bad_input!("in \"{shown}\", column {column}: {what}")
    }
}
