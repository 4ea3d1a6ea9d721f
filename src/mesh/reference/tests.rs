//! Checks that every shape's table agrees with itself.

use std::collections::BTreeMap;

use super::*;
use crate::mesh::{Child, quadrature};

fn assert_near(a: Point, b: Point, shape: Shape) {
    assert!(point::distance(a, b) < 1e-14, "{shape:?}: {a:?} {b:?}");
}

fn sorted(entity: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let mut vertices: Vec<u8> = entity.into_iter().collect();
    vertices.sort_unstable();
    vertices
}

#[test]
fn stored_meshes_keep_their_codes_for_the_shapes() {
    let released = [
        "intervals",
        "triangles",
        "quadrilaterals",
        "tetrahedra",
        "hexahedra",
        "prisms",
        "pyramids",
    ];
    assert!(Shape::ALL.map(Shape::plural).starts_with(&released));
}

#[test]
fn facets_close_the_cell_and_have_the_nodes_of_their_own_shape() {
    for shape in Shape::ALL {
        let table = shape.table();
        assert_eq!(table.facet_shapes.len(), table.facets.len());
        assert!(shape.nodes(1).iter().zip(0..).all(|(node, k)| *node == [k]));
        assert!(
            shape
                .nodes(2)
                .iter()
                .filter(|node| node.len() == 2)
                .eq(shape.edges())
        );
        let mut normals = [0.0; 3];
        let mut volume = 0.0;
        for (facet, &entity) in shape.facets().iter().enumerate() {
            let normal = shape.facet_normal(facet);
            let centre = shape.centre_of(entity);
            normals = point::add_scaled(normals, 1.0, normal);
            volume += point::dot(normal, centre) / shape.dim() as f64;
            assert!(shape.excess(centre).abs() < 1e-15);
            assert!(shape.excess(point::add_scaled(centre, 0.1, normal)) > 0.01);
            let Some(face) = shape.facet_shape(facet) else {
                assert_eq!((shape.dim(), entity.len()), (1, 1));
                continue;
            };
            assert_eq!(
                (face.dim() + 1, face.vertices().len()),
                (shape.dim(), entity.len())
            );
            let lifted = |node: &Entity| sorted(node.iter().map(|&v| entity[v as usize]));
            let mut own: Vec<_> = face.nodes(2).iter().map(lifted).collect();
            let on_facet = shape
                .nodes(2)
                .iter()
                .filter(|node| shape.facet_contains(facet, node));
            let mut shared: Vec<_> = on_facet.map(|node| sorted(node.iter().copied())).collect();
            own.sort();
            shared.sort();
            assert_eq!(own, shared, "{shape:?} facet {facet}");
        }
        assert_near(normals, [0.0; 3], shape);
        assert!((volume - shape.volume()).abs() < 1e-15, "{shape:?}");
        assert!(shape.excess(shape.centre()) < 0.0);
    }
}

#[test]
fn lagrange_functions_are_nodal_and_reproduce_polynomials() {
    for (shape, degree) in Shape::ALL
        .into_iter()
        .flat_map(|shape| [(shape, 1), (shape, 2)])
    {
        let places: Vec<Point> = shape
            .nodes(degree)
            .iter()
            .map(|node| shape.centre_of(node))
            .collect();
        for (i, &place) in places.iter().enumerate() {
            for (j, (value, _)) in shape.lagrange(degree, place).enumerate() {
                assert!(
                    (value - f64::from(i == j)).abs() < 1e-15,
                    "{shape:?} {i} {j}"
                );
            }
        }
        let slope: Point = from_fn(|k| {
            if k < shape.dim() {
                [0.3, -0.7, 0.4][k]
            } else {
                0.0
            }
        });
        let linear = |xi| 0.9 + point::dot(slope, xi);
        // The power 0 is the partition of unity.
        for power in 0..=degree as i32 {
            for (xi, _) in quadrature::on_cell(shape, 4) {
                let mut value = 0.0;
                let mut gradient = [0.0; 3];
                for (&place, (phi, slopes)) in places.iter().zip(shape.lagrange(degree, xi)) {
                    value += linear(place).powi(power) * phi;
                    gradient = point::add_scaled(gradient, linear(place).powi(power), slopes);
                }
                assert!((value - linear(xi).powi(power)).abs() < 1e-14, "{shape:?}");
                let outer = f64::from(power) * linear(xi).powi(power - 1);
                assert_near(gradient, point::scaled(outer, slope), shape);
            }
        }
    }
}

