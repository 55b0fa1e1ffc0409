//! The generator `Z` of the Wilson flow, `dU/dt = Z U` (Lüscher, 2010).

use super::{End, GaugeAction, GaugeField};
use halocline_lattice::{Field, Sites};

/// `Z` is minus the force of this action, times [`flow_speeds`].
pub const WILSON_FLOW: GaugeAction = GaugeAction { beta: 6.0, c0: 1.0, cg: [1.0; 2] };

/// For each link, 0 if it is fixed and otherwise 1; but 2 within an open boundary, whose plaquettes
/// count half in the action. `None` if time is periodic, so that all are 1.
pub fn flow_speeds(u: &GaugeField) -> Option<[Field<f64>; 4]> {
    let boundary = u.boundary;
    let speed = |axis: usize, t: usize| match boundary.end_at(t) {
        Some(End::Open) if axis > 0 => 2.0,
        _ => boundary.fixed_link(t, axis).is_none().into(),
    };
    let along = |axis| {
        Field::from_sites(u.layout(), Sites::All, 1, |site, out| out[0] = speed(axis, site[0]))
    };
    (!boundary.is_periodic()).then(|| std::array::from_fn(along))
}
