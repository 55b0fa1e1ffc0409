//! `[measure.overlap]`: its keys, and what it records of a field.

use super::operator::{Approximation, Neuberger};
use super::projectors::block_size;
use super::propagator::{Guesses, Propagator};
use super::spectrum::Spectrum;
use super::weyl::Chirality;
use crate::error::Result;
use crate::lattice::Random;
use crate::linalg::Goal;
use crate::qcd::gauge::GaugeField;
use crate::qcd::measure::{Channel, contract};
use crate::qcd::setup::Space;
use crate::qcd::solver::Source;
use crate::run::Stop;
use crate::run::input::{Bound, Section};
use serde_json::{Value, json};
use std::time::Instant;

const MOST_MASSES: usize = 16;
const MOST_MODES: usize = 200;

pub(crate) struct Overlap {
    pub(super) approximation: Approximation,
    /// How many non-zero eigenvalues of `D†D` are wanted, and their absolute error.
    eigenvalues: (usize, f64),
    masses: Vec<f64>,
    source: Source,
    left_handed: bool,
    goal: Goal,
    low_modes: usize,
    separate_zero_modes: bool,
}

impl Overlap {
    /// The columns of `timing.csv`.
    pub const TIMING: [&str; 5] = [
        "seconds_overlap_kernel",
        "seconds_overlap_modes",
        "seconds_overlap_propagators",
        "kernel_applications_f32",
        "kernel_applications_f64",
    ];

    const KEYS: [&str; 15] = [
        "s",
        "accuracy",
        "kernel_modes",
        "eigenvalues",
        "eigenvalue_error",
        "mass",
        "source",
        "noise",
        "propagator",
        "tolerance",
        "max_iterations",
        "low_modes",
        "separate_zero_modes",
        "adapted_precision",
        "single_precision",
    ];

    pub fn read(measure: &Section, space: &Space) -> Result<Self> {
        let table = measure.table("overlap", &Self::KEYS)?;
        if !space.boundary.is_periodic() {
            return Err(measure.error("overlap", "it needs lattice.boundary = \"periodic\""));
        }
        space.require_even(&measure.root(), "the Neuberger operator")?;
        let s = table.number("s", Some(0.4), Bound::Within(-0.99, 0.99))?;
        let accuracy = table.number("accuracy", Some(1e-11), Bound::Within(0.0, 1e-4))?;
        if accuracy < 1e-13 {
            return Err(table.error(
                "accuracy",
                "double precision cannot reach less than 1e-13, and on rough fields about 1e-12",
            ));
        }
        let count = table.count("eigenvalues", Some(0), 0..=MOST_MODES)?;
        // Half of the error is left for that of `D†D`, equation (9.12).
        let least = 4.0 * (1.0 + s).powi(2) * accuracy;
        let error =
            table.number("eigenvalue_error", Some(least.max(1e-10)), Bound::Within(0.0, 1.0))?;
        if error < least {
            return Err(table.error(
                "eigenvalue_error",
                format_args!("this accuracy allows no less than {least:.1e}"),
            ));
        }
        let masses = Bound::Within(1e-100, 2.0 * (1.0 + s));
        let masses = match table.raw("mass") {
            Some(value) if !value.is_array() => vec![table.number("mass", None, masses)?],
            _ => table.list("mass", Some(Vec::new()), 0..=MOST_MASSES, masses)?,
        };
        table.adjustable(&["max_iterations"]);
        Ok(Self {
            approximation: Approximation {
                s,
                accuracy,
                kernel_modes: table.count("kernel_modes", Some(20), 0..=MOST_MODES)?,
                adapted_precision: table.flag("adapted_precision", true)?,
                single_precision: table.flag("single_precision", true)?,
            },
            eigenvalues: (count, error),
            masses,
            source: Source::read(&table, &space.boundary)?,
            left_handed: table.choice(
                "propagator",
                Some("full"),
                &[("full", false), ("left-handed", true)],
            )?,
            goal: Goal {
                tolerance: table.number("tolerance", Some(1e-9), Bound::Within(1e-13, 0.1))?,
                max_iterations: table.count("max_iterations", Some(20_000), 1..=10_000_000)?,
            },
            low_modes: table.count("low_modes", Some(8), 0..=MOST_MODES)?,
            separate_zero_modes: table.flag("separate_zero_modes", true)?,
        })
    }

    /// The peak memory, with the field itself, for an index of up to about 8.
    pub fn bytes_per_site(&self) -> f64 {
        let modes = self.approximation.kernel_modes;
        let search = 900.0 * (self.low_modes.max(self.eigenvalues.0) + 12) as f64;
        2800.0
            + (770.0 * block_size(modes) as f64)
                .max(290.0 * modes as f64 + search + 1200.0 * self.masses.len() as f64)
    }

