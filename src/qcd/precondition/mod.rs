//! Preconditioners for the Dirac equation on all sites, in single precision and on a chessboard of
//! blocks: the Schwarz alternating procedure, and a two-level multigrid that smooths with it.

mod coarse;
mod coarse_system;
mod global_modes;
mod multigrid;
mod schwarz;
mod subspace;
#[cfg(test)]
mod tests;

pub use multigrid::{Multigrid, MultigridSettings};
pub use schwarz::{BlockDirac, Smoothing};
