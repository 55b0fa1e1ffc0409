//! What a run has written so far. Only the history must be there.

use super::input::{RunInput, TaskKind};
use halocline_diagnostics::{Error, Result, Warning};
use halocline_qcd::measure::Measurement;
use halocline_run::input::decode;
use halocline_run::{HISTORY, INPUT, MEASUREMENTS, SUMMARY, TIMING, WARNINGS, WarningLog};
use halocline_storage::{Table, json_lines};
use serde_json::Value;
use std::path::{Path, PathBuf};

pub struct RunData {
    pub name: String,
    /// The absolute path, without symbolic links.
    pub directory: PathBuf,
    pub(super) input: RunInput,
    /// Null while a job runs, or if it was killed.
    pub summary: Value,
    pub history: Table,
    pub timing: Table,
    /// The measurements on gauge fields of lattice QCD.
    pub records: Vec<Measurement>,
    /// The measurements of all other tasks.
    pub measurements: Vec<Value>,
    pub warnings: Vec<Warning>,
}

/// Parses a file, which counts as empty if it does not exist.
fn load<T>(path: &Path, parse: impl FnOnce(&str) -> std::result::Result<T, String>) -> Result<T> {
    let bytes = if path.is_file() {
        std::fs::read(path).map_err(|error| Error::in_file(path, error))?
    } else {
        Vec::new()
    };
    decode(&bytes).and_then(|text| parse(&text)).map_err(|cause| Error::in_file(path, cause))
}

/// The summary, which is null while a job runs, the timing and the warnings of a run directory.
pub fn read_progress(directory: &Path) -> Result<(Value, Table, Vec<Warning>)> {
    let summary: Value = load(&directory.join(SUMMARY), |text| match text {
        "" => Ok(Value::Null),
        _ => serde_json::from_str(text).map_err(|error| error.to_string()),
    })?;
    let logged = load(&directory.join(WARNINGS), |text| Ok(WarningLog::parse(text).warnings))?;
    let warnings = serde_json::from_value(summary["warnings"].clone()).unwrap_or(logged);
    Ok((summary, load(&directory.join(TIMING), Table::parse)?, warnings))
}

fn full_path(directory: &Path) -> PathBuf {
    std::fs::canonicalize(directory).unwrap_or_else(|_| directory.to_owned())
}

fn name_of(directory: &Path) -> String {
    full_path(directory).file_name().unwrap_or_default().to_string_lossy().into_owned()
}

impl RunData {
    /// A run directory, or one with the parts `part-1`, `part-2` and so on of an ensemble.
    pub fn read(directory: &Path) -> Result<Self> {
        let part = |number: u64| directory.join(format!("part-{number}"));
        if directory.join(HISTORY).exists() || !part(1).is_dir() {
            return Self::read_one(directory);
        }
        let mut whole = Self { name: name_of(directory), ..Self::read_one(&part(1))? };
        for number in 2..=whole.input.parts {
            let other = Self::read_one(&part(number))?;
            if !other.input.is_part(number, &whole.input) {
                return Err(Error::in_file(&part(number), "its input is not that of part-1"));
            } else if other.summary["status"] != "finished" {
                whole.summary = other.summary;
            }
            whole.history.append(other.history);
            whole.timing.append(other.timing);
            whole.records.extend(other.records);
            whole.warnings.extend(other.warnings);
        }
        [&mut whole.history, &mut whole.timing].into_iter().for_each(Table::sort);
        whole.records.sort_by_key(|record| record.row);
        Ok(whole)
    }

    fn read_one(directory: &Path) -> Result<Self> {
        if !directory.join(HISTORY).is_file() {
            return Err(Error::in_file(
                directory,
                format_args!("this is no run directory: it has no {HISTORY}"),
            ));
        }
        let input = load(&directory.join(INPUT), RunInput::parse)?;
        let (summary, timing, warnings) = read_progress(directory)?;
        let mut run = Self {
            name: name_of(directory),
            directory: full_path(directory),
            input,
            warnings,
            summary,
            history: load(&directory.join(HISTORY), Table::parse)?,
            timing,
            records: Vec::new(),
            measurements: Vec::new(),
        };
        match run.input.task {
            TaskKind::MarkovChain | TaskKind::Measure => {
                let mut records: Vec<Measurement> =
                    load(&directory.join(MEASUREMENTS), json_lines)?;
                // A line takes the place of an earlier one of its row.
                records.reverse();
                records.sort_by_key(|record| record.row);
                records.dedup_by_key(|record| record.row);
                run.records = records;
            }
            _ => run.measurements = load(&directory.join(MEASUREMENTS), json_lines)?,
        }
        Ok(run)
    }

    /// The description of the ensemble that the run makes, or whose files it measures, if that is known.
    pub(super) fn ensemble(&self) -> Option<String> {
        let maker = || self.records.iter().find_map(|record| record.origin.made_by.as_ref());
        self.input.ensemble().or_else(|| Some(maker()?.ensemble.clone()))
    }

    /// The name of the first column, and the steps in it.
    pub fn steps(&self) -> (&str, &[f64]) {
        self.history.columns.first().map_or(("step", &[]), |(name, steps)| (name, steps))
    }
}

/// The numbers of a JSON list, with NaN for anything else in it.
pub(super) fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().into_iter().flatten().map(|item| item.as_f64().unwrap_or(f64::NAN)).collect()
}
