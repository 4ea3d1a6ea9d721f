//! From the values of a case to functions on the mesh, which check what they return.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;

use super::Value;
use super::checked::Checked;
use crate::error::{Error, Result, bad_input};
use crate::expression::{Constants, Expression, Formula, NORMAL};
use crate::fem::{Clock, Coefficient, Function, Uses};
use crate::mesh::{Mesh, point};

/// The interval of numbers that a value may take, and the words for them.
#[derive(Clone, Copy)]
pub struct Allowed(pub fn(f64) -> bool, pub &'static str);

pub const FINITE: Allowed = Allowed(f64::is_finite, "a finite number");
pub const NOT_NEGATIVE: Allowed = Allowed(
    |value| value >= 0.0 && value.is_finite(),
    "zero or positive, and finite",
);
pub const POSITIVE: Allowed = Allowed(
    |value| value > 0.0 && value.is_finite(),
    "positive and finite",
);

/// The variables of a formula, in the order of an expression's.
const VARIABLES: [&str; 4] = ["x", "y", "z", "t"];
const TIME: usize = 3;

/// Compiles values for one mesh and its refinements.
#[derive(Clone)]
pub struct Compiler<'m> {
    pub mesh: &'m Mesh,
    pub(super) constants: Constants,
    /// What the compiled functions take for `t` whenever they are called.
    pub clock: Clock,
    /// Whether the problem steps in time.
    pub is_transient: bool,
    /// The first bad number that a compiled function has returned on this rank.
    fault: Rc<RefCell<Option<Error>>>,
    /// For each variable, whether it means nothing here and has yet to be warned of.
    is_idle: Rc<[Cell<bool>; 4]>,
    /// The names of the fields that the formulas on cells may read.
    fields: &'static [&'static str],
}

impl<'m> Compiler<'m> {
    pub fn new(mesh: &'m Mesh, constants: &Constants) -> Self {
        Self {
            mesh,
            constants: constants.clone(),
            clock: Clock::default(),
            is_transient: false,
            fault: Rc::default(),
            is_idle: Rc::default(),
            fields: &[],
        }
    }

    /// A compiler for a whole problem, which warns once of each variable that the problem lacks.
    pub fn for_problem(mesh: &'m Mesh, constants: &Constants, is_transient: bool) -> Self {
        let dim = mesh.dim();
        Self {
            is_transient,
            is_idle: Rc::new([false, dim < 2, dim < 3, !is_transient].map(Cell::new)),
            ..Self::new(mesh, constants)
        }
    }

    fn warn_of_idle_variables(&self, key: &str, expression: &Expression) {
        for (index, name) in VARIABLES.iter().enumerate() {
            if !(expression.uses(index) && self.is_idle[index].take() && self.mesh.comm().is_root())
            {
                continue;
            }
            let dim = self.mesh.dim();
            let cause = match (index, self.time_alias()) {
                (TIME, Some(alias)) => {
                    format!("the problem is steady, so it is read as `{alias}`")
                }
                (TIME, None) => "the problem is steady, so the time is 0".into(),
                _ => format!("the mesh is {dim}D, so it is 0"),
            };
            log::warn!(
                "{key}: uses `{name}`, but {cause}; write it in terms of {}",
                VARIABLES[..dim].join(", ")
            );
        }
    }

