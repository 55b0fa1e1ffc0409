//! What `[measure.overlap]` records of a field.

use super::operator::{Approximation, Neuberger};
use super::projectors::block_size;
use super::propagator::{Guesses, LEAST_TOLERANCE, Propagator};
use super::record::{
    MassRecord, OverlapChannels, OverlapRecord, SignFunction, SquaredSpectrum, ZeroModes,
};
use super::spectrum::Spectrum;
use super::weyl::Chirality;
use crate::gauge::GaugeField;
use crate::measure::{Channel, contract};
use crate::solver::{Source, slice_norms, slice_tolerance};
use halocline_diagnostics::{Error, Result};
use halocline_lattice::{Field, Random};
use halocline_linalg::{Goal, Report, Vector};
use halocline_run::Stop;
use std::time::Instant;

/// The bound on the relative error of a propagator on a time slice above which the slice is unresolved.
const LARGEST_SLICE_ERROR: f64 = 1e-4;

/// The sums over the sources of one mass.
#[derive(Clone)]
struct Sums {
    /// By channel and time.
    correlators: Vec<Vec<f64>>,
    /// The squared norms of the solutions by time, and the square of the bound on their error.
    slices: Vec<f64>,
    error2: f64,
    residual: f64,
}

pub struct Overlap {
    pub approximation: Approximation,
    /// How many non-zero eigenvalues of `D†D` are wanted.
    pub eigenvalues: usize,
    /// The absolute error that they may have.
    pub eigenvalue_error: f64,
    pub masses: Vec<f64>,
    pub source: Source,
    /// Whether only the part of the propagator that changes the chirality is wanted.
    pub left_handed: bool,
    pub goal: Goal,
    /// How many low modes of `D` precondition the solver.
    pub low_modes: usize,
    pub separate_zero_modes: bool,
}

/// What the measurement on one field has cost.
#[derive(Default)]
pub struct OverlapCost {
    pub iterations: usize,
    kernel_seconds: f64,
    mode_seconds: f64,
    propagator_seconds: f64,
    /// Of `Q` within polynomials, in single and in double precision.
    applications: [usize; 2],
}

