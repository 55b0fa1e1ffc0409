//! Which parameters and stored fields the formulas of an input have used.

use super::Scope;
use halocline_diagnostics::Warning;
use halocline_formula::Definitions;
use halocline_run::input::Section;
use std::collections::BTreeSet;
use std::sync::{MutexGuard, PoisonError};

/// The definitions that have been used so far.
#[derive(Default)]
pub(super) struct Usage {
    pub in_formulas: BTreeSet<String>,
    /// In constant formulas that stand for numbers.
    pub in_numbers: BTreeSet<String>,
    pub has_noise: bool,
    /// The numbers of the entries of `[fields]` that the equation uses.
    pub fields: BTreeSet<usize>,
}

/// Adds the definitions that a text names, and those that they name.
pub(super) fn note_names(text: &str, definitions: &Definitions, used: &mut BTreeSet<String>) {
    let mut pending = vec![text];
    while let Some(text) = pending.pop() {
        for word in text.split(|c: char| !c.is_alphanumeric() && c != '_') {
            let bare = word.trim_end_matches(|c| "⁰¹²³⁴⁵⁶⁷⁸⁹".contains(c));
            if let Some((name, text)) =
                definitions.get_key_value(word).or_else(|| definitions.get_key_value(bare))
                && used.insert(name.clone())
            {
                pending.push(text);
            }
        }
    }
}

impl Scope {
    pub(super) fn usage(&self) -> MutexGuard<'_, Usage> {
        self.usage.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Warns of the parameters that nothing has used, once all keys have been read.
    ///
    /// It also lets those that no formula uses change when a run is resumed. The keys that they give
    /// numbers to are compared by those numbers.
    pub fn unused(&self, root: &Section) -> Vec<Warning> {
        let Ok(table) = root.open_table("parameters") else { return Vec::new() };
        let Usage { in_formulas, in_numbers, .. } = &*self.usage();
        let idle: Vec<&str> = table.keys().filter(|&name| !in_formulas.contains(name)).collect();
        table.adjustable(&idle);
        let is_used = |name: &str| in_formulas.contains(name) || in_numbers.contains(name);
        // A resolved input has numbers in place of the formulas that used its parameters.
        let counts = |name: &str| !table.is_resolved_input() || table.is_overridden(name);
        let warning = |name: &str| {
            let likeness =
                |other: &str| strsim::jaro_winkler(&name.to_lowercase(), &other.to_lowercase());
            let closest = table.keys().filter(|&other| is_used(other) && likeness(other) > 0.8);
            let advice = match closest.max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
                Some(other) => format!("did you mean parameters.{other}?"),
                None => "use it in a formula, or remove it".to_owned(),
            };
            let key = format!("parameters.{name}");
            Warning::new("unused-input", format_args!("{key}: nothing uses it; {advice}"))
                .about(key)
        };
        idle.into_iter().filter(|name| !is_used(name) && counts(name)).map(warning).collect()
    }

    /// Warns of a seed other than the default where no formula has noise.
    pub fn unused_seed(&self) -> Option<Warning> {
        let message = "seed: no formula has `rand` or `randn` in it; remove it";
        let has_noise =
            self.usage().has_noise || self.definitions.values().any(|text| text.contains("rand"));
        (self.seed != 1 && !has_noise).then(|| Warning::new("unused-input", message).about("seed"))
    }
}
