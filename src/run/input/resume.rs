//! Whether an input may continue a run: which keys may differ from the stored input, and whether the
//! files that it names still hold what they held.

use super::{Input, is_within, lookup};
use halocline_diagnostics::Result;
use halocline_storage::fingerprint;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::fmt::Display;
use std::path::{Path, PathBuf};
use toml::{Table, Value};

/// Starts a comment of the stored input that holds a key and the fingerprint of its file.
const FINGERPRINT: &str = "# fingerprint ";
/// A longer file is fingerprinted by samples.
const FINGERPRINTED_BYTES: u64 = 64 << 20;

/// How a key, and all below it, may differ when a run is resumed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Freedom {
    /// It has no effect on the rows that are written.
    Adjustable,
    /// It changes the rows but not their distribution, so the run records the change.
    Tunable,
    /// The table may be added, but not changed or removed.
    Addable,
    /// It names a file, which may have moved.
    Path,
}

/// A key whose value differs from that of the job before. `None` means that it is not given.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Change {
    pub key: String,
    pub old: Option<Value>,
    pub new: Option<Value>,
}

impl Change {
    pub fn is_within(&self, outer: &str) -> bool {
        is_within(&self.key, outer)
    }
}

impl Display for Change {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let show =
            |value: &Option<Value>| value.as_ref().map_or("not given".to_owned(), Value::to_string);
        write!(out, "it is {}, but was {}", show(&self.new), show(&self.old))
    }
}

/// Adds the dotted key of every value that is neither a table nor a list of tables.
fn add_leaves(key: &str, value: &Value, found: &mut Vec<String>) {
    let child = |part: &dyn Display| {
        if key.is_empty() { part.to_string() } else { format!("{key}.{part}") }
    };
    match value {
        Value::Table(table) => {
            table.iter().for_each(|(name, value)| add_leaves(&child(name), value, found))
        }
        Value::Array(items) if items.first().is_some_and(Value::is_table) => {
            items.iter().enumerate().for_each(|(k, value)| add_leaves(&child(&k), value, found));
        }
        _ => found.push(key.to_owned()),
    }
}

/// The keys in which two resolved inputs differ.
pub fn differences(old: &Value, new: &Value) -> Vec<Change> {
    let (mut keys, mut seen) = (Vec::new(), BTreeSet::new());
    [old, new].into_iter().for_each(|input| add_leaves("", input, &mut keys));
    keys.retain(|key| seen.insert(key.clone()));
    let change = |key: String| Change {
        old: lookup(old, &key).cloned(),
        new: lookup(new, &key).cloned(),
        key,
    };
    keys.into_iter().map(change).filter(|change| change.old != change.new).collect()
}

/// The fingerprint of a file, or of the last field of a run directory.
fn content(path: &Path) -> Option<String> {
    let fields = std::fs::read_dir(path.join("fields")).into_iter().flatten().flatten();
    let is_field = |path: &PathBuf| path.extension().is_some_and(|extension| extension == "h5");
    let last = fields.map(|entry| entry.path()).filter(is_field).max();
    fingerprint(last.as_deref().unwrap_or(path), FINGERPRINTED_BYTES).ok()
}

fn stored_fingerprint(stored: &str, key: &str) -> Option<String> {
    let start = format!("{FINGERPRINT}{key} ");
    stored.lines().find_map(|line| line.strip_prefix(&start)).map(str::to_owned)
}

fn path_in(input: &Value, key: &str) -> Option<PathBuf> {
    Some(lookup(input, key)?.as_str()?.into())
}

impl Input {
    fn keys_with(&self, freedom: Freedom) -> Vec<String> {
        let freedoms = self.freedoms.borrow();
        freedoms.iter().filter(|entry| entry.1 == freedom).map(|entry| entry.0.clone()).collect()
    }

    /// Comments for the stored input by which a later job knows the files again. A fingerprint that
    /// the `stored` input has stands, since its file may be gone. Reads files on this rank alone.
    pub(crate) fn fingerprints(&self, stored: &str) -> String {
        let line = |key: String| {
            let current = || content(&path_in(&self.resolved.borrow(), &key)?);
            let known = stored_fingerprint(stored, &key).or_else(current)?;
            Some(format!("{FINGERPRINT}{key} {known}\n"))
        };
        self.keys_with(Freedom::Path).into_iter().filter_map(line).collect()
    }

    /// Whether the file that a key names is the one that it named in the stored input. Where the
    /// contents can no longer be compared, the base names decide.
    fn names_same_file(&self, key: &str, stored_text: &str, stored: &Value) -> bool {
        let Some((old, new)) = path_in(stored, key).zip(path_in(&self.resolved.borrow(), key))
        else {
            return false;
        };
        // Another run's directory may have grown since this one started from it.
        if old == new && new.is_dir() {
            return true;
        }
        match stored_fingerprint(stored_text, key).or_else(|| content(&old)).zip(content(&new)) {
            Some((old, new)) => old == new,
            None => old.file_name() == new.file_name(),
        }
    }

    /// Whether a key is a default that the stored input lacks because its version had no such key.
    fn is_new_default(&self, change: &Change, stored: &Value) -> bool {
        let key = change.key.as_str();
        let mut outer = key.match_indices('.').map(|(end, _)| &key[..end]).chain([key]);
        change.old.is_none()
            && outer
                .all(|key| lookup(&self.document, key).is_none() || lookup(stored, key).is_some())
    }

    /// Refuses to continue a run whose resolved input was `stored_text`, unless this one samples the
    /// same distribution or solves the same problem. Returns the changes that the run should
    /// record. Reads files on this rank alone.
    pub(crate) fn check_continues(
        &self,
        stored_text: &str,
        directory: &Path,
    ) -> Result<Vec<Change>> {
        let stored = Value::from(stored_text.parse::<Table>().unwrap_or_default());
        let refuse = |key: &str, cause: &dyn Display| {
            let run = directory.display();
            Err(self.error(
                key,
                format_args!(
                    "{cause} for the run in {run}; restore it, or start a new run with --output"
                ),
            ))
        };
        let mut added = self.keys_with(Freedom::Addable);
        added.retain(|key| lookup(&stored, key).is_none());
        let [adjustable, tunable, paths] =
            [Freedom::Adjustable, Freedom::Tunable, Freedom::Path].map(|kind| self.keys_with(kind));
        let mut recorded = Vec::new();
        for change in differences(&stored, &self.resolved.borrow()) {
            let is_in = |keys: &[String]| keys.iter().any(|outer| change.is_within(outer));
            let has_moved = is_in(&paths) && change.old.is_some();
            if is_in(&adjustable) || has_moved || self.is_new_default(&change, &stored) {
                continue;
            } else if !is_in(&tunable) && !is_in(&added) {
                return refuse(&change.key, &change);
            }
            recorded.push(change);
        }
        match paths.iter().find(|key| !self.names_same_file(key, stored_text, &stored)) {
            Some(key) => {
                let old = path_in(&stored, key).unwrap_or_default();
                refuse(
                    key,
                    &format_args!("this file's content is not what was in {}", old.display()),
                )
            }
            None => Ok(recorded),
        }
    }
}
