//! What is handed to a viewer, and to `export`.

use crate::mesh::{CellMap, point};
use crate::model::testing::*;

#[test]
fn grids_have_upright_cells_and_the_fields_at_their_points() {
    on_ranks(&[1, 3], |comm| {
        for (counts, cells, element) in [
            (&[3, 2][..], Cells::Mixed, "taylor-hood"),
            (&[2, 2, 2], Cells::Tensor, "taylor-hood"),
            (&[3, 2], Cells::Simplices, "bdm"),
        ] {
            let u = if counts.len() == 2 {
                "['y', 'x']"
            } else {
                "['y', 'x', 0]"
            };
            let case = format!(
                "problem = {{ kind = 'stokes', element = '{element}' }}\nboundary = [{{ velocity = {u} }}]"
            );
            let meshes = unit_box(comm, counts, cells);
            let grid = solution(&discretise(&meshes, &case).unwrap())
                .unwrap()
                .findings(ALL_RESULTS, &[])
                .1
                .unwrap();
            assert_eq!(
                comm.sum(grid.shapes.len() as u64),
                meshes.finest().global_cells()
            );
            for (&shape, nodes) in grid.shapes.iter().zip(grid.cells.iter()) {
                let map = CellMap {
                    shape,
                    corners: &nodes[..shape.vertices().len()],
                    points: &grid.points,
                    curved: &[],
                };
                assert!(!map.is_clockwise());
                for (k, &node) in nodes.iter().enumerate() {
                    assert_near(
                        point::distance(map.node(k), grid.points[node as usize]),
                        0.0,
                        1e-14,
                    );
                }
            }
            for (u, &[x, y, _]) in grid.point_data[0]
                .values
                .as_chunks()
                .0
                .iter()
                .zip(&grid.points)
            {
                assert_near(point::distance(*u, [y, x, 0.0]), 0.0, 1e-9);
            }
        }
    });
}

#[test]
fn rows_have_the_same_keys_and_loads_on_any_partition() {
    on_ranks(&[3], |comm| {
        for (cells, case) in [
            (
                Cells::Tensor,
                "problem = { kind = 'stokes', force = [1, 2, 3] }\nboundary = [{ on = 1, velocity = [0, 0, 0] }, { on = 3, slip = true }]",
            ),
            (
                Cells::Simplices,
                "problem = { kind = 'darcy', force = [1, 2, 3] }",
            ),
        ] {
            let rows = |comm: &Comm| -> std::collections::BTreeMap<[u64; 5], f64> {
                let meshes = refined(comm, images(&[2, 2, 2], cells, 1, &[&bend(3)]), 1);
                let discretisation = discretise(&meshes, case).unwrap();
                let loads = discretisation.right_hand_side().unwrap();
                discretisation
                    .row_keys()
                    .into_iter()
                    .zip(loads)
                    .filter_map(|(key, load)| Some((key?, load)))
                    .collect()
            };
            let own = rows(comm);
            let all = rows(&Comm::serial());
            assert_eq!(comm.sum(own.len()), all.len());
            own.iter()
                .for_each(|(key, &load)| assert_near(load, all[key], 1e-12));
        }
    });
}
