//! Lattice QCD with Wilson quarks, in the conventions of Lüscher, *Implementation of the lattice
//! Dirac operator* (2018).

pub mod bench;
mod chain;
mod dirac;
pub mod files;
mod formats;
mod gauge;
mod heat_bath;
mod hmc;
mod ilu;
pub mod measure;
pub mod overlap;
mod precondition;
mod setup;
mod solver;
#[cfg(test)]
mod testing;

pub use heat_bath::read_task as read_heat_bath;
pub use hmc::read_task as read_hmc;
pub use measure::read_task as read_measure;
pub use solver::{PreparedSolver, read_task as read_solve};
