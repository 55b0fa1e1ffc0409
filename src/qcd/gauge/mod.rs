//! SU(3) gauge fields, their boundary conditions and their actions.

mod action;
mod algebra;
mod boundary;
mod field;
mod gradient;
mod leaves;
pub mod paths;
mod smearing;
mod stout;
mod su3;

pub use action::{
    GaugeAction, link_trace, plain_plaquette, plaquette, plaquette_action_slices, plaquette_sums,
};
pub use algebra::AlgebraField;
pub use boundary::{Boundary, End};
pub use field::{GaugeField, LinkUpdate};
pub use gradient::{WILSON_FLOW, flow_speeds};
pub use leaves::{add_leaf_force, leaves};
pub use smearing::{SmearedLinks, Smearing};
pub use stout::Stout;
pub use su3::Su3;
