//! The run directory: who owns it, and its checkpoints.

use super::input::{Change, Input};
use super::journal::{HISTORY, MEASUREMENTS};
use super::ownership::{LOCK, Ownership};
use super::{Job, Journal, Plan, Resumed, references};
use halocline_diagnostics::{Error, Result, Warning, Warnings};
use halocline_parallel::Comm;
use halocline_storage::{Container, REFERENCES, json_lines, remove_leftovers, replace};
use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

pub const INPUT: &str = "input.toml";
/// The first line of a resolved input, which tells it from a user's own file of that name.
const MARK: &str = "# Written by Halocline: the input of this run, with every default filled in.\n";
const CHECKPOINTS: &str = "checkpoints";
/// A checkpoint within a job holds the run's files while they add no more than this to its arrays.
const HELD_SHARE: f64 = 0.125;
const KEPT_CHECKPOINTS: usize = 2;
const STEP_COUNTER: &str = "step";

/// The resolved input of the run in a directory, read on this rank alone.
pub fn stored_input(directory: &Path) -> Option<String> {
    fs::read_to_string(directory.join(INPUT)).ok().filter(|text| text.starts_with(MARK.trim_end()))
}

pub struct RunDirectory {
    pub path: PathBuf,
    comm: Comm,
    /// Rank 0's.
    ownership: Option<Ownership>,
}

/// Where a run goes on from.
#[derive(Default)]
pub(super) struct Position {
    pub step: u64,
    /// The texts of the checkpoint, on rank 0.
    pub texts: BTreeMap<String, String>,
    /// The keys of the input that differ from those of the checkpoint.
    pub changes: Vec<Change>,
    /// Whether the checkpoint only refers to the run's files.
    pub is_referring: bool,
}

impl Position {
    fn text(&self, name: &str) -> &str {
        self.texts.get(name).map_or("", String::as_str)
    }
}

/// The steps that have a checkpoint in a run directory, newest first, as this rank sees them.
pub fn checkpoint_steps(directory: &Path) -> Vec<u64> {
    let entries = fs::read_dir(directory.join(CHECKPOINTS)).into_iter().flatten().flatten();
    let step = |entry: fs::DirEntry| entry.file_name().to_str()?.strip_suffix(".h5")?.parse().ok();
    let mut steps: Vec<u64> = entries.filter_map(step).collect();
    steps.sort_unstable_by(|a, b| b.cmp(a));
    steps
}

fn claim(path: &Path) -> Result<Ownership> {
    if path.join(INPUT).exists() && stored_input(path).is_none() {
        let cause = "a run would overwrite this file; choose another directory with --output";
        return Err(Error::in_file(&path.join(INPUT), cause));
    }
    let unusable =
        |error| Error::in_file(path, format!("cannot use it as the run directory: {error}"));
    fs::create_dir_all(path.join(CHECKPOINTS)).map_err(unusable)?;
    fs::create_dir_all(path.join("fields")).map_err(unusable)?;
    Ownership::take(path)
}

impl RunDirectory {
    /// Creates the directory if need be, and locks it. Collective.
    pub fn open(comm: Comm, path: &Path) -> Result<Self> {
        let ownership = comm.agree(comm.is_root().then(|| claim(path)).transpose())?;
        let unseen = |error| {
            Error::in_file(
                path,
                format_args!(
                    "rank {} cannot see it ({error}); a run directory must be on a shared file system",
                    comm.rank()
                ),
            )
        };
        comm.agree(fs::metadata(path.join(LOCK)).map_err(unseen))?;
        Ok(Self { path: path.to_owned(), comm, ownership })
    }

    pub(super) fn fields(&self) -> PathBuf {
        self.path.join("fields")
    }

    fn checkpoint_path(&self, step: u64) -> PathBuf {
        self.path.join(CHECKPOINTS).join(format!("{step:08}.h5"))
    }

    /// Makes this job the one that may write. Collective.
    pub(super) fn sign(&mut self, plan: &Plan) -> Result<()> {
        self.comm
            .agree(self.ownership.as_mut().map_or(Ok(()), |own| own.sign(plan.unit, plan.steps)))
    }

