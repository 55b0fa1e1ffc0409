//! One update of the Markov chain: a trajectory and the accept-reject step.

use super::background::Background;
use super::integrator::Integrator;
use super::learned::Learned;
use super::schwarz::{Chessboard, Domains};
use super::smd::Smd;
use super::terms::{TermKind, TermParameters, has_clover};
use super::trajectory::{TermRecord, Trajectory};
use super::tuning::{TunedSteps, Tuning};
use crate::chain::State;
use crate::formats::{self, Format};
use crate::gauge::{AlgebraField, GaugeField, plaquette};
use halocline_diagnostics::{Error, Result, Warning, Warnings};
use halocline_lattice::Random;
use halocline_run::Step;
use std::cell::Cell;

/// Rejections in a row that earn a warning.
const STUCK: usize = 20;

/// A trajectory with `|ΔH|` above the threshold is done again with more outermost steps.
#[derive(Clone, Copy, Debug)]
pub struct Replay {
    pub threshold: f64,
    pub refinement: usize,
}

pub struct Hmc {
    pub terms: Vec<TermParameters>,
    pub integrator: Integrator,
    /// The blocks of the Schwarz-preconditioned algorithm, if that is used.
    pub schwarz: Option<Chessboard>,
    /// Makes each trajectory a cycle of stochastic molecular dynamics.
    pub smd: Option<Smd>,
    pub replay: Option<Replay>,
    pub tuning: Option<Tuning>,
    pub length: f64,
    pub trajectories: u64,
    /// Trajectories at the start that are accepted untested, and left out of averages.
    pub thermalisation: u64,
    /// The trajectories from one check of reversibility to the next. Zero means that there is none.
    pub reversibility_every: u64,
    pub checkpoint_every: u64,
    /// The rejections since the last acceptance. Only a warning depends on them.
    pub rejections: Cell<usize>,
}

/// How far from its start a trajectory ends that is run forwards and then backwards.
#[derive(Clone, Copy)]
pub struct Reversal {
    /// The largest change of a link's component.
    pub links: f64,
    pub delta_h: f64,
}

pub struct TrajectoryRecord {
    /// After the accept-reject step.
    pub plaquette: f64,
    pub delta_h: f64,
    pub accepted: bool,
    pub replayed: bool,
    /// Of the outermost level.
    pub steps: usize,
    /// `None` if reversibility was not checked.
    pub reversal: Option<Reversal>,
    pub terms: Vec<TermRecord>,
}

/// Where a trajectory has led.
struct Proposal {
    links: GaugeField,
    delta_h: f64,
    /// The `ΔH` of the first attempt, if it was replayed.
    replayed: Option<f64>,
    /// Whether the reverse move would be proposed too.
    reversible: bool,
    reversal: Option<Reversal>,
    /// `None` unless the next cycle goes on from them.
    momenta: Option<NextMomenta>,
}

/// The momenta that SMD goes on with after either outcome of the accept-reject step.
struct NextMomenta {
    /// Those at the end of the trajectory.
    accepted: AlgebraField,
    /// The reverse of those at its start.
    rejected: AlgebraField,
}