type Column = (&'static str, fn(&OverlapCost) -> f64);

impl OverlapCost {
    pub const COLUMNS: [Column; 5] = [
        ("seconds_overlap_kernel", |cost| cost.kernel_seconds),
        ("seconds_overlap_modes", |cost| cost.mode_seconds),
        ("seconds_overlap_propagators", |cost| cost.propagator_seconds),
        ("kernel_applications_f32", |cost| cost.applications[0] as f64),
        ("kernel_applications_f64", |cost| cost.applications[1] as f64),
    ];
}

impl Overlap {
    /// The peak memory, with the field itself, for an index of up to about 8.
    pub fn bytes_per_site(&self) -> f64 {
        let modes = self.approximation.kernel_modes;
        let search = 900.0 * (self.low_modes.max(self.eigenvalues) + 12) as f64;
        2800.0
            + (770.0 * block_size(modes) as f64)
                .max(290.0 * modes as f64 + search + 1200.0 * self.masses.len() as f64)
    }

    /// Whether measuring again could resolve slices that a record has not.
    pub fn could_improve(&self, record: &OverlapRecord) -> bool {
        record.propagators.iter().any(|entry| {
            !entry.unresolved_slices().is_empty()
                && entry.accuracy.is_none_or(|accuracy| accuracy > self.approximation.accuracy)
        })
    }

    /// A solution whose residual is small against it on every time slice, as far as the error of the
    /// operator makes that worthwhile. That error is not local, so nothing is gained by treating the
    /// slices apart. The report counts all iterations.
    fn solve(
        &self,
        (operator, propagator): (&Neuberger, &mut Propagator),
        (mass, guesses): (f64, &mut Guesses),
        (spin, eta): (usize, &Field<f64>),
    ) -> Result<(Field<f64>, Report)> {
        let mut solve = |tolerance: f64| {
            propagator.goal.tolerance = tolerance;
            match self.left_handed {
                true => propagator.left_handed(mass, guesses, (Chirality::BOTH[spin / 2], eta)),
                false => propagator.full(mass, guesses, eta),
            }
        };
        let (mut psi, mut report) = solve(self.goal.tolerance)?;
        let mut asked = self.goal.tolerance;
        loop {
            let weakest = slice_norms(&psi).into_iter().fold(f64::INFINITY, f64::min);
            let floor = 0.1 * operator.error_bound(mass) * psi.norm2().sqrt();
            let wanted =
                (slice_tolerance(self.goal.tolerance) * weakest).max(floor) / eta.norm2().sqrt();
            if wanted.max(LEAST_TOLERANCE) > 0.5 * asked.min(report.residual) {
                return Ok((psi, report));
            }
            asked = wanted.max(LEAST_TOLERANCE);
            match solve(asked) {
                Ok((better, Report { residual, trace })) => {
                    (psi, report.residual) = (better, residual);
                    report.trace.extend(trace);
                }
                // The tolerance that the user gave is met, and the slices that need more are named.
                Err(Error::Failed(_)) => return Ok((psi, report)),
                Err(other) => return Err(other),
            }
        }
    }

    /// The correlators for each mass, and the iterations that they took.
    fn propagators(
        &self,
        u: &GaugeField,
        (operator, propagator): (&Neuberger, &mut Propagator),
        random: Random,
        stop: &Stop,
    ) -> Result<(Vec<MassRecord>, usize)> {
        let channels = [Channel::left_current(), Channel::pseudoscalar()];
        let channels = &channels[..if self.left_handed { 1 } else { 2 }];
        let zeros = vec![0.0; u.boundary.size[0]];
        let correlators = vec![zeros.clone(); channels.len()];
        let mut sums = vec![
            Sums { correlators, slices: zeros, error2: 0.0, residual: 0.0 };
            self.masses.len()
        ];
        let ((sets, weight), mut iterations) = (self.source.sets(&u.boundary), 0);
        for set in 0..sets {
            let mut guesses: [Guesses; 4] = Default::default();
            for (&mass, sums) in self.masses.iter().zip(&mut sums) {
                let mut solutions = Vec::new();
                for (spin, guesses) in guesses.iter_mut().enumerate() {
                    stop.check(u.lattice.machine().comm)?;
                    let eta = self.source.column(u, random, set, spin);
                    let (psi, report) = self
                        .solve((operator, propagator), (mass, guesses), (spin, &eta))
                        .map_err(|error| error.within(format_args!("mass {mass}")))?;
                    let defect = operator.error_bound(mass) * psi.norm2().sqrt()
                        + report.residual * eta.norm2().sqrt();
                    sums.error2 += defect * defect / (propagator.gap + mass * mass);
                    sums.slices
                        .iter_mut()
                        .zip(slice_norms(&psi))
                        .for_each(|(sum, norm)| *sum += norm * norm);
                    sums.residual = sums.residual.max(report.residual);
                    iterations += report.iterations();
                    solutions.push(psi);
                }
                contract(channels, &solutions, weight, &mut sums.correlators);
            }
        }
        // A user who asks for a rough propagator accepts a larger error.
        let asked = self.goal.tolerance.max(self.approximation.accuracy);
        let allowed = LARGEST_SLICE_ERROR.max(1e3 * asked);
        let record = |(&mass, sums): (&f64, Sums)| {
            let Sums { correlators, slices, error2, residual } = sums;
            let mut lists = correlators.into_iter();
            let [f_ll, f_pp] = [(); 2].map(|()| lists.next().unwrap_or_default());
            // The error is spread over all slices.
            let least = error2 / slices.len() as f64 / allowed.powi(2);
            MassRecord {
                mass,
                error_bound: operator.error_bound(mass),
                residual,
                correlators: OverlapChannels { f_pp, f_ll },
                unresolved: Some((0..slices.len()).filter(|&t| slices[t] < least).collect()),
                accuracy: Some(self.approximation.accuracy),
            }
        };
        Ok((self.masses.iter().zip(sums).map(record).collect(), iterations))
    }

    /// Collective.
    pub fn measure(
        &self,
        u: &GaugeField,
        random: Random,
        stop: &Stop,
    ) -> Result<(OverlapRecord, OverlapCost)> {
        let (mut cost, mut started) = (OverlapCost::default(), Instant::now());
        let mut lap = || std::mem::replace(&mut started, Instant::now()).elapsed().as_secs_f64();
        let operator = Neuberger::new(u, self.approximation, stop)?;
        cost.kernel_seconds = lap();
        let mut spectrum = Spectrum::new(&operator, stop)?;
        let zeros = spectrum.zero_modes.each_ref().map(Vec::len);
        let mut record = OverlapRecord {
            index: spectrum.index(),
            zero_modes: ZeroModes { positive: zeros[0], negative: zeros[1], error_bound: None },
            error_bound: operator.error_bound(0.0),
            lowest_q: operator.projectors.values.clone(),
            sign_function: SignFunction {
                gap: Some(operator.projectors.rest),
                degree: operator.best.degree(),
                polynomial_error: [operator.best.least_error, operator.best.error].map(Some),
                projector_error: Some(operator.projectors.error),
            },
            ..OverlapRecord::default()
        };
        if self.eigenvalues > 0 {
            let (squares, error) = spectrum.eigenvalues(self.eigenvalues, self.eigenvalue_error)?;
            let sector = |zeros: usize| [vec![0.0; zeros], squares.clone()].concat();
            // They lie on the circle of the Ginsparg-Wilson relation, with their conjugates.
            let on_circle = |&square: &f64| {
                let real = operator.spacing() * square / 2.0;
                [real, (square - real * real).max(0.0).sqrt()]
            };
            let [positive, negative] = zeros.map(sector);
            record.lowest_ddag_d = Some(SquaredSpectrum { positive, negative, error_bound: error });
            record.lowest_d = squares.iter().map(on_circle).collect();
        }
        let separated = match (self.separate_zero_modes, self.left_handed) {
            (false, _) => Vec::new(),
            (true, false) => Chirality::BOTH.to_vec(),
            (true, true) => vec![spectrum.good()],
        };
        let build = || {
            Propagator::new(
                (&operator, &mut spectrum),
                (self.low_modes, &separated),
                self.goal,
                stop,
            )
        };
        let propagator = (!self.masses.is_empty()).then(build).transpose()?;
        drop(spectrum);
        cost.mode_seconds = lap();
        if let Some(mut propagator) = propagator {
            let (entries, solving) =
                self.propagators(u, (&operator, &mut propagator), random, stop)?;
            cost.iterations = propagator.iterations + solving;
            record.zero_modes.error_bound = Some(propagator.zero_mode_error);
            (record.correlators, record.propagators) = (entries[0].correlators.clone(), entries);
        }
        cost.propagator_seconds = lap();
        cost.applications = operator.applications.get();
        Ok((record, cost))
    }
}
