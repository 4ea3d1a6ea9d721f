//! Mistakes in a case, which every rank must report alike.

use crate::model::testing::*;

#[test]
fn mistakes_are_named() {
    on_ranks(&[1, 3], |comm| {
        let meshes = refined(
            comm,
            images(
                &[4, 4],
                Cells::Mixed,
                1,
                &[&|x| x, &|[x, y, z]| [x + 1.0, y, z]],
            ),
            0,
        );
        let refuse = |case: String, expected: &str| {
            let message = try_solve(&meshes, &case).unwrap_err().to_string();
            assert!(message.contains(expected), "{case}: {message}");
        };
        for (kind, keys, expected) in [
            (
                "stokes",
                "viscosity = 0",
                "problem.viscosity: must be positive",
            ),
            ("stokes", "viscosity = '1.9 - x'", "but is -"),
            ("stokes", "viscosity = 'sqrt(x + y - 0.2)'", "but is NaN at"),
            (
                "stokes",
                "viscosity = { 1 = 1 }",
                "no value for the region 2",
            ),
            (
                "stokes",
                "viscosity = { rock = 1 }",
                "no region `rock`; it has 1, 2",
            ),
            ("stokes", "viscosity = [1, 1]", "not a list"),
            (
                "stokes",
                "force = [0, 0, 1]",
                "has 3 components, but the mesh is 2D",
            ),
            (
                "stokes",
                "force = ['log(x - 1)', 0]",
                "problem.force: must be a finite number",
            ),
            ("stokes", "young = 1", "stokes has no `young`"),
            (
                "stokes",
                "element = 'p1'",
                "the values here are taylor-hood",
            ),
            ("stokes", "element = 'bdm'", "needs triangles"),
            ("stokes", "penalty = 4", "no interior penalty"),
            ("elasticity", "young = 1", "needs `poisson`"),
            ("elasticity", "young = 1, poisson = 0.6", "at most 0.5"),
            (
                "elasticity",
                "young = 1, poisson = 0.5, element = 'p2'",
                "unless the element is taylor-hood",
            ),
            (
                "diffusion",
                "diffusivity = [[1, 2], [2, 1]]",
                "positive definite",
            ),
            (
                "diffusion",
                "convection = [1, 0]",
                "must be given on some boundary",
            ),
            ("darcy", "element = 'p0-p1'", "needs triangles"),
            ("darcy", "source = 1", "the source -2"),
        ] {
            refuse(format!("problem = {{ kind = '{kind}', {keys} }}"), expected);
        }
        for (rest, expected) in [
            (
                "boundary = [{ on = 'wall', slip = true }]",
                "boundary 1: on: the mesh has no boundary `wall`; it has 1, 2",
            ),
            (
                "boundary = [{ slip = true }, { on = 1 }]",
                "boundary 2: has no condition",
            ),
            (
                "boundary = [{ on = [], slip = true }]",
                "must list names or tags",
            ),
            (
                "boundary = [{ where = 'y > 1', slip = true }]",
                "covers no facet",
            ),
            ("boundary = [{ value = 1 }]", "stokes has no `value`"),
            ("boundary = [{ velocity = 0 }]", "must be a list of 2"),
            (
                "boundary = [{ velocity = ['1/x', 0] }]",
                "boundary 1: velocity: must be a finite number",
            ),
            (
                "boundary = [{ velocity = [0, 0], slip = true }]",
                "not both",
            ),
            (
                "boundary = [{ on = 2, traction = ['nx', 0] }]",
                "no outward normal",
            ),
            ("exact.pressure =  'sqrt(-x)'", "exact.pressure"),
            ("output.probes = [[3, 0]]", "is in no cell"),
            ("output.probes = [[nan, 0]]", "is in no cell"),
            ("output.probes = [[1]]", "has 1 coordinates"),
        ] {
            refuse(format!("problem.kind = 'stokes'\n{rest}"), expected);
        }
    });
}
