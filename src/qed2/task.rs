//! `task = "qed2"`: one step for each gauge field. The fields are independent, so a checkpoint needs
//! only the history.

use super::gauge::Potential;
use super::input::{Gauge, Problem, Source};
use super::multigrid::smooth_error;
use super::pictures::{draw, sides};
use super::plane::{Plane, Spinor};
use super::solver::{Method, Solver, convergence_factor};
use super::system::System;
use super::{file, heat_bath, posed};
use halocline_diagnostics::{Result, Warning};
use halocline_formula::Formula;
use halocline_lattice::Random;
use halocline_linalg::{C64, Vector};
use halocline_parallel::{Comm, Machine};
use halocline_run::{Job, Journal, Outline, Plan, Record, Step, Task};
use halocline_sampling::sampler::{Range, sampled};
use halocline_sampling::scope::displaced;
use halocline_sampling::snapshot::{Snapshots, datasets};
use halocline_spectral::Array;
use serde_json::{Value, json};
use std::sync::Arc;
use std::time::Instant;

const COLUMNS: [&str; 7] = [
    "plaquette",
    "iterations",
    "convergence_factor",
    "operator_complexity",
    "work_per_digit",
    "residual",
    "norm2",
];

impl Task for Problem {
    fn outline(&self, ranks: usize) -> Result<Outline> {
        let ([length, height], blocks) = (self.size, self.discretisation.blocks() as f64);
        // Complex numbers on a site: the matrices and vectors, then the bases and the coarse matrices.
        let coarse = match self.method {
            Method::Multigrid(_, prototypes) => {
                (prototypes as f64 + 0.45 * (prototypes as f64).powi(2)) * 2.0 / blocks / blocks
            }
            _ => 0.0,
        };
        let numbers = if blocks == 1.0 { 76.0 } else { 56.0 } + coarse;
        Ok(Outline {
            bytes_per_rank: 30e6 + 16.0 * numbers * length as f64 * height.div_ceil(ranks) as f64,
            size_key: "lattice.size",
            decomposition: format!(
                "lattice of x={length} y={height} sites, up to {} rows on a rank",
                height.div_ceil(ranks)
            ),
            alternatives: Vec::new(),
        })
    }

    fn check_files(&self, comm: Comm) -> Result<()> {
        if let Gauge::File(path) = &self.gauge {
            comm.on_root(|| file::is_saved(path).map(drop))
        } else {
            Ok(())
        }
    }

    fn warnings(&self) -> Vec<Warning> {
        self.warnings.clone()
    }

    fn job(self: Box<Self>, machine: &Arc<Machine>) -> Result<Box<dyn Job>> {
        Ok(Box::new(Solves {
            plane: Plane::new(machine, self.size, self.spacing, 1),
            problem: *self,
            snapshots: Snapshots::default(),
        }))
    }
}

struct Solves {
    problem: Problem,
    plane: Plane,
    snapshots: Snapshots,
}

impl Solves {
    fn sample(&self, key: &str, formulas: &[Formula; 2], range: Range) -> Result<[Array; 2]> {
        let [first, second] = formulas
            .each_ref()
            .map(|formula| sampled(&self.plane.grid, (key, formula), range, 0.0));
        Ok([first?, second?])
    }

    fn potential(&self, random: Random) -> Result<Potential> {
        let (plane, half) = (&self.plane, self.plane.spacing / 2.0);
        match &self.problem.gauge {
            Gauge::Compact { beta, sweeps } => {
                Ok(heat_bath::compact(plane, *beta, *sweeps, random))
            }
            Gauge::NonCompact { beta } => Ok(heat_bath::non_compact(plane, *beta, random)),
            Gauge::Formulas([x, y]) => self
                .sample(
                    "gauge.potential",
                    &[displaced(x, [half, 0.0, 0.0]), displaced(y, [0.0, half, 0.0])],
                    Range::Real,
                )
                .map(Potential),
            Gauge::File(path) => file::read(plane, path),
        }
    }

    fn source(&self, random: Random) -> Result<Spinor> {
        let (plane, area) = (&self.plane, self.plane.spacing.powi(2));
        match &self.problem.source {
            Source::Noise => Ok([0, 1].map(|k| plane.noise(random.purpose("source", k)))),
            Source::Point => Ok([
                plane.array(|site, _| (f64::from(site == [0, 0]) / area).into()),
                plane.zeros(),
            ]),
            Source::Formulas(formulas) => self.sample("fermion.source", formulas, Range::Complex),
        }
    }

