//! The run directory: who owns it, and its checkpoints.

use super::input::{Change, Input};
use super::journal::{HISTORY, MEASUREMENTS};
use super::{Job, Journal, Resumed};
use crate::error::{Error, Result};
use crate::parallel::Comm;
use crate::storage::{Container, json_lines, remove_leftovers, replace};
use crate::warning::{Warning, Warnings};
use std::collections::BTreeMap;
use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

pub(crate) const INPUT: &str = "input.toml";
/// The first line of a resolved input, which tells it from a user's own file of that name.
const MARK: &str = "# Written by Halocline: the input of this run, with every default filled in.\n";
const CHECKPOINTS: &str = "checkpoints";
const LOCK: &str = ".lock";
const KEPT_CHECKPOINTS: usize = 2;
const STEP_COUNTER: &str = "step";

/// The resolved input of the run in a directory, read on this rank alone.
pub(crate) fn stored_input(directory: &Path) -> Option<String> {
    fs::read_to_string(directory.join(INPUT)).ok().filter(|text| text.starts_with(MARK.trim_end()))
}

pub(crate) struct RunDirectory {
    pub path: PathBuf,
    comm: Comm,
    /// Held by rank 0. The system releases it when the process ends, however it ends.
    _lock: Option<File>,
}

/// Where a run goes on from.
#[derive(Default)]
pub(super) struct Position {
    pub step: u64,
    /// The texts of the checkpoint, on rank 0.
    pub texts: BTreeMap<String, String>,
    /// The keys of the input that differ from those of the checkpoint.
    pub changes: Vec<Change>,
}

impl Position {
    fn text(&self, name: &str) -> &str {
        self.texts.get(name).map_or("", String::as_str)
    }
}

fn claim(path: &Path) -> Result<File> {
    if path.join(INPUT).exists() && stored_input(path).is_none() {
        let cause = "a run would overwrite this file; choose another directory with --output";
        return Err(Error::in_file(&path.join(INPUT), cause));
    }
    let unusable =
        |error| Error::in_file(path, format!("cannot use it as the run directory: {error}"));
    fs::create_dir_all(path.join(CHECKPOINTS)).map_err(unusable)?;
    fs::create_dir_all(path.join("fields")).map_err(unusable)?;
    let lock = File::create(path.join(LOCK)).map_err(unusable)?;
    match lock.try_lock() {
        Err(TryLockError::WouldBlock) => {
            Err(Error::in_file(path, "another job is running in this directory"))
        }
        // A file system without locks must not prevent the run.
        Ok(()) | Err(TryLockError::Error(_)) => Ok(lock),
    }
}

impl RunDirectory {
    /// Creates the directory if need be, and locks it. Collective.
    pub fn open(comm: Comm, path: &Path) -> Result<Self> {
        let lock = comm.agree(comm.is_root().then(|| claim(path)).transpose())?;
        let unseen = |error| {
            Error::in_file(
                path,
                format_args!(
                    "rank {} cannot see it ({error}); a run directory must be on a shared file system",
                    comm.rank()
                ),
            )
        };
        comm.agree(File::open(path.join(LOCK)).map_err(unseen))?;
        Ok(Self { path: path.to_owned(), comm, _lock: lock })
    }

    pub(super) fn fields(&self) -> PathBuf {
        self.path.join("fields")
    }

    fn checkpoint_path(&self, step: u64) -> PathBuf {
        self.path.join(CHECKPOINTS).join(format!("{step:08}.h5"))
    }

    /// The steps that have a checkpoint, newest first, as this rank sees them.
    fn checkpoint_steps(&self) -> Vec<u64> {
        let entries = fs::read_dir(self.path.join(CHECKPOINTS)).into_iter().flatten().flatten();
        let step =
            |entry: fs::DirEntry| entry.file_name().to_str()?.strip_suffix(".h5")?.parse().ok();
        let mut steps: Vec<u64> = entries.filter_map(step).collect();
        steps.sort_unstable_by(|a, b| b.cmp(a));
        steps
    }

