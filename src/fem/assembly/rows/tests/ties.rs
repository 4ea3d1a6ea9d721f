use std::array::from_fn;
use std::f64::consts::TAU;

use super::*;

/// Ties every seventh node to two far ones, whatever their ranks and conditions, and most of them to
/// the tied node before as well. The weights are multiples of the identity if `is_scalar`.
fn scattered(is_scalar: bool, width: usize) -> impl Fn(u64, &[Point]) -> Option<Tie> {
    move |id, places| {
        let random = |seed, k: usize| {
            if k < width {
                vector::noise(seed + id, k as u64)
            } else {
                0.0
            }
        };
        let weight = |master: u64| -> Tensor {
            match is_scalar {
                true => IDENTITY.map(|row| point::scaled(random(master, 0), row)),
                false => from_fn(|a| {
                    from_fn(|b| {
                        if a < width {
                            random(master + 100 * a as u64, b)
                        } else {
                            0.0
                        }
                    })
                }),
            }
        };
        let far = [5 * id + 1, 11 * id + 2].map(|master| master % places.len() as u64);
        let chained = (id / 7 % 4 > 0).then(|| id - 7);
        let masters = far
            .into_iter()
            .filter(|master| master % 7 != 3)
            .chain(chained);
        (id % 7 == 3).then(|| Tie {
            masters: masters.map(|master| (master, weight(master))).collect(),
            constant: from_fn(|k| random(0, k)),
        })
    }
}

/// The owned part of a nodal vector.
fn owned<'v>(space: &Space, nodal: &'v [f64]) -> &'v [f64] {
    &nodal[..space.nodes.owned() * space.width()]
}

/// Checks that `extend` gives every node, ghosts too, what its tie or its Dirichlet data say.
fn assert_constraints_are_met(recipe: &Recipe, space: &Space) {
    let x = rough(space);
    let nodal = space.extend(&x);
    assert_close(&space.restrict(&nodal), &x);
    let all = gathered(space.mesh.comm(), owned(space, &nodal));
    let places = places(space);
    let mut tied = 0;
    for node in 0..space.nodes.len() {
        let found = space.get(&nodal, node);
        let constraint = space
            .constraints
            .get(&(node as u32))
            .copied()
            .unwrap_or_default();
        match (recipe.tie)(space.nodes.global(node), &places) {
            Some(tie) if !constraint.is_whole(space.width()) => {
                let expected = tie
                    .masters
                    .iter()
                    .fold(tie.constant, |sum, (master, weight)| {
                        point::add_scaled(
                            sum,
                            1.0,
                            point::apply(weight, space.get(&all, *master as usize)),
                        )
                    });
                assert_close(&found, &expected);
                tied += 1;
            }
            _ => {
                for k in (0..3).filter(|&k| constraint.fixed[k]) {
                    assert_close(
                        &[point::dot(constraint.frame[k], found)],
                        &[constraint.values[k]],
                    );
                }
            }
        }
    }
    assert!(space.mesh.comm().sum(tied) > 0);
}

/// This rank's part of the `j`th unit vector of the system.
fn unit_vector(space: &Space, j: usize) -> Vec<f64> {
    let own = space.dofs.layout.widened(space.width()).range();
    own.map(|i| f64::from(i == j as u64)).collect()
}

/// The dense columns of `C`, each at this rank's owned nodes.
fn dense_columns(space: &Space) -> Vec<Vec<f64>> {
    let lifting = space.lifting();
    let column = |j| {
        let mut nodal = space.extend(&unit_vector(space, j));
        vector::axpy(-1.0, &lifting, &mut nodal);
        owned(space, &nodal).to_vec()
    };
    (0..space.dofs.layout.global_len() as usize * space.width())
        .map(column)
        .collect()
}

