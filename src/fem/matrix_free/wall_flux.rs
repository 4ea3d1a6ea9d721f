//! The share of `B` that undoes the leak through a slip wall. It is small enough to be stored.

use super::cell_loop::Vectors;
use super::group::{Group, GroupInDouble, Task};
use crate::fem::assembly::bilinear::Bilinear;
use crate::fem::dofs::space::Space;
use crate::fem::element::element_matrix::ElementMatrix;
use crate::fem::form::{Data, Term};
use crate::linalg::Units;
use crate::linalg::simd::Real;

/// An entry this far below the largest of its cell belongs to a node that is off the wall.
const ROUNDING: f64 = 1e-14;

pub struct WallFlux<T> {
    components: usize,
    /// Where a pressure node and a velocity node start in their vectors, and their coupling.
    entries: Vec<([u32; 2], [T; 3])>,
}

impl WallFlux<f64> {
    /// On the owned cells. `places` has those of each field's local nodes.
    pub fn new([velocity, pressure]: [&Space; 2], places: [&[u32]; 2]) -> Self {
        let (components, sides) = (velocity.width(), velocity.mesh.owned_sides());
        let slips = |&side: &usize| matches!(velocity.dirichlet(side), Some(Data::Normal(_)));
        let walls = (0..sides.len()).filter(slips);
        let mut cells = Vec::from_iter(walls.map(|side| sides[side].cell as usize));
        cells.dedup();
        let terms = [Term::WallFlux];
        let mut form = Bilinear::new(pressure, velocity, &terms);
        let (mut local, mut entries) = (ElementMatrix::default(), Vec::new());
        for cell in cells {
            let (rows, columns) = (&pressure.nodes.of_cell[cell], &velocity.nodes.of_cell[cell]);
            local.reset(rows.len(), columns.len(), [1, components]);
            form.integrate(cell, &mut local);
            let largest = local
                .entries
                .iter()
                .fold(0.0, |most, entry| entry.abs().max(most));
            for (i, j) in (0..rows.len()).flat_map(|i| (0..columns.len()).map(move |j| (i, j))) {
                let entry = |c: usize| {
                    if c < components {
                        local.row([0, c], i)[j]
                    } else {
                        0.0
                    }
                };
                let coupling: [f64; 3] = std::array::from_fn(entry);
                if coupling
                    .iter()
                    .any(|entry| entry.abs() > ROUNDING * largest)
                {
                    let start =
                        places[0][columns[j] as usize] * components.next_power_of_two() as u32;
                    entries.push(([places[1][rows[i] as usize], start], coupling));
                }
            }
        }
        entries.sort_unstable_by_key(|&(starts, _)| starts);
        entries.dedup_by(|(starts, coupling), (kept, sum)| {
            (0..3)
                .filter(|_| starts == kept)
                .for_each(|c| sum[c] += coupling[c]);
            starts == kept
        });
        entries.shrink_to_fit();
        Self {
            components,
            entries,
        }
    }
}

impl<T: Real> Group<T> for WallFlux<T> {
    fn run(&self, task: Task, stage: usize, Vectors { u, p, f, g }: Vectors<&[T], &mut [T]>) {
        // Only the middle stage has the ghosts.
        if stage != 1 || !matches!(task, Task::Gradient | Task::All) {
            return;
        }
        for (starts, coupling) in &self.entries {
            let [i, j] = starts.map(|start| start as usize);
            for (j, &entry) in (j..j + self.components).zip(coupling) {
                f[j] -= entry * p[i];
                if task == Task::All {
                    g[i] -= entry * u[j];
                }
            }
        }
    }

    fn table_bytes(&self) -> [usize; 2] {
        [0, size_of_val(&self.entries[..])]
    }
}

impl GroupInDouble for WallFlux<f64> {
    fn in_single(&self, Units { stiffness, weight }: Units) -> Box<dyn Group<f32>> {
        let single = |&(starts, coupling): &([u32; 2], [f64; 3])| {
            (
                starts,
                coupling.map(|entry| (entry * weight / stiffness) as f32),
            )
        };
        Box::new(WallFlux {
            components: self.components,
            entries: self.entries.iter().map(single).collect(),
        })
    }
}
