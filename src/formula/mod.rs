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
mod parse;
mod parts;
mod special;
#[cfg(test)]
mod tests;
mod vortex;

pub(crate) use evaluate::{Evaluator, Values};
pub(crate) use graph::Formula;
pub(crate) use noise::NoiseSource;
pub(crate) use parse::{Definitions, Names, is_name, is_reserved, parse, parse_with_noise};
