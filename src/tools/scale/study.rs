//! The results of a scaling study: a table for people, CSV, JSON and plots.

use std::collections::BTreeMap;
use std::fmt;
use std::io::Write;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::Plan;
use crate::error::Result;
use crate::io::plot::{Curve, ScalingPlot};
use crate::io::text::{json, write_atomic};
use crate::run::stopwatch::{Costs, PHASES, Phase, Seconds};

/// Rises only when a field changes its meaning or goes away.
const FORMAT: u32 = 1;

/// What a study takes from the report of a run.
#[derive(Serialize, Deserialize)]
pub struct Measured {
    pub ranks: usize,
    hosts: usize,
    cores: usize,
    oversubscribed: bool,
    converged: bool,
    unknowns: u64,
    iterations: usize,
    seconds: Seconds,
    phases: BTreeMap<Phase, Costs>,
    peak_memory_bytes: Vec<u64>,
}

/// The median run at one rank count.
#[derive(Serialize)]
struct Row {
    #[serde(flatten)]
    run: Measured,
    set: Vec<String>,
    /// The seconds of set-up and solve in every repeat, ascending.
    times: Vec<f64>,
    speedup: f64,
    efficiency: f64,
}

#[derive(Serialize)]
pub struct Study {
    format: u32,
    study: &'static str,
    case: String,
    launcher: String,
    rows: Vec<Row>,
}

impl Measured {
    fn time(&self) -> f64 {
        self.seconds[&Phase::Setup] + self.seconds[&Phase::Solve]
    }

    fn largest_memory(&self) -> u64 {
        self.peak_memory_bytes.iter().copied().max().unwrap_or(0)
    }

    /// The busiest rank's messages and bytes, and the allreduces.
    fn per_iteration(&self) -> [f64; 3] {
        let solve = &self.phases[&Phase::Solve];
        [solve.max_messages, solve.max_bytes, solve.allreduces]
            .map(|count| count as f64 / self.iterations.max(1) as f64)
    }
}

impl Row {
    fn columns(&self) -> Vec<(String, String)> {
        let run = &self.run;
        let [messages, bytes, allreduces] = self.run.per_iteration();
        let columns: [(&str, &dyn fmt::Display); 16] = [
            ("ranks", &run.ranks),
            ("hosts", &run.hosts),
            ("cores", &run.cores),
            ("oversubscribed", &run.oversubscribed),
            ("converged", &run.converged),
            ("unknowns", &run.unknowns),
            ("iterations", &run.iterations),
            ("time", &run.time()),
            ("time_min", &self.times[0]),
            ("time_max", &self.times[self.times.len() - 1]),
            ("speedup", &self.speedup),
            ("efficiency", &self.efficiency),
            ("max_memory_bytes", &run.largest_memory()),
            ("messages_per_iteration", &messages),
            ("bytes_per_iteration", &bytes),
            ("allreduces_per_iteration", &allreduces),
        ];
        let general = columns.map(|(name, value)| (name.to_owned(), value.to_string()));
        let phases =
            PHASES.map(|phase| (format!("{phase}_seconds"), run.seconds[&phase].to_string()));
        general.into_iter().chain(phases).collect()
    }
}

impl Study {
    pub const FILES: [&str; 6] = [
        "scaling.json",
        "scaling.csv",
        "time.svg",
        "speedup.svg",
        "efficiency.svg",
        "iterations.svg",
    ];

    pub fn new(plan: &Plan) -> Self {
        Self {
            format: FORMAT,
            study: if plan.is_weak { "weak" } else { "strong" },
            case: plan.case.display().to_string(),
            launcher: plan.launcher.clone(),
            rows: Vec::new(),
        }
    }

    pub fn has_converged(&self) -> bool {
        self.rows.iter().all(|row| row.run.converged)
    }

