//! The Dirac equation with two or four components,
//!
//! `i ψ_t = (c α·(-i∇ - A) + (mc² + g) β + V + f) ψ`,
//!
//! where `f` and `g` depend on `ψ†ψ` and `ψ†βψ`. There is one file for each family of schemes.

mod absorber;
mod characteristics;
mod equation;
mod hamiltonian;
mod ket_bra;
mod levels;
mod model;
mod runge_kutta;
mod scheme;
mod split;
mod staggered;

pub(super) use model::read;
