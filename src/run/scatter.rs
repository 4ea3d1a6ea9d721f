//! Dealing out the rows of a system: by a partition of its graph, or from a stored one.

use std::path::Path;

use super::matrix_files::{Rows, measurable};
use crate::case::SystemTable;
use crate::comm::{Comm, Layout};
use crate::error::{Result, bad_input};
use crate::graph::{Cut, Graph};
use crate::io::{matrix_market, stored};
use crate::linalg::{Csr, Matrix};
use crate::solver::{Assembled, Structure};

/// A rank's rows, with the number that each has in the file.
type Share = (Vec<u64>, Rows);

/// Collective. The system that rank 0 passes, and its right-hand side.
pub fn distribute(comm: &Comm, whole: Option<Rows>) -> Result<(Assembled, Vec<f64>)> {
    let shares = comm.on_root(|| match whole.unwrap_or_default() {
        whole if comm.size() == 1 => Ok(vec![((0..whole.rhs.len() as u64).collect(), whole)]),
        whole => Ok(split(whole, comm.size())?.0),
    })?;
    let mut shares = shares.into_iter().flatten().enumerate();
    let kept = shares.next();
    let received = comm.exchange_values(shares).pop();
    let (_, (labels, rows)) = kept.or(received).expect("rank 0 sends every rank a share");
    let layout = Layout::new(comm, labels.len());
    let matrix = |rows: Csr| to_matrix(&layout, &rows);
    let system = Assembled {
        matrix: matrix(rows.matrix),
        labels,
        is_multiplier: rows.is_multiplier,
        schur: rows.schur.map(matrix),
    };
    Ok((system, rows.rhs))
}

/// Collective. The system of a table whose `matrix` is a stored partition. Its `rhs` replaces
/// the stored one.
pub fn open(comm: &Comm, table: &SystemTable) -> Result<(Assembled, Vec<f64>)> {
    let folder = table.first_file();
    if table.matrix.is_none() || table.split.is_some() || table.schur.is_some() {
        return Err(bad_input!(
            "{}: a stored partition holds the whole system with its `split` and `schur`; give \
             those to `saddlery partition`, and name the folder as `matrix`",
            folder.display()
        ));
    }
    let (system, b) = stored::read_rows(comm, folder)?;
    let Some(path) = &table.rhs else {
        return Ok((system, b));
    };
    let len = system.matrix.rows().global_len() as usize;
    let whole = comm.on_root(|| measurable(matrix_market::read_vector(path, len)?))?;
    let whole = whole.unwrap_or_default();
    let requests = comm.exchange([(0, system.labels.clone())]);
    let replies = requests
        .iter()
        .flat_map(|(rank, rows)| rows.iter().map(|&row| (*rank, whole[row as usize])));
    Ok((system, comm.route(replies)))
}

/// What `saddlery info` tells of a matrix.
pub fn describe_matrix(path: &Path) -> Result<Structure> {
    let matrix = SystemTable {
        matrix: Some(path.into()),
        ..Default::default()
    }
    .read_matrix()?
    .0;
    Ok(on_one_rank(&matrix).structure())
}

/// Whether each row is a multiplier, as `auto` will find.
pub fn find_split(matrix: &Csr) -> Vec<bool> {
    on_one_rank(matrix).find_split()
}

fn on_one_rank(matrix: &Csr) -> Assembled {
    let layout = Layout::new(&Comm::serial(), matrix.rows());
    Assembled {
        matrix: to_matrix(&layout, matrix),
        labels: layout.range().collect(),
        is_multiplier: None,
        schur: None,
    }
}

fn entries(matrix: &Csr, row: usize) -> impl Iterator<Item = (usize, f64)> {
    let (columns, values) = matrix.row(row);
    columns
        .iter()
        .zip(values)
        .map(|(&j, &value)| (j as usize, value))
        .filter(|&(_, value)| value != 0.0)
}

fn to_matrix(layout: &Layout, rows: &Csr) -> Matrix {
    Matrix::from_rows(layout, layout, |i| {
        entries(rows, i).map(|(j, value)| (j as u64, value))
    })
}

pub fn split(whole: Rows, parts: usize) -> Result<(Vec<Share>, Cut)> {
    let len = whole.matrix.rows();
    let (part_of, cut) = adjacency(&whole.matrix)?.partition(parts)?;
    let mut members = vec![Vec::new(); parts];
    for (row, part) in part_of.into_iter().enumerate() {
        members[part as usize].push(row);
    }
    let mut renumbered = vec![0; len];
    members
        .iter()
        .flatten()
        .enumerate()
        .for_each(|(new, &old)| renumbered[old] = new);
    let share = |rows: &Vec<usize>| {
        let select = |matrix: &Csr| {
            let mut selected = Csr::default();
            for &i in rows {
                entries(matrix, i).for_each(|(j, value)| selected.push(renumbered[j], value));
                selected.end_row();
            }
            selected
        };
        let share = Rows {
            matrix: select(&whole.matrix),
            rhs: rows.iter().map(|&i| whole.rhs[i]).collect(),
            is_multiplier: whole
                .is_multiplier
                .as_ref()
                .map(|marks| rows.iter().map(|&i| marks[i]).collect()),
            schur: whole.schur.as_ref().map(select),
        };
        (rows.iter().map(|&i| i as u64).collect(), share)
    };
    Ok((members.iter().map(share).collect(), cut))
}

/// The graph of `K + Kᵀ`.
fn adjacency(matrix: &Csr) -> Result<Graph> {
    let mirrored =
        || (0..matrix.rows()).flat_map(|i| entries(matrix, i).map(move |(j, value)| (j, i, value)));
    let transpose = Csr::from_entries(matrix.rows(), mirrored);
    Graph::new(matrix.rows(), |i| {
        entries(matrix, i)
            .chain(entries(&transpose, i))
            .map(|(j, _)| j)
    })
}
