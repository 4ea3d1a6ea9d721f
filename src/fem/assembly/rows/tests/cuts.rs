use super::*;

/// The tag of the facets between the two boxes of [`two_boxes`], and that of the far end.
const BETWEEN: i64 = 2;
const FAR_END: i64 = 12;

/// Two unit boxes of 2 cells a side that meet at x = 1, and their refinement.
fn two_boxes(comm: &Comm, dim: usize, cells: Cells) -> Hierarchy {
    let whole = images(
        &vec![2; dim],
        cells,
        1,
        &[&|x| x, &|[x, y, z]| [x + 1.0, y, z]],
    );
    Hierarchy::new(spread(comm, whole), 1).unwrap()
}

/// The recipe's space with a wall at x = 1 that reaches from y = 0 to `height`.
fn with_wall<'m>(recipe: &Recipe, mesh: &'m Mesh, height: f64) -> Space<'m> {
    let is_wall = |&side: &usize| {
        let side = mesh.cells().sides[side];
        let [x, y, _] = mesh
            .cells()
            .map(side.cell as usize)
            .facet_centre(side.facet);
        (x - 1.0).abs() < 1e-9 && y < height
    };
    let walls: Vec<usize> = (0..mesh.cells().sides.len()).filter(is_wall).collect();
    let cut = Some(Cut {
        region: &|_, _| 0,
        walls: &walls,
        at_pinches: false,
    });
    Recipe {
        cut,
        dirichlet: recipe.dirichlet.clone(),
        ..*recipe
    }
    .space(mesh)
}

const MESHES: [(usize, Cells); 3] = [(2, Cells::Mixed), (3, Cells::Simplices), (3, Cells::Tensor)];

#[test]
fn a_field_jumps_across_a_wall_but_not_beyond_its_edge() {
    on_ranks(&[1, 2, 3], |comm| {
        for (dim, cells) in MESHES {
            let meshes = two_boxes(comm, dim, cells);
            let recipe = Recipe::plain(Family::Quadratic, 1);
            let [coarse, fine] =
                [0, 1].map(|level| with_wall(&recipe, &meshes.levels()[level], 0.5));
            // Of the 9 rows of nodes at x = 1, the 4 below the wall's edge are doubled.
            assert_eq!(
                fine.nodes.layout.global_len(),
                (17 * 9 + 4) * 9u64.pow(dim as u32 - 2)
            );

            // The slope is 1 in the lower half of the first box, and 2 in that of the second.
            let opening =
                |label: usize, x: Point| [[1.0, -2.0][label] * (0.5 - x[1]).max(0.0), 0.0, 0.0];
            let u = fine.restrict(&fine.interpolate(opening));
            assert_close(&fine.extend(&u), &fine.interpolate(opening));
            let terms = [Term::Gradient(one(fine.mesh))];
            let energy = vector::dot(
                comm,
                &u,
                &times(&Bilinear::new(&fine, &fine, &terms).matrix(), &u),
            );
            assert_close(&[energy], &[2.5]);

            let linear = with_wall(&Recipe::plain(Family::Linear, 1), fine.mesh, 0.5);
            assert_galerkin(
                &fine,
                &coarse,
                &transfer::prolongation(&fine, &coarse),
                &terms,
            );
            assert_galerkin(&fine, &linear, &transfer::embedding(&fine, &linear), &terms);
        }
    });
}

#[test]
fn a_closed_wall_insulates_and_takes_dirichlet_data_on_both_sides() {
    on_ranks(&[1, 2, 3], |comm| {
        for (dim, cells) in MESHES {
            let meshes = two_boxes(comm, dim, cells);
            let mesh = meshes.finest();
            let check = |dirichlet, exact: &dyn Fn(usize, f64) -> f64| {
                let recipe = Recipe {
                    dirichlet,
                    ..Recipe::plain(Family::Linear, 1)
                };
                let region = |cell: usize, _| mesh.cells().labels[cell];
                let by_region = Recipe {
                    cut: Some(Cut {
                        region: &region,
                        walls: &[],
                        at_pinches: false,
                    }),
                    dirichlet: recipe.dirichlet.clone(),
                    ..recipe
                };
                for space in [with_wall(&recipe, mesh, 1.0), by_region.space(mesh)] {
                    let u = solve(&space, &[Term::Gradient(one(mesh))], space.zeros());
                    assert_close(
                        &u,
                        &space.interpolate(|label, x| [exact(label, x[0]), 0.0, 0.0]),
                    );
                }
            };
            let ends = [(1, constant(&[1.0])), (FAR_END, constant(&[3.0]))];
            check(ends.to_vec(), &|label, _| [1.0, 3.0][label]);
            let with_middle = [&ends[..], &[(BETWEEN, constant(&[0.0]))]].concat();
            check(with_middle, &|label, x| [1.0 - x, 3.0 * (x - 1.0)][label]);
        }
    });
}

#[test]
fn the_kernels_serve_a_cut_pressure() {
    on_ranks(&[1, 2, 3], |comm| {
        let meshes = two_boxes(comm, 3, Cells::Simplices);
        let velocity = Recipe::plain(Family::Quadratic, 3).space(meshes.finest());
        let pressure = with_wall(&Recipe::plain(Family::Linear, 1), meshes.finest(), 0.5);
        let (u, p) = (rough(&velocity), rough(&pressure));
        let a = Bilinear::new(&velocity, &velocity, &[Term::Gradient(one(velocity.mesh))]).matrix();
        let b = Bilinear::new(&pressure, &velocity, &[Term::Divergence]).matrix();
        let mut expected = [times(&a, &u), times(&b, &u)].concat();
        vector::axpy(1.0, &times(&b.transpose(), &p), &mut expected[..u.len()]);
        let mut found = vec![0.0; expected.len()];
        let kernels = matrix_free::operator(&stokes(velocity, pressure)).unwrap();
        kernels.apply(&[u, p].concat(), &mut found);
        assert_close(&found, &expected);
    });
}
