//! The nonlinear Schrödinger equation
//!
//! `iε ψ_t = -(ε²/2) Δψ + (V + f(|ψ|²) + c φ - Ω L_z) ψ`, with `Δφ = b - |ψ|²`,
//!
//! of which the Schrödinger-Poisson system is the case `c ≠ 0`. Equation numbers are those of
//! chapter 1 of Bao's lectures, *The nonlinear Schrödinger equation, superfluidity and quantum
//! hydrodynamics*.

mod crank_nicolson;
mod equation;
mod ground;
mod hamiltonian;
mod model;
mod poisson;
mod split;
mod stepper;

pub(crate) use equation::{Charges, Equation};
pub(crate) use ground::{GroundState, Method, Relaxation};
pub(crate) use model::{Nls, is_absorbing};
pub(crate) use stepper::{FirstGroundState, Kicks, turns_too_far};
