//! Dirac spinors and the projectors `1 ∓ γ_μ = P†P` of Lüscher, *Implementation of the lattice
//! Dirac operator* (2018), appendix A.

use crate::complex::Complex;
use crate::simd::Vector;
use crate::su3::Colour;
use bytemuck::Zeroable;

pub(crate) type Spinor<V> = [Colour<V>; 4];
/// A spinor by chirality.
pub(crate) type Chiral<V> = [[Complex<V>; 6]; 2];
pub(crate) type HalfSpinor<V> = [Colour<V>; 2];

/// Row `s` of `P` for `1 - γ_μ` is `ψ_s + iⁿ ψ_partner`; this holds `(partner, n)` by μ and `s`.
const ROWS: [[(usize, usize); 2]; 4] =
    [[(2, 0), (3, 0)], [(3, 1), (2, 1)], [(3, 0), (2, 2)], [(2, 1), (3, 3)]];

#[inline(always)]
fn row(axis: usize, plus: bool, spin: usize) -> (usize, usize) {
    let (partner, turns) = ROWS[axis][spin];
    (partner, turns + if plus { 2 } else { 0 })
}

/// `P ψ` for `1 + γ` if `plus`, else for `1 - γ`.
#[inline(always)]
pub(crate) fn project<V: Vector>(axis: usize, plus: bool, psi: &Spinor<V>) -> HalfSpinor<V> {
    let mut half = HalfSpinor::<V>::zeroed();
    for spin in 0..2 {
        let (partner, turns) = row(axis, plus, spin);
        for c in 0..3 {
            half[spin][c] = psi[spin][c].plus_turned(turns, psi[partner][c]);
        }
    }
    half
}

/// `sum += P† half`.
#[inline(always)]
pub(crate) fn add_lifted<V: Vector>(
    sum: &mut Spinor<V>,
    axis: usize,
    plus: bool,
    half: &HalfSpinor<V>,
) {
    for spin in 0..2 {
        let (partner, turns) = row(axis, plus, spin);
        for c in 0..3 {
            sum[spin][c] = sum[spin][c] + half[spin][c];
            sum[partner][c] = sum[partner][c].plus_turned(8 - turns, half[spin][c]);
        }
    }
}

#[inline(always)]
pub(crate) fn norm2<V: Vector>(psi: &Spinor<V>) -> V {
    let mut parts = [V::zero(); 4];
    for (part, colour) in parts.iter_mut().zip(psi) {
        for z in colour {
            *part = part.plus(z.re, z.re).plus(z.im, z.im);
        }
    }
    (parts[0] + parts[1]) + (parts[2] + parts[3])
}