    /// The correlators for each mass, and the iterations that they took.
    fn propagators(
        &self,
        u: &GaugeField,
        (operator, propagator): (&Neuberger, &Propagator),
        random: Random,
        stop: &Stop,
    ) -> Result<(Vec<Value>, usize)> {
        let channels = if self.left_handed {
            vec![Channel::left_current()]
        } else {
            vec![Channel::pseudoscalar(), Channel::left_current()]
        };
        let mut totals =
            vec![vec![vec![0.0; u.boundary.size[0]]; channels.len()]; self.masses.len()];
        let ((sets, weight), mut residuals, mut iterations) =
            (self.source.sets(&u.boundary), vec![0.0f64; self.masses.len()], 0);
        for set in 0..sets {
            let mut guesses: [Guesses; 4] = Default::default();
            for (k, &mass) in self.masses.iter().enumerate() {
                let mut solutions = Vec::new();
                for (spin, guesses) in guesses.iter_mut().enumerate() {
                    stop.check(u.lattice.machine().comm)?;
                    let eta = self.source.column(u, random, set, spin);
                    let solved = if self.left_handed {
                        propagator.left_handed(mass, guesses, (Chirality::BOTH[spin / 2], &eta))
                    } else {
                        propagator.full(mass, guesses, &eta)
                    };
                    let (psi, report) =
                        solved.map_err(|error| error.within(format_args!("mass {mass}")))?;
                    (residuals[k], iterations) =
                        (residuals[k].max(report.residual), iterations + report.iterations());
                    solutions.push(psi);
                }
                contract(&channels, &solutions, weight, &mut totals[k]);
            }
        }
        let entry = |((&mass, totals), residual): ((&f64, Vec<Vec<f64>>), f64)| {
            let mut entry = json!({ "mass": mass, "error_bound": operator.error_bound(mass), "residual": residual });
            channels
                .iter()
                .zip(totals)
                .for_each(|(channel, total)| entry[channel.name] = json!(total));
            entry
        };
        Ok((self.masses.iter().zip(totals).zip(residuals).map(entry).collect(), iterations))
    }

    /// The values, the solver iterations, and the columns of [`Self::TIMING`]. Collective.
    pub fn measure(
        &self,
        u: &GaugeField,
        random: Random,
        stop: &Stop,
    ) -> Result<(Value, usize, Vec<f64>)> {
        let (mut timing, mut started, mut iterations) = (Vec::new(), Instant::now(), 0);
        let mut lap =
            || timing.push(std::mem::replace(&mut started, Instant::now()).elapsed().as_secs_f64());
        let operator = Neuberger::new(u, self.approximation, stop)?;
        lap();
        let mut spectrum = Spectrum::new(&operator, stop)?;
        let zeros = spectrum.zero_modes.each_ref().map(Vec::len);
        let mut values = json!({
            "index": spectrum.index(),
            "zero_modes": { "positive": zeros[0], "negative": zeros[1] },
            "error_bound": operator.error_bound(0.0),
            "lowest_q": operator.projectors.values,
            "sign_function": {
                "gap": operator.projectors.rest,
                "degree": operator.best.degree(),
                "polynomial_error": [operator.best.least_error, operator.best.error],
                "projector_error": operator.projectors.error,
            },
        });
        if let (count @ 1.., tolerance) = self.eigenvalues {
            let (squares, error) = spectrum.eigenvalues(count, tolerance)?;
            let sector = |zeros: usize| [vec![0.0; zeros], squares.clone()].concat();
            // They lie on the circle of the Ginsparg-Wilson relation, with their conjugates.
            let on_circle = |&square: &f64| {
                let real = operator.spacing() * square / 2.0;
                [real, (square - real * real).max(0.0).sqrt()]
            };
            values["lowest_ddag_d"] = json!({ "positive": sector(zeros[0]), "negative": sector(zeros[1]), "error_bound": error });
            values["lowest_d"] = squares.iter().map(|square| json!(on_circle(square))).collect();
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
        lap();
        if let Some(propagator) = propagator {
            let (entries, solving) = self.propagators(u, (&operator, &propagator), random, stop)?;
            iterations = propagator.iterations + solving;
            values["zero_modes"]["error_bound"] = propagator.zero_mode_error.into();
            for name in ["f_pp", "f_ll"].into_iter().filter(|&name| entries[0].get(name).is_some())
            {
                values[name] = entries[0][name].clone();
            }
            values["propagators"] = entries.into();
        }
        lap();
        timing.extend(operator.applications.get().map(|count| count as f64));
        Ok((values, iterations, timing))
    }
}
