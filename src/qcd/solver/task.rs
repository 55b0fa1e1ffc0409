//! `task = "solve"`: a point or Gaussian source on one field, to study and time a solver.

use super::source::{gaussian_source, read_source_point, unit_source};
use super::{Method, Propagator, Purpose, Solver};
use crate::chain::Start;
use crate::dirac::{Operators, Quark, Schur, System};
use crate::formats::site_array;
use crate::gauge::{Boundary, GaugeField};
use crate::ilu::{Descent, Fermion, HoppingMatrix};
use crate::setup::{Space, read_gauge_table};
use halocline_diagnostics::{Error, Result, Warning, Warnings};
use halocline_lattice::{AXES, Field, Point, Random, Sites};
use halocline_linalg::{Goal, Report, Vector, multi_shift_cg};
use halocline_parallel::{Comm, Machine};
use halocline_run::input::{Bound, Section};
use halocline_run::{Job, Journal, Outline, Plan, Record, Resumed, Step, Task};
use halocline_storage::Contents;
use serde_json::{Value, json};
use std::sync::Arc;

const MOST_SHIFTS: usize = 64;

enum Sources {
    /// A unit source in each of these complex entries of a site, one after another.
    Point(Point, std::ops::Range<usize>),
    /// One source with the density `exp(-|η|²)`.
    Gaussian,
}

impl Sources {
    fn read(table: &Section, space: &Space, fermion: Fermion) -> Result<Self> {
        if table.raw("source").is_some_and(toml::Value::is_str) {
            table.choice("source", None, &[("gaussian", ())]).map_err(|error| {
                error.advising("for a point, write { t = 0, x = 0, y = 0, z = 0 }")
            })?;
            for key in ["spin", "colour", "propagator"] {
                table.forbid(key, "a Gaussian source fills all components")?;
            }
            return Ok(Self::Gaussian);
        }
        let (point, all) = (read_source_point(table, &space.boundary)?, fermion.components() / 2);
        let entry = 3 * table.count("spin", Some(0), 0..=all / 3 - 1)?
            + table.count("colour", Some(0), 0..=2)?;
        Ok(Self::Point(
            point,
            if table.flag("propagator", false)? { 0..all } else { entry..entry + 1 },
        ))
    }

    fn count(&self) -> usize {
        if let Self::Point(_, entries) = self { entries.len() } else { 1 }
    }
}

struct Study {
    space: Space,
    start: Start,
    seed: u64,
    quark: Quark,
    fermion: Fermion,
    solver: Solver,
    sources: Sources,
    saves_solution: bool,
    shifts: Vec<f64>,
    trace_error: bool,
}

fn read_quark(root: &Section, space: &Space) -> Result<(String, Quark, Fermion)> {
    let mut sections = Quark::sections(root, &["flavours", "fermion", "wilson_r", "mass"])?;
    let Some((name, section)) = sections.pop().filter(|_| sections.is_empty()) else {
        return Err(root.error("quark", "this task takes exactly one table such as [quark.light]"));
    };
    if section.choice("fermion", Some("wilson"), &[("wilson", true), ("staggered", false)])? {
        section.forbid("mass", "Wilson quarks take kappa")?;
        let r = section.number("wilson_r", Some(1.0), Bound::Within(-1.0, 1.0))?;
        return Ok((
            name.to_owned(),
            Quark::read(&section, &space.boundary)?,
            Fermion::Wilson { r },
        ));
    }
    let mut others = Quark::KEYS.into_iter().chain(["wilson_r"]).filter(|&key| key != "theta");
    others.try_for_each(|key| section.forbid(key, "staggered quarks take only mass and theta"))?;
    let quark = Quark { theta: section.numbers("theta", Some([0.0; 3]))?, ..Quark::wilson(0.5) };
    Ok((
        name.to_owned(),
        quark,
        Fermion::Staggered { mass: section.number("mass", None, Bound::Within(1e-12, 1e6))? },
    ))
}

