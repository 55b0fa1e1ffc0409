//! What `task = "evolve"` asks of a wave equation.

use super::clock::Clock;
use super::initial::{Initial, Unknown};
use super::output::{Appearance, TABLES};
use super::region::Region;
use super::trial::TrialStep;
use super::watch::Behaviour;
use halocline_diagnostics::{Result, Warning};
use halocline_run::input::Section;
use halocline_sampling::scope::Scope;
use halocline_spectral::{Array, Grid};
use std::borrow::Cow;
use std::sync::Arc;

/// The parts of an input that a model reads its keys from.
pub(super) struct Setting<'a> {
    pub root: &'a Section<'a>,
    pub model: Section<'a>,
    pub time: Section<'a>,
    pub scope: &'a Scope,
    pub region: &'a Region,
    pub step: f64,
}

impl Setting<'_> {
    /// Refuses all keys of `[model]` and `[time]`, and all tables, but the common ones and these.
    pub fn allow(&self, model: &[&str], time: &[&str], tables: &[&str]) -> Result<()> {
        self.root.allow(&[&TABLES[..], &["time", "save"], tables].concat())?;
        self.model.allow(&[&["name"], model].concat())?;
        self.time.allow(&[&Clock::KEYS, time].concat())
    }

    /// Refuses a step beyond a limit, unless `time.allow_unstable` is set.
    pub fn limit_step(&self, limit: f64, reason: &str) -> Result<()> {
        let is_allowed = self.time.flag("allow_unstable", false)?;
        step_beyond(self.step, limit, reason)
            .filter(|_| !is_allowed)
            .map_or(Ok(()), |cause| Err(self.time.error("step", cause)))
    }
}

/// What is wrong with a step, if it is beyond a limit.
pub(super) fn step_beyond(step: f64, limit: f64, reason: &str) -> Option<String> {
    (step > limit * (1.0 + 1e-12))
        .then(|| format!("it may be at most {:.3e} on this grid, since {reason}", 0.9995 * limit))
}

/// An equation and its scheme, before anything is allocated.
pub(super) trait Model {
    fn appearance(&self) -> Appearance;
    fn behaviour(&self) -> Behaviour;
    /// The complex arrays that a stepper and its state hold at most.
    fn arrays(&self) -> f64;
    /// Of the scheme in time.
    fn order(&self) -> i32;
    /// Collective.
    fn stepper(&self, grid: &Arc<Grid>, step: f64) -> Result<Box<dyn Stepper>>;

    /// The fields of `[initial]`, and whether they are those of each `member` of a mixture.
    fn given(&self) -> (Vec<Unknown>, bool) {
        (self.appearance().unknowns, false)
    }

    /// Whether the state holds several time levels, so that all steps must be equal.
    fn is_multistep(&self) -> bool {
        false
    }

    /// What a step is compared with where no conserved energy vouches for it; `None` if it needs no trial.
    fn trial_step(&self) -> Option<TrialStep> {
        Some(if self.is_multistep() { TrialStep::Restarted } else { TrialStep::Halved })
    }

    /// Says that a coefficient jumps at the end of some step.
    fn expect_jumps(&mut self) {}

    /// What can be foreseen from the model's keys and its initial data.
    fn warnings(&self, _initial: &Initial) -> Vec<Warning> {
        Vec::new()
    }

    /// Roughly the density at time zero, on a grid that this rank has whole, if the input tells it.
    fn first_density(&self, initial: &Initial, grid: &Arc<Grid>) -> Option<Array> {
        initial.density(grid)
    }
}

/// The warning that a key was given and has no effect.
pub(super) fn unused(key: &str, cause: impl std::fmt::Display) -> Warning {
    Warning::new("unused-input", format_args!("{key}: {cause}")).about(key)
}

/// What a state means for the laws of its equation.
#[derive(Default)]
pub(super) struct Review {
    /// The quantities that this state does not conserve, though most do.
    pub lawless: Vec<&'static str>,
    pub warnings: Vec<Warning>,
}

/// A scheme with its step on a grid. The state is the caller's, and is all that a checkpoint holds.
/// All methods are collective.
pub(super) trait Stepper {
    /// The state at time zero.
    fn start(&self, initial: &Initial) -> Result<Vec<Array>>;
    /// Takes some steps from this time on.
    fn advance(&self, state: &mut Vec<Array>, time: f64, steps: u64) -> Result<()>;
    /// A field, by its number in [`Appearance::unknowns`].
    fn field<'a>(&self, state: &'a [Array], number: usize, time: f64) -> Cow<'a, Array>;
    /// The values of [`Appearance::columns`].
    fn columns(&self, state: &[Array], time: f64) -> Vec<f64>;

    /// Takes one step, and looks at the coefficients only within it.
    fn step_beside_break(&self, state: &mut Vec<Array>, time: f64) -> Result<()> {
        self.advance(state, time, 1)
    }

    /// A state without what depends on the length of the step, such as an earlier time level.
    fn at_one_time(&self, state: &[Array], _time: f64) -> Vec<Array> {
        state.to_vec()
    }

    /// Like [`Self::advance`], from a state that a stepper with any step has put [`Self::at_one_time`].
    fn restart(&self, state: &mut Vec<Array>, time: f64, steps: u64) -> Result<()> {
        self.advance(state, time, steps)
    }

    /// Conserved quantities that are no columns of the history.
    fn unlisted(&self, _state: &[Array], _time: f64) -> Vec<(&'static str, f64)> {
        Vec::new()
    }

    fn review(&self, _state: &[Array], _time: f64) -> Review {
        Review::default()
    }

    /// The grid of the state, if it is not that of the fields.
    fn own_grid(&self) -> Option<&Arc<Grid>> {
        None
    }
}
