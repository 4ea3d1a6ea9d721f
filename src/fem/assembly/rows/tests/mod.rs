//! Assembly and transfers on spaces with tied nodes and with cuts.

mod cuts;
mod ties;

use std::collections::BTreeMap;
use std::rc::Rc;

use crate::comm::Comm;
use crate::comm::testing::on_ranks;
use crate::fem::assembly::transfer;
use crate::fem::dofs::ties::Tie;
use crate::fem::{
    Bilinear, Coefficient, Condition, Data, DiscreteProblem, Family, Field, Function, Multiplier,
    Selector, Space, Term, WeakForm, matrix_free,
};
use crate::linalg::{Matrix, Operator, vector};
use crate::mesh::point::{self, IDENTITY, Point, Tensor};
use crate::mesh::testing::{Cells, bend, images, spread};
use crate::mesh::{Cut, Hierarchy, Mesh, Numbering};

/// What a test's space is made of.
struct Recipe<'a> {
    family: Family,
    components: usize,
    /// Dirichlet data, each on the facets of one tag.
    dirichlet: Vec<(i64, Data)>,
    cut: Option<Cut<'a>>,
    /// The tie of a node, from its global number and the places of all nodes.
    tie: &'a dyn Fn(u64, &[Point]) -> Option<Tie>,
}

impl Recipe<'_> {
    fn plain(family: Family, components: usize) -> Self {
        Self {
            family,
            components,
            dirichlet: Vec::new(),
            cut: None,
            tie: &|_, _| None,
        }
    }

    fn space<'m>(&self, mesh: &'m Mesh) -> Space<'m> {
        let groups = mesh.cells().groups.list.iter().zip(0..);
        let selector = |(tag, _): &(i64, Data)| {
            let tagged = groups
                .clone()
                .filter(|(group, _)| (group.dim + 1, group.tag) == (mesh.dim(), *tag));
            Selector {
                groups: Some(tagged.map(|(_, index)| index).collect()),
                ..Selector::default()
            }
        };
        let selectors: Vec<Selector> = self.dirichlet.iter().map(selector).collect();
        let condition = |(_, data): &(i64, Data)| Condition {
            dirichlet: Some(data.clone()),
            ..Condition::default()
        };
        let field = Rc::new(Field {
            components: self.components,
            conditions: self.dirichlet.iter().map(condition).collect(),
            ..Field::scalar(self.family)
        });
        let space = |ties| {
            let whole = Numbering::new(mesh, |shape| self.family.sites(shape));
            let nodes = self.cut.map(|cut| whole.cut(mesh, cut)).unwrap_or(whole);
            Space::on_nodes(
                mesh,
                field.clone(),
                Selector::assign(&selectors, mesh.cells()),
                nodes,
                ties,
            )
        };
        let untied = space(BTreeMap::new());
        let places = places(&untied);
        let ids = (0..).zip(untied.nodes.layout.range());
        space(
            ids.filter_map(|(node, id)| Some((node, (self.tie)(id, &places)?)))
                .collect(),
        )
    }
}

/// The items of all ranks, in rank order, on every rank.
fn gathered<T: bytemuck::Pod>(comm: &Comm, items: &[T]) -> Vec<T> {
    comm.route((0..comm.size()).flat_map(|rank| items.iter().map(move |&item| (rank, item))))
}

/// Where each node is, by its global number.
fn places(space: &Space) -> Vec<Point> {
    let mut owned = vec![[0.0; 3]; space.nodes.owned()];
    space.for_each_node(
        |node| node < space.nodes.owned(),
        |node| owned[node.index] = node.point,
    );
    gathered(space.mesh.comm(), &owned)
}

fn constant(values: &[f64]) -> Data {
    Data::Components(
        values
            .iter()
            .map(|&value| Some(Function::Constant(value)))
            .collect(),
    )
}

fn one(mesh: &Mesh) -> Coefficient {
    Coefficient::uniform(1.0, mesh)
}

fn times(matrix: &Matrix, x: &[f64]) -> Vec<f64> {
    let mut y = vec![0.0; matrix.rows().len() * matrix.lanes()];
    matrix.apply(x, &mut y);
    y
}