/// Compares a form's matrix with `CᵀKC`, where `K` is its matrix on the spaces without constraints.
fn assert_dense_product(mesh: &Mesh, recipes: [&Recipe; 2], terms: &[Term]) {
    let [test, trial] = recipes.map(|recipe| recipe.space(mesh));
    let is_square = std::ptr::eq(recipes[0], recipes[1]);
    let found = Bilinear::new(&test, if is_square { &test } else { &trial }, terms).matrix();
    let whole = recipes.map(|recipe| Recipe::plain(recipe.family, recipe.components).space(mesh));
    let k = Bilinear::new(&whole[0], &whole[1], terms).matrix();
    assert_constraints_are_met(recipes[0], &test);
    let rows = dense_columns(&test);
    let own = test.dofs.layout.widened(test.width()).range();
    for (j, column) in dense_columns(&trial).iter().enumerate() {
        let load = times(&k, column);
        let product = |row: &Vec<f64>| row.iter().zip(&load).map(|(a, b)| a * b).sum();
        let mut expected: Vec<f64> = rows.iter().map(product).collect();
        mesh.comm().sum_each(&mut expected);
        let mut expected = expected[own.start as usize..own.end as usize].to_vec();
        assert_close(&test.condense(&load), &expected);
        let found = times(&found, &unit_vector(&trial, j));
        // A fixed component keeps a positive diagonal entry, though its column of `C` is zero.
        let is_fixed = vector::norm(mesh.comm(), column) == 0.0;
        if is_square && is_fixed && own.contains(&(j as u64)) {
            let i = j - own.start as usize;
            assert!(found[i] > 0.0);
            expected[i] = found[i];
        }
        assert_close(&found, &expected);
    }
}

#[test]
fn matrices_and_loads_are_the_dense_products() {
    on_ranks(&[1, 2, 3], |comm| {
        for (counts, cells) in [(&[3, 3][..], Cells::Mixed), (&[2, 1, 1], Cells::Simplices)] {
            let dim = counts.len();
            let mesh = spread(comm, images(counts, cells, 2, &[&bend(dim)]));
            let inflow = (1, constant(&[0.3, -0.2, 0.5][..dim]));
            let slip = (3, Data::Normal(Function::Constant(0.0)));
            let mixing = Recipe {
                dirichlet: vec![inflow.clone(), slip],
                tie: &scattered(false, dim),
                ..Recipe::plain(Family::Quadratic, dim)
            };
            let alike = Recipe {
                dirichlet: vec![inflow],
                tie: &scattered(true, dim),
                ..Recipe::plain(Family::Quadratic, dim)
            };
            let pressure = Recipe {
                tie: &scattered(true, 1),
                ..Recipe::plain(Family::Linear, 1)
            };
            assert!(!alike.space(&mesh).dofs.has_frames);
            assert_dense_product(&mesh, [&mixing; 2], &[Term::Strain(one(&mesh))]);
            assert_dense_product(&mesh, [&alike; 2], &[Term::Gradient(one(&mesh))]);
            assert_dense_product(&mesh, [&pressure, &mixing], &[Term::Divergence]);
        }
    });
}

fn node_at(places: &[Point], x: Point) -> u64 {
    let is_there = |&place: &Point| point::distance(place, x) < 1e-9;
    places.iter().position(is_there).expect("the faces match") as u64
}

/// Periodic in the unit square, but for a rise of one along x. The far corner is tied through a chain.
fn doubly_periodic(id: u64, places: &[Point]) -> Option<Tie> {
    let x = places[id as usize];
    let axis = (0..2).find(|&k| x[k] > 1.0 - 1e-9)?;
    Some(Tie {
        masters: vec![(
            node_at(places, point::difference(x, IDENTITY[axis])),
            IDENTITY,
        )],
        constant: [f64::from(axis == 0), 0.0, 0.0],
    })
}

