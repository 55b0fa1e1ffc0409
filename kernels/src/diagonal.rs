//! Site-diagonal operators `A + i γ₅ A'` on spinors, with Hermitian `A` and `A'`.

use crate::clover::block::{Blocks, apply_packed};
use crate::complex::Complex;
use crate::simd::Vector;
use crate::spinor::{Chiral, Spinor};
use crate::stencil::{Stencil, View};
use bytemuck::{cast_mut, cast_ref, cast_slice_mut};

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
    let x = if adjoint { -x } else { x };
    for k in 0..6 {
        let (upper, lower) = (psi[0][k], psi[1][k]);
        out[0][k] = Complex::new(out[0][k].re.minus(x, upper.im), out[0][k].im.plus(x, upper.re));
        out[1][k] = Complex::new(out[1][k].re.plus(x, lower.im), out[1][k].im.minus(x, lower.re));
    }
}

#[inline(always)]
fn apply_blocks<V: Vector>(blocks: &Blocks<V>, psi: &Chiral<V>) -> Chiral<V> {
    [apply_packed(&blocks[0], &psi[0]), apply_packed(&blocks[1], &psi[1])]
}

/// The operator, or its adjoint, on the spinor of one vector site.
#[inline(always)]
pub(crate) fn at_site<V: Vector>(
    diagonal: &Diagonal<V::Scalar>,
    stencil: &Stencil,
    adjoint: bool,
    site: usize,
    psi: &Spinor<V>,
) -> Spinor<V> {
    let mut result = *psi;
    let (out, psi): (&mut Chiral<V>, &Chiral<V>) = (cast_mut(&mut result), cast_ref(psi));
    match *diagonal {
        Diagonal::Unit => {}
        Diagonal::Scalar { mass, twist } => {
            let mass = stencil.at_time(mass, site);
            for z in out.as_flattened_mut() {
                *z = z.scale(mass);
            }
            if let Some(twist) = twist {
                add_twist(out, stencil.at_time(twist, site), adjoint, psi);
            }
        }
        Diagonal::Clover { blocks, twist } => {
            *out = apply_blocks(blocks.at(site), psi);
            match twist {
                Twist::None => {}
                Twist::Uniform(x) => add_twist(out, V::of(x), adjoint, psi),
                Twist::Blocks(blocks) => {
                    add_twist(out, V::of(1.0), adjoint, &apply_blocks(blocks.at(site), psi));
                }
            }
        }
    }
    result
}

#[inline(always)]
pub(crate) fn apply<V: Vector>(
    diagonal: &Diagonal<V::Scalar>,
    stencil: &Stencil,
    adjoint: bool,
    first: usize,
    field: &mut [V::Scalar],
) {
    for (k, psi) in cast_slice_mut::<_, Spinor<V>>(field).iter_mut().enumerate() {
        *psi = at_site(diagonal, stencil, adjoint, first + k, psi);
    }
}