    /// A compiler whose formulas may also read the named `fields`, from [`Arguments::fields`](crate::fem::Arguments::fields).
    pub fn with_fields(&self, fields: &'static [&'static str]) -> Result<Self> {
        let taken = |name: &&'static str| Some((self.constants.table_of(name)?, *name));
        match fields.iter().find_map(taken) {
            Some((table, name)) => Err(bad_input!(
                "{table}.{name}: this kind of problem has a variable of that name; choose another"
            )),
            None => Ok(Self {
                fields,
                ..self.clone()
            }),
        }
    }

    /// The field that `t` is read as in a steady problem, because released cases may rely on that.
    fn time_alias(&self) -> Option<&'static str> {
        self.fields.first().copied().filter(|_| !self.is_transient)
    }

    /// Whether a boundary's formula reads the normal.
    pub fn uses_normal(&self, formula: &Formula) -> bool {
        let expression = formula.compile_with(&self.constants, &NORMAL);
        expression.is_ok_and(|expression| expression.uses_further())
    }

    /// Collective. Fails if a function has returned a bad number on any rank since the last check.
    pub fn check(&self) -> Result<()> {
        self.mesh
            .comm()
            .agree(self.fault.take().map_or(Ok(()), Err))
    }

    /// Has `look` call the functions where the problem may not need them, so a bad number is no fault.
    pub fn probing<T>(&self, look: impl FnOnce() -> T) -> T {
        let earlier = self.fault.take();
        let seen = look();
        self.fault.replace(earlier);
        seen
    }

    /// A function on the cells, which messages call `key`.
    pub fn function(&self, key: &str, formula: &Formula, allowed: Allowed) -> Result<Function> {
        self.compile(key, formula, allowed, false)
    }

    /// A function on a boundary, which may read the normal.
    pub fn boundary_function(
        &self,
        key: &str,
        formula: &Formula,
        allowed: Allowed,
    ) -> Result<Function> {
        self.compile(key, formula, allowed, true)
    }

    fn compile(
        &self,
        key: &str,
        formula: &Formula,
        allowed: Allowed,
        is_on_boundary: bool,
    ) -> Result<Function> {
        let Allowed(is_allowed, range) = allowed;
        let further = if is_on_boundary { &NORMAL } else { self.fields };
        let expression = formula
            .compile_with(&self.constants, further)
            .map_err(|error| error.within(key))?;
        self.warn_of_idle_variables(key, &expression);
        match expression.as_constant() {
            Some(value) if is_allowed(value) => return Ok(Function::Constant(value)),
            Some(value) => {
                return Err(bad_input!(
                    "{key}: must be {range}, but is {}",
                    point::show(&[value])
                ));
            }
            None => {}
        }
        let is_aliased = expression.uses(TIME) && self.time_alias().is_some();
        let uses = Uses {
            time: expression.uses(TIME) && !is_aliased,
            normal: is_on_boundary && expression.uses_further(),
            fields: !is_on_boundary && expression.uses_further() || is_aliased,
        };
        let checked = Checked {
            expression,
            key: key.to_string(),
            allowed,
            dim: self.mesh.dim(),
            is_on_boundary,
            is_time_aliased: is_aliased,
            clock: self.clock.clone(),
            fault: self.fault.clone(),
            work: RefCell::default(),
        };
        Ok(Function::Varying(Rc::new(checked), uses))
    }

    /// A scalar that every region needs.
    pub fn scalar(&self, key: &str, value: &Value, allowed: Allowed) -> Result<Coefficient> {
        self.entry(key, value, &[], allowed, None)
    }

    /// A scalar that is zero where it is not given.
    pub fn optional(&self, key: &str, value: Option<&Value>) -> Result<Coefficient> {
        self.entry(key, value.unwrap_or(&0.0.into()), &[], FINITE, Some(0.0))
    }

    /// A vector that is zero where it is not given; empty if it is nowhere.
    pub fn vector(&self, key: &str, value: Option<&Value>) -> Result<Vec<Coefficient>> {
        let components = value
            .into_iter()
            .flat_map(|value| (0..self.mesh.dim()).map(move |c| (value, c)));
        components
            .map(|(value, c)| self.entry(key, value, &[c], FINITE, Some(0.0)))
            .collect()
    }

    /// The three components of a curl. In the plane the case gives only the last, as a scalar.
    pub fn curl(&self, key: &str, value: &Value) -> Result<Vec<Coefficient>> {
        if self.mesh.dim() == 3 {
            return self.vector(key, Some(value));
        }
        let zero = Coefficient::uniform(0.0, self.mesh);
        Ok(vec![zero.clone(), zero, self.optional(key, Some(value))?])
    }

    /// A matrix by rows. Where a region has a scalar, that times the identity.
    pub fn matrix(&self, key: &str, value: &Value) -> Result<Vec<Vec<Coefficient>>> {
        let row = |a| {
            (0..self.mesh.dim())
                .map(|b| self.entry(key, value, &[a, b], FINITE, None))
                .collect()
        };
        (0..self.mesh.dim()).map(row).collect()
    }

    /// A scalar on a boundary.
    pub fn boundary_scalar(&self, key: &str, value: &Value) -> Result<Function> {
        match value {
            Value::Formula(formula) => self.boundary_function(key, formula, FINITE),
            _ => Err(bad_input!("{key}: must be one number or formula")),
        }
    }

    /// A vector on a boundary, with `None` for each component that is `"free"`.
    pub fn boundary_vector(&self, key: &str, value: &Value) -> Result<Vec<Option<Function>>> {
        let component = |c| match self.component(key, value, c)? {
            Value::Formula(Formula::Text(word)) if word.trim().eq_ignore_ascii_case("free") => {
                Ok(None)
            }
            other => self.boundary_scalar(key, other).map(Some),
        };
        (0..self.mesh.dim()).map(component).collect()
    }

    fn component<'v>(&self, key: &str, value: &'v Value, index: usize) -> Result<&'v Value> {
        let dim = self.mesh.dim();
        match value {
            Value::List(items) if items.len() == dim => Ok(&items[index]),
            Value::Formula(_) if dim == 1 => Ok(value),
            Value::List(items) if (dim + 1..=3).contains(&items.len()) => Err(bad_input!(
                "{key}: has {count} components, but the mesh is {dim}D; give {dim}. If a Gmsh mesh is \
     meant to be {count}D, mesh with `-{count}` and add a Physical {}",
                ["Surface", "Volume"][items.len() - 2],
                count = items.len()
            )),
            Value::List(items) => Err(bad_input!(
                "{key}: has {} components, but the mesh is {dim}D; give {dim}",
                items.len()
            )),
            _ => Err(bad_input!(
                "{key}: must be a list of {dim} components, such as [{}]",
                vec!["0"; dim].join(", ")
            )),
        }
    }

    /// The scalar at `path` within the lists of a value, on each region.
    fn entry(
        &self,
        key: &str,
        value: &Value,
        path: &[usize],
        allowed: Allowed,
        missing: Option<f64>,
    ) -> Result<Coefficient> {
        let on_label = |label: usize| {
            let (mut value, mut rest) = (value, path);
            loop {
                match (value, rest) {
                    (Value::Regions(table), _) => {
                        match (self.choose(key, table, label)?, missing) {
                            (Some(chosen), _) => value = chosen,
                            (None, Some(default)) => return Ok(Function::Constant(default)),
                            (None, None) => return Err(self.uncovered(key, label)),
                        }
                    }
                    (Value::Formula(_), [a, b]) if a != b => return Ok(Function::Constant(0.0)),
                    (Value::Formula(formula), [] | [_, _]) => {
                        return self.function(key, formula, allowed);
                    }
                    (_, []) => {
                        return Err(bad_input!(
                            "{key}: must be a number, a formula or a table by region, not a list"
                        ));
                    }
                    (_, [index, deeper @ ..]) => {
                        (value, rest) = (self.component(key, value, *index)?, deeper)
                    }
                }
            }
        };
        (0..self.mesh.cells().groups.cell_labels.len())
            .map(on_label)
            .collect::<Result<_>>()
            .map(Coefficient)
    }

    /// The entry of a table by region that applies to the cells with a label.
    pub(super) fn choose<'v>(
        &self,
        key: &str,
        table: &'v BTreeMap<String, Value>,
        label: usize,
    ) -> Result<Option<&'v Value>> {
        let groups = &self.mesh.cells().groups;
        let mut chosen: Option<(&String, &Value)> = None;
        for (name, value) in table {
            let group = match groups.find(self.mesh.dim(), name, "region") {
                Err(_) if name == "default" => continue,
                found => found.map_err(|error| error.within(key))?,
            };
            if groups.cell_labels[label].groups.contains(&group)
                && let Some((other, _)) = chosen
                    .replace((name, value))
                    .filter(|&(_, other)| other != value)
            {
                return Err(bad_input!(
                    "{key}: the regions `{other}` and `{name}` overlap and have different values; \
                     name only one"
                ));
            }
        }
        Ok(chosen.map(|(_, value)| value).or(table.get("default")))
    }

    fn uncovered(&self, key: &str, label: usize) -> Error {
        let groups = &self.mesh.cells().groups;
        match groups.cell_labels[label].groups.first() {
            Some(&group) => bad_input!(
                "{key}: has no value for the region {}; add one, or `default`",
                groups.list[group as usize]
            ),
            None => bad_input!("{key}: some cells are in no region; add `default` to the table"),
        }
    }

    /// Refuses a mesh of one dimension, for a `kind` that has no meaning there.
    pub fn require_plane_or_space(&self, kind: impl std::fmt::Display) -> Result<()> {
        match self.mesh.dim() {
            1 => Err(bad_input!(
                "problem.kind: {kind} needs a 2D or 3D mesh, and this one has only lines; in Gmsh, \
                 add a Physical Surface"
            )),
            _ => Ok(()),
        }
    }
}
