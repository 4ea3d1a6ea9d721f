//! Reruns the experiments of the papers behind the methods, through the public API alone.
//!
//! `papers [NAME]... [--full]` prints each paper's figures, those of an independent check and ours,
//! and fails if ours are outside the tolerance. Without `--full` only the small sizes run.
//! To add a paper, write its file and add a line to `PAPERS`.

mod additive_vanka;
mod bdm_dg_stokes_preconditioners;
mod bramble_pasciak_cg;
mod contact_admm;
mod fospg_reaction_diffusion;
mod inexact_barzilai_borwein;
mod inexact_uzawa;
mod nonlinear_uzawa_pcg;
mod parallel_pmcg;
mod slip_stokes_block_relaxation;
mod spls_nonconforming_interface;
mod spls_preconditioned;
mod spls_primal_mixed;
mod spls_reaction_diffusion;
mod stefan_uzawa;
mod stokes_multigrid;
mod support;
mod transformed_primal_dual;
mod upwind_petrov_galerkin;
mod uzawa_second_kind_inequalities;
mod variable_relaxation_uzawa;

use std::process::ExitCode;

use saddlery::Comm;
use support::table::Table;

type Paper = (&'static str, &'static str, fn(&Comm, &mut Table));

const PAPERS: &[Paper] = &[
    (
        "additive-vanka",
        "Schöberl and Zulehner (2003)",
        additive_vanka::run,
    ),
    (
        "bdm-dg-stokes-preconditioners",
        "Adler, Benson and MacLachlan",
        bdm_dg_stokes_preconditioners::run,
    ),
    (
        "bramble-pasciak-cg",
        "Bramble and Pasciak (1988)",
        bramble_pasciak_cg::run,
    ),
    ("contact-admm", "Yuan and Zhang (2023)", contact_admm::run),
    (
        "fospg-reaction-diffusion",
        "Adler, MacLachlan and Madden",
        fospg_reaction_diffusion::run,
    ),
    (
        "inexact-barzilai-borwein",
        "Hu and Dai (2007)",
        inexact_barzilai_borwein::run,
    ),
    (
        "inexact-uzawa",
        "Bramble, Pasciak and Vassilev (1997)",
        inexact_uzawa::run,
    ),
    (
        "nonlinear-uzawa-pcg",
        "Hu and Zou (2006)",
        nonlinear_uzawa_pcg::run,
    ),
    (
        "parallel-pmcg",
        "Jiang, Lü and Xie (2014)",
        parallel_pmcg::run,
    ),
    (
        "slip-stokes-block-relaxation",
        "Zhang, Ran and Zhang (2021)",
        slip_stokes_block_relaxation::run,
    ),
    (
        "spls-nonconforming-interface",
        "Bacuta and Jacavage",
        spls_nonconforming_interface::run,
    ),
    (
        "spls-preconditioned",
        "Bacuta and Jacavage",
        spls_preconditioned::run,
    ),
    (
        "spls-primal-mixed",
        "Bacuta and Qirko (2017)",
        spls_primal_mixed::run,
    ),
    (
        "spls-reaction-diffusion",
        "Bacuta and Jacavage",
        spls_reaction_diffusion::run,
    ),
    (
        "stefan-uzawa",
        "Lian, Cheng and Han (2009)",
        stefan_uzawa::run,
    ),
    (
        "stokes-multigrid",
        "Muzhinji, Shateyi and Motsa (2015)",
        stokes_multigrid::run,
    ),
    (
        "upwind-petrov-galerkin",
        "Bacuta and Bacuta",
        upwind_petrov_galerkin::run,
    ),
    (
        "transformed-primal-dual",
        "Chen, Guo and Wei (2023)",
        transformed_primal_dual::run,
    ),
    (
        "uzawa-second-kind-inequalities",
        "Cheng and Han (2003)",
        uzawa_second_kind_inequalities::run,
    ),
    (
        "variable-relaxation-uzawa",
        "Hu and Zou (2001)",
        variable_relaxation_uzawa::run,
    ),
];

fn main() -> ExitCode {
    let (flags, names): (Vec<_>, Vec<_>) =
        std::env::args().skip(1).partition(|word| word == "--full");
    Comm::launch(|comm| {
        if let Some(unknown) = names
            .iter()
            .find(|&name| PAPERS.iter().all(|paper| paper.0 != name))
        {
            if comm.is_root() {
                let known: Vec<_> = PAPERS.iter().map(|paper| paper.0).collect();
                eprintln!(
                    "error: there is no paper `{unknown}`; the papers are {}",
                    known.join(", ")
                );
            }
            return ExitCode::from(2);
        }
        let mut table = Table::new(comm, !flags.is_empty());
        for &(name, authors, run) in PAPERS {
            if names.is_empty() || names.iter().any(|wanted| wanted == name) {
                table.open(name, authors);
                run(comm, &mut table);
            }
        }
        table.finish()
    })
}
