//! The cell kernels against the assembled matrices, which are their reference.

use crate::linalg::vector::{axpy, norm, random};
use crate::linalg::{Needs, Operator, Padding, Units};
use crate::model::testing::*;
use crate::solver::Preconditioning;

const PROBLEMS: [&str; 13] = [
    "kind = 'stokes'\nviscosity = 3\n[[boundary]]\non = [1]\nvelocity = WALL",
    "kind = 'stokes'\nviscosity = '1 + x*y + z'\nform = 'laplacian'\n[[boundary]]\nvelocity = WALL",
    "kind = 'stokes'\nviscosity = 2\nform = 'strain'\n[[boundary]]\non = [1, 3]\nvelocity = WALL",
    "kind = 'stokes'\nviscosity = 'exp(3*x*y)'\n[[boundary]]\non = [1]\nvelocity = WALL\n[[boundary]]\non = [3]\nvelocity = SLIDING",
    "kind = 'stokes'\n[[boundary]]\non = [1]\nvelocity = WALL\n[[boundary]]\non = [2, 3]\nslip = true",
    "kind = 'stokes'\nviscosity = '1 + x'\n[[boundary]]\non = [3]\nslip = true",
    "kind = 'elasticity'\nyoung = 3\npoisson = 0.3\nelement = 'p2'\n[[boundary]]\non = [1]\ndisplacement = WALL",
    "kind = 'elasticity'\nyoung = '2 + y'\npoisson = '0.2*x'\nelement = 'p2'\n[[boundary]]\non = [1]\ndisplacement = WALL",
    "kind = 'elasticity'\nyoung = 3\npoisson = -0.2\n[[boundary]]\non = [1]\ndisplacement = WALL",
    "kind = 'elasticity'\nyoung = 3\npoisson = 0.4",
    "kind = 'diffusion'\nelement = 'p2'\ndiffusivity = 3\n[[boundary]]\non = [1]\nvalue = 0",
    "kind = 'diffusion'\nelement = 'p2'\ndiffusivity = '1 + x*y'\nreaction = 300",
    "kind = 'diffusion'\nelement = 'p2'\nreaction = '400*x*x'\n[[boundary]]\non = [3]\nvalue = 0",
];

fn assert_close(comm: &Comm, found: &[f64], expected: &[f64], tolerance: f64, context: &str) {
    let mut error = found.to_vec();
    axpy(-1.0, expected, &mut error);
    let relative = norm(comm, &error) / norm(comm, expected).max(f64::MIN_POSITIVE);
    assert!(relative < tolerance, "{relative:e} for {context}");
}

fn compare(comm: &Comm, meshes: &Hierarchy, text: &str) {
    let discretisation = discretise(meshes, text).unwrap();
    let [stored, free] =
        [Needs::Entries, Needs::Products].map(|needs| discretisation.assemble(needs).unwrap().0);
    let cells = free.matrix_free().expect(text);
    let mut x = random(&stored.layout(), 7);
    // In a turned frame the kernels' diagonal is only close, so the DOFs that it alone acts on stay zero.
    let is_turned = text.contains("slip");
    let tolerance = if is_turned { 0.1 } else { 1e-13 };
    assert_close(
        comm,
        cells.diagonal(),
        &stored.primal_diagonal(),
        tolerance,
        text,
    );
    for (x, key) in x.iter_mut().zip(discretisation.row_keys()) {
        *x *= f64::from(key.is_some() || !is_turned);
    }
    let (mut expected, mut found) = (x.clone(), x.clone());
    stored.apply(&x, &mut expected);
    free.apply(&x, &mut found);
    let (f, g) = stored.split(&expected);
    let (found_f, found_g) = stored.split_mut(&mut found);
    assert_close(comm, found_f, f, 1e-13, text);
    assert_close(comm, found_g, g, 1e-13, text);

    // In single precision and other units, in one pass and in two.
    let kernels = cells.in_single(Units::nearest(8.0, 4.0));
    let padding = Padding {
        components: cells.components(),
    };
    let [mut u, mut p, mut whole, mut divergence, mut apart] =
        [0, 1, 0, 1, 0].map(|field| vec![0.0f32; kernels.lengths()[field]]);
    padding.pad(8.0, stored.split(&x).0, &mut u);
    Padding::NONE.pad(2.0, stored.split(&x).1, &mut p);
    kernels.subtract_all(&mut u, &mut p, &mut whole, &mut divergence);
    kernels.subtract_a(&mut u, &mut apart, crate::linalg::Exchanges::Both);
    kernels.subtract_bt(&mut p, &mut apart);
    // The smoother has a rougher quadrature on curved simplices.
    let mesh = meshes.finest();
    let is_rough = mesh.is_curved() && mesh.shapes().iter().any(|shape| shape.is_simplex());
    for (force, is_smoother) in [(whole, !stored.has_multipliers()), (apart, true)] {
        let tolerance = if is_rough && is_smoother { 0.05 } else { 1e-6 };
        padding.unpad(-1.0, &force, found_f);
        assert_close(comm, found_f, f, tolerance, text);
    }
    Padding::NONE.unpad(-0.25, &divergence, found_g);
    if let Some(c) = stored.c() {
        c.apply_add(-1.0, stored.split(&x).1, found_g);
    }
    assert_close(comm, found_g, g, 1e-6, text);
}