fn assert_close(found: &[f64], expected: &[f64]) {
    assert_eq!(found.len(), expected.len());
    for (i, (a, b)) in found.iter().zip(expected).enumerate() {
        assert!((a - b).abs() < 1e-10, "entry {i} is {a} and not {b}");
    }
}

/// Free DOFs with no pattern, and zero in the fixed components.
fn rough(space: &Space) -> Vec<f64> {
    let first = space.nodes.layout.start() * space.width() as u64;
    let nodal: Vec<f64> = (first..)
        .take(space.zeros().len())
        .map(|i| vector::noise(7, i))
        .collect();
    space.restrict(&nodal)
}

/// Solves a definite form for a nodal load by plain conjugate gradients.
fn solve(space: &Space, terms: &[Term], mut load: Vec<f64>) -> Vec<f64> {
    let comm = space.mesh.comm();
    let mut form = Bilinear::new(space, space, terms);
    form.subtract(
        0..space.mesh.cells().len(),
        false,
        &space.lifting(),
        &mut load,
    );
    let matrix = form.matrix();
    let mut r = space.condense(&load);
    let mut p = r.clone();
    let mut x = vec![0.0; r.len()];
    let mut square = vector::dot(comm, &r, &r);
    let target = 1e-26 * square;
    for _ in 0..2000 {
        if square <= target {
            return space.extend(&x);
        }
        let q = times(&matrix, &p);
        let alpha = square / vector::dot(comm, &p, &q);
        vector::axpy(alpha, &p, &mut x);
        vector::axpy(-alpha, &q, &mut r);
        let previous = std::mem::replace(&mut square, vector::dot(comm, &r, &r));
        vector::scale(square / previous, &mut p);
        vector::axpy(1.0, &r, &mut p);
    }
    panic!("conjugate gradients did not converge");
}

/// Checks `PᵀKP = K_coarse`, which holds if `P` is the inclusion of `coarse` in `fine`.
fn assert_galerkin(fine: &Space, coarse: &Space, transfer: &Matrix, terms: &[Term]) {
    let matrix = |space| Bilinear::new(space, space, terms).matrix().expanded();
    let transfer = transfer.expanded();
    let x = rough(coarse);
    let expected = times(&matrix(coarse), &x);
    assert!(vector::norm(fine.mesh.comm(), &expected) > 1e-3);
    let through_fine = times(&matrix(fine), &times(&transfer, &x));
    assert_close(&times(&transfer.transpose(), &through_fine), &expected);
}

/// Stokes flow on the given Taylor–Hood spaces.
fn stokes<'m>(velocity: Space<'m>, pressure: Space<'m>) -> DiscreteProblem<'m> {
    let multiplier = Multiplier {
        field: pressure.field.clone(),
        b: vec![Term::Divergence],
        c: Vec::new(),
        schur: Vec::new(),
        unit: 1.0,
    };
    let viscous = vec![Term::Gradient(one(velocity.mesh))];
    let form = WeakForm::new(Field::clone(&velocity.field), viscous, Some(multiplier));
    let mut problem = DiscreteProblem::new(&Rc::new(form), velocity.mesh);
    problem.primal = velocity;
    problem.multiplier = Some(pressure);
    problem
}

#[test]
fn every_nested_family_is_prolonged_exactly() {
    on_ranks(&[1, 2, 3], |comm| {
        for (dim, cells) in [(2, Cells::Mixed), (3, Cells::Simplices), (3, Cells::Tensor)] {
            let shear = |[x, y, z]: Point| [x + 0.3 * y, y + 0.1 * z, z];
            let whole = images(&vec![2; dim], cells, 1, &[&shear]);
            let meshes = Hierarchy::new(spread(comm, whole), 1).unwrap();
            for family in Family::all().filter(|family| family.is_nested()) {
                let recipe = Recipe::plain(family, if family.is_vector() { dim } else { 1 });
                let [coarse, fine] = [0, 1].map(|level| recipe.space(&meshes.levels()[level]));
                let transfer = transfer::prolongation(&fine, &coarse);
                assert_galerkin(&fine, &coarse, &transfer, &[Term::Mass(one(fine.mesh))]);
            }
        }
    });
}
