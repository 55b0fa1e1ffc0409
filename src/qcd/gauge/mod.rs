//! SU(3) gauge fields, their boundary conditions and their actions.

mod action;
mod algebra;
mod boundary;
mod field;
mod leaves;
pub mod paths;
mod su3;

pub use action::{GaugeAction, link_trace, plain_plaquette, plaquette, plaquette_sums};
pub use algebra::AlgebraField;
pub use boundary::{Boundary, End};
pub use field::{GaugeField, LinkUpdate};
pub use leaves::{add_leaf_force, leaves};
pub use su3::Su3;