#[test]
fn kernels_equal_the_assembled_matrices() {
    on_ranks(&[1, 2, 5], |comm| {
        let shear = |[x, y, z]: [f64; 3]| [x + 0.3 * y, y, z * 0.7];
        for (counts, wall, sliding) in [
            (&[7, 6][..], "[0, 0]", "['free', 0]"),
            (&[4, 3, 3], "[0, 0, 0]", "['free', 0, 'free']"),
        ] {
            let bent = bend(counts.len());
            let mixed = if counts.len() == 2 {
                Cells::Mixed
            } else {
                Cells::Simplices
            };
            let samples: [(_, _, &dyn Fn(_) -> _); 5] = [
                (mixed, 2, &bent),
                (Cells::Simplices, 1, &bent),
                (Cells::Tensor, 1, &shear),
                (Cells::Tensor, 1, &bent),
                (Cells::Tensor, 2, &bent),
            ];
            for (cells, degree, map) in samples {
                let meshes = refined(comm, images(counts, cells, degree, &[map]), 0);
                for problem in PROBLEMS {
                    let text = format!("[problem]\n{problem}")
                        .replace("WALL", wall)
                        .replace("SLIDING", sliding);
                    compare(comm, &meshes, &text);
                }
            }
        }
    });
}

#[test]
fn iterations_allocate_nothing() {
    on_ranks(&[1, 3], |comm| {
        let meshes = unit_box(comm, &[40, 40], Cells::Simplices);
        let text = "[problem]\nkind = 'stokes'\nforce = ['y', 0]\n[[boundary]]\nvelocity = [0, 0]";
        let discretisation = discretise(&meshes, text).unwrap();
        for choice in [
            "",
            "matrix_free = false",
            "method = 'minres'",
            "method = 'uzawa-cg'",
        ] {
            let settings: crate::Settings = toml::from_str(choice).unwrap();
            let (mut system, b) = discretisation.assemble(settings.needs()).unwrap();
            discretisation
                .add_coarse_operators(&mut system, settings.needs())
                .unwrap();
            let mut solver = Solver::new(&system, &settings).unwrap();
            // The first solve sizes the halos' buffers.
            let [_, second] = [(); 2].map(|()| {
                let mut x = vec![0.0; b.len()];
                allocation_counter::measure(|| {
                    assert!(solver.solve(&b, &mut x, &mut |_| ()).unwrap().iterations > 10)
                })
            });
            assert_eq!(
                second.count_total, 1,
                "only the residual history, with {choice:?}"
            );
        }
    });
}

#[test]
fn a_matrix_free_solver_takes_new_values() {
    on_ranks(&[1, 2, 3], |comm| {
        let meshes = unit_box(comm, &[12, 12], Cells::Simplices);
        let [mut default, mut direct] = [(); 2].map(|()| crate::Settings::default());
        default.rtol = 1e-10;
        direct.method = crate::Method::Direct;
        let assemble = |viscosity: &str, needs| {
            let text = format!(
                "[problem]\nkind = 'stokes'\nviscosity = '{viscosity}'\nforce = ['y', 0]\n\
                 [[boundary]]\nvelocity = [0, 0]"
            );
            let discretisation = discretise(&meshes, &text).unwrap();
            let (mut system, b) = discretisation.assemble(needs).unwrap();
            discretisation
                .add_coarse_operators(&mut system, needs)
                .unwrap();
            (system, b)
        };
        let first = || assemble("1 + x", Needs::Products).0;
        let second = || assemble("1.4 + x + 0.3*y", Needs::Products).0;
        let (stored, b) = assemble("1.4 + x + 0.3*y", Needs::Entries);
        assert!(second().matrix_free().is_some());
        let solve = |mut solver: Solver| {
            let mut x = vec![0.0; b.len()];
            (solver.solve(&b, &mut x, &mut |_| ()).unwrap().iterations, x)
        };
        let (_, exact) = solve(Solver::new(&stored, &direct).unwrap());
        let (fresh, _) = solve(Solver::new(&second(), &default).unwrap());
        for (preconditioning, counts) in [
            (Preconditioning::Rebuild, fresh..=fresh),
            (Preconditioning::Keep, 1..=2 * fresh),
        ] {
            let mut solver = Solver::new(&first(), &default).unwrap();
            solver.update(&second(), preconditioning).unwrap();
            let (iterations, x) = solve(solver);
            assert!(counts.contains(&iterations), "{iterations} for {fresh}");
            assert_close(comm, &x, &exact, 1e-7, &format!("{preconditioning:?}"));
        }
    });
}

/// The choice of instructions is made once in a process, so each needs one of its own.
#[test]
#[cfg(target_arch = "x86_64")]
fn narrower_instruction_sets_pass_too() {
    for choice in ["avx2", "scalar"] {
        let output = std::process::Command::new(std::env::current_exe().unwrap())
            .env("SADDLERY_SIMD", choice)
            .arg("kernels_equal_the_assembled_matrices")
            .output()
            .unwrap();
        let stdout = String::from_utf8_lossy(&output.stdout);
        assert!(stdout.contains("ok. 1 passed"), "{choice}: {stdout}");
    }
}
