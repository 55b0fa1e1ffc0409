//! SU(3) gauge fields, their boundary conditions and their actions.

mod action;
mod algebra;
mod boundary;
mod field;
mod leaves;
pub(crate) mod paths;
mod su3;

pub(crate) use action::{GaugeAction, link_trace, plain_plaquette, plaquette, plaquette_sums};
pub(crate) use algebra::AlgebraField;
pub(crate) use boundary::{Boundary, End};
pub(crate) use field::{GaugeField, LinkUpdate};
pub(crate) use leaves::{add_leaf_force, leaves};
pub(crate) use su3::Su3;
