//! The warnings of a run, over all of its jobs. Only rank 0 keeps them.

use halocline_diagnostics::Warning;
use halocline_storage::json_lines;
use serde::{Deserialize, Serialize};

pub const WARNINGS: &str = "warnings.jsonl";

/// A fault that recurs for every file of an ensemble must not bury the other kinds.
const MOST_OF_A_KIND: usize = 10;

/// A line of `warnings.jsonl`.
#[derive(Serialize, Deserialize)]
struct Line {
    #[serde(flatten)]
    warning: Warning,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    subject: String,
}

#[derive(Default)]
pub struct WarningLog {
    pub warnings: Vec<Warning>,
}

impl WarningLog {
    pub fn parse(text: &str) -> Self {
        let lines: Vec<Line> = json_lines(text).unwrap_or_default();
        Self { warnings: lines.into_iter().map(|line| line.warning.about(line.subject)).collect() }
    }

    /// Keeps a warning unless it repeats an earlier one, and then gives its line for the file.
    pub(super) fn admit(&mut self, warning: &Warning) -> Option<String> {
        let of_its_kind = || self.warnings.iter().filter(|other| other.kind == warning.kind);
        if of_its_kind().any(|other| other.subject == warning.subject)
            || of_its_kind().count() >= MOST_OF_A_KIND
        {
            return None;
        }
        self.warnings.push(warning.clone());
        let line = Line { warning: warning.clone(), subject: warning.subject.clone() };
        Some(format!("{}\n", serde_json::json!(line)))
    }
}
