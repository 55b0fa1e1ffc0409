//! Lattice QCD with Wilson quarks, in the conventions of Lüscher, *Implementation of the lattice
//! Dirac operator* (2018).

pub(crate) mod bench;
mod chain;
mod dirac;
pub(crate) mod files;
mod formats;
mod gauge;
mod heat_bath;
mod hmc;
mod ilu;
pub(crate) mod measure;
pub(crate) mod overlap;
mod precondition;
mod setup;
mod solver;
#[cfg(test)]
mod testing;

pub(crate) use heat_bath::read_task as read_heat_bath;
pub(crate) use hmc::read_task as read_hmc;
pub(crate) use measure::read_task as read_measure;
pub(crate) use solver::{PreparedSolver, read_task as read_solve};
