//! Which job a run directory belongs to.
//!
//! File systems differ in the locks that they share between nodes: GPFS only those of `fcntl`, and
//! Lustre perhaps none. So a job takes both kinds, and it also signs `job.json` and looks at that before
//! it writes. Where no lock holds, the later of two jobs thus takes the run over, and the earlier fails.

use halocline_diagnostics::{Error, Result};
use halocline_storage::replace;
use rustix::fs::{FlockOperation, fcntl_lock};
use rustix::io::Errno;
use rustix::process::{FlockType, fcntl_getlk};
use serde::{Deserialize, Serialize};
use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

/// For `flock`. Every rank looks for this file, to see that it shares the directory.
pub(super) const LOCK: &str = ".lock";
/// For `fcntl`, whose lock ends when its process closes any descriptor of the file. So nothing else
/// opens it. NFS would also take the two kinds on one file for rivals.
const POSIX_LOCK: &str = ".lock-posix";
const SIGNATURE: &str = "job.json";

/// The job that last worked in a run directory.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Signature {
    pub host: String,
    pub process: u32,
    pub slurm_job: Option<String>,
    /// In microseconds since 1970.
    pub started: u64,
    /// What the run's steps are called, and how many it is to have.
    pub unit: String,
    pub steps: u64,
}

pub fn host_name() -> String {
    rustix::system::uname().nodename().to_string_lossy().into_owned()
}

impl Signature {
    pub fn read(directory: &Path) -> Option<Self> {
        serde_json::from_slice(&std::fs::read(directory.join(SIGNATURE)).ok()?).ok()
    }

    pub fn describe(&self) -> String {
        let job = self.slurm_job.as_ref().map(|job| format!("SLURM job {job}, "));
        format!("{}process {} on {}", job.unwrap_or_default(), self.process, self.host)
    }
}

/// Whether another process holds the lock of a directory, or `None` if its file system cannot tell.
/// The process that holds it must not ask.
pub fn is_held(directory: &Path) -> Option<bool> {
    match File::open(directory.join(POSIX_LOCK)) {
        Ok(file) => {
            fcntl_getlk(&file, &FlockType::WriteLock.into()).ok().map(|lock| lock.is_some())
        }
        // A run of format version 1 has only the other lock.
        Err(_) => match File::open(directory.join(LOCK)).map(|file| file.try_lock_shared()) {
            Ok(Err(TryLockError::WouldBlock)) => Some(true),
            Ok(Err(TryLockError::Error(_))) => None,
            _ => Some(false),
        },
    }
}

/// The system releases the locks when the process ends, however it ends.
pub struct Ownership {
    directory: PathBuf,
    signature: Option<Signature>,
    /// Whether the file system has granted the lock of `fcntl`.
    pub is_locked: bool,
    _locks: [File; 2],
}

impl Ownership {
    /// A file system without locks does not prevent the run.
    pub fn take(directory: &Path) -> Result<Self> {
        let create = |name: &str| {
            File::create(directory.join(name)).map_err(|error| {
                Error::in_file(directory, format!("cannot use it as the run directory: {error}"))
            })
        };
        let [whole, posix] = [create(LOCK)?, create(POSIX_LOCK)?];
        let locked = fcntl_lock(&posix, FlockOperation::NonBlockingLockExclusive);
        if matches!(locked, Err(Errno::AGAIN | Errno::ACCESS))
            || matches!(whole.try_lock(), Err(TryLockError::WouldBlock))
        {
            let holder =
                Signature::read(directory).map(|holder| format!(" ({})", holder.describe()));
            let cause =
                format!("another job is running in this directory{}", holder.unwrap_or_default());
            return Err(Error::in_file(directory, cause));
        }
        Ok(Self {
            directory: directory.to_owned(),
            signature: None,
            is_locked: locked.is_ok(),
            _locks: [whole, posix],
        })
    }

    /// Takes the run over from any job that the locks did not show.
    pub(super) fn sign(&mut self, unit: &str, steps: u64) -> Result<()> {
        let signature = Signature {
            host: host_name(),
            process: std::process::id(),
            slurm_job: std::env::var("SLURM_JOB_ID").ok(),
            started: std::time::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_micros() as u64),
            unit: unit.to_owned(),
            steps,
        };
        replace(&self.directory.join(SIGNATURE), format!("{:#}\n", serde_json::json!(signature)))?;
        self.signature = Some(signature);
        Ok(())
    }

    /// Fails if another job has signed since this one did.
    pub(super) fn check(&self) -> Result<()> {
        match Signature::read(&self.directory)
            .filter(|found| Some(found) != self.signature.as_ref())
        {
            None => Ok(()),
            Some(other) => Err(Error::Failed(format!(
                "another job ({}) has taken over {}, whose file system shares no locks; this one writes nothing more",
                other.describe(),
                self.directory.display()
            ))),
        }
    }
}
