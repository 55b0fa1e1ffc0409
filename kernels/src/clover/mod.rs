//! The clover term of Lüscher, *Implementation of the lattice Dirac operator* (2018), sections 4
//! and 5: its construction, exponential and inverse, and their derivatives.

pub(crate) mod block;
pub(crate) mod exponential;
pub(crate) mod inverse;
pub(crate) mod pauli;

pub use exponential::CloverForm;
pub use inverse::Inversion;
pub use pauli::PLANES;
