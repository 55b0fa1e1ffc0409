//! The files that grow by a line each step.
//!
//! A checkpoint holds a copy of them or refers to their start, and a resumed run cuts them back to that,
//! so that no row is doubled or half written. Only rank 0 keeps them.

use super::input::Change;
use super::references::Reference;
use super::warning_log::{WARNINGS, WarningLog};
use super::{Plan, Record};
use halocline_diagnostics::{Error, Result, Warning};
use halocline_storage::{Table, csv_row, json_lines, replace};
use indexmap::IndexMap;
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::io::Write;
use std::path::{Path, PathBuf};

pub const HISTORY: &str = "history.csv";
pub const TIMING: &str = "timing.csv";
pub const MEASUREMENTS: &str = "measurements.jsonl";
const CHANGES: &str = "changes.jsonl";
/// The files that a run has only once they have a line.
const OPTIONAL: [&str; 3] = [MEASUREMENTS, WARNINGS, CHANGES];

/// The lines of `measurements.jsonl` without those that a later line of the same row replaces.
pub fn latest_lines(text: &str) -> String {
    let lines = text.split_inclusive('\n').filter(|line| line.ends_with('\n'));
    // A line starts with its row's number.
    let by_row: IndexMap<_, _> = lines.map(|line| (line.split(',').next(), line)).collect();
    by_row.into_values().collect()
}

/// Where the values of a step go among the columns of a table, which keeps those of earlier jobs.
struct ColumnOrder {
    /// For each column of the file, the position of its value in a row of the plan.
    sources: Vec<Option<usize>>,
}

impl ColumnOrder {
    /// Gives the table in `text` the columns that it lacks, with empty cells in its rows.
    fn fit(text: &mut String, planned: &[&str]) -> Self {
        let mut lines = text.lines();
        let mut names: Vec<&str> =
            lines.next().into_iter().flat_map(|line| line.split(',')).collect();
        let known = names.len();
        let added: Vec<&str> =
            planned.iter().copied().filter(|name| !names.contains(name)).collect();
        names.extend(added);
        let source = |name: &&str| planned.iter().position(|other| other == name);
        let sources = names.iter().map(source).collect();
        if names.len() > known {
            let gaps = ",".repeat(names.len() - known);
            *text = lines.fold(names.join(",") + "\n", |text, line| text + line + &gaps + "\n");
        }
        Self { sources }
    }

    fn row(&self, start: &[f64], rest: &[f64]) -> String {
        let values = [start, rest].concat();
        let value = |source: &Option<usize>| values.get((*source)?).copied();
        csv_row(self.sources.iter().map(|source| value(source).unwrap_or(f64::NAN)))
    }
}

pub struct Journal {
    folder: PathBuf,
    unit: &'static str,
    /// Of the steps since the last row.
    seconds: f64,
    /// By file name.
    texts: BTreeMap<&'static str, String>,
    /// To the texts as they are now.
    references: BTreeMap<&'static str, Reference>,
    /// Whether a text has changed other than at its end since the files were written.
    is_reshaped: bool,
    history_columns: ColumnOrder,
    timing_columns: ColumnOrder,
    log: WarningLog,
}

