//! What the reader of a model is given.

use super::clock::TIME_KEYS;
use super::output::TABLES;
use crate::messages::step_beyond;
use crate::region::Region;
use halocline_diagnostics::Result;
use halocline_run::input::Section;
use halocline_sampling::scope::Scope;

/// The parts of an input that a model reads its keys from.
pub(super) struct ModelInput<'a> {
    pub root: &'a Section<'a>,
    pub model: Section<'a>,
    pub time: Section<'a>,
    pub scope: &'a Scope,
    pub region: &'a Region,
    pub step: f64,
}

impl ModelInput<'_> {
    /// Refuses all keys of `[model]` and `[time]`, and all tables, but the common ones and these.
    pub fn allow(&self, model: &[&str], time: &[&str], tables: &[&str]) -> Result<()> {
        self.root.allow(&[&TABLES[..], &["time", "save"], tables].concat())?;
        self.model.allow(&[&["name"], model].concat())?;
        self.time.allow(&[&TIME_KEYS, time].concat())
    }

    /// Refuses a step beyond a limit, unless `time.allow_unstable` is set.
    pub fn limit_step(&self, limit: f64, reason: &str) -> Result<()> {
        let is_allowed = self.time.flag("allow_unstable", false)?;
        step_beyond(self.step, limit, reason)
            .filter(|_| !is_allowed)
            .map_or(Ok(()), |cause| Err(self.time.error("step", cause)))
    }
}
