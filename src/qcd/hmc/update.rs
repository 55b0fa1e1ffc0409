//! One update of the Markov chain: a trajectory and the accept-reject step.

use super::integrator::Level;
use super::term::Term;
use super::trajectory::Trajectory;
use crate::error::{Error, Result};
use crate::lattice::Random;
use crate::qcd::chain::{Update, mean_from};
use crate::qcd::formats::{self, Format};
use crate::qcd::gauge::{GaugeField, plaquette};
use crate::run::{Plan, Record, Step};
use crate::storage::Table;
use serde_json::json;
use std::cell::Cell;

/// Rejections in a row that earn a warning.
const STUCK: usize = 20;

/// A term of the action as the input describes it.
pub(super) struct Recipe {
    pub name: String,
    pub make: Box<dyn Fn() -> Box<dyn Term>>,
    pub has_solver: bool,
}

pub(super) struct Hmc {
    pub terms: Vec<Recipe>,
    /// From the outermost in.
    pub levels: Vec<Level>,
    pub length: f64,
    pub trajectories: u64,
    /// Trajectories at the start that are accepted untested, and left out of averages.
    pub thermalisation: u64,
    /// Zero for never.
    pub reversibility_every: u64,
    pub checkpoint_every: u64,
    pub bytes_per_site: f64,
    /// Since the last acceptance; only the log depends on it.
    pub rejections: Cell<usize>,
}

impl Hmc {
    /// Integrates back, and returns the largest change of a link and `|ΔH|` at the start.
    fn reverse(
        &self,
        trajectory: &mut Trajectory,
        start: &GaugeField,
        step: &Step,
    ) -> Result<[f64; 2]> {
        let end = trajectory.background.links().clone();
        trajectory.integrate(&self.levels, -self.length, step.stop)?;
        let deviations =
            [trajectory.background.links().distance(start), trajectory.delta_h()?.abs()];
        *trajectory.background.links_mut() = end;
        Ok(deviations)
    }

    /// Returns `ΔH`, and the history's columns for reversibility.
    fn evolve(
        &self,
        trajectory: &mut Trajectory,
        start: &GaugeField,
        step: &Step,
        random: Random,
    ) -> Result<(f64, Vec<f64>)> {
        trajectory.refresh(random)?;
        trajectory.integrate(&self.levels, self.length, step.stop)?;
        let delta_h = trajectory.delta_h()?;
        if !delta_h.is_finite() {
            return Err(Error::Failed(
                "the energy is no longer finite; take more hmc.steps".to_owned(),
            ));
        }
        let reversal = match self.reversibility_every {
            0 => Vec::new(),
            every if step.number.is_multiple_of(every) => {
                self.reverse(trajectory, start, step)?.into()
            }
            _ => vec![f64::NAN; 2],
        };
        Ok((delta_h, reversal))
    }

    fn named<'a>(&'a self, prefix: &'a str) -> impl Iterator<Item = String> {
        self.terms.iter().map(move |term| format!("{prefix}_{}", term.name))
    }
}

/// Saves the field on which a trajectory failed, and says where.
fn keep_offender(error: Error, u: &GaugeField, step: &Step) -> Error {
    let path = step.fields.with_file_name(format!("failed-{:08}.h5", step.number));
    match error {
        Error::Failed(_) if formats::write(u, &path, Format::Hdf5).is_ok() => {
            error.advising(format_args!("the field is kept in {}", path.display()))
        }
        _ => error,
    }
}

impl Update for Hmc {
    fn plan(&self) -> Plan {
        let reversal = ["reversal_links", "reversal_delta_h"]
            .into_iter()
            .filter(|_| self.reversibility_every > 0);
        let history = ["plaquette", "delta_h", "accepted"]
            .map(String::from)
            .into_iter()
            .chain(self.named("force"));
        let iterations = self
            .named("iterations")
            .zip(&self.terms)
            .filter(|(_, term)| term.has_solver)
            .map(|named| named.0);
        Plan {
            unit: "trajectory",
            steps: self.trajectories,
            checkpoint_every: self.checkpoint_every,
            history: history.chain(reversal.map(String::from)).collect(),
            timing: self.named("seconds").chain(iterations).collect(),
        }
    }

    fn bytes_per_site(&self) -> f64 {
        self.bytes_per_site
    }

    fn update(&self, u: &GaugeField, step: &Step, random: Random) -> Result<(GaugeField, Record)> {
        let terms = self.terms.iter().map(|term| (term.name.clone(), (term.make)())).collect();
        let mut trajectory = Trajectory::new(u.clone(), terms, random);
        let (delta_h, reversal) = self
            .evolve(&mut trajectory, u, step, random)
            .map_err(|error| keep_offender(error, trajectory.background.links(), step))?;
        let accepted = step.number <= self.thermalisation
            || random.purpose("acceptance", 0).stream(0).uniform() <= (-delta_h).exp();
        self.rejections.set(if accepted { 0 } else { self.rejections.get() + 1 });
        if self.rejections.get() == STUCK {
            u.lattice.machine().comm.warn(format_args!(
                "{STUCK} trajectories in a row were rejected; take more hmc.steps, or set hmc.thermalisation to leave a cold start"
            ));
        }

        let members = &trajectory.members;
        let forces: Vec<f64> =
            members.iter().map(|member| member.force.unwrap_or(f64::NAN)).collect();
        let solvers = members.iter().zip(&self.terms).filter(|(_, term)| term.has_solver);
        let iterations = solvers.map(|(member, _)| member.term.iterations() as f64);
        let timing = members.iter().map(|member| member.seconds).chain(iterations).collect();
        let next = Some(trajectory.proposal()).filter(|_| accepted).unwrap_or_else(|| u.clone());
        let history = [vec![plaquette(&next), delta_h, accepted.into()], forces, reversal].concat();
        Ok((next, Record { history, timing, measurement: None }))
    }

    fn results(&self, history: &Table) -> serde_json::Value {
        let first = self.thermalisation as usize;
        let mean = |name: &str| mean_from(first, history.column(name).iter().copied());
        let forces = self
            .terms
            .iter()
            .zip(self.named("force"))
            .map(|(term, column)| (term.name.clone(), json!(mean(&column))));
        json!({
            "trajectories": history.column("trajectory").len(),
            "plaquette": mean("plaquette"),
            "acceptance": mean("accepted"),
            "exp_minus_delta_h": mean_from(first, history.column("delta_h").iter().map(|delta_h| (-delta_h).exp())),
            "force": forces.collect::<serde_json::Map<_, _>>(),
        })
    }
}