    /// Fails on rank 0 if another job has taken the run over.
    pub(super) fn check_ownership(&self) -> Result<()> {
        self.ownership.as_ref().map_or(Ok(()), Ownership::check)
    }

    /// Opens a checkpoint, and also returns the files that it refers to in vain. Collective.
    fn open_checkpoint(&self, step: u64) -> Result<(Position, Container, Vec<String>)> {
        let (comm, container) =
            (self.comm, Container::open(self.comm, &self.checkpoint_path(step))?);
        let mut texts =
            comm.agree(if comm.is_root() { container.texts() } else { Ok(BTreeMap::new()) })?;
        let followed = texts.remove(REFERENCES).map(|text| references::follow(&self.path, &text));
        let is_referring = comm.max(f64::from(followed.is_some())) > 0.0;
        let lost = followed.map_or(Vec::new(), |followed| {
            texts.extend(followed.texts);
            followed.lost
        });
        let step = container.counter(STEP_COUNTER)?;
        Ok((Position { step, texts, changes: Vec::new(), is_referring }, container, lost))
    }

    /// Brings the job to the newest intact checkpoint, or else to its start. Collective.
    pub(super) fn resume(
        &self,
        input: &Input,
        job: &mut dyn Job,
        warnings: &Warnings,
    ) -> Result<Position> {
        let (comm, mut damage) = (self.comm, None);
        for step in comm.on_root(|| Ok(checkpoint_steps(&self.path)))? {
            let opened = self.open_checkpoint(step);
            let mut changes = Vec::new();
            if let Ok((position, ..)) = &opened {
                changes = comm.on_root(|| {
                    let changes = input.check_continues(position.text(INPUT), &self.path)?;
                    let measurements = json_lines(position.text(MEASUREMENTS)).unwrap_or_default();
                    job.continues(position.step, &measurements).map(|()| changes)
                })?;
            }
            match opened.and_then(|(position, container, lost)| {
                job.restore(&container).map(|()| (position, lost))
            }) {
                Ok((position, lost)) => {
                    let (step, measurements) = (position.step, position.text(MEASUREMENTS));
                    job.resume(&Resumed { step, changes: &changes, measurements })?;
                    warnings.extend(references::set_aside(&self.path, &lost, step));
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

    /// Returns whether the checkpoint only refers to the run's files, which one that `must_hold` them
    /// never does. Collective; the journal is rank 0's.
    pub(super) fn checkpoint(
        &self,
        step: u64,
        job: &dyn Job,
        (input, journal): (&str, Option<&Journal>),
        must_hold: bool,
    ) -> Result<bool> {
        let state = job.state();
        let array_bytes: u64 = state.arrays.iter().map(|array| array.share.global_bytes()).sum();
        let is_long = |journal: &&Journal| {
            let bytes: usize = journal.texts().map(|(_, text)| text.len()).sum();
            !must_hold && bytes as f64 > HELD_SHARE * array_bytes as f64
        };
        let references = self
            .check_ownership()
            .and_then(|()| journal.filter(is_long).map(Journal::references).transpose());
        let references = self.comm.agree(references)?;
        let mut contents = state;
        match &references {
            Some(references) => contents.texts.push((REFERENCES, references)),
            None => contents.texts.extend(journal.into_iter().flat_map(Journal::texts)),
        }
        contents.texts.push((INPUT, input));
        contents.counters.push((STEP_COUNTER, step));
        contents.write(self.comm, &self.checkpoint_path(step))?;
        if self.comm.is_root() {
            // Later ones are damaged, or the run would have resumed from them.
            let (later, earlier): (Vec<u64>, _) =
                checkpoint_steps(&self.path).into_iter().partition(|&other| other > step);
            for &old in later.iter().chain(earlier.iter().skip(KEPT_CHECKPOINTS)) {
                let _ = fs::remove_file(self.checkpoint_path(old));
            }
            remove_leftovers(&self.path.join(CHECKPOINTS));
        }
        Ok(self.comm.max(f64::from(references.is_some())) > 0.0)
    }
}
