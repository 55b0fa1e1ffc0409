//! Kernels on lines of a spectral grid. Unlike lattice fields these are plain slices, of any length
//! and alignment, with the real and imaginary part of a number side by side.

mod butterfly;
pub(crate) mod dense;
pub(crate) mod elementary;
pub(crate) mod filter;
mod fourier;
mod lanes;
pub(crate) mod leap;
mod panel;
pub(crate) mod rows;
pub(crate) mod shifts;
pub(crate) mod spinors;

pub use dense::DenseMatrix;
pub use filter::Filter;
pub use fourier::{Fourier, RealFourier};
pub use leap::Difference;
pub use panel::Panel;
pub use rows::Arithmetic;
pub use shifts::{Strip, stream};
pub use spinors::{SpinorFunction, SpinorTerms};

pub(crate) type C64 = num_complex::Complex64;
