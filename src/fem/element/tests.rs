//! Checks that every element's parts agree with each other, on every shape where it exists.

use super::cell_values::{CellValues, Detail};
use super::element_matrix::ElementMatrix;
use super::family::Family;
use super::rule::Rule;
use super::trace::Trace;
use crate::linalg::vector::noise;
use crate::mesh::point::{self, Point};
use crate::mesh::{Groups, LocalMesh, MAX_NODES, Shape};

/// One sheared cell. It is clockwise, and its vertices are not in the order of their coordinates.
fn one_cell(shape: Shape) -> LocalMesh {
    let shear = [[-1.3, 0.2, 0.1], [0.4, 0.9, -0.3], [0.2, 0.1, 1.1]];
    let mut cells = LocalMesh::empty(shape.dim(), Groups::default());
    let mut vertex = |(&xi, id): (&Point, u64)| {
        let mut x = point::apply(&shear, xi);
        x[shape.dim()..].fill(0.0);
        cells.push_vertex(id, x)
    };
    let corners: Vec<u32> = shape.vertices().iter().zip(0..).map(&mut vertex).collect();
    cells.push_cell(shape, &corners, &[], 0);
    cells
}

#[test]
fn functionals_and_dirichlet_dofs_are_dual_to_the_basis() {
    let pairs = Family::all().flat_map(|family| Shape::ALL.map(|shape| (family, shape)));
    for (family, shape) in pairs.filter(|&(family, shape)| family.exists_on(shape)) {
        let cells = one_cell(shape);
        let map = cells.map(0);
        let count = family.sites(shape).len();
        assert!(count <= MAX_NODES);
        assert_eq!(family.basis(shape, shape.centre()).len(), count);
        for j in 0..count {
            let function = |x: Point, _: Point| -> Point {
                let rule = Rule::at(shape, map.locate(x));
                let mut values = CellValues::default();
                values.update(&cells, 0, &rule, family, Detail::Values);
                std::array::from_fn(|c| values.values(c)[j])
            };
            let check = |i: usize, dof: f64| {
                let error = dof - f64::from(i == j);
                assert!(
                    error.abs() < 1e-12,
                    "{family:?} {shape:?}: DOF {i} of function {j} is {dof}"
                );
            };
            for i in 0..count {
                let functional = family.functional(&map, i);
                let value = function(functional.point, [0.0; 3]);
                check(
                    i,
                    functional
                        .direction
                        .map_or(value[0], |d| point::dot(d, value)),
                );
            }
            for facet in 0..shape.facets().len() {
                let trace = Trace {
                    cells: &cells,
                    cell: 0,
                    facet,
                    field: &function,
                };
                for i in family.nodes_on(shape, facet) {
                    check(i, family.dirichlet_dofs(&trace, i)[0]);
                }
            }
        }
    }
}

#[test]
fn element_matrices_take_any_number_of_functions() {
    let rows = 3;
    let points = 4;
    let random = |seed, len: usize| {
        (0..len as u64)
            .map(|k| noise(seed, k))
            .collect::<Vec<f64>>()
    };
    for columns in 1..=MAX_NODES {
        let test = random(1, points * rows);
        let trial = random(2, points * columns);
        let weights = random(3, points);
        let mut matrix = ElementMatrix::default();
        matrix.reset(rows, columns, [1, 1]);
        matrix.add_products([0, 0], &test, &weights, &trial);
        for (i, j) in (0..rows * columns).map(|k| (k / columns, k % columns)) {
            let term = |q: usize| weights[q] * test[q * rows + i] * trial[q * columns + j];
            assert!((matrix.row([0, 0], i)[j] - (0..points).map(term).sum::<f64>()).abs() < 1e-14);
        }
    }
}
