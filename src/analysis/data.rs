//! What a run has written so far. Only the history must be there.

use crate::error::{Error, Result};
use crate::run::input::decode;
use crate::run::{HISTORY, INPUT, MEASUREMENTS, SUMMARY, TIMING};
use crate::storage::{Table, json_lines};
use serde_json::Value;
use std::path::Path;

pub(crate) struct RunData {
    pub name: String,
    pub input_text: String,
    /// Null where a file is missing.
    pub input: Value,
    pub summary: Value,
    pub history: Table,
    pub timing: Table,
    pub measurements: Vec<Value>,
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

fn name_of(directory: &Path) -> String {
    let full = std::fs::canonicalize(directory).unwrap_or_else(|_| directory.to_owned());
    full.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

impl RunData {
    /// A run directory, or one with the parts `part-1`, `part-2` and so on of an ensemble.
    pub fn read(directory: &Path) -> Result<Self> {
        let part = |number: u64| directory.join(format!("part-{number}"));
        if directory.join(HISTORY).exists() || !part(1).is_dir() {
            return Self::read_one(directory);
        }
        let mut whole = Self { name: name_of(directory), ..Self::read_one(&part(1))? };
        for number in 2..=whole.input["gauge"]["part"]["of"].as_u64().unwrap_or(1) {
            let mut other = Self::read_one(&part(number))?;
            let own_number = other
                .input
                .pointer_mut("/gauge/part/number")
                .map(|own| std::mem::replace(own, 1.into()));
            if own_number != Some(number.into()) || other.input != whole.input {
                return Err(Error::in_file(&part(number), "its input is not that of part-1"));
            } else if other.summary["status"] != "finished" {
                whole.summary = other.summary;
            }
            whole.history.append(other.history);
            whole.timing.append(other.timing);
            whole.measurements.extend(other.measurements);
        }
        [&mut whole.history, &mut whole.timing].into_iter().for_each(Table::sort);
        whole.measurements.sort_by_key(|measurement| measurement["configuration"].as_u64());
        Ok(whole)
    }

    fn read_one(directory: &Path) -> Result<Self> {
        if !directory.join(HISTORY).is_file() {
            return Err(Error::in_file(
                directory,
                format_args!("this is no run directory: it has no {HISTORY}"),
            ));
        }
        let (input_text, input) = load(&directory.join(INPUT), |text| {
            Ok((text.to_owned(), toml::from_str(text).map_err(|error| error.message().to_owned())?))
        })?;
        let summary = |text: &str| {
            if text.is_empty() {
                Ok(Value::Null)
            } else {
                serde_json::from_str(text).map_err(|e| e.to_string())
            }
        };
        Ok(Self {
            name: name_of(directory),
            input_text,
            input,
            summary: load(&directory.join(SUMMARY), summary)?,
            history: load(&directory.join(HISTORY), Table::parse)?,
            timing: load(&directory.join(TIMING), Table::parse)?,
            measurements: load(&directory.join(MEASUREMENTS), json_lines)?,
        })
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

/// A list of the same length from every measurement, if they all have one.
pub(super) fn rows(
    measurements: &[&Value],
    list: impl Fn(&Value) -> Vec<f64>,
) -> Option<Vec<Vec<f64>>> {
    let rows: Vec<Vec<f64>> = measurements.iter().map(|&measurement| list(measurement)).collect();
    let length = rows.first()?.len();
    (length > 0 && rows.iter().all(|row| row.len() == length)).then_some(rows)
}
