//! What tells one problem, and each of its unknowns, from another on any number of ranks.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::Value;

use crate::case::Case;
use crate::comm::Comm;
use crate::io::stored::{Key, digest, key};
use crate::mesh::{Label, Mesh};
use crate::model::{Discretisation, RowKey};
use crate::solver::Assembled;
use crate::time::Scheme;

pub struct Identity {
    /// A digest of each thing that the solution depends on.
    pub problem: BTreeMap<String, String>,
    /// The key of each of this rank's rows; a Dirichlet DOF has none.
    pub keys: Vec<Option<Key>>,
}

impl Identity {
    /// Collective. The identity of a problem on a mesh.
    pub fn on_mesh(case: &Case, discretisation: &Discretisation) -> Self {
        let mesh = discretisation.problem.mesh();
        let mut digests = vec![
            ("mesh", mesh_digest(mesh)),
            ("problem", table_digest(&discretisation.model.to_json())),
            ("boundary", table_digest(&case.boundary)),
            ("constants", table_digest(&case.constants)),
        ];
        if !case.data.is_empty() {
            digests.push(("data", data_digest(mesh.comm(), case)));
        }
        let mut identity = Self::new(&digests, hashed(discretisation.row_keys()));
        if let Some(periodic) = case
            .mesh
            .as_ref()
            .and_then(|mesh| mesh.periodic.as_ref())
            .filter(|_| discretisation.problem.mesh().is_periodic())
        {
            identity.problem.insert(
                "mesh.periodic".into(),
                format!("{:016x}", table_digest(periodic)),
            );
        }
        if let Some(time) = discretisation.time {
            // The end is left out, so that a finished run can be taken further.
            let mut steps = format!("from {:e} in steps of {:.10e}", time.start, time.step());
            // The first checkpoints name no scheme, and mean Euler's.
            if let Some(scheme) = time.scheme.filter(|&scheme| scheme != Scheme::Euler) {
                steps += &format!(" by {scheme}");
            }
            identity.problem.insert("time".into(), steps);
        }
        identity
    }

    /// Collective. Whether the digests of a `problem` are for this mesh.
    pub fn has_mesh(problem: &BTreeMap<String, String>, mesh: &Mesh) -> bool {
        let ours = Self::new(&[("mesh", mesh_digest(mesh))], std::iter::empty());
        problem.get("mesh") == ours.problem.get("mesh")
    }

    /// Adds the unknowns that follow the discretisation's.
    pub fn extend(&mut self, rows: Vec<RowKey>) {
        self.keys.extend(hashed(rows));
    }

    /// Collective. The identity of an assembled system.
    pub fn of_system(system: &Assembled, b: &[f64]) -> Self {
        let matrix = &system.matrix;
        let comm = system.matrix.comm();
        let labels = &matrix.halo().extended(&system.labels, 1);
        let entries = (0..b.len()).flat_map(|i| {
            let row = matrix.row(i).filter(|&(_, value)| value != 0.0);
            row.map(move |(j, value)| digest([labels[i], labels[j], value.to_bits()]))
        });
        let loads = (0..b.len()).map(|i| digest([labels[i], b[i].to_bits()]));
        let digests = [
            ("matrix", total(comm, entries)),
            ("rhs", total(comm, loads)),
        ];
        Self::new(&digests, system.labels.iter().map(|&row| Some(key(&[row]))))
    }

    fn new(digests: &[(&str, u64)], keys: impl Iterator<Item = Option<Key>>) -> Self {
        let entry = |(name, digest): &(&str, u64)| (name.to_string(), format!("{digest:016x}"));
        Self {
            problem: digests.iter().map(entry).collect(),
            keys: keys.collect(),
        }
    }
}

fn hashed(rows: Vec<RowKey>) -> impl Iterator<Item = Option<Key>> {
    rows.into_iter().map(|row| row.map(|words| key(&words)))
}

/// Collective. The sum modulo 2⁶⁴, which no order changes.
fn total(comm: &Comm, digests: impl Iterator<Item = u64>) -> u64 {
    let own = digests.fold(0, u64::wrapping_add);
    comm.all_gather(own).into_iter().fold(0, u64::wrapping_add)
}

/// Collective. A digest of each cell's nodes and groups, and the groups of its sides.
fn mesh_digest(mesh: &Mesh) -> u64 {
    let cells = mesh.cells();
    let groups = &mesh.cells().groups;
    let tags = |label: &Label| {
        let tag = |&group: &u32| groups.list[group as usize].tag as u64;
        digest(label.groups.iter().map(tag))
    };
    let of_cell = |cell: usize| {
        let map = cells.map(cell);
        let sides = cells.sides_of(cell).iter().map(|side| {
            let label = &groups.facet_labels[side.label as usize];
            digest([side.facet.into(), tags(label)])
        });
        let marks = [tags(cells.label(cell)), sides.fold(0, u64::wrapping_add)];
        digest(map.nodes().flatten().map(f64::to_bits).chain(marks))
    };
    total(mesh.comm(), (0..mesh.owned_cells()).map(of_cell))
}

/// Collective. A digest of the values that the ranks have read, each counted once, whatever their
/// files are called.
fn data_digest(comm: &Comm, case: &Case) -> u64 {
    let of_field = |name: &String| {
        let pieces = case.constants.data(name).with(|field| field.digests());
        let pieces = pieces.into_iter().flatten();
        let mut hosted = comm.route(pieces.map(|piece| (piece[0] as usize % comm.size(), piece)));
        hosted.sort_unstable();
        hosted.dedup();
        digest([
            table_digest(name),
            total(comm, hosted.into_iter().map(digest)),
        ])
    };
    digest(case.data.keys().map(of_field))
}

/// A digest of a table. Keys that a later version adds or reorders do not count, as long as the
/// case leaves them out.
fn table_digest(table: &impl Serialize) -> u64 {
    fn of_text(text: &str) -> u64 {
        digest(text.bytes().map(u64::from))
    }
    fn of(value: &Value) -> u64 {
        match value {
            Value::Null => 0,
            Value::Bool(truth) => digest([u64::from(*truth)]),
            Value::Number(number) => digest(number.as_f64().map(f64::to_bits)),
            Value::String(text) => of_text(text),
            Value::Array(items) => digest(items.iter().map(of)),
            Value::Object(entries) => entries
                .iter()
                .filter(|(_, value)| !value.is_null())
                .map(|(name, value)| digest([of_text(name), of(value)]))
                .fold(0, u64::wrapping_add),
        }
    }
    of(&serde_json::to_value(table).expect("the case was checked"))
}