pub fn read_task(root: &Section) -> Result<Box<dyn Task>> {
    root.allow(&["task", "seed", "lattice", "gauge", "quark", "solver", "solve"])?;
    let (seed, start) = (root.seed()?, Start::read(&read_gauge_table(root, &["start"])?)?);
    let mut space = Space::read(root, start.file())?;
    let (name, quark, fermion) = read_quark(root, &space)?;
    let purpose = if fermion == (Fermion::Wilson { r: 1.0 }) {
        Purpose::Study
    } else {
        Purpose::OtherFermions
    };
    let solver = Solver::read(root, &[], &mut space, (Some(purpose), &[(name, quark)]))?;

    let keys = ["source", "spin", "colour", "propagator", "shifts", "trace_error", "save"];
    let table = root.table("solve", &keys)?;
    let sources = Sources::read(&table, &space, fermion)?;
    let mut shifts = Vec::new();
    if solver.method != Method::MultiShift {
        table.forbid("shifts", "only solver.method = \"multi-shift-cg\" takes shifts")?;
    } else if matches!(sources, Sources::Point(point, _) if point.iter().sum::<usize>() % 2 == 1) {
        return Err(table.error(
            "source",
            "the multi-shift solver works on even sites; the coordinates must have an even sum",
        ));
    } else {
        shifts = table.list("shifts", None, 1..=MOST_SHIFTS, Bound::Within(0.0, 1e12))?;
    }
    let trace_error = table.flag("trace_error", false)?;
    if trace_error && !matches!(solver.method, Method::Descent(_)) {
        return Err(table.error("trace_error", "only the methods cr, mr, ilucr, ilumr, cg-least-squares and cg-least-norm can trace it"));
    }
    Ok(Box::new(Study {
        space,
        start,
        seed,
        quark,
        fermion,
        solver,
        sources,
        saves_solution: table.flag("save", false)?,
        shifts,
        trace_error,
    }))
}

impl Task for Study {
    fn outline(&self, ranks: usize) -> Result<Outline> {
        self.space.outline(
            ranks,
            self.solver.bytes_per_site(&self.quark, self.sources.count() + self.shifts.len() / 2),
        )
    }

    fn check_files(&self, comm: Comm) -> Result<()> {
        self.start.check(comm, &self.space)
    }

    fn warnings(&self) -> Vec<Warning> {
        let Boundary { ends, size } = self.space.boundary;
        let is_staggered = matches!(self.fermion, Fermion::Staggered { .. });
        let is_odd =
            |&axis: &usize| is_staggered && size[axis] % 2 == 1 && (axis > 0 || ends.is_none());
        let warning = |axis: usize| {
            let flaw = match axis {
                0 => "staggered quarks lack their chiral symmetry",
                _ => {
                    "the staggered phases do not close, so the matrix has a seam and is no Dirac operator"
                }
            };
            Warning::new(
                "odd-extent",
                format_args!("with an odd lattice.size.{}, {flaw}; make it even", AXES[axis]),
            )
            .about(axis)
        };
        (0..4).filter(is_odd).map(warning).collect()
    }

    fn job(self: Box<Self>, machine: &Arc<Machine>) -> Result<Box<dyn Job>> {
        let u = GaugeField::blank(&self.space.lattice(machine)?, self.space.boundary);
        Ok(Box::new(StudyJob { study: *self, u }))
    }
}

struct StudyJob {
    study: Study,
    u: GaugeField,
}

/// The solutions for each source, one for each shift, with their report; and what else there is to say.
type Outcome = (Vec<(Vec<Field<f64>>, Report)>, Value);

impl Study {
    fn by_descent(
        &self,
        descent: Descent,
        u: &GaugeField,
        sources: &[Field<f64>],
    ) -> Result<Outcome> {
        let (matrix, goal) = (HoppingMatrix::new(u, &self.quark, self.fermion), self.solver.goal);
        let (mut solved, mut details) = (Vec::new(), json!({ "method": descent.name() }));
        for source in sources {
            // The solution to compare with is 10⁴ times as good, by the fastest method that works.
            let better = Goal {
                tolerance: (1e-4 * goal.tolerance).max(1e-14),
                max_iterations: goal.max_iterations.max(20_000),
            };
            let fast = Descent::Residual { directions: 4, acceleration: Some(1.2) };
            let exact = || {
                fast.solve(&matrix, better, source, None)
                    .or_else(|_| Descent::LeastSquares.solve(&matrix, better, source, None))
            };
            let exact = (self.trace_error && solved.is_empty())
                .then(exact)
                .transpose()?
                .map(|solved| solved.0);
            let (x, report, errors) = descent.solve(&matrix, goal, source, exact.as_ref())?;
            if exact.is_some() {
                details["error"] = errors.into();
            }
            solved.push((vec![x], report));
        }
        Ok((solved, details))
    }

