//! A Markov chain of gauge fields as a job: its start, its saved fields and its checkpoints. The
//! algorithm is an [`Update`].

use super::dirac::Quark;
use super::formats::{self, Format, ReadOptions};
use super::gauge::{GaugeAction, GaugeField, plaquette};
use super::measure::{Measurement, Measurements};
use super::setup::{Space, read_action, read_file_options, read_gauge_table};
use super::solver::{Purpose, Solver};
use halocline_diagnostics::{Result, Warnings};
use halocline_lattice::Random;
use halocline_parallel::{Comm, Machine};
use halocline_run::input::Section;
use halocline_run::{Job, Journal, Outline, Plan, Record, Resumed, Step, Task};
use halocline_storage::{Container, Contents, Table};
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

pub(super) const MOST_STEPS: usize = 1_000_000_000;

/// The top-level keys that every chain has.
pub(super) const KEYS: [&str; 8] =
    ["task", "seed", "lattice", "gauge", "quark", "solver", "measure", "save"];

/// The numbers that an algorithm carries from one step to the next, by their names among the counters
/// of a checkpoint. These start with [`MEMORY_PREFIX`].
pub(super) type Memory = BTreeMap<String, f64>;

pub(super) const MEMORY_PREFIX: &str = "memory_";

/// An algorithm that takes a field to the next.
pub(super) trait Update {
    fn plan(&self) -> Plan;
    /// The peak memory of the chain.
    fn bytes_per_site(&self) -> f64;
    /// The field that follows `u`. Collective.
    fn update(
        &self,
        u: &GaugeField,
        memory: &mut Memory,
        step: &Step,
        random: Random,
    ) -> Result<(GaugeField, Record)>;
    fn results(&self, history: &Table, memory: &Memory) -> serde_json::Value;

    /// Takes in the keys that have changed since the checkpoint, or refuses them.
    fn resume(&self, _resumed: &Resumed, _memory: &mut Memory) -> Result<()> {
        Ok(())
    }
}

#[derive(Clone, Debug)]
pub(super) enum Start {
    Cold,
    Hot,
    File(PathBuf, ReadOptions),
}

impl Start {
    pub fn read(gauge: &Section) -> Result<Self> {
        if gauge.raw("start").is_some_and(toml::Value::is_table) {
            let path = gauge.table("start", &["file"])?.path("file")?;
            return Ok(Self::File(path, read_file_options(gauge)?));
        }
        let hot = gauge.choice("start", Some("cold"), &[("cold", false), ("hot", true)]);
        hot.map(|hot| if hot { Self::Hot } else { Self::Cold })
            .map_err(|error| error.advising("for a file, write { file = \"PATH\" }"))
    }

    pub fn file(&self) -> Option<&std::path::Path> {
        if let Self::File(path, _) = self { Some(path) } else { None }
    }

    /// Looks at the file's header, if there is a file. Collective.
    pub fn check(&self, comm: Comm, space: &Space) -> Result<()> {
        let Self::File(path, options) = self else { return Ok(()) };
        let options = ReadOptions { size: Some(space.boundary.size), ..*options };
        formats::Header::read(comm, path, options).map(drop)
    }

    /// Collective.
    pub fn fill(&self, u: &mut GaugeField, seed: u64, warnings: &Warnings) -> Result<()> {
        match self {
            Self::Cold => u.set_unit(),
            Self::Hot => u.set_random(Random::new(seed, 0).purpose("start", 0)),
            Self::File(path, options) => warnings.extend(formats::read(u, path, *options)?),
        }
        Ok(())
    }
}

/// The part of an input that does not depend on the algorithm.
pub(super) struct Chain {
    pub space: Space,
    pub action: GaugeAction,
    pub solver: Solver,
    /// With the steps between them.
    measurements: Option<(Measurements, u64)>,
    seed: u64,
    start: Start,
    /// Zero saves only the last field.
    save_every: u64,
    format: Format,
}

impl Chain {
    /// `dynamics` tells whether the solver drives molecular dynamics. Collective.
    pub fn read(root: &Section, dynamics: bool) -> Result<Self> {
        let seed = root.seed()?;
        let gauge = read_gauge_table(root, &["start"])?;
        let start = Start::read(&gauge)?;
        let mut space = Space::read(root, start.file())?;
        let action = read_action(&gauge, &space.boundary)?;
        let quarks = Quark::read_all(root, &space.boundary)?;
        let propagators =
            root.open_table("measure")?.has("correlators").then_some(Purpose::Propagators);
        let purpose =
            if dynamics && !quarks.is_empty() { Some(Purpose::Dynamics) } else { propagators };
        let solver = Solver::read(
            root,
            if dynamics { &["force_tolerance", "chronology"] } else { &[] },
            &mut space,
            (purpose, &quarks),
        )?;
        let table = root.table("measure", &[&Measurements::KEYS[..], &["every"]].concat())?;
        let read = || {
            Ok((
                Measurements::read(&table, &space, &quarks, solver)?,
                table.count("every", Some(1), 1..=MOST_STEPS)? as u64,
            ))
        };
        table.tunable(&["every"]);
        let measurements = root.has("measure").then(read).transpose()?;
        let save = root.table("save", &["every", "format"])?;
        root.adjustable(&["save"]);
        let save_every = save.count("every", Some(0), 0..=MOST_STEPS)? as u64;
        let format = save.choice(
            "format",
            Some("hdf5"),
            &Format::WRITABLE.map(|format| (format.name(), format)),
        )?;
        if format == Format::OpenQcd {
            space.require_even(root, "the openQCD format")?;
        }
        Ok(Self { space, action, solver, measurements, seed, start, save_every, format })
    }

