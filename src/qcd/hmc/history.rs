//! HMC as the update of a chain: its columns, its results, and what a changed input means for it.

use super::algorithm::{Hmc, TrajectoryRecord};
use super::learned::Learned;
use super::smd::Smd;
use super::terms::{self, TermKind, TermParameters};
use crate::chain::{Carried, Schedule, State, Update, mean_from};
use halocline_diagnostics::{Error, Result, Warning};
use halocline_lattice::Random;
use halocline_run::{Columns, Resumed, Step};
use halocline_storage::Table;
use serde_json::{Value, json};

/// The keys whose change makes tuned steps meaningless.
const TUNED_FOR: [&str; 4] = ["hmc.steps", "hmc.integrator", "hmc.lambda", "hmc.length"];

impl Hmc {
    /// From the boundary of a Schwarz block.
    fn distances(&self) -> std::ops::RangeInclusive<usize> {
        1..=self.schwarz.map_or(0, |board| board.distances())
    }

    /// The number and the name of each term.
    fn named_terms(&self) -> impl Iterator<Item = (usize, &str)> {
        self.terms.iter().map(|term| term.name.as_str()).enumerate()
    }
}

impl Update for Hmc {
    type Record = TrajectoryRecord;

    fn schedule(&self) -> Schedule {
        Schedule {
            unit: "trajectory",
            steps: self.trajectories,
            checkpoint_every: self.checkpoint_every,
        }
    }

    fn bytes_per_site(&self) -> f64 {
        let carried = self.smd.map_or(0.0, |_| Smd::bytes_per_site(self.terms.len() - 1));
        terms::bytes_per_site(&self.terms, self.schwarz.is_some()) + carried
    }

    fn optional_bytes_per_site(&self) -> f64 {
        terms::optional_bytes_per_site(&self.terms)
    }

    fn step(
        &self,
        state: &State,
        step: &Step,
        random: Random,
    ) -> Result<(State, TrajectoryRecord)> {
        self.next_state(state, step, random)
    }

    fn warnings(&self) -> Vec<Warning> {
        let message = "without the accept-reject step, averages are off by the error of the integration; \
                       set hmc.smd.accept_reject = true, or extrapolate in hmc.steps";
        self.smd
            .filter(|smd| !smd.accept_reject)
            .map(|_| Warning::new("inexact-algorithm", message))
            .into_iter()
            .collect()
    }

