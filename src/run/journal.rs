//! The files that grow by a line each step.
//!
//! Checkpoints hold a copy, and a resumed run starts them again from it, so that no row is
//! doubled or half written, and a checkpoint alone is enough to go on. Only rank 0 keeps them.

use super::warning_log::{WARNINGS, WarningLog};
use super::{Plan, Record};
use crate::error::{Error, Result};
use crate::storage::{Table, csv_row, json_lines, replace};
use crate::warning::Warning;
use serde_json::Value;
use std::collections::BTreeMap;
use std::io::Write;
use std::path::{Path, PathBuf};

pub(crate) const HISTORY: &str = "history.csv";
pub(crate) const TIMING: &str = "timing.csv";
pub(crate) const MEASUREMENTS: &str = "measurements.jsonl";

pub(crate) struct Journal {
    folder: PathBuf,
    unit: &'static str,
    /// Of the steps since the last row.
    seconds: f64,
    /// By file name.
    texts: BTreeMap<&'static str, String>,
    log: WarningLog,
}

impl Journal {
    /// Writes the files anew: as a checkpoint has them, or with their headers alone.
    pub(super) fn open(
        folder: &Path,
        plan: &Plan,
        mut stored: BTreeMap<String, String>,
    ) -> Result<Self> {
        let header = |start: String, columns: &[String]| {
            columns.iter().fold(start, |line, name| line + "," + name) + "\n"
        };
        let fresh = [
            (HISTORY, header(plan.unit.to_owned(), &plan.history)),
            (TIMING, header(format!("{},seconds", plan.unit), &plan.timing)),
        ];
        let mut texts = BTreeMap::from(
            fresh.map(|(name, header)| (name, stored.remove(name).unwrap_or(header))),
        );
        for name in [MEASUREMENTS, WARNINGS] {
            match stored.remove(name) {
                Some(text) => _ = texts.insert(name, text),
                None => _ = std::fs::remove_file(folder.join(name)),
            }
        }
        let log = WarningLog::parse(texts.get(WARNINGS).map_or("", String::as_str));
        texts.iter().try_for_each(|(name, text)| replace(&folder.join(name), text))?;
        Ok(Self { folder: folder.to_owned(), unit: plan.unit, seconds: 0.0, texts, log })
    }

    fn append(&mut self, name: &'static str, line: &str) -> Result<()> {
        let path = self.folder.join(name);
        self.texts.entry(name).or_default().push_str(line);
        let file = std::fs::OpenOptions::new().create(true).append(true).open(&path);
        file.and_then(|mut file| file.write_all(line.as_bytes()))
            .map_err(|e| Error::writing(&path, e))
    }

    pub(super) fn record(&mut self, step: u64, seconds: f64, record: &Record) -> Result<()> {
        self.seconds += seconds;
        if record.history.is_empty() {
            return Ok(());
        }
        let seconds = std::mem::take(&mut self.seconds);
        let row = |start: &[f64], rest: &[f64]| csv_row(start.iter().chain(rest).copied());
        if let Some(Value::Object(values)) = &record.measurement {
            let numbered: Value =
                [(self.unit.to_owned(), step.into())].into_iter().chain(values.clone()).collect();
            self.append(MEASUREMENTS, &format!("{numbered}\n"))?;
        }
        self.append(HISTORY, &row(&[step as f64], &record.history))?;
        self.append(TIMING, &row(&[step as f64, seconds], &record.timing))
    }

    /// Takes note of a warning, and tells whether it is new. Only a `lasting` one goes into the
    /// file, and from there into checkpoints.
    pub(super) fn warn(&mut self, warning: &Warning, lasting: bool) -> Result<bool> {
        let Some(line) = self.log.admit(warning) else { return Ok(false) };
        if lasting {
            self.append(WARNINGS, &line)?;
        }
        Ok(true)
    }

    pub(super) fn warnings(&self) -> &[Warning] {
        &self.log.warnings
    }

    pub(super) fn texts(&self) -> impl Iterator<Item = (&str, &str)> {
        self.texts.iter().map(|(name, text)| (*name, text.as_str()))
    }

    pub fn measurements(&self) -> Vec<Value> {
        self.texts.get(MEASUREMENTS).and_then(|text| json_lines(text).ok()).unwrap_or_default()
    }

    pub fn timing(&self) -> Table {
        Table::parse(&self.texts[TIMING]).unwrap_or_default()
    }

    pub fn history(&self) -> Table {
        Table::parse(&self.texts[HISTORY]).unwrap_or_default()
    }
}