    pub fn driven_by(self, update: impl Update + 'static) -> Box<dyn Task> {
        Box::new(ChainTask { chain: self, update: Box::new(update) })
    }
}

struct ChainTask {
    chain: Chain,
    update: Box<dyn Update>,
}

impl Task for ChainTask {
    fn outline(&self, ranks: usize) -> Result<Outline> {
        // A step holds the old field while it measures the new one.
        let measuring =
            self.chain.measurements.as_ref().map_or(0.0, |(all, _)| all.bytes_per_site() + 600.0);
        self.chain.space.outline(ranks, self.update.bytes_per_site().max(measuring))
    }

    fn check_files(&self, comm: Comm) -> Result<()> {
        self.chain.start.check(comm, &self.chain.space)
    }

    fn job(self: Box<Self>, machine: &Arc<Machine>) -> Result<Box<dyn Job>> {
        let space = &self.chain.space;
        let u = GaugeField::blank(&space.lattice(machine)?, space.boundary);
        Ok(Box::new(ChainJob {
            chain: self.chain,
            update: self.update,
            u,
            memory: Memory::default(),
            salt: 0,
        }))
    }
}

struct ChainJob {
    chain: Chain,
    update: Box<dyn Update>,
    u: GaugeField,
    memory: Memory,
    /// Changes the seed of a run that starts from a file. The momenta that made that field would
    /// heat it if they were drawn again.
    salt: u64,
}

impl ChainJob {
    fn save(&self, u: &GaugeField, step: &Step) -> Result<()> {
        let format = self.chain.format;
        formats::write(
            u,
            &step.fields.join(format!("{:08}.{}", step.number, format.extension())),
            format,
        )
    }
}

impl Job for ChainJob {
    fn plan(&self) -> Plan {
        let mut plan = self.update.plan();
        plan.timing.extend(self.chain.measurements.as_ref().map(|_| "seconds_measure".to_owned()));
        plan
    }

    fn start(&mut self, warnings: &Warnings) -> Result<()> {
        self.chain.start.fill(&mut self.u, self.chain.seed, warnings)?;
        if self.chain.start.file().is_some() {
            // Rounded, so that it is the same with all kernels.
            self.salt = (((2.0 + plaquette(&self.u)) * 1e9).round() as u64) << 30;
        }
        Ok(())
    }

    fn state(&self) -> Contents<'_> {
        let memory = self.memory.iter().map(|(name, value)| (name.as_str(), value.to_bits()));
        let counters = memory.chain([("salt", self.salt)]).filter(|counter| counter.1 != 0);
        Contents {
            arrays: vec![formats::links_array(&self.u)],
            counters: counters.collect(),
            texts: Vec::new(),
        }
    }

    fn restore(&mut self, checkpoint: &Container) -> Result<()> {
        let memory = checkpoint.counters().filter(|(name, _)| name.starts_with(MEMORY_PREFIX));
        self.memory = memory.map(|(name, bits)| (name.to_owned(), f64::from_bits(bits))).collect();
        self.salt = checkpoint.counter("salt").unwrap_or(0);
        formats::restore(&mut self.u, checkpoint)
    }

    fn resume(&mut self, resumed: &Resumed) -> Result<()> {
        self.update.resume(resumed, &mut self.memory)
    }

    fn step(&mut self, step: &Step) -> Result<Record> {
        let random = Random::new(self.chain.seed ^ self.salt, step.number);
        let mut memory = self.memory.clone();
        let (next, mut record) = self.update.update(&self.u, &mut memory, step, random)?;
        if let Some((measurements, every)) = &self.chain.measurements {
            let (started, due) = (std::time::Instant::now(), step.number.is_multiple_of(*every));
            if due {
                let mut found = Measurement::default();
                measurements.complete(&mut found, &next, random, step.stop)?;
                step.warnings.extend(found.warnings());
                record.measurement = Some(serde_json::json!(found));
            }
            record.timing.push(started.elapsed().as_secs_f64());
        }
        if step.number.is_multiple_of(self.chain.save_every) {
            self.save(&next, step)?;
        }
        (self.u, self.memory) = (next, memory);
        Ok(record)
    }

    fn finish(&mut self, step: &Step) -> Result<()> {
        self.save(&self.u, step)
    }

    fn results(&self, journal: &Journal) -> serde_json::Value {
        let mut results = self.update.results(&journal.history(), &self.memory);
        if self.chain.measurements.is_some() {
            results["configurations"] = journal.measurements().into();
        }
        results
    }
}

/// The mean of the values from `first` on, without the gaps; NaN, which JSON shows as null, if there
/// are none.
pub(super) fn mean_from(first: usize, values: impl IntoIterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.into_iter().skip(first).filter(|value| !value.is_nan()).collect();
    values.iter().sum::<f64>() / values.len() as f64
}
