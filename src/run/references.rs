//! How a checkpoint refers to the files of its run in place of holding them.
//!
//! Those files only grow, so a checkpoint needs just the length and the checksum that each had. Holding
//! them every time would make the bytes written grow with the square of a run's length.

use super::journal::{HISTORY, MEASUREMENTS, TIMING};
use halocline_diagnostics::Warning;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::Path;

/// The start of a file.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Reference {
    bytes: usize,
    crc32: u32,
}

impl Reference {
    /// The reference to the same start with a text after it.
    pub fn followed_by(self, text: &[u8]) -> Self {
        let mut hasher = crc32fast::Hasher::new_with_initial(self.crc32);
        hasher.update(text);
        Self { bytes: self.bytes + text.len(), crc32: hasher.finalize() }
    }

    fn read(self, path: &Path) -> Option<String> {
        let mut bytes = std::fs::read(path).ok()?;
        bytes.truncate(self.bytes);
        let found = Self::default().followed_by(&bytes);
        String::from_utf8(bytes)
            .ok()
            .filter(|_| (found.bytes, found.crc32) == (self.bytes, self.crc32))
    }
}

/// What the files held at a checkpoint.
pub(super) struct Followed {
    /// By file name.
    pub texts: BTreeMap<String, String>,
    /// The files that are gone or changed, and those whose rows go with theirs.
    pub lost: Vec<String>,
}

/// Reads the files that the text of a checkpoint refers to.
pub(super) fn follow(folder: &Path, references: &str) -> Followed {
    let references: BTreeMap<String, Reference> =
        serde_json::from_str(references).unwrap_or_default();
    let read = |(name, reference): (&String, &Reference)| {
        Some((name.clone(), reference.read(&folder.join(name))?))
    };
    let mut texts: BTreeMap<String, String> = references.iter().filter_map(read).collect();
    if [HISTORY, MEASUREMENTS]
        .iter()
        .any(|&name| references.contains_key(name) && !texts.contains_key(name))
    {
        texts.retain(|name, _| ![HISTORY, MEASUREMENTS, TIMING].contains(&name.as_str()));
    }
    Followed {
        lost: references.into_keys().filter(|name| !texts.contains_key(name)).collect(),
        texts,
    }
}

/// Keeps what is left of lost files under other names, since the run will start them again.
pub(super) fn set_aside(folder: &Path, lost: &[String], step: u64) -> Option<Warning> {
    for name in lost {
        let _ = std::fs::rename(folder.join(name), folder.join(format!("{name}.before-{step}")));
    }
    (!lost.is_empty()).then(|| {
        Warning::new("lost-history", format_args!(
            "the checkpoint of step {step} does not hold {}, and one of them is gone or changed. The run goes on exactly, \
             but starts them again; what was left of them is kept with the ending .before-{step}",
            lost.join(", ")
        )).about(step)
    })
}
