//! One update of the Markov chain: a trajectory and the accept-reject step.

use super::integrator::Integrator;
use super::rational::Rational;
use super::schwarz::{Chessboard, Domains};
use super::term::{Background, Term};
use super::terms::Recipe;
use super::trajectory::Trajectory;
use super::tuning::Tuning;
use crate::chain::{MEMORY_PREFIX, Memory, Update, mean_from};
use crate::formats::{self, Format};
use crate::gauge::{GaugeField, plaquette};
use halocline_diagnostics::{Error, Result, Warning};
use halocline_lattice::Random;
use halocline_run::{Plan, Record, Resumed, Step};
use halocline_storage::Table;
use serde_json::{Value, json};
use std::cell::Cell;

/// Rejections in a row that earn a warning.
const STUCK: usize = 20;

/// The names in the chain's memory of the tuned step number, and of the estimate that it came from.
const TUNED_STEPS: &str = "memory_0";
const TUNING_ESTIMATE: &str = "memory_1";

/// The names in the chain's memory of the ends of a single flavour's widened spectral range.
fn spectrum_names(quark: &str) -> [String; 2] {
    ["lowest", "highest"].map(|end| format!("{MEMORY_PREFIX}{end}_{quark}"))
}

/// The term of a single flavour, with the spectral range that thermalisation has left it.
fn single_flavour(recipe: &Recipe, memory: &Memory) -> Result<Option<Rational>> {
    let Some(given) = &recipe.single_flavour else { return Ok(None) };
    match spectrum_names(&recipe.name).map(|name| memory.get(&name).copied()) {
        [Some(low), Some(high)] => given.within([low, high]).map(Some),
        _ => Ok(Some(given.clone())),
    }
}

/// A trajectory with `|ΔH|` above the threshold is done again with more outermost steps.
#[derive(Clone, Copy, Debug)]
pub(super) struct Replay {
    pub threshold: f64,
    pub refinement: usize,
}

pub(super) struct Hmc {
    pub terms: Vec<Recipe>,
    pub integrator: Integrator,
    /// With whether a quark has a clover term.
    pub schwarz: Option<(Chessboard, bool)>,
    pub replay: Option<Replay>,
    pub tuning: Option<Tuning>,
    pub length: f64,
    pub trajectories: u64,
    /// Trajectories at the start that are accepted untested, and left out of averages.
    pub thermalisation: u64,
    /// Zero for never.
    pub reversibility_every: u64,
    pub checkpoint_every: u64,
    pub sites: usize,
    pub bytes_per_site: f64,
    /// Since the last acceptance; only the log depends on it.
    pub rejections: Cell<usize>,
}

/// Where a trajectory has led.
struct Proposal {
    links: GaugeField,
    delta_h: f64,
    /// The `ΔH` of the first attempt, if it was replayed.
    replayed: Option<f64>,
    /// Whether the reverse move would be proposed too.
    reversible: bool,
    /// The history's columns for the reversibility check.
    reversal: Vec<f64>,
}

impl Hmc {
    /// Integrates, and returns `H` there less `H` at the start.
    fn run(
        &self,
        trajectory: &mut Trajectory,
        integrator: &Integrator,
        sign: f64,
        step: &Step,
    ) -> Result<f64> {
        trajectory.integrate(integrator, sign * self.length, step.stop)?;
        let delta_h = Some(trajectory.delta_h()?).filter(|delta_h| delta_h.is_finite());
        delta_h.ok_or_else(|| {
            Error::Failed("the energy is no longer finite; take more hmc.steps".to_owned())
        })
    }

