//! Complex-valued formulas, compiled once and evaluated a row of points at a time.
//!
//! A formula knows its variables only as numbered *inputs*. What they stand for is up to the
//! [`Names`] that it is parsed with.

mod calls;
mod evaluate;
mod functions;
mod graph;
mod hints;
mod noise;
mod operation;
mod parse;
mod parts;
mod special;
#[cfg(test)]
mod tests;
mod values;
mod vortex;

pub use evaluate::Evaluator;
pub use graph::Formula;
pub use parse::{Definitions, Names, NoiseSource, is_name, is_reserved, parse, parse_with_noise};
pub use values::Values;