impl Journal {
    /// Takes the texts of a checkpoint, or starts them. [`Self::write`] has to follow.
    pub(super) fn new(folder: &Path, plan: &Plan, mut stored: BTreeMap<String, String>) -> Self {
        let lengths = [HISTORY, TIMING].map(|name| stored.get(name).map(String::len));
        let mut texts = BTreeMap::new();
        let mut table = |name: &'static str, first: &[&str], columns: &[String]| {
            let planned: Vec<&str> =
                first.iter().copied().chain(columns.iter().map(String::as_str)).collect();
            ColumnOrder::fit(
                texts.entry(name).or_insert(stored.remove(name).unwrap_or_default()),
                &planned,
            )
        };
        let history_columns = table(HISTORY, &[plan.unit], &plan.history);
        let timing_columns = table(TIMING, &[plan.unit, "seconds"], &plan.timing);
        texts.extend(OPTIONAL.into_iter().filter_map(|name| Some((name, stored.remove(name)?))));
        let is_widened = |(name, length): (&str, Option<usize>)| {
            length.is_some_and(|length| length != texts[name].len())
        };
        Self {
            folder: folder.to_owned(),
            unit: plan.unit,
            seconds: 0.0,
            references: BTreeMap::new(),
            is_reshaped: [HISTORY, TIMING].into_iter().zip(lengths).any(is_widened),
            log: WarningLog::parse(texts.get(WARNINGS).map_or("", String::as_str)),
            texts,
            history_columns,
            timing_columns,
        }
    }

    /// Whether [`Self::write`] would change the start of a file, to which a checkpoint may refer.
    pub(super) fn is_reshaped(&self) -> bool {
        self.is_reshaped
    }

    /// Makes the files equal to the texts. One that only has more at its end is cut.
    pub(super) fn write(&mut self) -> Result<()> {
        for name in OPTIONAL.into_iter().filter(|name| !self.texts.contains_key(name)) {
            let _ = std::fs::remove_file(self.folder.join(name));
        }
        for (&name, text) in &self.texts {
            let path = self.folder.join(name);
            let starts_so =
                std::fs::read(&path).is_ok_and(|bytes| bytes.starts_with(text.as_bytes()));
            let cut =
                || std::fs::OpenOptions::new().write(true).open(&path)?.set_len(text.len() as u64);
            if !starts_so || cut().is_err() {
                replace(&path, text)?;
            }
            self.references.insert(name, Reference::default().followed_by(text.as_bytes()));
        }
        self.is_reshaped = false;
        Ok(())
    }

    /// Syncs the files, and returns the text by which a checkpoint refers to them.
    pub(super) fn references(&self) -> Result<String> {
        for path in self.texts.keys().map(|name| self.folder.join(name)) {
            std::fs::File::open(&path)
                .and_then(|file| file.sync_data())
                .map_err(|e| Error::writing(&path, e))?;
        }
        Ok(json!(self.references).to_string())
    }

    fn append(&mut self, name: &'static str, line: &str) -> Result<()> {
        let path = self.folder.join(name);
        self.texts.entry(name).or_default().push_str(line);
        let reference = self.references.entry(name).or_default();
        *reference = reference.followed_by(line.as_bytes());
        let file = std::fs::OpenOptions::new().create(true).append(true).open(&path);
        file.and_then(|mut file| file.write_all(line.as_bytes()))
            .map_err(|e| Error::writing(&path, e))
    }

    pub(super) fn record(&mut self, row: u64, seconds: f64, record: &Record) -> Result<()> {
        self.seconds += seconds;
        if let Some(Value::Object(values)) = &record.measurement {
            let numbered: Value =
                [(self.unit.to_owned(), row.into())].into_iter().chain(values.clone()).collect();
            self.append(MEASUREMENTS, &format!("{numbered}\n"))?;
        }
        if record.history.is_empty() {
            return Ok(());
        }
        let seconds = std::mem::take(&mut self.seconds);
        self.append(HISTORY, &self.history_columns.row(&[row as f64], &record.history))?;
        self.append(TIMING, &self.timing_columns.row(&[row as f64, seconds], &record.timing))
    }

    /// Records that a key has its new value from this step on. [`Self::write`] has to follow.
    pub(super) fn note_change(&mut self, step: u64, change: &Change) {
        let line =
            json!({ self.unit: step, "key": change.key, "old": change.old, "new": change.new });
        self.texts.entry(CHANGES).or_default().push_str(&format!("{line}\n"));
    }

    pub(super) fn changes(&self) -> Vec<Value> {
        self.texts.get(CHANGES).and_then(|text| json_lines(text).ok()).unwrap_or_default()
    }

    /// Removes the measurements that later ones have replaced, which reshapes their text.
    pub(super) fn drop_replaced(&mut self) {
        if let Some(text) = self.texts.get_mut(MEASUREMENTS) {
            let length = std::mem::replace(text, latest_lines(text)).len();
            self.is_reshaped |= length != text.len();
        }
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
        self.texts
            .get(MEASUREMENTS)
            .and_then(|text| json_lines(&latest_lines(text)).ok())
            .unwrap_or_default()
    }

    pub fn timing(&self) -> Table {
        Table::parse(&self.texts[TIMING]).unwrap_or_default()
    }

    pub fn history(&self) -> Table {
        Table::parse(&self.texts[HISTORY]).unwrap_or_default()
    }
}
