use super::Discretisation;
use crate::fem::{Space, Term, has_lanes};
use crate::memory::Usage;

/// About this many rows are counted.
const SAMPLES: usize = 2000;

/// The pairs of an owned node of `rows` and a node of `columns` that share a cell, from a sample.
fn pairs(rows: &Space, columns: &Space) -> f64 {
    let owned = rows.nodes.owned();
    let bound = (f64::from(u32::MAX) * SAMPLES as f64 / owned as f64) as u32;
    let is_sampled = |node: u32| (node as usize) < owned && node.wrapping_mul(0x9e37_79b9) <= bound;
    let mut found = Vec::new();
    for (own, others) in rows.nodes.of_cell.iter().zip(columns.nodes.of_cell.iter()) {
        for &node in own.iter().filter(|&&node| is_sampled(node)) {
            found.extend(others.iter().map(|&other| (node, other)));
        }
    }
    found.sort_unstable();
    found.dedup();
    let sampled = found.chunk_by(|a, b| a.0 == b.0).count();
    found.len() as f64 * owned as f64 / sampled.max(1) as f64
}

impl Discretisation<'_> {
    pub fn dump(&self) {
        let p = &self.problem;
        let u = Usage::now().unwrap();
        let mesh = p.mesh();
        let m = p.multiplier.as_ref();
        let j = serde_json::json!({"rss": u.resident, "hwm": u.peak, "vm": u.addresses, "dim": mesh.dim(), "cells": mesh.cells().len(), "sides": mesh.cells().sides.len(),
          "inc": p.primal.nodes.of_cell.iter().map(|c| c.len()).sum::<usize>(),
          "w": p.primal.width(), "N": p.primal.nodes.owned() * p.primal.width(), "M": m.map_or(0, |m| m.nodes.owned() * m.width()),
          "pa": pairs(&p.primal, &p.primal), "pb": m.map_or(0.0, |m| pairs(m, &p.primal) * (m.width() * p.primal.width()) as f64),
          "pl": p.low_order().map_or(0.0, |l| pairs(l, l) * (if has_lanes(&p.form.a, l) { 1 } else { l.width().pow(2) }) as f64),
          "lanes": has_lanes(&p.form.a, &p.primal), "mf": p.has_kernels(), "jumps": p.form.a.iter().any(|t| matches!(t, Term::Jumps(_))),
          "fam": format!("{:?}", p.primal.family())});
        if std::env::var("DUMP").is_ok() {
            println!("{j}");
            std::process::exit(0);
        }
    }
}
