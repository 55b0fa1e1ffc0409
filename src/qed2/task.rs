//! `task = "qed2"`: one step for each gauge field. The fields are independent, so a checkpoint needs
//! only the history.

use super::equations::NormalEquations;
use super::gauge::Potential;
use super::multigrid::smooth_error;
use super::parameters::{Gauge, Parameters, Source};
use super::pictures::{draw, sides};
use super::plane::{Plane, Spinor};
use super::solver::{Efficiency, Solver};
use super::{file, heat_bath, posed};
use halocline_diagnostics::{Result, Warning};
use halocline_formula::Formula;
use halocline_lattice::Random;
use halocline_linalg::{C64, Vector};
use halocline_parallel::{Comm, Machine};
use halocline_run::{Columns, Job, Journal, Outline, Plan, Record, Step, Task};
use halocline_sampling::sampler::{Range, sampled};
use halocline_sampling::scope::displaced;
use halocline_sampling::snapshot::{Snapshots, datasets};
use halocline_spectral::Array;
use serde_json::{Value, json};
use std::sync::Arc;
use std::time::Instant;

/// What the solve on one gauge field adds to `history.csv`.
struct Solved {
    plaquette: f64,
    iterations: usize,
    efficiency: Efficiency,
    residual: f64,
    norm2: f64,
    /// The `L²` distance from the exact solution, if that is given.
    error: Option<f64>,
}

/// What it adds to `timing.csv`.
#[derive(Default)]
struct Seconds {
    gauge: f64,
    assembly: f64,
    setup: f64,
    solve: f64,
}

fn history_columns(parameters: &Parameters) -> Columns<'static, Solved> {
    let mut columns = Columns::<Solved>::default();
    columns
        .add("plaquette", |solved| solved.plaquette)
        .add("iterations", |solved| solved.iterations as f64)
        .add("convergence_factor", |solved| solved.efficiency.convergence_factor)
        .add("operator_complexity", |solved| solved.efficiency.operator_complexity)
        .add("work_per_digit", |solved| solved.efficiency.work_per_digit)
        .add("residual", |solved| solved.residual)
        .add("norm2", |solved| solved.norm2);
    if parameters.exact.is_some() {
        columns.add("error", |solved| solved.error.unwrap_or(f64::NAN));
    }
    columns
}

fn timing_columns() -> Columns<'static, Seconds> {
    let mut columns = Columns::<Seconds>::default();
    columns
        .add("seconds_gauge", |seconds| seconds.gauge)
        .add("seconds_assembly", |seconds| seconds.assembly)
        .add("seconds_setup", |seconds| seconds.setup)
        .add("seconds_solve", |seconds| seconds.solve);
    columns
}

impl Task for Parameters {
    fn outline(&self, ranks: usize) -> Result<Outline> {
        let [length, height] = self.size;
        let numbers = self.discretisation.numbers_per_site()
            + self.method.numbers_per_site(self.discretisation);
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
            parameters: *self,
            snapshots: Snapshots::default(),
        }))
    }
}

/// The job: a solve of the Dirac equation on each gauge field.
struct Solves {
    parameters: Parameters,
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
        match &self.parameters.gauge {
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
        match &self.parameters.source {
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
        equations: &NormalEquations,
        potential: &Potential,
        psi: &Spinor,
        random: Random,
    ) -> Value {
        let (plane, mut pictures) = (&self.plane, json!({}));
        pictures["plaquette angle"] = draw(plane, &potential.flux(plane), |z| z.re);
        for (name, part) in ["right", "left"].into_iter().zip(psi) {
            pictures[format!("log₁₀ |ψ {name}|")] = draw(plane, part, |z| z.norm().log10());
            pictures[format!("phase of ψ {name}")] = draw(plane, part, C64::arg);
        }
        if self.parameters.smooth_error > 0 {
            let error = plane.part(
                &smooth_error(
                    &equations.blocks[0],
                    self.parameters.smooth_error,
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
            steps: self.parameters.configurations,
            checkpoint_every: 1,
            history: history_columns(&self.parameters).names(),
            timing: timing_columns().names(),
        }
    }

    fn step(&mut self, step: &Step) -> Result<Record> {
        let (parameters, plane, random) =
            (&self.parameters, &self.plane, Random::new(self.parameters.seed, step.number));
        let (mut seconds, mut since) = (Seconds::default(), Instant::now());
        let mut lap = |seconds: &mut f64| {
            *seconds = std::mem::replace(&mut since, Instant::now()).elapsed().as_secs_f64();
            step.stop.check(plane.grid.machine.comm)
        };
        let potential = self.potential(random)?;
        lap(&mut seconds.gauge)?;
        let equations =
            NormalEquations::new(plane, parameters.discretisation, &potential, parameters.mass)?;
        let source = self.source(random)?;
        lap(&mut seconds.assembly)?;
        let solver = Solver::new(&equations, parameters.method, random)?;
        lap(&mut seconds.setup)?;
        let (x, report) = posed::solve(&solver, parameters.goal, source, random)?;
        lap(&mut seconds.solve)?;
        let psi = equations.wave_function(&x);
        let solved = Solved {
            plaquette: potential.plaquette(plane),
            iterations: report.iterations(),
            efficiency: solver.efficiency(&report),
            residual: report.residual,
            norm2: psi.iter().map(Array::norm2).sum(),
            error: parameters.exact.as_ref().map(|exact| self.error(exact, &psi)).transpose()?,
        };
        let mut measurement = json!({ "levels": solver.levels() });
        if parameters.has_spectrum {
            measurement["spectrum"] =
                equations.spectrum()?.iter().map(|z| vec![z.re, z.im]).collect();
        }
        if step.number == 1 {
            (measurement["convergence"], measurement["sides"]) =
                (report.trace.into(), sides(plane));
            measurement["pictures"] = self.pictures(&equations, &potential, &psi, random);
        }
        if step.number == parameters.configurations
            || step.number.checked_rem(parameters.save_every) == Some(0)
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
        Ok(Record {
            history: history_columns(parameters).values(&solved),
            timing: timing_columns().values(&seconds),
            measurement: Some(measurement),
        })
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
