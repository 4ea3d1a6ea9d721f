//! Settings by the keys of the case file.

use crate::case::parse;
use crate::error::{Error, Result};
use crate::solver::Settings;

impl Settings {
    /// Changes one key of the `[solver]` table, with `solver.` in front or without. Not collective.
    ///
    /// ```
    /// let mut settings = saddlery::Settings::default();
    /// settings.set("method", "minres")?;
    /// settings.set("solver.rtol", 1e-10)?;
    /// assert_eq!((settings.method, settings.rtol), (saddlery::Method::Minres, 1e-10));
    ///
    /// let refusal = settings.set("rtoll", 1).unwrap_err();
    /// assert_eq!(refusal.to_string(), "rtoll=1: unknown key `rtoll`; did you mean `rtol`?");
    /// # Ok::<(), saddlery::Error>(())
    /// ```
    pub fn set(&mut self, key: &str, value: impl std::fmt::Display) -> Result<()> {
        let change = format!("{}={value}", key.strip_prefix("solver.").unwrap_or(key));
        let text = toml::to_string(self).map_err(|error| Error::Input(error.to_string()))?;
        let changed: Self = parse("settings", &text, &[change])
            .map_err(|error| Error::Input(error.to_string().replacen("--set ", "", 1)))?;
        changed.check()?;
        *self = changed;
        Ok(())
    }
}
