//! The gauge field that a task starts from.

use super::formats::{self, ReadOptions};
use super::gauge::GaugeField;
use super::setup::LatticeSetup;
use halocline_diagnostics::{Result, Warnings};
use halocline_lattice::Random;
use halocline_parallel::Comm;
use std::path::PathBuf;

#[derive(Clone, Debug)]
pub enum Start {
    Cold,
    Hot,
    File(PathBuf, ReadOptions),
}

impl Start {
    pub fn file(&self) -> Option<&std::path::Path> {
        if let Self::File(path, _) = self { Some(path) } else { None }
    }

    /// Looks at the file's header, if there is a file. Collective.
    pub fn check(&self, comm: Comm, space: &LatticeSetup) -> Result<()> {
        let Self::File(path, options) = self else { return Ok(()) };
        let options = ReadOptions { size: Some(space.boundary.size), ..*options };
        formats::Header::read(comm, path, options).map(drop)
    }

    /// Collective.
    pub fn fill(&self, u: &mut GaugeField, seed: u64, warnings: &Warnings) -> Result<()> {
        match self {
            Self::Cold => u.set_unit(),
            Self::Hot => u.set_random(Random::new(seed, 0).purpose("start", 0)),
            Self::File(path, options) => warnings.extend(formats::read(u, path, *options)?),
        }
        Ok(())
    }
}
