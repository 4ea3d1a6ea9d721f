//! A sector with turned faces gives what the whole ring does, on a mesh made of copies of its own.

use super::{solve, with_case};
use crate::harness::Report;

/// So many `sectors` of a sixth of a ring. With `inner` zero it is a disc, and with `height` a solid.
fn ring(sectors: usize, inner: f64, height: f64) -> String {
    let start = format!("n = {sectors}; r = {inner}; H = {height};");
    start
        + "Point(1) = {0, 0, 0};
        For k In {0:Min(n, 5)}
          Point(10+k) = {r*Cos(k*Pi/3), r*Sin(k*Pi/3), 0}; Point(20+k) = {Cos(k*Pi/3), Sin(k*Pi/3), 0};
          Line(10+k) = {r > 0 ? 10+k : 1, 20+k};
        EndFor
        For k In {0:n-1}
          j = (k + 1) % 6;
          Circle(20+k) = {20+k, 1, 20+j};
          If (r > 0)
            Circle(30+k) = {10+k, 1, 10+j}; Curve Loop(k+1) = {10+k, 20+k, -(10+j), -(30+k)};
            Plane Surface(k+1) = {k+1}; Transfinite Surface{k+1} = {10+k, 20+k, 20+j, 10+j};
          Else
            Curve Loop(k+1) = {10+k, 20+k, -(10+j)};
            Plane Surface(k+1) = {k+1}; Transfinite Surface{k+1} = {1, 20+k, 20+j};
          EndIf
        EndFor
        Transfinite Curve{:} = 5;
        If (H > 0)
          out() = Extrude{0, 0, H}{ Surface{:}; };
          Transfinite Curve{:} = 4; Transfinite Surface{:}; Recombine Surface{:}; Transfinite Volume{:};
          If (n == 1) Periodic Surface{out(4)} = {out(2)} Rotate{{0, 0, 1}, {0, 0, 0}, Pi/3}; EndIf
          Physical Volume(1) = Volume{:};
        Else
          If (n == 1) Periodic Curve{11} = {10} Rotate{{0, 0, 1}, {0, 0, 0}, Pi/3}; EndIf
          Physical Surface(1) = Surface{:};
        EndIf"
}

/// `w` has a sixth of a turn for its period.
const CONSTANTS: &str = "mesh = { file = 'mesh.msh', refine = 1 }
    solver.rtol = 1e-11
    constants = { r = 'sqrt(x^2 + y^2)', w = 'r^6*sin(6*atan2(y, x) + 1)' }\n";

#[track_caller]
fn assert_like_the_whole(inner: f64, height: f64, problem: &str, field: &str) {
    let [whole, sector]: [Report; 2] = [(6, 1), (1, 3)].map(|(sectors, ranks)| {
        let scratch = with_case(&format!("{CONSTANTS}{problem}"));
        scratch.gmsh(
            &ring(sectors, inner, height),
            &[if height > 0.0 { "-3" } else { "-2" }],
        );
        let changes: &[&str] = if sectors == 1 {
            &["mesh.periodic=true"]
        } else {
            &[]
        };
        solve(&scratch, ranks, changes)
    });
    let norm = format!("/fields/{field}/l2");
    let expected = whole.number(&norm) / 6f64.sqrt();
    assert!(expected > 1e-4);
    sector.assert_near(&norm, expected, 1e-6 * expected);
}

#[test]
fn a_stirred_ring_with_a_slip_wall() {
    let problem = "problem = { kind = 'stokes', force = ['9*w*x - y', '9*w*y + x'] }
        boundary = [{ slip = true }, { where = 'r < 0.5', velocity = ['-y', 'x'] }]";
    assert_like_the_whole(0.5, 0.0, problem, "velocity");
    assert_like_the_whole(0.5, 0.0, problem, "pressure");
}

#[test]
fn a_free_disc_that_spins() {
    let problem = "problem = { kind = 'elasticity', young = 1, poisson = 0.3, force = ['(1 + w)*x', '(1 + w)*y'] }";
    assert_like_the_whole(0.0, 0.0, problem, "displacement");
}

#[test]
fn fluxes_and_circulations_turn_with_their_faces() {
    let darcy = "problem = { kind = 'darcy', source = '1 + 9*w' }\nboundary = [{ pressure = 'w' }]";
    assert_like_the_whole(0.5, 0.0, darcy, "velocity");
    let coil = "problem = { kind = 'magnetostatics', current = ['-y', 'x', '9*w'] }\nboundary = [{ potential = 0 }]";
    assert_like_the_whole(0.5, 0.4, coil, "flux_density");
}