    /// The paper only cites the replay trick. Here a replayed move from `z` to `z'` is the reverse
    /// of one from `z'` to `z` only if the coarse trajectory back from `z'` would be replayed too.
    /// So that trajectory is run, and the move is refused unless it would. A coarse move that is not
    /// replayed has the same `|ΔH|` as its reverse. Either kind then keeps detailed balance alone.
    fn propose(
        &self,
        trajectory: &mut Trajectory,
        start: &GaugeField,
        coarse: &Integrator,
        step: &Step,
    ) -> Result<Proposal> {
        trajectory.refresh()?;
        let first = self.run(trajectory, coarse, 1.0, step)?;
        let mut proposal = Proposal {
            links: trajectory.links().clone(),
            delta_h: first,
            replayed: None,
            reversible: true,
            reversal: Vec::new(),
        };
        proposal.reversal = match self.reversibility_every {
            0 => Vec::new(),
            every if step.number.is_multiple_of(every) => {
                let delta_h = self.run(trajectory, coarse, -1.0, step)?;
                vec![trajectory.links().distance(start), delta_h.abs()]
            }
            _ => vec![f64::NAN; 2],
        };
        if let Some(replay) = self.replay.filter(|replay| first.abs() > replay.threshold) {
            trajectory.rewind(start);
            proposal.delta_h = self.run(
                trajectory,
                &coarse.with_steps(coarse.steps() * replay.refinement),
                1.0,
                step,
            )?;
            (proposal.links, proposal.replayed) = (trajectory.links().clone(), Some(first));
            proposal.reversible = step.number <= self.thermalisation
                || (self.run(trajectory, coarse, -1.0, step)? - proposal.delta_h).abs()
                    > replay.threshold;
        }
        trajectory.project(&mut proposal.links);
        Ok(proposal)
    }

    fn decide(&self, proposal: &Proposal, step: &Step, random: Random) -> bool {
        let passes = proposal.reversible
            && random.purpose("acceptance", 0).stream(0).uniform() <= (-proposal.delta_h).exp();
        let accepted = passes || step.number <= self.thermalisation;
        self.rejections.set(if accepted { 0 } else { self.rejections.get() + 1 });
        if self.rejections.get() == STUCK {
            step.warnings.raise(Warning::new("stuck-chain", format_args!(
                "{STUCK} trajectories in a row were rejected; take more hmc.steps, or set hmc.thermalisation to leave a cold start"
            )));
        }
        accepted
    }

    /// Widens the spectral ranges that do not hold the operators on this field. After
    /// thermalisation that would make the action depend on the chain's past. Collective.
    fn widen_spectra(&self, u: &GaugeField, memory: &mut Memory, random: Random) -> Result<()> {
        for recipe in &self.terms {
            let Some(term) = single_flavour(recipe, memory)? else { continue };
            // The term's own check starts from the same random field, and so finds the same.
            let random = random.purpose(&recipe.name, 1);
            let measured = term.measure_spectrum(&mut Background::new(u.clone()), random)?;
            if let Some(wider) = term.widened(measured) {
                let comm = u.lattice.machine().comm;
                comm.say(format_args!("quark.{}.spectrum is widened to {wider:?}", recipe.name));
                memory.extend(spectrum_names(&recipe.name).into_iter().zip(wider));
            }
        }
        Ok(())
    }