    fn by_shifts(&self, u: &GaugeField, sources: &[Field<f64>]) -> Result<Outcome> {
        let operators = Operators::new(u, &self.quark)?;
        let (schur, mut norms, mut solved) = (
            Schur::new(&operators.double, System::PLAIN),
            vec![0.0; self.shifts.len()],
            Vec::new(),
        );
        for source in sources {
            let (xs, report) = multi_shift_cg(
                &schur,
                &self.shifts,
                self.solver.goal,
                &source.restricted(Sites::Even),
            )?;
            norms.iter_mut().zip(&xs).for_each(|(sum, x)| *sum += x.norm2());
            let kept = if self.saves_solution { xs.len() } else { 1 };
            solved.push((xs.into_iter().take(kept).collect(), report));
        }
        Ok((solved, json!({ "method": "multi-shift-cg", "norm2_by_shift": norms })))
    }
}

impl Job for StudyJob {
    fn plan(&self) -> Plan {
        let history = ["norm2", "residual"].map(String::from).into();
        Plan {
            unit: "solve",
            steps: 1,
            checkpoint_every: 1,
            history,
            timing: vec!["iterations".to_owned()],
        }
    }

    fn start(&mut self, warnings: &Warnings) -> Result<()> {
        self.study.start.fill(&mut self.u, self.study.seed, warnings)
    }

    /// The one solve is done, so a change of the solver would pass its result off as another's.
    fn resume(&mut self, resumed: &Resumed) -> Result<()> {
        resumed.changes.iter().find(|change| change.new.is_some()).map_or(Ok(()), |change| {
            Err(Error::Input(format!(
                "{}: {change} for the solve in this directory; start a new run with --output",
                change.key
            )))
        })
    }

    fn step(&mut self, step: &Step) -> Result<Record> {
        let (study, u) = (&self.study, &self.u);
        let components = study.fermion.components();
        let sources: Vec<_> = match &study.sources {
            Sources::Point(point, entries) => {
                entries.clone().map(|entry| unit_source(u, *point, components, entry)).collect()
            }
            Sources::Gaussian => {
                vec![gaussian_source(
                    u,
                    components,
                    Random::new(study.seed, 1).purpose("source", 0),
                )]
            }
        };
        let (solved, mut values) = match study.solver.method {
            Method::Descent(descent) => study.by_descent(descent, u, &sources)?,
            Method::MultiShift => study.by_shifts(u, &sources)?,
            _ => {
                let mut propagator = Propagator::new(u, &study.quark, study.solver)?;
                let solved = propagator
                    .solve(&sources)?
                    .into_iter()
                    .map(|(x, report)| (vec![x], report))
                    .collect();
                (solved, json!({ "method": propagator.method() }))
            }
        };
        if study.saves_solution {
            let mut contents = Contents::default();
            for (k, (source, (solutions, _))) in sources.iter().zip(&solved).enumerate() {
                contents.arrays.push(site_array(format!("source_{k}"), source));
                contents.arrays.extend(solutions.iter().enumerate().map(|(shift, x)| {
                    let name = if study.shifts.is_empty() {
                        String::new()
                    } else {
                        format!("_shift_{shift}")
                    };
                    site_array(format!("solution_{k}{name}"), x)
                }));
            }
            contents.write(u.lattice.machine().comm, &step.fields.join("solution.h5"))?;
        }
        let norm2: f64 = solved.iter().map(|solved| solved.0[0].norm2()).sum();
        let residual = solved.iter().map(|solved| solved.1.residual).fold(0.0, f64::max);
        let iterations: usize = solved.iter().map(|solved| solved.1.iterations()).sum();
        u.lattice.machine().comm.say(format_args!(
            "{}: {iterations} iterations, true residual {residual:.2e}, |solution|^2 = {norm2:.12}",
            values["method"].as_str().unwrap_or_default()
        ));
        for (key, value) in [
            ("iterations", json!(iterations)),
            ("residual", json!(residual)),
            ("norm2", json!(norm2)),
            ("convergence", json!(solved[0].1.trace)),
        ] {
            values[key] = value;
        }
        Ok(Record {
            history: vec![norm2, residual],
            timing: vec![iterations as f64],
            measurement: Some(values),
        })
    }

    fn results(&self, journal: &Journal) -> Value {
        let mut results = journal.measurements().pop().unwrap_or_else(|| json!({}));
        results["seconds"] = json!(journal.timing().column("seconds").first());
        results
    }
}