impl Hmc {
    /// One plain trajectory.
    pub fn new(terms: Vec<TermParameters>, integrator: Integrator, length: f64) -> Self {
        Self {
            terms,
            integrator,
            length,
            schwarz: None,
            smd: None,
            replay: None,
            tuning: None,
            trajectories: 1,
            thermalisation: 0,
            reversibility_every: 0,
            checkpoint_every: 1,
            rejections: 0.into(),
        }
    }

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
        state: &State,
        coarse: &Integrator,
        step: &Step,
    ) -> Result<Proposal> {
        let (start, mut reversed) = (&state.links, None);
        trajectory.refresh()?;
        if let Some(smd) = self.smd {
            smd.rotate(trajectory, &state.carried, self.length)?;
            reversed.insert(trajectory.point.momenta.clone()).scale(-1.0);
        }
        let first = self.run(trajectory, coarse, 1.0, step)?;
        let mut proposal = Proposal {
            links: trajectory.links().clone(),
            delta_h: first,
            replayed: None,
            reversible: true,
            reversal: None,
            momenta: reversed.map(|rejected| NextMomenta {
                accepted: trajectory.point.momenta.clone(),
                rejected,
            }),
        };
        if step.number.is_multiple_of(self.reversibility_every) {
            let delta_h = self.run(trajectory, coarse, -1.0, step)?.abs();
            proposal.reversal =
                Some(Reversal { links: trajectory.links().distance(start), delta_h });
        }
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
        let is_tested =
            step.number > self.thermalisation && self.smd.is_none_or(|smd| smd.accept_reject);
        let accepted = passes || !is_tested;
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
    fn widen_spectra(&self, u: &GaugeField, learned: &mut Learned, random: Random) -> Result<()> {
        for term in &self.terms {
            let TermKind::OneFlavour(flavour) = learned.kind_of(term)? else { continue };
            if !flavour.has_free_range() {
                continue;
            }
            // The term's own check starts from the same random field, and so finds the same.
            let random = random.purpose(&term.name, 1);
            let measured = flavour.measure_spectrum(&mut Background::new(u.clone()), random)?;
            if let Some(wider) = flavour.widened(measured) {
                let comm = u.lattice.machine().comm;
                comm.say(format_args!("quark.{}.spectrum is widened to {wider:?}", term.name));
                learned.spectra.insert(term.name.clone(), wider);
            }
        }
        Ok(())
    }

    /// Warns of the rational functions of a chosen degree whose range the spectrum has left.
    fn check_spectra(&self, records: &[TermRecord], warnings: &Warnings) {
        for (term, record) in self.terms.iter().zip(records) {
            if let TermKind::OneFlavour(flavour) = &term.kind
                && let Some(measured @ [lowest, highest]) = record.singular_range
                && let Some(wider) = flavour.widened(measured).filter(|_| !flavour.has_free_range())
            {
                let name = term.quark_name();
                warnings.raise(Warning::new("spectrum-exceeded", format_args!(
                    "the even-odd operator of {name} had singular values from {lowest:.4} to {highest:.4}, outside \
                     its range {:?}, so its reweighting factor is far from 1 there; go on from the last field in a \
                     new run with quark.{name}.spectrum = {wider:?}", flavour.spectrum
                )).about(name));
            }
        }
    }

    /// Collective.
    pub fn next_state(
        &self,
        state: &State,
        step: &Step,
        random: Random,
    ) -> Result<(State, TrajectoryRecord)> {
        let (u, mut learned) = (&state.links, Learned::from_carried(&state.carried, &self.terms));
        let untuned = TunedSteps { steps: self.integrator.steps(), deviation_of_one_step: 0.0 };
        let tuned = learned.tuned.unwrap_or(untuned);
        let integrator = self.integrator.with_steps(tuned.steps);
        let domains = self.schwarz.map(|board| Domains::new(board, u, has_clover(&self.terms)));
        let is_thermalising = step.number <= self.thermalisation;
        if is_thermalising {
            self.widen_spectra(u, &mut learned, random)?;
        }
        let named = |term: &TermParameters| {
            Ok((term.name.clone(), learned.kind_of(term)?.term(domains.as_ref())))
        };
        let terms = self.terms.iter().map(named).collect::<Result<_>>()?;
        let mut trajectory = Trajectory::new(u.clone(), terms, domains, random);
        let proposal = self
            .propose(&mut trajectory, state, &integrator, step)
            .map_err(|error| keep_offender(error, trajectory.links(), step))?;
        let accepted = self.decide(&proposal, step, random);
        if let Some(tuning) = self.tuning.filter(|_| is_thermalising) {
            let delta_h = proposal.replayed.unwrap_or(proposal.delta_h);
            learned.tuned = Some(tuning.next(step.number, tuned, delta_h));
        }
        let mut links = if accepted { proposal.links } else { u.clone() };
        let record = TrajectoryRecord {
            plaquette: plaquette(&links),
            delta_h: proposal.delta_h,
            accepted,
            replayed: proposal.replayed.is_some(),
            steps: tuned.steps,
            reversal: proposal.reversal,
            terms: trajectory.term_records(),
        };
        if !is_thermalising {
            self.check_spectra(&record.terms, step.warnings);
        }
        if let Some(board) = self.schwarz {
            board.translate(&mut links, step.number, random);
        }
        let mut carried = learned.to_carried();
        if let Some(next) = proposal.momenta {
            Smd::carry(
                if accepted { next.accepted } else { next.rejected },
                trajectory,
                &mut carried,
            );
        }
        Ok((State { links, carried }, record))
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