/// Each monomial of at most `degree` in `dim` variables, by its powers.
fn monomials(dim: usize, degree: usize) -> impl Iterator<Item = [usize; 3]> {
    let base = degree + 1;
    (0..base.pow(dim as u32))
        .map(move |code| [code % base, code / base % base, code / base / base])
        .filter(move |powers| powers.iter().sum::<usize>() <= degree)
}

fn integral(rule: &WeightedPoints, powers: [usize; 3]) -> f64 {
    let monomial = |xi: Point| {
        (0..3)
            .map(|k| xi[k].powi(powers[k] as i32))
            .product::<f64>()
    };
    rule.iter().map(|&(xi, weight)| weight * monomial(xi)).sum()
}

#[test]
fn rules_integrate_monomials_of_their_degree() {
    let factorial = |n: usize| (1..=n).product::<usize>() as f64;
    for (shape, degree) in Shape::ALL
        .into_iter()
        .flat_map(|shape| (0..9).map(move |d| (shape, d)))
    {
        let rule = quadrature::on_cell(shape, degree);
        for powers in monomials(shape.dim(), degree) {
            let total = powers.iter().sum::<usize>() + shape.dim();
            // By the divergence theorem for the field x times the monomial, on any shape.
            let outflow = |facet: usize| {
                let height = point::dot(
                    shape.facet_normal(facet),
                    shape.centre_of(shape.facets()[facet]),
                );
                height * integral(&quadrature::on_facet(shape, facet, degree), powers)
            };
            let by_facets = (0..shape.facets().len()).map(outflow).sum::<f64>() / total as f64;
            let exact = if shape.is_simplex() {
                powers.map(factorial).iter().product::<f64>() / factorial(total)
            } else if shape.is_tensor() {
                1.0 / powers.iter().map(|p| p + 1).product::<usize>() as f64
            } else {
                by_facets
            };
            for sum in [integral(&rule, powers), by_facets] {
                assert!(
                    (sum - exact).abs() < 2e-15,
                    "{shape:?} {degree} {powers:?}: {sum} {exact}"
                );
            }
        }
    }
}

#[test]
fn children_fill_the_cell_and_meet_facet_to_facet() {
    for shape in Shape::ALL {
        let table = shape.table();
        let count = table.children.len() / table.diagonals.len().max(1);
        for (way, children) in table.children.chunks(count).enumerate() {
            let mut uses = BTreeMap::<Vec<u8>, usize>::new();
            for (child, nodes) in children {
                assert_eq!(nodes.len(), child.vertices().len());
                for facet in child.facets() {
                    *uses
                        .entry(sorted(facet.iter().map(|&v| nodes[v as usize])))
                        .or_default() += 1;
                }
            }
            for (nodes, &count) in &uses {
                let is_outer = (0..shape.facets().len()).any(|facet| {
                    nodes
                        .iter()
                        .all(|&node| shape.facet_contains(facet, table.nodes[node as usize]))
                });
                assert_eq!(count, if is_outer { 1 } else { 2 }, "{shape:?} {nodes:?}");
            }
            if let Some(ends) = table.diagonals.get(way) {
                assert!(
                    uses.keys()
                        .any(|nodes| ends.iter().all(|end| nodes.contains(end)))
                );
            }
            let pieces = &Child::all(shape)[way * count..][..count];
            let volume: f64 = pieces.iter().map(|child| child.map().volume()).sum();
            assert!((volume - shape.volume()).abs() < 1e-14, "{shape:?}");
        }
    }
}

/// On a skewed pyramid, the derivative along the axis would tilt the sides at the apex.
#[test]
fn a_pyramid_has_the_normals_of_its_sides_at_the_apex() {
    let mut points = Shape::Pyramid.vertices().to_vec();
    points[2] = [1.4, 1.2, 0.3];
    let map = crate::mesh::CellMap {
        shape: Shape::Pyramid,
        corners: &[0, 1, 2, 3, 4],
        points: &points,
        curved: &[],
    };
    for facet in 0..4 {
        let (_, normal) = map.on_facet(facet, Shape::Pyramid.vertices()[4]);
        assert_near(point::unit(normal), map.unit_normal(facet as u8), map.shape);
    }
}
