//! The nodal spaces through which the edge elements are preconditioned. All of it is collective.

use std::rc::Rc;

use crate::error::Result;
use crate::fem::{
    Bilinear, Coefficient, Condition, Data, DiscreteProblem, Family, Field, Function, Space, Term,
    discrete_gradient, embedding,
};
use crate::linalg::{Hints, Matrix, NodeHints};
use crate::mesh::point::IDENTITY;
use crate::precond::{Amg, AuxiliarySpace, Gauged, Precision, Shared};

/// Linear vector fields, and their interpolation into the edge space.
pub struct NodalSpaces<'a> {
    vectors: Space<'a>,
    auxiliary: AuxiliarySpace,
    precision: Precision,
}

impl<'a> NodalSpaces<'a> {
    /// The spaces for the curl alone. Any field is one of theirs plus a gradient, so they may vanish
    /// wherever the potential is given.
    pub fn for_curl(problem: &DiscreteProblem<'a>) -> Self {
        let zero = Data::Components(vec![Some(Function::Constant(0.0)); problem.mesh().dim()]);
        let vectors = linear_vectors(problem, |is_given| is_given.then(|| zero.clone()));
        Self::new(problem, vectors, Precision::Single)
    }

    /// The spaces for the curl and the divergence together. The fields are normal to the boundary
    /// where the potential is given, and tangential to it elsewhere.
    pub fn for_laplacian(problem: &DiscreteProblem<'a>) -> Self {
        let wall = || Data::Normal(Function::Constant(0.0));
        let given = linear_vectors(problem, |is_given| is_given.then(wall)).constraints;
        let mut vectors = linear_vectors(problem, |_| Some(wall()));
        let dim = problem.mesh().dim();
        for (_, constraint) in vectors
            .constraints
            .iter_mut()
            .filter(|(node, _)| given.contains_key(node))
        {
            let is_corner = constraint.fixed.iter().filter(|&&fixed| fixed).count() > 1;
            constraint.fixed[..dim]
                .iter_mut()
                .for_each(|fixed| *fixed = is_corner || !*fixed);
        }
        vectors.number_dofs();
        Self::new(problem, vectors, Precision::Double)
    }

    fn new(problem: &DiscreteProblem<'a>, vectors: Space<'a>, precision: Precision) -> Self {
        Self {
            auxiliary: AuxiliarySpace::new(embedding(&problem.primal, &vectors)),
            vectors,
            precision,
        }
    }

    /// An approximate inverse of `matrix`, given roughly its `reluctivity` on each cell.
    pub fn cycle(&self, matrix: &Matrix, reluctivity: &dyn Fn(usize) -> f64) -> Result<Shared> {
        let space = &self.vectors;
        let hints = Hints {
            nodes: NodeHints {
                block_size: space.dofs.has_frames.then_some(space.width()),
                near_null_space: Rc::new(translations(space)),
                ..NodeHints::default()
            },
            ..Hints::default()
        };
        let laplacian = laplacian(space, Some(reluctivity));
        let nodal = Amg::new(&laplacian)
            .with_hints(&hints)
            .in_precision(self.precision);
        self.auxiliary.cycle(matrix, nodal.build()?, self.precision)
    }
}

/// The splitting of the system into its gradients and the rest.
pub fn gauged(problem: &DiscreteProblem, b: &Matrix) -> Result<Gauged> {
    let (_, scalars) = problem.second().expect("there is a gauge");
    let laplacian = laplacian(scalars, None);
    let cycle = Amg::new(&laplacian)
        .in_precision(Precision::Single)
        .build()?;
    Ok(Gauged::new(
        b,
        discrete_gradient(&problem.primal, scalars),
        cycle,
    ))
}

/// Linear vector fields, whose `dirichlet` data depend on whether a boundary gives the potential.
fn linear_vectors<'a>(
    problem: &DiscreteProblem<'a>,
    dirichlet: impl Fn(bool) -> Option<Data>,
) -> Space<'a> {
    let edges = &problem.primal;
    let condition = |condition: &Condition| Condition {
        dirichlet: dirichlet(condition.dirichlet.is_some()),
        neumann: None,
    };
    let field = Field {
        family: Family::Linear,
        conditions: edges.field.conditions.iter().map(condition).collect(),
        ..Field::clone(&edges.field)
    };
    Space::new(edges.mesh, Rc::new(field), edges.selection.clone())
}

/// The constant fields, where the nodes' frames make them other than multigrid would assume.
fn translations(space: &Space) -> Vec<Vec<f64>> {
    let axes = IDENTITY.into_iter().take(space.width());
    axes.filter(|_| space.dofs.has_frames)
        .map(|axis| space.restrict(&space.interpolate(|_, _| axis)))
        .collect()
}

fn laplacian(space: &Space, weight: Option<&dyn Fn(usize) -> f64>) -> Matrix {
    let terms = [Term::Gradient(Coefficient::uniform(1.0, space.mesh))];
    Bilinear::new(space, space, &terms).weighted_matrix(weight)
}