    fn history(&self) -> Columns<'_, TrajectoryRecord> {
        let mut columns = Columns::<TrajectoryRecord>::default();
        columns.add("plaquette", |row| row.plaquette);
        columns.add("delta_h", |row| row.delta_h);
        columns.add("accepted", |row| row.accepted.into());
        for (k, name) in self.named_terms() {
            columns.add(format!("force_{name}"), move |row| row.terms[k].force.all);
        }
        if self.reversibility_every > 0 {
            columns.add("reversal_links", |row| row.reversal.map_or(f64::NAN, |back| back.links));
            columns
                .add("reversal_delta_h", |row| row.reversal.map_or(f64::NAN, |back| back.delta_h));
        }
        if self.replay.is_some() {
            columns.add("replayed", |row| row.replayed.into());
        }
        if self.tuning.is_some() {
            columns.add("steps", |row| row.steps as f64);
        }
        for (k, name) in self.named_terms() {
            for distance in self.distances() {
                columns.add(format!("distance{distance}_{name}"), move |row| {
                    row.terms[k].force.by_distance[distance - 1]
                });
            }
            if matches!(&self.terms[k].kind, TermKind::OneFlavour(flavour) if flavour.is_first) {
                for (end, word) in ["lowest", "highest"].into_iter().enumerate() {
                    columns.add(format!("{word}_{}", self.terms[k].quark_name()), move |row| {
                        row.terms[k].singular_range.map_or(f64::NAN, |range| range[end])
                    });
                }
            }
        }
        columns
    }

    fn timing(&self) -> Columns<'_, TrajectoryRecord> {
        let mut columns = Columns::<TrajectoryRecord>::default();
        let of_quarks =
            || self.named_terms().filter(|&(k, _)| self.terms[k].kind.quark().is_some());
        for (k, name) in self.named_terms() {
            columns.add(format!("seconds_{name}"), move |row| row.terms[k].seconds);
        }
        for (k, name) in of_quarks() {
            columns.add(format!("iterations_{name}"), move |row| row.terms[k].iterations as f64);
        }
        for (k, name) in of_quarks() {
            columns.add(format!("solves_{name}"), move |row| {
                row.terms[k].solves.map_or(f64::NAN, |solves| solves as f64)
            });
        }
        columns
    }

    fn resume(&self, resumed: &Resumed, carried: &mut Carried) -> Result<()> {
        let changed = |key: &str| resumed.changes.iter().find(|change| change.key == key);
        if let Some(change) = changed("hmc.thermalisation") {
            let old = change.old.as_ref().and_then(toml::Value::as_integer).unwrap_or(0);
            let untested = resumed.step.min(old as u64);
            if self.thermalisation < untested {
                return Err(Error::Input(format!(
                    "hmc.thermalisation: {change}, and {untested} trajectories were accepted untested; it must be at least that"
                )));
            }
        }
        let mut learned = Learned::from_carried(carried, &self.terms);
        learned.tuned.take_if(|_| TUNED_FOR.into_iter().any(|key| changed(key).is_some()));
        learned.spectra.retain(|quark, _| changed(&format!("quark.{quark}.spectrum")).is_none());
        let fields = std::mem::replace(carried, learned.to_carried()).fields;
        carried.fields = fields;
        if resumed.changes.iter().any(|change| change.is_within("quark")) {
            Smd::forget_pseudofermions(carried);
        }
        Ok(())
    }

    fn results(&self, history: &Table, last: &State) -> Value {
        let first = self.thermalisation as usize;
        let mean = |name: &str| mean_from(first, history.column(name).iter().copied());
        let by_term = |value: &dyn Fn(&TermParameters) -> Option<Value>| {
            self.terms
                .iter()
                .filter_map(|term| Some((term.name.clone(), value(term)?)))
                .collect::<Value>()
        };
        let mut results = json!({
            "trajectories": history.column("trajectory").len(),
            "plaquette": mean("plaquette"),
            "acceptance": mean("accepted"),
            "exp_minus_delta_h": mean_from(first, history.column("delta_h").iter().map(|delta_h| (-delta_h).exp())),
            "force": by_term(&|term| Some(mean(&format!("force_{}", term.name)).into())),
        });
        if self.schwarz.is_some() {
            results["force_by_distance"] = by_term(&|term| {
                Some(
                    self.distances()
                        .map(|distance| mean(&format!("distance{distance}_{}", term.name)))
                        .collect(),
                )
            });
        }
        if self.replay.is_some() {
            results["replayed"] = mean("replayed").into();
        }
        if self.tuning.is_some() {
            results["steps"] = json!(history.column("steps").last().map(|&steps| steps as u64));
        }
        if self.terms.iter().any(|term| matches!(term.kind, TermKind::OneFlavour(_))) {
            let learned = Learned::from_carried(&last.carried, &self.terms);
            let sites = last.links.lattice.geometry().volume() as f64;
            let of_quark = |term: &TermParameters| {
                let Ok(TermKind::OneFlavour(flavour)) = learned.kind_of(term) else { return None };
                let error = flavour.action.error;
                let values = json!({
                    "poles": flavour.degrees(),
                    "error": error,
                    // Each eigenvalue's factor in the weight is off by at most the error.
                    "weight_error": 6.0 * sites * error,
                    "spectrum": flavour.spectrum,
                });
                flavour.is_first.then(|| (term.quark_name().to_owned(), values))
            };
            results["rational"] = self.terms.iter().filter_map(of_quark).collect();
        }
        results
    }
}
