//! Real-time quantum waves on spectral grids. A model gives its fields and its step ([`model`]);
//! input, formulas, checkpoints, observables, snapshots and pictures are the same for all.

pub mod bench;
mod clock;
mod coupled;
mod dirac;
mod dots;
mod evolution;
mod evolve;
mod implicit;
mod initial;
mod jumps;
mod layer;
mod model;
mod nls;
mod observe;
mod output;
mod pictures;
mod quadrature;
mod region;
mod spinor;
mod splitting;
mod survey;
mod trial;
mod vortices;
mod watch;

pub use dots::read_task as read_quantum_dot;
pub use evolve::read_task as read_evolve;
pub use nls::read_ground_state;
