//! The Dirac equation with two or four components,
//!
//! `i ψ_t = (c α·(-i∇ - A) + (mc² + g) β + V + f) ψ`,
//!
//! where `f` and `g` depend on `ψ†ψ` and `ψ†βψ`. There is one file for each family of schemes.

mod absorber;
mod characteristics;
mod equation;
mod guard;
mod hamiltonian;
mod ket_bra;
mod levels;
mod model;
mod parameters;
mod runge_kutta;
mod scheme;
mod split;
mod staggered;

pub(crate) use absorber::{Absorber, LayerKind};
pub(crate) use characteristics::shifts;
pub(crate) use equation::Equation;
pub(crate) use hamiltonian::Derivative;
pub(crate) use levels::Rule;
pub(crate) use parameters::{Dirac, UNSTABLE};
pub(crate) use scheme::Scheme;
pub(crate) use staggered::Links;