    fn named<'a>(&'a self, prefix: &'a str) -> impl Iterator<Item = String> {
        self.terms.iter().map(move |term| format!("{prefix}_{}", term.name))
    }

    fn distances(&self) -> std::ops::RangeInclusive<usize> {
        1..=self.schwarz.map_or(0, |(board, _)| board.distances())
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
        let mut history: Vec<String> = ["plaquette", "delta_h", "accepted"]
            .map(String::from)
            .into_iter()
            .chain(self.named("force"))
            .collect();
        history.extend(
            ["reversal_links", "reversal_delta_h"]
                .into_iter()
                .filter(|_| self.reversibility_every > 0)
                .map(String::from),
        );
        history.extend(
            self.replay
                .map(|_| "replayed".to_owned())
                .into_iter()
                .chain(self.tuning.map(|_| "steps".to_owned())),
        );
        for term in &self.terms {
            history.extend(
                self.distances().map(|distance| format!("distance{distance}_{}", term.name)),
            );
            history.extend(term.columns.iter().map(|column| format!("{column}_{}", term.name)));
        }
        let iterations = self.named("iterations").skip(1).chain(self.named("solves").skip(1));
        Plan {
            unit: "trajectory",
            steps: self.trajectories,
            checkpoint_every: self.checkpoint_every,
            history,
            timing: self.named("seconds").chain(iterations).collect(),
        }
    }

    fn bytes_per_site(&self) -> f64 {
        self.bytes_per_site
    }

    fn resume(&self, resumed: &Resumed, memory: &mut Memory) -> Result<()> {
        for change in resumed.changes {
            if ["hmc.steps", "hmc.integrator", "hmc.length"].contains(&change.key.as_str()) {
                memory.retain(|name, _| ![TUNED_STEPS, TUNING_ESTIMATE].contains(&name.as_str()));
            } else if let Some(quark) = change.key.strip_suffix(".spectrum") {
                let names = spectrum_names(quark.trim_start_matches("quark."));
                memory.retain(|name, _| !names.contains(name));
            } else if change.key == "hmc.thermalisation" {
                let old = change.old.as_ref().and_then(toml::Value::as_integer).unwrap_or(0);
                let untested = resumed.step.min(old as u64);
                if self.thermalisation < untested {
                    return Err(Error::Input(format!(
                        "hmc.thermalisation: {change}, and {untested} trajectories were accepted untested; it must be at least that"
                    )));
                }
            }
        }
        Ok(())
    }

    fn update(
        &self,
        u: &GaugeField,
        memory: &mut Memory,
        step: &Step,
        random: Random,
    ) -> Result<(GaugeField, Record)> {
        let tuned = memory.get(TUNED_STEPS).map(|&steps| steps as usize);
        let integrator = self.integrator.with_steps(tuned.unwrap_or(self.integrator.steps()));
        let domains = self.schwarz.map(|(board, clover)| Domains::new(board, u, clover));
        if step.number <= self.thermalisation {
            self.widen_spectra(u, memory, random)?;
        }
        let term = |recipe: &Recipe| {
            let term: Box<dyn Term> = match single_flavour(recipe, memory)? {
                Some(term) => Box::new(term),
                None => (recipe.make)(domains.as_ref()),
            };
            Ok((recipe.name.clone(), term))
        };
        let terms = self.terms.iter().map(term).collect::<Result<_>>()?;
        let mut trajectory = Trajectory::new(u.clone(), terms, domains, random);
        let proposal = self
            .propose(&mut trajectory, u, &integrator, step)
            .map_err(|error| keep_offender(error, trajectory.links(), step))?;
        let (accepted, members) = (self.decide(&proposal, step, random), &trajectory.members);
        if let Some(tuning) = self.tuning.filter(|_| step.number <= self.thermalisation) {
            let (steps, estimate) = tuning.next(
                step.number,
                (integrator.steps(), memory.get(TUNING_ESTIMATE).copied().unwrap_or(0.0)),
                proposal.replayed.unwrap_or(proposal.delta_h),
            );
            memory.extend([(TUNED_STEPS.into(), steps as f64), (TUNING_ESTIMATE.into(), estimate)]);
        }
        let mut next = if accepted { proposal.links } else { u.clone() };
        let forces = || {
            members.iter().map(|member| member.forces.as_deref().expect("every term is on a level"))
        };
        let mut history: Vec<f64> = [plaquette(&next), proposal.delta_h, accepted.into()]
            .into_iter()
            .chain(forces().map(|forces| forces[0]))
            .collect();
        history.extend(proposal.reversal);
        history.extend(
            self.replay
                .map(|_| f64::from(proposal.replayed.is_some()))
                .into_iter()
                .chain(self.tuning.map(|_| integrator.steps() as f64)),
        );
        members.iter().zip(forces()).for_each(|(member, forces)| {
            history.extend([&forces[1..], &member.term.notes()].concat())
        });
        let quarks =
            || members[1..].iter().map(|member| (member.term.effort(), member.block_iterations));
        let iterations = quarks().map(|(effort, in_blocks)| (effort.iterations + in_blocks) as f64);
        let solves = quarks()
            .map(|(effort, _)| if effort.solves == 0 { f64::NAN } else { effort.solves as f64 });
        let timing =
            members.iter().map(|member| member.seconds).chain(iterations).chain(solves).collect();
        if let Some((board, _)) = self.schwarz {
            board.translate(&mut next, step.number, random);
        }
        Ok((next, Record { history, timing, measurement: None }))
    }

    fn results(&self, history: &Table, memory: &Memory) -> Value {
        let first = self.thermalisation as usize;
        let mean = |name: &str| mean_from(first, history.column(name).iter().copied());
        let by_term = |value: &dyn Fn(&Recipe) -> Option<Value>| {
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
        if self.terms.iter().any(|term| term.single_flavour.is_some()) {
            results["rational"] = by_term(&|recipe| {
                let term = single_flavour(recipe, memory).ok()??;
                // Each eigenvalue's factor in the weight is off by at most the error.
                let weight_error = 6.0 * self.sites as f64 * term.error();
                Some(
                    json!({ "poles": term.poles(), "error": term.error(), "weight_error": weight_error, "spectrum": term.spectrum }),
                )
            });
        }
        results
    }
}
