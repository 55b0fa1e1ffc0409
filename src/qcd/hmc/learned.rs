//! What HMC learns during thermalisation, and keeps for the rest of the run.

use super::terms::{TermKind, TermParameters};
use super::tuning::TunedSteps;
use crate::chain::Carried;
use halocline_diagnostics::Result;
use std::collections::BTreeMap;

/// The names in a checkpoint of the two numbers of [`TunedSteps`].
const TUNED_STEPS: &str = "0";
const TUNING_ESTIMATE: &str = "1";

/// The names in a checkpoint of the ends of a quark's spectral range.
fn spectrum_names(quark: &str) -> [String; 2] {
    ["lowest", "highest"].map(|end| format!("{end}_{quark}"))
}

pub(super) struct Learned {
    /// `None` until the steps have been tuned.
    pub tuned: Option<TunedSteps>,
    /// By quark, the spectral ranges that had to be widened.
    pub spectra: BTreeMap<String, [f64; 2]>,
}

impl Learned {
    pub fn from_carried(carried: &Carried, terms: &[TermParameters]) -> Self {
        let tuned = |steps: f64| TunedSteps {
            steps: steps as usize,
            deviation_of_one_step: carried.number(TUNING_ESTIMATE).unwrap_or(0.0),
        };
        let spectrum = |term: &TermParameters| {
            let [low, high] = spectrum_names(&term.name).map(|name| carried.number(&name));
            Some((term.name.clone(), [low?, high?]))
        };
        Self {
            tuned: carried.number(TUNED_STEPS).map(tuned),
            spectra: terms.iter().filter_map(spectrum).collect(),
        }
    }

    pub fn to_carried(&self) -> Carried {
        let mut carried = Carried::default();
        if let Some(tuned) = self.tuned {
            carried.set_number(TUNED_STEPS, tuned.steps as f64);
            carried.set_number(TUNING_ESTIMATE, tuned.deviation_of_one_step);
        }
        for (quark, spectrum) in &self.spectra {
            spectrum_names(quark)
                .iter()
                .zip(spectrum)
                .for_each(|(name, &end)| carried.set_number(name, end));
        }
        carried
    }

    /// A term as it is now, with the spectral range that thermalisation has left it.
    pub fn kind_of(&self, term: &TermParameters) -> Result<TermKind> {
        match (&term.kind, self.spectra.get(&term.name)) {
            (TermKind::OneFlavour(given), Some(&spectrum)) => {
                given.within(spectrum).map(TermKind::OneFlavour)
            }
            _ => Ok(term.kind.clone()),
        }
    }
}
