//! The nonlinear Schrödinger equation
//!
//! `iε ψ_t = -(ε²/2) Δψ + (V + f(|ψ|²) + c φ - Ω L_z) ψ`, with `Δφ = b - |ψ|²`,
//!
//! of which the Schrödinger-Poisson system is the case `c ≠ 0`. Equation numbers are those of
//! chapter 1 of Bao's lectures, *The nonlinear Schrödinger equation, superfluidity and quantum
//! hydrodynamics*.

mod crank_nicolson;
mod equation;
mod evolution;
mod ground;
mod hamiltonian;
mod poisson;
mod split;

pub(super) use evolution::{read_nls, read_poisson};
pub use ground::read_task as read_ground_state;
