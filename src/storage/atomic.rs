//! Files appear whole or not at all: they are written aside, synced, and then renamed.

use halocline_diagnostics::{Error, Result};
use halocline_parallel::Comm;
use std::fs;
use std::path::{Path, PathBuf};

const ASIDE: &str = ".partial";

/// Lets `write` make the file under another name, then puts it in place. Collective.
pub fn write_aside(comm: Comm, path: &Path, write: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
    let mut aside = path.as_os_str().to_owned();
    aside.push(ASIDE);
    let aside = PathBuf::from(aside);
    let folder = path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."));
    let publish = || {
        fs::File::open(&aside)?.sync_all()?;
        fs::rename(&aside, path)?;
        // Some network file systems cannot sync a folder; the rename stands all the same.
        let _ = fs::File::open(folder).and_then(|folder| folder.sync_all());
        std::io::Result::Ok(())
    };
    let result = write(&aside)
        .and_then(|()| comm.on_root(|| publish().map_err(|e| Error::writing(path, e))));
    if result.is_err() && comm.is_root() {
        let _ = fs::remove_file(&aside);
    }
    result
}

/// Writes a small file from this rank alone.
pub fn replace(path: &Path, content: impl AsRef<[u8]>) -> Result<()> {
    write_aside(Comm::ALONE, path, |aside| {
        fs::write(aside, content).map_err(|e| Error::writing(path, e))
    })
}

/// Removes the files that Open MPI makes beside a file to try out locks, and leaves if it is killed
/// just then. Nobody may be writing to the folder.
pub fn remove_leftovers(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry.file_name().to_string_lossy().contains(&format!("{ASIDE}.")) {
            let _ = fs::remove_file(entry.path());
        }
    }
}