#[test]
fn periodic_diffusion_converges_to_its_closed_form() {
    on_ranks(&[1, 2, 3], |comm| {
        let wave = |[x, y, _]: Point| (TAU * x + 0.3).sin() * (TAU * y + 0.7).cos();
        let meshes = Hierarchy::new(
            spread(comm, images(&[8, 8], Cells::Simplices, 1, &[&|x| x])),
            1,
        )
        .unwrap();
        let [coarse, fine] = [0, 1].map(|level| {
            let mesh = &meshes.levels()[level];
            let space = Recipe {
                tie: &doubly_periodic,
                ..Recipe::plain(Family::Quadratic, 1)
            }
            .space(mesh);
            // −Δu + u = f for u = wave + x.
            let minus_f =
                space.interpolate(|_, x| [-(2.0 * TAU * TAU + 1.0) * wave(x) - x[0], 0.0, 0.0]);
            let terms = [Term::Mass(one(mesh)), Term::Gradient(one(mesh))];
            let mut load = space.zeros();
            Bilinear::new(&space, &space, &terms[..1]).subtract(
                0..mesh.cells().len(),
                false,
                &minus_f,
                &mut load,
            );
            let exact = space.interpolate(|_, x| [wave(x) + x[0], 0.0, 0.0]);
            let errors = solve(&space, &terms, load)
                .into_iter()
                .zip(exact)
                .map(|(u, exact)| (u - exact).abs());
            comm.max(errors.fold(0.0, f64::max))
        });
        assert!(fine < 1e-3 && coarse > 8.0 * fine, "{coarse} {fine}");
    });
}

/// A quarter turn takes the side y = 0 to the side x = 0, in a square that lacks their common corner.
fn quarter_turn(id: u64, places: &[Point]) -> Option<Tie> {
    let [x, y, _] = places[id as usize];
    (x.abs() < 1e-9).then(|| Tie {
        masters: vec![(
            node_at(places, [y, 0.0, 0.0]),
            [[0.0, -1.0, 0.0], IDENTITY[0], IDENTITY[2]],
        )],
        constant: [0.0; 3],
    })
}

#[test]
fn transfers_keep_the_ties_of_a_rotated_sector() {
    on_ranks(&[1, 2, 3], |comm| {
        let sector = |[r, turn, _]: Point| crate::mesh::testing::ring([r, 0.25 * turn, 0.0]);
        let meshes = Hierarchy::new(
            spread(comm, images(&[2, 4], Cells::Simplices, 1, &[&sector])),
            1,
        )
        .unwrap();
        let space = |family, level: usize| {
            let dirichlet = vec![(1, constant(&[0.0; 2]))];
            Recipe {
                dirichlet,
                tie: &quarter_turn,
                ..Recipe::plain(family, 2)
            }
            .space(&meshes.levels()[level])
        };
        let fine = space(Family::Quadratic, 1);
        let coarse = space(Family::Quadratic, 0);
        let linear = space(Family::Linear, 1);
        assert!(fine.dofs.has_ties && fine.dofs.has_frames);
        for term in [Term::Strain(one(fine.mesh)), Term::Mass(one(fine.mesh))] {
            let terms = &[term];
            assert_galerkin(
                &fine,
                &coarse,
                &transfer::prolongation(&fine, &coarse),
                terms,
            );
            assert_galerkin(&fine, &linear, &transfer::embedding(&fine, &linear), terms);
        }
    });
}

#[test]
fn the_kernels_take_any_ties() {
    on_ranks(&[1, 2, 3], |comm| {
        let mesh = spread(comm, images(&[3, 3], Cells::Simplices, 1, &[&|x| x]));
        for is_scalar in [true, false] {
            let space = |family, components| {
                let sums = scattered(is_scalar, components);
                let mut recipe = Recipe::plain(family, components);
                recipe.tie = &sums;
                recipe.space(&mesh)
            };
            let problem = stokes(space(Family::Quadratic, 2), space(Family::Linear, 1));
            let (stored, cells) = (problem.system(), matrix_free::operator(&problem).unwrap());
            let x = vector::random(&stored.layout(), 1);
            let (mut expected, mut found) = (x.clone(), x.clone());
            stored.apply(&x, &mut expected);
            cells.apply(&x, &mut found);
            assert!(
                found
                    .iter()
                    .zip(expected)
                    .all(|(a, b)| (a - b).abs() < 1e-12)
            );
        }
    });
}
