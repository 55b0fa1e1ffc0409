//! The Neuberger operator with a guaranteed error, its index and its propagators: Giusti,
//! Hoelbling, Lüscher and Wittig, *Numerical techniques for lattice QCD in the ε-regime* (2003),
//! whose equation numbers this module uses. Quarks are periodic in all directions.

mod kernel;
mod measurement;
mod operator;
mod projectors;
mod propagator;
mod record;
mod spectrum;
#[cfg(test)]
mod tests;
mod weyl;

pub(super) use measurement::{Overlap, OverlapCost};
pub(super) use operator::{Approximation, Neuberger};
pub(super) use propagator::LEAST_TOLERANCE;
pub use record::{OverlapChannels, OverlapRecord};
