//! Halocline is an MPI-parallel lattice field code that gives the same bits on any number of
//! ranks and threads. It is used through the `halocline` program; see the README.

mod analysis;
mod cli;
mod error;
mod formula;
mod lattice;
mod linalg;
mod parallel;
mod qcd;
mod run;
mod spectral;
mod storage;
mod waves;

#[doc(hidden)]
pub use cli::main;
