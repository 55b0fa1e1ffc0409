//! Site-diagonal operators `A + i γ₅ A'` on spinors, with Hermitian `A` and `A'`.

use crate::clover::block::{Blocks, apply_packed};
use crate::complex::Complex;
use crate::simd::{Vector, reread};
use crate::spinor::{Chiral, Spinor};
use crate::stencil::{Stencil, View};
use bytemuck::{Zeroable, cast_mut, cast_ref, cast_slice_mut};

/// The part `A`, with its `A'`.
#[derive(Clone, Copy)]
pub enum Diagonal<'a, T> {
    Unit,
    /// Multiples of the unit matrix that depend on time, as slice tables.
    Scalar {
        mass: &'a [T],
        twist: Option<&'a [T]>,
    },
    /// Two 6×6 blocks for each site.
    Clover {
        blocks: View<'a, T>,
        twist: Twist<'a, T>,
    },
}

/// The part `A'` beside clover blocks.
#[derive(Clone, Copy)]
pub enum Twist<'a, T> {
    None,
    Uniform(f64),
    Blocks(View<'a, T>),
}

impl<T: bytemuck::Pod> Diagonal<'_, T> {
    /// The same operator, with its sites numbered so that `origin` becomes 0.
    pub fn renumbered(self, origin: usize) -> Self {
        let Self::Clover { blocks, mut twist } = self else { return self };
        if let Twist::Blocks(blocks) = &mut twist {
            *blocks = blocks.renumbered(origin);
        }
        Self::Clover { blocks: blocks.renumbered(origin), twist }
    }
}

/// `out += i γ₅ x psi`, with the opposite sign for the adjoint.
#[inline(always)]
fn add_twist<V: Vector>(out: &mut Chiral<V>, x: V, adjoint: bool, psi: &Chiral<V>) {
    let (x, psi) = (if adjoint { -x } else { x }, reread::<V, _>(psi));
    for k in 0..6 {
        let (upper, lower) = (psi[0][k], psi[1][k]);
        out[0][k] = Complex::new(out[0][k].re.minus(x, upper.im), out[0][k].im.plus(x, upper.re));
        out[1][k] = Complex::new(out[1][k].re.plus(x, lower.im), out[1][k].im.minus(x, lower.re));
    }
}

#[inline(always)]
fn apply_blocks<V: Vector>(blocks: &Blocks<V>, psi: &Chiral<V>, out: &mut Chiral<V>) {
    apply_packed(&blocks[0], &psi[0], &mut out[0]);
    apply_packed(&blocks[1], &psi[1], &mut out[1]);
}

/// Writes the operator, or its adjoint, on the spinor of one vector site.
#[inline(always)]
pub(crate) fn at_site<V: Vector>(
    diagonal: &Diagonal<V::Scalar>,
    stencil: &Stencil,
    adjoint: bool,
    site: usize,
    psi: &Spinor<V>,
    out: &mut Spinor<V>,
) {
    let (out, psi): (&mut Chiral<V>, &Chiral<V>) = (cast_mut(out), cast_ref(psi));
    match *diagonal {
        Diagonal::Unit => *out = *psi,
        Diagonal::Scalar { mass, twist } => {
            let mass = stencil.at_time(mass, site);
            for (out, z) in out.as_flattened_mut().iter_mut().zip(psi.as_flattened()) {
                *out = z.scale(mass);
            }
            if let Some(twist) = twist {
                add_twist(out, stencil.at_time(twist, site), adjoint, psi);
            }
        }
        Diagonal::Clover { blocks, twist } => {
            apply_blocks(blocks.at(site), psi, out);
            match twist {
                Twist::None => {}
                Twist::Uniform(x) => add_twist(out, V::of(x), adjoint, psi),
                Twist::Blocks(blocks) => {
                    let mut image = Chiral::<V>::zeroed();
                    apply_blocks(blocks.at(site), psi, &mut image);
                    add_twist(out, V::of(1.0), adjoint, &image);
                }
            }
        }
    }
}

#[inline(always)]
pub(crate) fn apply<V: Vector>(
    diagonal: &Diagonal<V::Scalar>,
    stencil: &Stencil,
    adjoint: bool,
    (first, source): (usize, Option<View<V::Scalar>>),
    out: &mut [V::Scalar],
) {
    let mut copy;
    for (k, out) in cast_slice_mut::<_, Spinor<V>>(out).iter_mut().enumerate() {
        let psi = match source {
            Some(source) => source.at(first + k),
            None => {
                copy = *out;
                &copy
            }
        };
        at_site(diagonal, stencil, adjoint, first + k, psi, out);
    }
}
