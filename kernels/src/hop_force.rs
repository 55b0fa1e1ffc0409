//! The derivative of the hopping term with respect to the links.

use crate::algebra::{self, Algebra};
use crate::hop::{Hop, Typed};
use crate::simd::Vector;
use crate::spinor;
use crate::stencil::View;
use crate::su3::Matrix;
use bytemuck::{Zeroable, cast_slice_mut};

#[inline(always)]
fn add_along<V: Vector, const AXIS: usize, const ADJOINT: bool>(
    hop: &Hop<V::Scalar>,
    ghosts: &[View<V::Scalar>; 8],
    left: View<V::Scalar>,
    scale: f64,
    first: usize,
    out: &mut [V::Scalar],
) {
    let (steps, hop) = (&hop.stencil.steps, Typed::<V>::new(hop));
    for (k, force) in cast_slice_mut::<_, Algebra<V>>(out).iter_mut().enumerate() {
        let right = hop.arrival::<AXIS, false>(ghosts, ADJOINT, first + k, &steps[first + k]);
        let left = spinor::project::<V>(AXIS, ADJOINT, left.at(first + k));
        let mut outer = Matrix::<V>::zeroed();
        for i in 0..3 {
            for j in 0..3 {
                outer[i][j] = left[0][j].conj_times(right[0][i]).plus_conj(left[1][j], right[1][i]);
            }
        }
        algebra::add_projection(force, V::of(-0.5 * scale), &outer);
    }
}

#[inline(always)]
pub(crate) fn add<V: Vector>(
    hop: &Hop<V::Scalar>,
    ghosts: &[View<V::Scalar>; 8],
    left: View<V::Scalar>,
    (axis, scale): (usize, f64),
    first: usize,
    out: &mut [V::Scalar],
) {
    match (axis, hop.adjoint) {
        (0, false) => add_along::<V, 0, false>(hop, ghosts, left, scale, first, out),
        (1, false) => add_along::<V, 1, false>(hop, ghosts, left, scale, first, out),
        (2, false) => add_along::<V, 2, false>(hop, ghosts, left, scale, first, out),
        (_, false) => add_along::<V, 3, false>(hop, ghosts, left, scale, first, out),
        (0, true) => add_along::<V, 0, true>(hop, ghosts, left, scale, first, out),
        (1, true) => add_along::<V, 1, true>(hop, ghosts, left, scale, first, out),
        (2, true) => add_along::<V, 2, true>(hop, ghosts, left, scale, first, out),
        (_, true) => add_along::<V, 3, true>(hop, ghosts, left, scale, first, out),
    }
}
