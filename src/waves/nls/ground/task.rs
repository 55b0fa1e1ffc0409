//! `task = "ground-state"`: one step for each iteration.

use super::{Minimiser, Relaxation, State};
use crate::error::Result;
use crate::parallel::{Comm, Machine};
use crate::run::input::Section;
use crate::run::{Job, Journal, Outline, Plan, Record, Step, Task};
use crate::sampling::scope::Scope;
use crate::sampling::snapshot;
use crate::storage::{Container, Contents};
use crate::warning::Warnings;
use crate::waves::initial::Initial;
use crate::waves::nls::equation::Equation;
use crate::waves::output::{Output, Recorder, TABLES};
use crate::waves::region::Region;
use serde_json::Value;
use std::sync::Arc;

const COLUMNS: [&str; 3] = ["energy", "chemical_potential", "residual"];
/// The number of arrays of a state, and the bits of its numbers.
const COUNTERS: [&str; 4] = ["arrays", "memory_0", "memory_1", "distance"];

struct GroundState {
    region: Region,
    equation: Equation,
    relaxation: Relaxation,
    initial: Initial,
    output: Output,
    /// The iterations between rows, and between checkpoints.
    every: [u64; 2],
}

pub(crate) fn read_task(root: &Section) -> Result<Box<dyn Task>> {
    root.forbid("time", "a ground state has no time; the steps of a flow go in [ground_state]")?;
    root.allow(&[&TABLES[..], &["ground_state"]].concat())?;
    let scope = Scope::read(root)?;
    let constants = |text: &str| scope.constant(text);
    let root = &root.with_constants(&constants);
    let model = root.open_table("model")?;
    let has_charges =
        model.choice("name", None, &[("nls", false), ("schrodinger-poisson", true)])?;
    model.allow(&[Equation::keys(has_charges), vec!["name"]].concat())?;
    let region = Region::read(root)?;
    let scope = scope.on(&region.axes);
    let equation = Equation::read(root, (&scope, &region), has_charges)?;
    let table = root.table(
        "ground_state",
        &[&Relaxation::KEYS[..], &["output_every", "checkpoint_every"]].concat(),
    )?;
    let relaxation = Relaxation::read(root, &region, &equation)?;
    let every = |key, default| Ok(table.count(key, Some(default), 1..=1_000_000_000)? as u64);
    let every = [
        every("output_every", 10)?,
        every("checkpoint_every", 100 * (2e5 / region.nodes()).clamp(1.0, 100.0) as usize)?,
    ];
    table.adjustable(&["checkpoint_every"]);
    let appearance = equation.appearance(&COLUMNS);
    let initial = Initial::read(root, &scope, (&appearance.unknowns, false))?;
    let output = Output::read(root, (&scope, &region), (appearance, &initial), &["iteration"])?;
    Ok(Box::new(GroundState { region, equation, relaxation, initial, output, every }))
}

impl Task for GroundState {
    fn outline(&self, ranks: usize) -> Result<Outline> {
        self.region.outline(ranks, 1.0 + self.relaxation.arrays().max(4.0 + self.output.arrays()))
    }

    fn check_files(&self, comm: Comm) -> Result<()> {
        self.initial.check_files(comm)
    }

    fn job(self: Box<Self>, machine: &Arc<Machine>) -> Result<Box<dyn Job>> {
        let grid = self.region.grid(machine)?;
        let (minimiser, recorder) =
            (self.relaxation.on(&grid, &self.equation)?, self.output.on(&grid)?);
        Ok(Box::new(Search {
            minimiser,
            recorder,
            initial: self.initial,
            every: self.every,
            state: State::default(),
            is_intact: true,
        }))
    }
}

struct Search {
    minimiser: Minimiser,
    recorder: Recorder,
    initial: Initial,
    every: [u64; 2],
    state: State,
    is_intact: bool,
}

impl Job for Search {
    fn plan(&self) -> Plan {
        let steps = self.minimiser.settings.max_iterations;
        Plan {
            unit: "iteration",
            steps,
            checkpoint_every: self.every[1],
            history: self.recorder.columns(),
            timing: Vec::new(),
        }
    }

    fn start(&mut self, _: &Warnings) -> Result<()> {
        self.state = self.minimiser.start(self.initial.field(
            &self.minimiser.hamiltonian.grid,
            "psi",
            0.0,
        )?)?;
        Ok(())
    }

    fn next(&self, done: u64) -> Option<u64> {
        (!self.minimiser.is_converged(&self.state)).then_some(done + 1)
    }

    fn can_save(&self, _: u64) -> bool {
        self.is_intact
    }

    fn step(&mut self, step: &Step) -> Result<Record> {
        self.is_intact = false;
        self.minimiser.iterate(&mut self.state)?;
        let (minimiser, phi, is_last) =
            (&self.minimiser, &self.state.arrays[0], self.minimiser.is_converged(&self.state));
        let record = match is_last || step.number.is_multiple_of(self.every[0]) {
            true => self.recorder.record(
                (0.0, &|number| minimiser.hamiltonian.field(phi, number, 0.0)),
                &minimiser.columns(phi),
                is_last,
            )?,
            false => Record::default(),
        };
        self.is_intact = true;
        Ok(record)
    }

    fn state(&self) -> Contents<'_> {
        let State { arrays, memory, distance } = &self.state;
        Contents {
            arrays: arrays
                .iter()
                .enumerate()
                .flat_map(|(k, array)| snapshot::datasets(&format!("state_{k}"), array, false))
                .collect(),
            counters: COUNTERS
                .into_iter()
                .zip([
                    arrays.len() as u64,
                    memory[0].to_bits(),
                    memory[1].to_bits(),
                    distance.to_bits(),
                ])
                .collect(),
            texts: Vec::new(),
        }
    }

    fn restore(&mut self, checkpoint: &Container) -> Result<()> {
        let [count, first, second, distance] = COUNTERS.map(|name| checkpoint.counter(name));
        let array = |k: u64| {
            snapshot::restore(&self.minimiser.hamiltonian.grid, checkpoint, &format!("state_{k}"))
        };
        let arrays = (0..count?).map(array).collect::<Result<_>>()?;
        self.state = State {
            arrays,
            memory: [first?, second?].map(f64::from_bits),
            distance: f64::from_bits(distance?),
        };
        Ok(())
    }

    fn finish(&mut self, last: &Step) -> Result<()> {
        if !self.minimiser.is_converged(&self.state) {
            return Err(self.minimiser.not_converged(&self.state));
        }
        let fields =
            |number: usize| self.minimiser.hamiltonian.field(&self.state.arrays[0], number, 0.0);
        self.recorder.check_resolution((0.0, &fields));
        self.recorder.save((0.0, &fields), last.fields, last.number)
    }

    fn results(&self, journal: &Journal) -> Value {
        self.recorder.results(journal)
    }
}
