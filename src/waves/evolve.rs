//! `task = "evolve"`: a model's fields in time.

use super::clock::Clock;
use super::initial::Initial;
use super::model::{Model, Setting, Stepper};
use super::output::{Output, Recorder};
use super::region::Region;
use super::{coupled, dirac, nls};
use crate::error::{Error, Result};
use crate::linalg::{ONE, Vector};
use crate::parallel::{Comm, Machine};
use crate::run::input::Section;
use crate::run::{Job, Journal, Outline, Plan, Record, Step, Task};
use crate::sampling::scope::Scope;
use crate::sampling::snapshot;
use crate::spectral::{Array, Grid};
use crate::storage::{Container, Contents};
use crate::warning::Warnings;
use serde_json::Value;
use std::sync::Arc;

type Reader = fn(&Setting) -> Result<Box<dyn Model>>;

const MODELS: [(&str, Reader); 6] = [
    ("nls", nls::read_nls),
    ("schrodinger-poisson", nls::read_poisson),
    ("zakharov", coupled::read_zakharov),
    ("klein-gordon-schrodinger", coupled::read_klein_gordon),
    ("maxwell-dirac", coupled::read_maxwell_dirac),
    ("dirac", dirac::read),
];

const ERROR: &str = "time_error";
/// The counter of a checkpoint that says how many arrays a state has.
const ARRAYS: &str = "arrays";

struct Evolve {
    region: Region,
    clock: Clock,
    model: Box<dyn Model>,
    initial: Initial,
    output: Output,
}

pub(crate) fn read_task(root: &Section) -> Result<Box<dyn Task>> {
    let scope = Scope::read(root)?;
    let constants = |text: &str| scope.constant(text);
    let root = &root.with_constants(&constants);
    let table = root.open_table("model")?;
    let read_model = table.choice("name", None, &MODELS)?;
    let region = Region::read(root)?;
    let (scope, clock, time) =
        (scope.on(&region.axes), Clock::read(root, &region)?, root.open_table("time")?);
    let model = read_model(&Setting {
        root,
        model: table,
        time: time.clone(),
        scope: &scope,
        region: &region,
        step: clock.step,
    })?;
    if clock.remainder.is_some() && model.is_multistep() {
        return Err(time.error(
            "step",
            format_args!(
                "this scheme needs equal steps up to time.end; take the step {1:?}, or the end {0:?}", clock.steps as f64 * clock.step,
                clock.end / clock.steps as f64
            ),
        ));
    }
    let appearance = model.appearance();
    let (given, is_mixture) = model.given();
    let initial = Initial::read(root, &scope, (&given, is_mixture))?;
    let output =
        Output::read(root, (&scope, &region), (appearance, &initial), &["step", "time", ERROR])?;
    Ok(Box::new(Evolve { region, clock, model, initial, output }))
}

impl Task for Evolve {
    fn outline(&self, ranks: usize) -> Result<Outline> {
        let runs = if self.clock.estimates_error { 2.0 } else { 1.0 };
        self.region.outline(ranks, runs * self.model.arrays() + self.output.arrays())
    }

    fn check_files(&self, comm: Comm) -> Result<()> {
        self.initial.check_files(comm)
    }

    fn job(self: Box<Self>, machine: &Arc<Machine>) -> Result<Box<dyn Job>> {
        let Self { region, clock, model, initial, output } = *self;
        let grid = region.grid(machine)?;
        let run = |parts: u64| {
            Ok(Run {
                stepper: model.stepper(&grid, clock.step / parts as f64)?,
                parts,
                state: Vec::new(),
            })
        };
        let runs = (1..=1 + u64::from(clock.estimates_error)).map(run).collect::<Result<_>>()?;
        Ok(Box::new(Evolution {
            recorder: output.on(&grid)?,
            grid,
            clock,
            model,
            initial,
            runs,
            done: Some(0),
        }))
    }
}

/// The run itself, or its twin that estimates the error.
struct Run {
    stepper: Box<dyn Stepper>,
    /// Its steps in one step of the run.
    parts: u64,
    state: Vec<Array>,
}

struct Evolution {
    grid: Arc<Grid>,
    clock: Clock,
    model: Box<dyn Model>,
    initial: Initial,
    runs: Vec<Run>,
    recorder: Recorder,
    /// The step of the state; none after a failure has spoilt it.
    done: Option<u64>,
}

fn array_name(run: usize, number: usize) -> String {
    format!("{}_{number}", ["state", "twin"][run])
}

impl Evolution {
    fn advance(&mut self, from: u64, to: u64) -> Result<()> {
        let clock = self.clock;
        let remainder = clock.remainder.filter(|_| to == clock.steps);
        let whole = to - u64::from(remainder.is_some());
        for Run { stepper, parts, state } in &mut self.runs {
            if whole > from {
                stepper.advance(state, clock.time(from), (whole - from) * *parts)?;
            }
            if let Some(step) = remainder {
                self.model.stepper(&self.grid, step / *parts as f64)?.advance(
                    state,
                    clock.time(whole),
                    *parts,
                )?;
            }
            let is_wild = |array: &Array| {
                !array.grid.sums(|row| [array.row(row).iter().map(|z| z.norm_sqr()).sum()])[0]
                    .is_finite()
            };
            if state.iter().any(is_wild) {
                return Err(Error::Failed(format!(
                    "the fields stopped being finite between t = {} and {}: the solution blows up, a formula of \
                     [model] has no finite value there, or time.step is too large",
                    clock.time(from),
                    clock.time(to)
                )));
            }
        }
        Ok(())
    }

