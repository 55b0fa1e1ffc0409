//! The Dirac equation of two-dimensional QED, after Brannick, Ketelsen, Manteuffel and McCormick,
//! *Least-squares finite element methods for quantum electrodynamics* (2010).
//!
//! `𝒟 = γ₁∇x + γ₂∇y + m` with `∇ = ∂ - iA`, `γ₁ = σ₁` and `γ₂ = σ₂`, on a periodic lattice. Ranks
//! and threads share the rows, and aggregates lie on the whole lattice, so the bits do not depend
//! on either. All that takes or gives an array is collective.

mod dense;
mod differences;
mod elements;
mod equations;
mod file;
mod gauge;
mod heat_bath;
mod input;
mod multigrid;
mod parameters;
mod pictures;
mod plane;
mod posed;
mod relaxation;
mod solver;
mod stencil;
mod task;
#[cfg(test)]
mod tests;

pub use input::read_task;