    /// Adds the repeats at one rank count. Speed is in unknowns a second, for either kind of study.
    pub fn add(&mut self, mut runs: Vec<Measured>, set: Vec<String>) {
        runs.sort_by(|a, b| a.time().total_cmp(&b.time()));
        let times = runs.iter().map(Measured::time).collect();
        let converged = runs.iter().all(|run| run.converged);
        let median = runs.swap_remove((runs.len() - 1) / 2);
        let first = self.rows.first().map_or(&median, |row| &row.run);
        let speedup = first.time() / median.time() * median.unknowns as f64 / first.unknowns as f64;
        let efficiency = speedup * first.ranks as f64 / median.ranks as f64;
        self.rows.push(Row {
            run: Measured {
                converged,
                ..median
            },
            set,
            times,
            speedup,
            efficiency,
        });
    }

    pub fn write(&self, directory: &Path) -> Result<()> {
        let [all, table, time, speedup, efficiency, iterations] =
            Self::FILES.map(|name| directory.join(name));
        write_atomic(&all, |file| file.write_all(json(self).as_bytes()))?;
        write_atomic(&table, |file| {
            for (index, row) in self.rows.iter().enumerate() {
                let (names, values): (Vec<_>, Vec<_>) = row.columns().into_iter().unzip();
                if index == 0 {
                    writeln!(file, "{}", names.join(","))?;
                }
                writeln!(file, "{}", values.join(","))?;
            }
            Ok(())
        })?;

        let curve = |name: &str, value: &dyn Fn(&Row) -> f64| Curve {
            name: name.to_owned(),
            values: self.rows.iter().map(value).collect(),
        };
        let runs = self.rows.iter().map(|row| &row.run);
        let plot = |quantity, is_logarithmic, curves, ideal| ScalingPlot {
            title: format!(
                "{} scaling of {}",
                self.study,
                crate::case::file_name(self.case.as_ref())
            ),
            ranks: runs
                .clone()
                .map(|run| (run.ranks, run.oversubscribed))
                .collect(),
            quantity,
            is_logarithmic,
            curves,
            ideal,
        };
        let phases = PHASES.map(|phase| curve(&phase.to_string(), &|row| row.run.seconds[&phase]));
        plot("seconds", true, phases.into(), None).write(&time)?;
        let first = self.rows[0].run.ranks as f64;
        let ideal = curve("ideal", &|row| row.run.ranks as f64 / first);
        let measured = curve("set-up and solve", &|row| row.speedup);
        plot("speed-up", true, vec![measured], Some(ideal)).write(&speedup)?;
        let ideal = curve("ideal", &|_| 1.0);
        let measured = curve("set-up and solve", &|row| row.efficiency);
        plot("efficiency", false, vec![measured], Some(ideal)).write(&efficiency)?;
        let measured = curve("iterations", &|row| row.run.iterations as f64);
        plot("iterations", false, vec![measured], None).write(&iterations)
    }
}

impl fmt::Display for Study {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            " ranks     unknowns  iterations   seconds  speed-up  efficiency  MB/rank  messages/it    kB/it"
        )?;
        for row in &self.rows {
            let run = &row.run;
            let [messages, bytes, _] = row.run.per_iteration();
            writeln!(
                f,
                "{:6}{}{:12}{:12}{:10.3}{:10.2}{:12.2}{:9.0}{messages:13.1}{:9.1}{}",
                run.ranks,
                if run.oversubscribed { '*' } else { ' ' },
                run.unknowns,
                run.iterations,
                run.time(),
                row.speedup,
                row.efficiency,
                run.largest_memory() as f64 / 1e6,
                bytes / 1e3,
                if run.converged { "" } else { "  not converged" },
            )?;
        }
        writeln!(
            f,
            "Seconds are of set-up and solve. Memory and traffic are the busiest rank's."
        )?;
        if self.rows.iter().any(|row| row.run.oversubscribed) {
            writeln!(
                f,
                "* more ranks than cores: the counts hold, but the times do not."
            )?;
        }
        Ok(())
    }
}
