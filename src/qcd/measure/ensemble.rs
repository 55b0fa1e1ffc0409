//! `task = "measure"`: one step for each file of an ensemble.

use super::Measurements;
use crate::error::{Error, Result};
use crate::lattice::Random;
use crate::parallel::{Comm, Machine};
use crate::qcd::dirac::Quark;
use crate::qcd::formats::{self, Header};
use crate::qcd::gauge::GaugeField;
use crate::qcd::setup::{Space, read_gauge_table};
use crate::qcd::solver::{Purpose, Solver};
use crate::run::input::Section;
use crate::run::{Job, Journal, Outline, Plan, Record, Step, Task};
use serde_json::{Value, json};
use std::path::{Path, PathBuf};
use std::sync::Arc;

const MOST_FILES: usize = 1_000_000;

struct Ensemble {
    space: Space,
    files: Vec<PathBuf>,
    /// The number of the first file that this run takes, and the distance to its next.
    part: [u64; 2],
    measurements: Measurements,
    seed: u64,
}

/// Sorts names with their runs of digits read as numbers, so that `n9` comes before `n10`.
fn natural_key(path: &Path) -> Vec<(usize, Vec<u8>)> {
    let runs = path
        .as_os_str()
        .as_encoded_bytes()
        .chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    let key = |run: &[u8]| {
        let digits: Vec<u8> = run.iter().copied().skip_while(|&byte| byte == b'0').collect();
        if run[0].is_ascii_digit() { (digits.len(), digits) } else { (usize::MAX, run.to_vec()) }
    };
    runs.map(key).collect()
}

/// The files that match each pattern in turn.
fn expand(patterns: &[String]) -> std::result::Result<Vec<PathBuf>, String> {
    let (mut files, mut seen) = (Vec::new(), std::collections::HashSet::new());
    let options = glob::MatchOptions { require_literal_leading_dot: true, ..Default::default() };
    for pattern in patterns {
        let found = glob::glob_with(pattern, options)
            .map_err(|error| format!("{pattern}: {}", error.msg))?;
        // Files that are still being written are left for a later job.
        let whole = |path: &PathBuf| {
            !path.is_dir() && path.extension().is_none_or(|extension| extension != "partial")
        };
        let mut found: Vec<PathBuf> = found.flatten().filter(whole).take(MOST_FILES + 1).collect();
        found.sort_by_cached_key(|path| natural_key(path));
        if found.is_empty() {
            return Err(format!("no file matches {pattern}"));
        } else if let Some(twice) = found.iter().find(|&path| !seen.insert(path.clone())) {
            return Err(format!("{} is named twice", twice.display()));
        } else if seen.len() > MOST_FILES {
            return Err(format!("there may be at most {MOST_FILES} files"));
        }
        files.extend(found);
    }
    if files.is_empty() { Err("the list is empty".to_owned()) } else { Ok(files) }
}

pub(crate) fn read_task(root: &Section) -> Result<Box<dyn Task>> {
    root.allow(&["task", "seed", "lattice", "gauge", "quark", "solver", "measure"])?;
    let (seed, gauge) = (root.seed()?, read_gauge_table(root, &["files", "part"])?);
    let part = gauge.table("part", &["number", "of"])?;
    let parts = part.count("of", Some(1), 1..=MOST_FILES)?;
    let part = [part.count("number", Some(1), 1..=parts)?, parts].map(|n| n as u64);
    gauge.adjustable(&["files"]);
    let patterns = gauge.patterns("files")?;
    let files =
        root.comm().on_root(|| expand(&patterns).map_err(|cause| gauge.error("files", cause)))?;
    let mut space = Space::read(root, Some(&files[0]))?;
    let quarks = Quark::read_all(root, &space.boundary)?;
    let table = root.table("measure", &Measurements::KEYS)?;
    let solver = Solver::read(
        root,
        &[],
        &mut space,
        (table.has("correlators").then_some(Purpose::Propagators), &quarks),
    )?;
    let measurements = Measurements::read(&table, &space, &quarks, solver)?;
    Ok(Box::new(Ensemble { space, files, part, measurements, seed }))
}

impl Task for Ensemble {
    fn outline(&self, ranks: usize) -> Result<Outline> {
        self.space.outline(ranks, self.measurements.bytes_per_site())
    }

    fn check_files(&self, comm: Comm) -> Result<()> {
        let size = Some(self.space.boundary.size);
        comm.on_root(|| {
            self.files.iter().try_for_each(|path| Header::read(Comm::ALONE, path, size).map(drop))
        })
    }

    fn job(self: Box<Self>, machine: &Arc<Machine>) -> Result<Box<dyn Job>> {
        let u = GaugeField::blank(&self.space.lattice(machine)?, self.space.boundary);
        Ok(Box::new(EnsembleJob { ensemble: *self, u }))
    }
}

struct EnsembleJob {
    ensemble: Ensemble,
    u: GaugeField,
}

fn name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

impl Job for EnsembleJob {
    fn plan(&self) -> Plan {
        let (history, timing) = (vec!["plaquette".to_owned()], self.ensemble.measurements.timing());
        Plan {
            unit: "configuration",
            steps: self.ensemble.files.len() as u64,
            checkpoint_every: 1,
            history,
            timing,
        }
    }

    fn next(&self, done: u64) -> Option<u64> {
        let [first, stride] = self.ensemble.part;
        Some(if done == 0 { first } else { done + stride })
            .filter(|&number| number <= self.ensemble.files.len() as u64)
    }

    /// The ensemble may grow, but only at its end.
    fn continues(&self, _: u64, measurements: &[Value]) -> Result<()> {
        let [first, stride] = self.ensemble.part.map(|n| n as usize);
        let mut pairs = measurements
            .iter()
            .zip(self.ensemble.files.iter().enumerate().skip(first - 1).step_by(stride));
        match pairs.find(|(done, (_, path))| done["file"] != name(path)) {
            None => Ok(()),
            Some((done, (k, path))) => Err(Error::Input(format!(
                "gauge.files: file number {} is {}, but was {} for this run; new files must come last, or start a new run with --output",
                k + 1,
                name(path),
                done["file"]
            ))),
        }
    }

    fn step(&mut self, step: &Step) -> Result<Record> {
        let path = &self.ensemble.files[step.number as usize - 1];
        formats::read(&mut self.u, path)?;
        let taken = self.ensemble.measurements.take(
            &self.u,
            Random::new(self.ensemble.seed, step.number),
            step.stop,
        );
        let (mut values, timing) = taken.map_err(|error| error.within(path.display()))?;
        values["file"] = name(path).into();
        Ok(Record {
            history: values["plaquette"].as_f64().into_iter().collect(),
            timing,
            measurement: Some(values),
        })
    }

    fn results(&self, journal: &Journal) -> Value {
        json!({ "configurations": journal.measurements() })
    }
}
