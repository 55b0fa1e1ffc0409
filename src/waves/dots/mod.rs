//! The levels of Dirac electrons in circular dots and rings, by the methods of Szafran,
//! Mreńca-Kolasińska and Żebrowski (2019).

mod levels;
mod radial;
mod task;

pub(crate) use radial::{Dot, Method};
pub(crate) use task::{QuantumNumbers, Spectra};
