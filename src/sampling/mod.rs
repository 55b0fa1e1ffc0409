//! Fields on grids from the formulas of an input, and in files.

mod foreign;
pub(crate) mod sampler;
pub(crate) mod scope;
pub(crate) mod snapshot;
