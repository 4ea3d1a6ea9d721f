//! Warnings of what is valid in a case, but is probably not what was meant.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::case::Case;
use crate::solver::Settings;

impl Case {
    /// Of a case that has passed its check.
    pub fn warnings(&self) -> Vec<String> {
        let tables = serde_json::to_value(self).expect("the case was checked");
        let mut names = BTreeSet::new();
        for table in ["mesh", "constants", "problem", "boundary", "exact"] {
            collect_names(&tables[table], &mut names);
        }
        let constants = tables["constants"].as_object().into_iter().flatten();
        let constants: BTreeSet<&str> = constants.map(|(name, _)| name.as_str()).collect();

        let unused = constants.difference(&names);
        let mut warnings: Vec<_> = unused
            .map(|name| format!("constants.{name} is in no formula; check its spelling"))
            .collect();
        let unused = self
            .data
            .keys()
            .filter(|name| !names.contains(name.as_str()));
        warnings
            .extend(unused.map(|name| format!("data.{name} is in no formula; check its spelling")));
        if names.contains("T") && self.constants.table_of("T").is_none() {
            warnings.push("`T` is read as the time `t`; no formula can use the temperature".into());
        }
        if self.solver.rtol >= 1.0 {
            let rtol = self.solver.rtol;
            warnings.push(format!(
                "solver.rtol is {rtol:e}, which even zero meets; give a small number, such as 1e-8"
            ));
        }
        warnings
    }
}

/// The names in any formula within `value`.
fn collect_names<'a>(value: &'a Value, names: &mut BTreeSet<&'a str>) {
    match value {
        Value::String(text) => names.extend(text.split(|c: char| !c.is_alphanumeric() && c != '_')),
        Value::Array(items) => items.iter().for_each(|item| collect_names(item, names)),
        Value::Object(entries) => entries
            .iter()
            .filter(|(key, _)| !matches!(key.as_str(), "on" | "file"))
            .for_each(|(_, item)| collect_names(item, names)),
        _ => {}
    }
}

/// Names the keys of `given` that belong to other methods than the one that was `chosen`.
pub fn of_settings(given: &Settings, chosen: &Settings) -> Option<String> {
    let idle: Vec<_> = given
        .idle_keys(chosen)
        .iter()
        .map(|key| format!("solver.{key}"))
        .collect();
    let method = chosen.method;
    (!idle.is_empty()).then(|| {
        format!(
            "{method} has no use for {}, as it is set up here",
            idle.join(", ")
        )
    })
}
