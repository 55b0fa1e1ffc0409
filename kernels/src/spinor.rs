//! Dirac spinors and the projectors `1 ∓ γ_μ = P†P` of Lüscher, *Implementation of the lattice
//! Dirac operator* (2018), appendix A.

use crate::complex::Complex;
use crate::simd::Vector;
use crate::su3::Colour;

pub(crate) type Spinor<V> = [Colour<V>; 4];
/// The two spins of one chirality.
pub(crate) type Weyl<V> = [Complex<V>; 6];
/// A spinor by chirality.
pub(crate) type Chiral<V> = [Weyl<V>; 2];
pub(crate) type HalfSpinor<V> = [Colour<V>; 2];

/// Row `s` of `P` for `1 - γ_μ` is `ψ_s + iⁿ ψ_partner`; this holds `(partner, n)` by μ and `s`.
const ROWS: [[(usize, usize); 2]; 4] =
    [[(2, 0), (3, 0)], [(3, 1), (2, 1)], [(3, 0), (2, 2)], [(2, 1), (3, 3)]];

#[inline(always)]
fn row(axis: usize, plus: bool, spin: usize) -> (usize, usize) {
    let (partner, turns) = ROWS[axis][spin];
    (partner, turns + if plus { 2 } else { 0 })
}

/// One spin of `P ψ`, for `1 + γ` if `plus`, else for `1 - γ`.
#[inline(always)]
pub(crate) fn project_spin<V: Vector>(
    axis: usize,
    plus: bool,
    spin: usize,
    psi: &Spinor<V>,
) -> Colour<V> {
    let (partner, turns) = row(axis, plus, spin);
    let (own, other) = (&psi[spin], &psi[partner]);
    [
        own[0].plus_turned(turns, other[0]),
        own[1].plus_turned(turns, other[1]),
        own[2].plus_turned(turns, other[2]),
    ]
}

/// `P ψ`.
#[inline(always)]
pub(crate) fn project<V: Vector>(axis: usize, plus: bool, psi: &Spinor<V>) -> HalfSpinor<V> {
    [project_spin(axis, plus, 0, psi), project_spin(axis, plus, 1, psi)]
}

/// `sum += P† half`, for a half spinor that has only this spin.
#[inline(always)]
pub(crate) fn add_lifted_spin<V: Vector>(
    sum: &mut Spinor<V>,
    axis: usize,
    plus: bool,
    spin: usize,
    colours: &Colour<V>,
) {
    let (partner, turns) = row(axis, plus, spin);
    for (c, &z) in colours.iter().enumerate() {
        sum[spin][c] = sum[spin][c] + z;
        sum[partner][c] = sum[partner][c].plus_turned(8 - turns, z);
    }
}

/// Gives the two spins that [`add_lifted_spin`] changes the value -0, which the compiler knows to add for free.
#[inline(always)]
pub(crate) fn empty_spins<V: Vector>(sum: &mut Spinor<V>, axis: usize, spin: usize) {
    let empty = [Complex::of([-0.0; 2]); 3];
    (sum[spin], sum[ROWS[axis][spin].0]) = (empty, empty);
}

/// `sum += P† half`.
#[inline(always)]
pub(crate) fn add_lifted<V: Vector>(
    sum: &mut Spinor<V>,
    axis: usize,
    plus: bool,
    half: &HalfSpinor<V>,
) {
    add_lifted_spin(sum, axis, plus, 0, &half[0]);
    add_lifted_spin(sum, axis, plus, 1, &half[1]);
}

/// The same for one chirality of the sum.
#[inline(always)]
pub(crate) fn add_lifted_part<V: Vector>(
    sum: &mut Weyl<V>,
    is_lower: bool,
    axis: usize,
    plus: bool,
    half: &HalfSpinor<V>,
) {
    for (spin, colours) in half.iter().enumerate() {
        let (partner, turns) = row(axis, plus, spin);
        let (first, turns) = if is_lower { (3 * (partner - 2), 8 - turns) } else { (3 * spin, 0) };
        for (c, &z) in colours.iter().enumerate() {
            sum[first + c] = sum[first + c].plus_turned(turns, z);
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
