//! The site-diagonal work that is fused with the hopping term. It takes one chirality at a time, which
//! then stays in registers.

use super::Hop;
use crate::diagonal::{Diagonal, Place, at_place};
use crate::simd::{Vector, reread, settle, write_past_caches};
use crate::spinor::{Chiral, Spinor, Weyl};
use crate::stencil::View;
use bytemuck::{Zeroable, cast_mut};

/// What becomes of the hopping term: `result = after (before · own + scale · H source)`.
#[derive(Clone, Copy)]
pub struct Finish<'a, T> {
    pub scale: f64,
    /// `before` and `own`.
    pub own: Option<(Diagonal<'a, T>, View<'a, T>)>,
    pub after: Diagonal<'a, T>,
    /// `Some(x)` makes `out += x · result` of `out = result`.
    pub accumulate: Option<f64>,
    /// A multiple of a field that is added to `out` as well.
    pub extra: Option<(f64, View<'a, T>)>,
    /// Whether to return the squared norm of `out`.
    pub norm: bool,
    /// Whether to write past the caches, where `out` is not read.
    pub past_caches: bool,
}

/// `-2 H ψ` at one site.
pub(super) trait HopSum<V> {
    /// One chirality, and whether it is yet to change its sign.
    fn part(&self, chirality: usize, adjoint: bool) -> (Weyl<V>, bool);
}

impl<V: Vector> HopSum<V> for Chiral<V> {
    #[inline(always)]
    fn part(&self, chirality: usize, _: bool) -> (Weyl<V>, bool) {
        (*reread::<V, _>(&self[chirality]), false)
    }
}

#[inline(always)]
fn add_scaled<V: Vector>(sum: &mut Weyl<V>, x: f64, psi: &Weyl<V>) {
    for (sum, &z) in sum.iter_mut().zip(psi) {
        *sum = sum.plus_scaled(V::of(x), z);
    }
}

impl<T: crate::Real> Finish<'_, T> {
    #[inline(always)]
    fn at_place<V: Vector<Scalar = T>>(
        &self,
        adjoint: bool,
        place: Place,
        hops: &impl HopSum<V>,
        out: &mut Weyl<V>,
    ) {
        let Place { site, chirality, .. } = place;
        let mut result;
        if let Some((before, own)) = &self.own {
            result = Weyl::<V>::zeroed();
            at_place(before, adjoint, place, &own.at::<Chiral<V>>(site)[chirality], &mut result);
            let (sum, is_negated) = hops.part(chirality, adjoint);
            add_scaled(&mut result, if is_negated { 0.5 } else { -0.5 } * self.scale, &sum);
        } else {
            let is_negated;
            (result, is_negated) = hops.part(chirality, adjoint);
            for z in &mut result {
                *z = z.scale(V::of(if is_negated { 0.5 } else { -0.5 } * self.scale));
            }
        }
        if !matches!(self.after, Diagonal::Unit) {
            at_place(&self.after, adjoint, place, &{ result }, &mut result);
        }
        if let Some(x) = self.accumulate {
            for (z, old) in result.iter_mut().zip(&*out) {
                *z = old.plus_scaled(V::of(x), *z);
            }
        }
        if let Some((x, field)) = &self.extra {
            add_scaled(&mut result, *x, &field.at::<Chiral<V>>(site)[chirality]);
        }
        if self.past_caches {
            for (out, z) in out.iter_mut().zip(result) {
                // SAFETY: nothing reads `out` before the fence at the end of the kernel.
                unsafe {
                    write_past_caches(z.re, &mut out.re);
                    write_past_caches(z.im, &mut out.im);
                }
            }
        } else {
            for (out, z) in out.iter_mut().zip(result) {
                *out = z;
            }
        }
        settle(out);
    }

    #[inline(always)]
    pub(super) fn at_site<V: Vector<Scalar = T>>(
        &self,
        hop: &Hop<T>,
        site: usize,
        hops: &impl HopSum<V>,
        out: &mut Spinor<V>,
    ) {
        let ([upper, lower], stencil): (&mut Chiral<V>, _) = (cast_mut(out), hop.stencil);
        self.at_place(hop.adjoint, Place { stencil, site, chirality: 0 }, hops, upper);
        self.at_place(hop.adjoint, Place { stencil, site, chirality: 1 }, hops, lower);
    }
}
