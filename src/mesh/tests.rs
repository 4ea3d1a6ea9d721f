use super::testing::{Cells, bend, images, spread};
use super::*;
use crate::comm::Comm;
use crate::comm::testing::on_ranks;

fn unit_box(comm: &Comm, table: &str) -> crate::Result<Mesh> {
    toml::from_str::<boxes::BoxSpec>(table).unwrap().build(comm)
}

fn volume(mesh: &Mesh) -> f64 {
    mesh.comm().sum(
        (0..mesh.owned_cells())
            .map(|cell| mesh.cells().map(cell).volume())
            .sum::<f64>(),
    )
}

/// Checks that all ranks put each quadratic node in one place, and returns how many there are.
fn count_nodes(mesh: &Mesh) -> u64 {
    let nodes = Numbering::new(mesh, |shape| Site::centres(shape.nodes(2)));
    let places = |cell: usize| {
        nodes.of_cell[cell]
            .iter()
            .enumerate()
            .map(move |(k, &node)| (node as usize, mesh.cells().map(cell).node(k)))
    };
    let mut owners = vec![[0.0; 3]; nodes.len()];
    (0..mesh.cells().len())
        .flat_map(places)
        .for_each(|(node, x)| owners[node] = x);
    let owners = nodes.halo.extended(&owners[..nodes.owned()], 1);
    for (node, x) in (0..mesh.cells().len()).flat_map(places) {
        assert!(point::distance(x, owners[node]) < 1e-12);
    }
    nodes.layout.global_len()
}

#[test]
fn boxes_and_their_refinements_have_every_node_once() {
    on_ranks(&[1, 2, 5], |comm| {
        for (counts, shape) in [&[3u64][..], &[1, 1], &[5, 3], &[2, 1, 3]]
            .into_iter()
            .flat_map(|c| [(c, "simplex"), (c, "tensor")])
        {
            let mesh = unit_box(comm, &format!("cells = {counts:?}\nshape = '{shape}'")).unwrap();
            for (mesh, level) in Hierarchy::new(mesh, 2).unwrap().levels().iter().zip(0..) {
                assert_eq!(
                    count_nodes(mesh),
                    counts.iter().map(|n| (2 << level) * n + 1).product::<u64>()
                );
                assert!((volume(mesh) - 1.0).abs() < 1e-12);
                assert!(
                    level < 2 || mesh.owned_cells() > 0,
                    "refinement spreads the cells"
                );
            }
        }
    });
}

#[test]
fn refinement_keeps_curved_geometry_and_every_side() {
    on_ranks(&[1, 3], |comm| {
        for (counts, cells) in [
            (&[3, 2][..], Cells::Mixed),
            (&[2, 2, 2], Cells::Simplices),
            (&[2, 1, 2], Cells::Tensor),
        ] {
            let whole = images(counts, cells, 2, &[&bend(counts.len())]);
            let meshes = Hierarchy::new(spread(comm, whole.clone()), 2).unwrap();
            let fine = meshes.finest();
            let cells = meshes.finest().cells();
            count_nodes(fine);
            assert!((volume(fine) - whole.summary().size).abs() < 1e-12);
            assert_eq!(
                comm.sum(fine.owned_sides().len()),
                whole.sides.len() << (2 * whole.dim - 2)
            );
            let facets = Facets::new(cells);
            for cell in 0..fine.owned_cells() {
                for facet in 0..cells.shapes[cell].facets().len() {
                    let is_side = cells
                        .sides_of(cell)
                        .iter()
                        .any(|side| side.facet as usize == facet);
                    assert_eq!(is_side, facets.across(cell, facet).is_none());
                }
            }
        }
    });
}

#[test]
fn refined_tetrahedra_do_not_degenerate() {
    let worst = |mesh: &Mesh| {
        let quality = |cell| {
            let map = mesh.cells().map(cell);
            let edges = map.shape.edges().iter().map(|edge| {
                point::difference(map.vertex(edge[0] as usize), map.vertex(edge[1] as usize))
            });
            map.volume()
                / edges
                    .map(|edge| point::dot(edge, edge))
                    .sum::<f64>()
                    .powf(1.5)
        };
        (0..mesh.owned_cells())
            .map(quality)
            .fold(f64::INFINITY, f64::min)
    };
    let comm = Comm::serial();
    let skewed = spread(
        &comm,
        images(
            &[1, 1, 1],
            Cells::Simplices,
            1,
            &[&|[x, y, z]| [x + 0.7 * y, 2.0 * y - z, z + 0.3 * x * y]],
        ),
    );
    for (mesh, kept) in [
        (skewed, 0.8),
        (unit_box(&comm, "cells = [1, 1, 1]").unwrap(), 1.0 - 1e-12),
    ] {
        let qualities: Vec<f64> = Hierarchy::new(mesh, 4)
            .unwrap()
            .levels()
            .iter()
            .map(worst)
            .collect();
        assert!(
            qualities
                .iter()
                .all(|&quality| quality > kept * qualities[0]),
            "{qualities:?}"
        );
    }
}

#[test]
fn bad_boxes_and_refinements_are_refused() {
    let comm = Comm::serial();
    for (table, expected) in [
        ("cells = [4, 0]", "at least one cell"),
        ("cells = [2, 2]\nmax = [1]", "`max` has 1 coordinates"),
        ("cells = [2, 2]\nmin = [0, 1]", "along y"),
        ("cells = [2]\nmax = [nan]", "along x"),
        ("lines = [[0, 1, 1]]", "along x"),
        ("cells = [4, 4]\nmax = [1, 1e-200]", "along y are too small"),
        ("cells = [4]\nmax = [1e200]", "too large"),
        (
            "cells = [4]\nmin = [1e15]\nmax = [1000000000000001]",
            "at the origin",
        ),
        (
            "cells = [4]\nregions.a = 'sqrt(x - 0.5)'",
            "a: is NaN at 0.125",
        ),
        ("lines = [[0, 1]]\ncells = [1]", "either"),
        ("cells = [1000000, 1000000, 1000000]", "GB"),
    ] {
        let message = unit_box(&comm, table).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
    for refinements in [20, u32::MAX] {
        let refused = Hierarchy::new(unit_box(&comm, "cells = [2, 2]").unwrap(), refinements);
        assert!(refused.unwrap_err().to_string().contains("mesh.refine"));
    }
}
