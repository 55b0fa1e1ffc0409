//! Site-diagonal operators `A + i γ₅ A'` on spinors, with Hermitian `A` and `A'`.

use crate::clover::block::{Blocks, apply_packed};
use crate::complex::Complex;
use crate::simd::{Vector, reread};
use crate::spinor::{Chiral, Weyl};
use crate::stencil::{Stencil, View};
use bytemuck::{Zeroable, cast_slice_mut};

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

/// `out += i x psi`.
#[inline(always)]
fn add_turned<V: Vector>(out: &mut Weyl<V>, x: V, psi: &Weyl<V>) {
    for (out, z) in out.iter_mut().zip(reread::<V, _>(psi)) {
        *out = Complex::new(out.re.minus(x, z.im), out.im.plus(x, z.re));
    }
}

/// The part of a spinor field that a diagonal operator acts on by itself.
#[derive(Clone, Copy)]
pub(crate) struct Place<'a> {
    pub stencil: &'a Stencil,
    pub site: usize,
    pub chirality: usize,
}

/// Writes the operator, or its adjoint, on one chirality of a vector site.
#[inline(always)]
pub(crate) fn at_place<V: Vector>(
    diagonal: &Diagonal<V::Scalar>,
    adjoint: bool,
    Place { stencil, site, chirality }: Place,
    psi: &Weyl<V>,
    out: &mut Weyl<V>,
) {
    let sign = if adjoint == (chirality == 0) { -1.0 } else { 1.0 };
    match *diagonal {
        Diagonal::Unit => *out = *psi,
        Diagonal::Scalar { mass, twist } => {
            let mass = stencil.at_time(mass, site);
            for (out, z) in out.iter_mut().zip(psi) {
                *out = z.scale(mass);
            }
            if let Some(twist) = twist {
                add_turned(out, V::of(sign) * stencil.at_time(twist, site), psi);
            }
        }
        Diagonal::Clover { blocks, twist } => {
            apply_packed(&blocks.at::<Blocks<V>>(site)[chirality], psi, out);
            match twist {
                Twist::None => {}
                Twist::Uniform(x) => add_turned(out, V::of(sign * x), psi),
                Twist::Blocks(blocks) => {
                    let mut image = Weyl::<V>::zeroed();
                    apply_packed(&blocks.at::<Blocks<V>>(site)[chirality], psi, &mut image);
                    add_turned(out, V::of(sign), &image);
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
    for (k, out) in cast_slice_mut::<_, Weyl<V>>(out).iter_mut().enumerate() {
        let place = Place { stencil, site: first + k / 2, chirality: k % 2 };
        let psi = match source {
            Some(source) => &source.at::<Chiral<V>>(place.site)[place.chirality],
            None => {
                copy = *out;
                &copy
            }
        };
        at_place(diagonal, adjoint, place, psi, out);
    }
}
