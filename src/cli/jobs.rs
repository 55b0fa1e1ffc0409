//! `jobs`: the SLURM scripts of `jobs/`, built into the binary.

use halocline_diagnostics::{Error, Result};
use halocline_parallel::Comm;
use halocline_storage::replace;
use std::path::Path;

macro_rules! scripts {
    ($($name:literal),*) => {
        &[$(($name, include_str!(concat!("../../jobs/", $name)))),*]
    };
}

const SCRIPTS: &[(&str, &str)] = scripts![
    "launch.sh",
    "doctor.slurm",
    "run.slurm",
    "chain.slurm",
    "ensemble.slurm",
    "scaling.slurm"
];

/// Writes the scripts that a folder lacks, on this rank alone, and returns the names of those that
/// differ from the built-in ones. They are kept, since they may have been fitted to the cluster.
pub(super) fn provide(
    folder: &Path,
    is_wanted: impl Fn(&str) -> bool,
) -> Result<Vec<&'static str>> {
    std::fs::create_dir_all(folder).map_err(|error| Error::in_file(folder, error))?;
    let mut kept = Vec::new();
    for &(name, text) in SCRIPTS.iter().filter(|script| is_wanted(script.0)) {
        match std::fs::read(folder.join(name)) {
            Ok(present) => kept.extend((present != text.as_bytes()).then_some(name)),
            Err(_) => replace(&folder.join(name), text)?,
        }
    }
    Ok(kept)
}

pub(super) fn write(comm: Comm, folder: &Path) -> Result<()> {
    comm.on_root(|| {
        for name in provide(folder, |_| true)? {
            comm.note(format_args!(
                "{} differs from the built-in script, and is kept",
                folder.join(name).display()
            ));
        }
        let [launch, doctor] = ["launch.sh", "doctor.slurm"].map(|name| folder.join(name));
        comm.say(format_args!(
            "the job scripts are in {}; put your modules into {}, and then: sbatch {}",
            folder.display(),
            launch.display(),
            doctor.display()
        ));
        Ok(())
    })
}
