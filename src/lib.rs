//! Halocline is an MPI-parallel lattice field code that gives the same bits on any number of
//! ranks and threads. Most of it is used through the `halocline` program; see the README. As a
//! library it solves the Dirac equation of lattice QCD, with [`DiracSolver`].

#![warn(missing_docs)]

mod api;
mod cli;

pub use api::{DiracSolver, Error, Site, Solution, Spinor, World};
#[doc(hidden)]
pub use cli::main;
