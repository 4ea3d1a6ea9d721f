//! What each kind of problem provides, and the checks on a case that all share.

use super::driver::SetUp;
use super::input::boundary::Entry;
use super::input::formulas::Compiler;
use super::input::tables::{Element, Kind, Problem};
use super::{
    Discretisation, Model, bingham, darcy, diffusion, elasticity, magnetostatics, stefan, stokes,
};
use crate::error::{Result, bad_input};
use crate::fem::WeakForm;
use crate::solver::Settings;

/// One kind of problem.
pub struct Definition {
    /// The default first.
    pub elements: &'static [Element],
    pub problem_keys: &'static [&'static str],
    pub boundary_keys: &'static [&'static str],
    /// The names of the primal field and of the second one: the multiplier, or else the flux.
    pub fields: [&'static str; 2],
    /// What holds where no boundary entry says otherwise.
    pub natural: &'static str,
    pub outputs: Outputs,
    /// A commented case that runs as it is.
    pub template: &'static str,
    /// Collective. Makes the weak form, to which a selector for each entry is then added, and fills
    /// in the problem's defaults.
    pub formulate: fn(&mut Problem, &[Entry], &Compiler) -> Result<WeakForm>,
    /// Collective. Assembles the problem for its driver: [`crate::model::driver::linear`], if it is one linear solve.
    pub prepare: for<'a> fn(&'a Discretisation<'a>, &'a Settings) -> Result<SetUp<'a>>,
}

/// What is measured and written beside the fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outputs {
    Fluxes,
    Forces,
    ForcesAndStress,
    /// The primal field is a scalar, and its flux counts as a field.
    DiffusiveFlux,
    /// The primal field is a scalar, whose flux counts only on the boundary.
    Temperature,
    /// The primal field is a potential, whose curl counts as its flux. The multiplier is not shown.
    Curl,
}

impl Kind {
    pub const ALL: [Self; 7] = [
        Self::Stokes,
        Self::Elasticity,
        Self::Darcy,
        Self::Diffusion,
        Self::Bingham,
        Self::Stefan,
        Self::Magnetostatics,
    ];

    pub fn definition(self) -> &'static Definition {
        match self {
            Self::Stokes => &stokes::DEFINITION,
            Self::Elasticity => &elasticity::DEFINITION,
            Self::Darcy => &darcy::DEFINITION,
            Self::Magnetostatics => &magnetostatics::DEFINITION,
            Self::Diffusion => &diffusion::DEFINITION,
            Self::Bingham => &bingham::DEFINITION,
            Self::Stefan => &stefan::DEFINITION,
        }
    }
}

/// Refuses keys and elements of other kinds, and returns the problem with its element chosen.
pub fn check_keys(model: &Model) -> Result<Problem> {
    let kind = model.problem.kind;
    let definition = kind.definition();
    let check = |place: &str, given: Vec<&str>, general: &[&str], known: &[&str]| match given
        .iter()
        .find(|key| !general.contains(key) && !known.contains(key))
    {
        Some(key) => Err(bad_input!(
            "{place}: {kind} has no `{key}`; it takes {}",
            known.join(", ")
        )),
        None => Ok(()),
    };
    check(
        "problem",
        model.problem.given(),
        &["element"],
        definition.problem_keys,
    )?;
    check(
        "exact",
        model.exact.given(),
        &["quadrature"],
        &definition.fields,
    )?;
    for (boundary, number) in model.boundaries.iter().zip(1..) {
        check(
            &format!("boundary {number}"),
            boundary.given(),
            &["on", "where"],
            definition.boundary_keys,
        )?;
        if !boundary
            .given()
            .iter()
            .any(|key| definition.boundary_keys.contains(key))
        {
            return Err(bad_input!(
                "boundary {number}: has no condition; give one of {}",
                definition.boundary_keys.join(", ")
            ));
        }
    }
    let element = model.problem.element.unwrap_or(definition.elements[0]);
    if !definition.elements.contains(&element) {
        let known: Vec<String> = definition.elements.iter().map(Element::to_string).collect();
        return Err(bad_input!(
            "problem.element: {kind} has no element `{element}`; it takes {}",
            known.join(", ")
        ));
    }
    Ok(Problem {
        element: Some(element),
        ..model.problem.clone()
    })
}

/// Refuses a mesh of one dimension.
pub fn require_plane_or_space(kind: Kind, compiler: &Compiler) -> Result<()> {
    match compiler.mesh.dim() {
        1 => Err(bad_input!(
            "problem.kind: {kind} needs a 2D or 3D mesh, and this one has only lines; in Gmsh, \
             add a Physical Surface"
        )),
        _ => Ok(()),
    }
}
