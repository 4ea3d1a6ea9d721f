//! What the user sees of a run in progress: the log, and a bar or plain lines for the iterations.

use std::io::{IsTerminal, Write};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use log::{Level, LevelFilter};

use crate::solver::Progress;

/// A batch log hears of a slow solve at least this often.
const HEARTBEAT: Duration = Duration::from_secs(10);
const BAR_LENGTH: u64 = 1000;

/// The bar on the screen, which a line of the log must first clear away.
static BAR: Mutex<Option<ProgressBar>> = Mutex::new(None);

pub fn start_log(level: LevelFilter) {
    let mut log = env_logger::Builder::new();
    log.filter_module("saddlery", level).format(|line, record| {
        if let Ok(Some(_)) = BAR.lock().as_deref() {
            write!(line, "\r{:79}\r", "")?;
        }
        let prefix = match record.level() {
            Level::Error => "error: ",
            Level::Warn => "warning: ",
            _ => "",
        };
        writeln!(line, "{prefix}{}", record.args())
    });
    log.init();
}

/// Shows the iterations of a solve, until it is dropped.
pub struct Display {
    tolerance: f64,
    has_terminal: bool,
    /// When the last plain line was logged, and the power of ten that its residual had passed.
    logged: (Instant, f64),
}

impl Display {
    pub fn new(tolerance: f64) -> Self {
        let is_plain = !std::io::stderr().is_terminal() || log::max_level() != LevelFilter::Info;
        Self {
            tolerance: tolerance.clamp(1e-16, 0.5),
            has_terminal: !is_plain,
            logged: (Instant::now(), f64::INFINITY),
        }
    }

    pub fn show(&mut self, progress: Progress) {
        let Progress {
            iteration,
            relative_residual: residual,
            ..
        } = progress;
        let line = format_args!("iteration {iteration:>5}  residual {residual:.2e}");
        if self.has_terminal {
            if let Ok(mut bar) = BAR.lock() {
                let bar = bar.get_or_insert_with(new_bar);
                bar.set_message(line.to_string());
                bar.set_position((residual.ln() / self.tolerance.ln() * BAR_LENGTH as f64) as u64);
            }
        } else if residual.log10().ceil() < self.logged.1 || self.logged.0.elapsed() > HEARTBEAT {
            self.logged = (Instant::now(), residual.log10().ceil());
            log::info!("{line}");
        } else {
            log::debug!("{line}");
        }
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        if let Some(bar) = BAR.lock().ok().and_then(|mut bar| bar.take()) {
            bar.finish_and_clear();
        }
    }
}

fn new_bar() -> ProgressBar {
    let style =
        ProgressStyle::with_template("{msg}  [{bar:30}] {elapsed}").expect("the template is valid");
    ProgressBar::new(BAR_LENGTH).with_style(style.progress_chars("=> "))
}
