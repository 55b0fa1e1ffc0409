//! Fields on grids from the formulas of an input, and in files.

mod foreign;
pub mod sampler;
pub mod scope;
pub mod snapshot;