    /// Brings the job to the newest intact checkpoint, or else to its start. Collective.
    pub(super) fn resume(
        &self,
        input: &Input,
        job: &mut dyn Job,
        warnings: &Warnings,
    ) -> Result<Position> {
        let (comm, mut damage) = (self.comm, None);
        for step in comm.on_root(|| Ok(self.checkpoint_steps()))? {
            let opened = Container::open(comm, &self.checkpoint_path(step)).and_then(|container| {
                let texts = if comm.is_root() { container.texts() } else { Ok(BTreeMap::new()) };
                let (texts, step) = (comm.agree(texts)?, container.counter(STEP_COUNTER)?);
                Ok((Position { step, texts, changes: Vec::new() }, container))
            });
            let mut changes = Vec::new();
            if let Ok((position, _)) = &opened {
                changes = comm.on_root(|| {
                    let changes = input.check_continues(position.text(INPUT), &self.path)?;
                    let measurements = json_lines(position.text(MEASUREMENTS)).unwrap_or_default();
                    job.continues(position.step, &measurements).map(|()| changes)
                })?;
            }
            match opened
                .and_then(|(position, container)| job.restore(&container).map(|()| position))
            {
                Ok(position) => {
                    let (step, measurements) = (position.step, position.text(MEASUREMENTS));
                    job.resume(&Resumed { step, changes: &changes, measurements })?;
                    warnings.extend(damage.map(|error| {
                        let message = format!("{error}; going on from the checkpoint before it");
                        Warning::new("damaged-checkpoint", message).about(position.step)
                    }));
                    return Ok(Position { changes, ..position });
                }
                Err(error) => damage = damage.or(Some(error)),
            }
        }
        if let Some(error) = damage {
            return Err(Error::Input(format!(
                "{error}; no other checkpoint is usable. Restore one, or delete them to start again"
            )));
        }
        // Rows without a checkpoint are written again, which loses nothing only for the same run.
        comm.on_root(|| {
            let has_rows = fs::read_to_string(self.path.join(HISTORY))
                .is_ok_and(|text| text.lines().count() > 1);
            let stored = stored_input(&self.path).filter(|_| has_rows);
            stored.map_or(Ok(()), |stored| input.check_continues(&stored, &self.path).map(drop))
        })?;
        job.start(warnings).map(|()| Position::default())
    }

    /// Writes the resolved input, from rank 0, and returns its text.
    pub(super) fn write_input(&self, input: &Input, position: &Position) -> Result<String> {
        self.comm.on_root(|| {
            let fingerprints = input.fingerprints(position.text(INPUT));
            let text = format!("{MARK}{fingerprints}{}", input.resolved());
            replace(&self.path.join(INPUT), &text).map(|()| text)
        })
    }

    /// Collective; the journal is rank 0's.
    pub(super) fn checkpoint(
        &self,
        step: u64,
        job: &dyn Job,
        input: &str,
        journal: Option<&Journal>,
    ) -> Result<()> {
        let mut contents = job.state();
        contents.texts.extend(journal.into_iter().flat_map(Journal::texts).chain([(INPUT, input)]));
        contents.counters.push((STEP_COUNTER, step));
        contents.write(self.comm, &self.checkpoint_path(step))?;
        if self.comm.is_root() {
            // Later ones are damaged, or the run would have resumed from them.
            let (later, earlier): (Vec<u64>, _) =
                self.checkpoint_steps().into_iter().partition(|&other| other > step);
            for &old in later.iter().chain(earlier.iter().skip(KEPT_CHECKPOINTS)) {
                let _ = fs::remove_file(self.checkpoint_path(old));
            }
            remove_leftovers(&self.path.join(CHECKPOINTS));
        }
        Ok(())
    }
}
