//! Moving the lanes that cross to another rank between ghost sites and messages.

use crate::simd::Vector;
use crate::stencil::FaceSite;
use bytemuck::{cast_slice, cast_slice_mut};

#[inline(always)]
pub(crate) fn compress<V: Vector>(face: &[FaceSite], ghosts: &[V::Scalar], out: &mut [V::Scalar]) {
    let ghosts: &[V] = cast_slice(ghosts);
    let mut next = 0;
    for (site, ghost) in face.iter().zip(ghosts.chunks_exact(ghosts.len() / face.len())) {
        for component in ghost {
            component.compress(site.lanes, &mut out[next..]);
            next += site.lanes.count_ones() as usize;
        }
    }
}

#[inline(always)]
pub(crate) fn expand<V: Vector>(face: &[FaceSite], packed: &[V::Scalar], ghosts: &mut [V::Scalar]) {
    let ghosts: &mut [V] = cast_slice_mut(ghosts);
    let components = ghosts.len() / face.len();
    let mut next = 0;
    for (site, ghost) in face.iter().zip(ghosts.chunks_exact_mut(components)) {
        for component in ghost {
            component.expand(site.lanes, &packed[next..]);
            next += site.lanes.count_ones() as usize;
        }
    }
}