    /// The l² error of the run's fields, from their distance to the twin's.
    fn error(&self, twin: &Run, time: f64) -> f64 {
        let (run, unknowns) = (&self.runs[0], self.model.appearance().unknowns);
        let distance2 = |number: usize| {
            let mut difference = run.stepper.field(&run.state, number, time).into_owned();
            difference.combine_norm2(ONE, &[(-ONE, &twin.stepper.field(&twin.state, number, time))])
        };
        (0..unknowns.len())
            .filter(|&k| unknowns[k].is_initial || !unknowns[0].is_initial)
            .map(distance2)
            .sum::<f64>()
            .sqrt()
            / (1.0 - 0.5f64.powi(self.model.order()))
    }

    fn record(&mut self, step: &Step) -> Result<Record> {
        let (clock, Run { stepper, state, .. }, number) = (self.clock, &self.runs[0], step.number);
        let (time, rows) = (clock.time(number), clock.steps.div_ceil(clock.output_every));
        let fields = |number: usize| stepper.field(state, number, time);
        let stride = rows.div_ceil(self.recorder.output.pictures.frames.max(2) - 1).max(1)
            * clock.output_every;
        let mut record = self.recorder.record(
            (time, &fields),
            &stepper.columns(state, time),
            number.is_multiple_of(stride) || number == clock.steps,
        )?;
        record.history.insert(0, time);
        record.history.extend(self.runs.get(1).map(|twin| self.error(twin, time)));
        if clock.save_every > 0 && number.is_multiple_of(clock.save_every) && number < clock.steps {
            self.recorder.save((time, &fields), step.fields, number)?;
        }
        Ok(record)
    }
}

impl Job for Evolution {
    fn plan(&self) -> Plan {
        let error = self.runs.get(1).map(|_| ERROR.to_owned());
        Plan {
            unit: "step",
            steps: self.clock.steps,
            checkpoint_every: self.clock.checkpoint_every,
            history: ["time".to_owned()]
                .into_iter()
                .chain(self.recorder.columns())
                .chain(error)
                .collect(),
            timing: Vec::new(),
        }
    }

    fn start(&mut self, _: &Warnings) -> Result<()> {
        self.runs
            .iter_mut()
            .try_for_each(|run| run.stepper.start(&self.initial).map(|state| run.state = state))
    }

    fn first_record(&mut self, start: &Step) -> Result<Option<Record>> {
        self.record(start).map(Some)
    }

    fn next(&self, done: u64) -> Option<u64> {
        Some(self.clock.next(done))
    }

    fn can_save(&self, step: u64) -> bool {
        self.done.is_some() && self.clock.is_regular(step)
    }

    fn step(&mut self, step: &Step) -> Result<Record> {
        let from = self.done.take().expect("a run ends at its first failure");
        self.advance(from, step.number)?;
        let record =
            if self.clock.has_row(step.number) { self.record(step)? } else { Record::default() };
        self.done = Some(step.number);
        Ok(record)
    }

    fn state(&self) -> Contents<'_> {
        let arrays = self.runs.iter().enumerate().flat_map(|(k, run)| {
            run.state.iter().enumerate().flat_map(move |(number, array)| {
                snapshot::datasets(&array_name(k, number), array, false)
            })
        });
        Contents {
            arrays: arrays.collect(),
            counters: vec![(ARRAYS, self.runs[0].state.len() as u64)],
            texts: Vec::new(),
        }
    }

    fn continues(&self, step: u64, _: &[Value]) -> Result<()> {
        if step < self.clock.steps || step == self.clock.steps && self.clock.is_regular(step) {
            return Ok(());
        }
        Err(Error::Input(format!(
            "time.end: the run has reached t = {} already; raise it, or start a new run with --output",
            step as f64 * self.clock.step
        )))
    }

    fn restore(&mut self, checkpoint: &Container) -> Result<()> {
        for (k, run) in self.runs.iter_mut().enumerate() {
            let numbers = 0..checkpoint.counter(ARRAYS)? as usize;
            run.state = numbers
                .map(|number| {
                    snapshot::restore(
                        run.stepper.own_grid().unwrap_or(&self.grid),
                        checkpoint,
                        &array_name(k, number),
                    )
                })
                .collect::<Result<_>>()?;
        }
        self.done = Some(checkpoint.counter("step")?);
        Ok(())
    }

    fn finish(&mut self, last: &Step) -> Result<()> {
        let (Run { stepper, state, .. }, time) = (&self.runs[0], self.clock.time(last.number));
        let fields = |number: usize| stepper.field(state, number, time);
        self.recorder.check_resolution((time, &fields));
        self.recorder.save((time, &fields), last.fields, last.number)
    }

    fn results(&self, journal: &Journal) -> Value {
        self.recorder.results(journal)
    }
}