    /// The `L²` distance from the exact solution.
    fn error(&self, exact: &[Formula; 2], psi: &Spinor) -> Result<f64> {
        let mut exact = self.sample("fermion.exact", exact, Range::Complex)?;
        Ok(exact
            .iter_mut()
            .zip(psi)
            .map(|(exact, part)| exact.combine_norm2(1.0.into(), &[((-1.0).into(), part)]))
            .sum::<f64>()
            .sqrt())
    }

    fn pictures(
        &self,
        system: &System,
        (potential, psi): (&Potential, &Spinor),
        random: Random,
    ) -> Value {
        let (plane, mut pictures) = (&self.plane, json!({}));
        pictures["plaquette angle"] = draw(plane, &potential.flux(plane), |z| z.re);
        for (name, part) in ["right", "left"].into_iter().zip(psi) {
            pictures[format!("log₁₀ |ψ {name}|")] = draw(plane, part, |z| z.norm().log10());
            pictures[format!("phase of ψ {name}")] = draw(plane, part, C64::arg);
        }
        if self.problem.smooth_error > 0 {
            let error = plane.part(
                &smooth_error(
                    &system.blocks[0],
                    self.problem.smooth_error,
                    random.purpose("error", 0),
                ),
                0,
            );
            pictures["smooth error, real part"] = draw(plane, &error, |z| z.re);
            pictures["smooth error, imaginary part"] = draw(plane, &error, |z| z.im);
        }
        pictures
    }
}

impl Job for Solves {
    fn plan(&self) -> Plan {
        Plan {
            unit: "configuration",
            steps: self.problem.configurations,
            checkpoint_every: 1,
            history: COLUMNS
                .into_iter()
                .chain(self.problem.exact.as_ref().map(|_| "error"))
                .map(String::from)
                .collect(),
            timing: ["seconds_gauge", "seconds_assembly", "seconds_setup", "seconds_solve"]
                .map(String::from)
                .into(),
        }
    }

    fn step(&mut self, step: &Step) -> Result<Record> {
        let (problem, plane, random) =
            (&self.problem, &self.plane, Random::new(self.problem.seed, step.number));
        let (mut timing, mut since) = (Vec::new(), Instant::now());
        let mut lap = || {
            timing.push(std::mem::replace(&mut since, Instant::now()).elapsed().as_secs_f64());
            step.stop.check(plane.grid.machine.comm)
        };
        let potential = self.potential(random)?;
        lap()?;
        let system = System::new(plane, problem.discretisation, &potential, problem.mass)?;
        let source = self.source(random)?;
        lap()?;
        let solver = Solver::new(&system, problem.method, random)?;
        lap()?;
        let (x, report) = posed::solve((&system, &solver), problem.goal, source, random)?;
        lap()?;
        let (psi, factor) = (system.wave_function(&x), convergence_factor(&report));
        let [complexity, work] = solver.complexity_and_work(factor);
        let norm2 = psi.iter().map(Array::norm2).sum();
        let mut history = vec![
            potential.plaquette(plane),
            report.iterations() as f64,
            factor,
            complexity,
            work,
            report.residual,
            norm2,
        ];
        history.extend(problem.exact.as_ref().map(|exact| self.error(exact, &psi)).transpose()?);
        let mut measurement = json!({ "levels": solver.levels() });
        if problem.has_spectrum {
            measurement["spectrum"] = system.spectrum()?.iter().map(|z| vec![z.re, z.im]).collect();
        }
        if step.number == 1 {
            (measurement["convergence"], measurement["sides"]) =
                (report.trace.into(), sides(plane));
            measurement["pictures"] = self.pictures(&system, (&potential, &psi), random);
        }
        if step.number == problem.configurations
            || step.number.checked_rem(problem.save_every) == Some(0)
        {
            let links = file::NAMES
                .iter()
                .zip(&potential.0)
                .flat_map(|(name, part)| datasets(name, part, true));
            let arrays = links.chain(
                ["psi_right", "psi_left"]
                    .iter()
                    .zip(&psi)
                    .flat_map(|(name, part)| datasets(name, part, false)),
            );
            self.snapshots.write(
                &plane.grid,
                (step.fields, step.number, step.number as f64),
                arrays.collect(),
            )?;
        }
        Ok(Record { history, timing, measurement: Some(measurement) })
    }

    /// The means over the fields, and the spectrum of the last one.
    fn results(&self, journal: &Journal) -> Value {
        let mean = |(name, values): (String, Vec<f64>)| {
            (name, values.iter().sum::<f64>() / values.len() as f64)
        };
        let (mut results, last): (Value, _) = (
            journal.history().columns.into_iter().skip(1).map(mean).collect(),
            journal.measurements().pop().unwrap_or_default(),
        );
        ["levels", "spectrum"]
            .into_iter()
            .filter(|key| !last[key].is_null())
            .for_each(|key| results[key] = last[key].clone());
        results
    }
}
