//! Adaptive smoothed aggregation (Brezina, Falgout, MacLachlan, Manteuffel, McCormick and Ruge, 2004).
//!
//! The paper works on the real equivalent (3.1) with algebraic aggregates. Here a complex prototype
//! stands for the two real ones `v` and `iv`, and aggregates are squares of the lattice.

mod adaptive;
mod aggregates;
mod cycle;
mod transfer;

pub(super) use adaptive::{Adaptive, smooth_error};
pub(super) use cycle::Hierarchy;
