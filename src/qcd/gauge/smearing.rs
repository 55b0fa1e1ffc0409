//! Links seen through a smearing. All methods are collective.

use super::{AlgebraField, GaugeField};

/// A smooth, gauge-covariant map from links to links.
pub trait Smearing {
    fn smear(&self, u: &GaugeField) -> GaugeField;
    /// The chain rule: turns a force on the smeared links of `u` into the force on `u` itself.
    fn pull_back(&self, u: &GaugeField, force: &mut AlgebraField);
}

/// A field after each of several steps of one smearing.
pub struct SmearedLinks {
    step: Box<dyn Smearing>,
    /// There is at least one.
    after_steps: Vec<GaugeField>,
}

impl SmearedLinks {
    pub fn new(u: &GaugeField, step: impl Smearing + 'static, steps: usize) -> Self {
        let mut after_steps = vec![step.smear(u)];
        for k in 1..steps {
            after_steps.push(step.smear(&after_steps[k - 1]));
        }
        Self { step: Box::new(step), after_steps }
    }

    /// The links after the last step.
    pub fn links(&self) -> &GaugeField {
        &self.after_steps[self.after_steps.len() - 1]
    }

    /// Turns a force on [`Self::links`] into the force on the field `u` that they were made from.
    pub fn pull_back(&self, u: &GaugeField, force: &mut AlgebraField) {
        for before in self.after_steps.iter().rev().skip(1).chain([u]) {
            self.step.pull_back(before, force);
        }
    }
}
