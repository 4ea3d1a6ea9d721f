//! Dealing out the rows of a system: by a partition of its graph, or from a stored one.

use std::path::Path;

use super::matrix_files::{Rows, measurable};
use crate::case::SystemTable;
use crate::comm::{Comm, Layout};
use crate::error::{Result, bad_input};
use crate::graph::{Cut, Graph};
use crate::io::{matrices, stored};
use crate::linalg::{Csr, Matrix, longest_sparse_row};
use crate::solver::{Assembled, MOST_NEAR_NULL_VECTORS, Structure};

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
        near_null_space: Vec::new(),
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
    let whole = comm.on_root(|| measurable(matrices::read_vector(path, len)?))?;
    let b = own_rows(&system, &whole.unwrap_or_default(), 1);
    Ok((system, b))
}

/// Collective. This rank's rows of a `table` of some `width`, which rank 0 has in the file's order.
fn own_rows(system: &Assembled, table: &[f64], width: usize) -> Vec<f64> {
    let comm = system.matrix.comm();
    let requests = comm.exchange([(0, system.labels.clone())]);
    let replies = requests.iter().flat_map(|(rank, rows)| {
        rows.iter()
            .flat_map(|&row| &table[row as usize * width..][..width])
            .map(|&value| (*rank, value))
    });
    comm.route(replies)
}

/// Collective. Gives the `system` the near-null space that the `table` describes, if it does.
pub fn add_near_null_space(system: &mut Assembled, table: &SystemTable) -> Result<()> {
    let comm = system.matrix.comm().clone();
    let rows = system.matrix.rows().global_len() as usize;
    let read = |path: &Path, widest: usize| -> Result<_> {
        let (width, values) = comm
            .on_root(|| matrices::read_table(path, [rows, widest]))?
            .unwrap_or_default();
        Ok((
            comm.broadcast(0, Some((width, values.len() / width.max(1)))),
            values,
        ))
    };
    if let Some(path) = &table.near_null_space {
        let ((width, len), values) = read(path, MOST_NEAR_NULL_VECTORS)?;
        if len != rows {
            return Err(bad_input!(
                "{}: this has {len} rows, but the matrix has {rows}; give a column for each vector, with zeros for the multipliers",
                path.display()
            ));
        }
        let own = own_rows(system, &values, width);
        system.near_null_space = (0..width)
            .map(|k| own.iter().skip(k).step_by(width).copied().collect())
            .collect();
    }
    if let Some(path) = &table.coordinates {
        let ((width, _), values) = read(path, 3)?;
        system
            .set_nodes(width, Some(&values))
            .map_err(|error| error.within(path.display()))?;
    }
    let by_size = |size| {
        system
            .set_nodes(size, None)
            .map_err(|error| error.within("system.block_size"))
    };
    table.block_size.map_or(Ok(()), by_size)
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
        near_null_space: Vec::new(),
    }
}

fn entries(matrix: &Csr, row: usize) -> impl Iterator<Item = (usize, f64)> {
    matrix.entries(row).filter(|&(_, value)| value != 0.0)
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

/// The graph of `K + Kᵀ`, without the dense rows, which join every part to every other.
fn adjacency(matrix: &Csr) -> Result<Graph> {
    let transpose = matrix.transposed();
    let longest = longest_sparse_row(matrix.rows() as u64, matrix.values.len() as u64);
    let is_sparse: Vec<bool> = (0..matrix.rows())
        .map(|i| matrix.row(i).0.len().max(transpose.row(i).0.len()) <= longest)
        .collect();
    Graph::new(matrix.rows(), |i| {
        let is_sparse = &is_sparse;
        let joined = entries(matrix, i).chain(entries(&transpose, i));
        joined
            .map(|(j, _)| j)
            .filter(move |&j| is_sparse[i] && is_sparse[j])
    })
}
