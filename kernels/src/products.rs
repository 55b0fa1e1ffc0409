//! Sums of products of 3×3 matrix fields at neighbouring sites.
//!
//! Plaquettes, staples, rectangles, clover leaves and their forces are all such sums. A product
//! has a base point; each factor is read there or one step ahead, and the result may be moved one
//! step. That reaches the corners of a plaquette with nearest-neighbour halos alone.

use crate::Real;
use crate::algebra::{self, Algebra};
use crate::complex::Complex;
use crate::simd::{Vector, reread};
use crate::stencil::{Direction, FaceSite, Stencil, Step, View};
use crate::su3::{self, Colour, Matrix};
use bytemuck::{Zeroable, cast_slice_mut};

/// The value of a field past the last time slice, where time is not periodic.
#[derive(Clone, Copy)]
pub struct Beyond<'a, T> {
    /// Slice table: 1 on the last slice, else 0.
    pub last_slice: &'a [T],
    /// The value is this diagonal matrix.
    pub diagonal: [[f64; 2]; 3],
}

/// A matrix field as one factor of a product.
#[derive(Clone, Copy)]
pub struct Factor<'a, T> {
    pub field: View<'a, T>,
    pub adjoint: bool,
    /// The axis along which it is read one step ahead, and the field's ghosts there.
    pub ahead: Option<(usize, View<'a, T>)>,
    pub beyond: Option<Beyond<'a, T>>,
}

/// A weighted product; without factors, the unit matrix.
pub struct Product<'a, T> {
    pub factors: Vec<Factor<'a, T>>,
    /// Slice table of the weight at the base point.
    pub weight: &'a [T],
    /// The direction in which the base point lies, and the product's ghosts there.
    pub base: Option<(Direction, View<'a, T>)>,
}

/// What is stored of the sum `S`.
#[derive(Clone, Copy)]
pub enum Reduce<'a, T> {
    /// `out = S`.
    Matrix,
    /// `out = tr S`, a complex number.
    Trace,
    /// `out_a += Re tr(T_a U S†)` for these links `U`: the derivative of `Re tr U S†`.
    AddForce(View<'a, T>),
}

/// A factor at one site: in place if possible, else assembled in `scratch`.
#[inline(always)]
fn fetch<'a, V: Vector>(
    stencil: &Stencil,
    factor: &Factor<'a, V::Scalar>,
    site: usize,
    scratch: &'a mut Matrix<V>,
) -> &'a Matrix<V> {
    let Some((axis, ghosts)) = &factor.ahead else { return factor.field.at(site) };
    let mut step = stencil.steps[site][Direction::forward(*axis).index()];
    let stored = if step.ghost == Step::LOCAL {
        factor.field.at(step.site as usize)
    } else {
        step.shuffle = 0;
        ghosts.at(step.ghost as usize)
    };
    if step.shuffle == 0 && factor.beyond.is_none() {
        return stored;
    }
    *scratch = *stored;
    stencil.line_up::<V, _>(step, scratch);
    if let Some(beyond) = &factor.beyond {
        let mut value = Matrix::<V>::zeroed();
        for (i, row) in value.iter_mut().enumerate() {
            row[i] = Complex::of(beyond.diagonal[i]);
        }
        su3::replace_from(scratch, stencil.at_time(beyond.last_slice, site), V::of(0.5), &value);
    }
    scratch
}

/// `row · m`, or `row · m†`.
#[inline(always)]
fn row_times<V: Vector>(row: &Colour<V>, m: &Matrix<V>, adjoint: bool) -> Colour<V> {
    let m = reread::<V, _>(m);
    if adjoint { su3::row_times_adjoint(row, m) } else { su3::row_times(row, m) }
}

/// Row `i` of `m`, or of `m†`.
#[inline(always)]
fn row_of<V: Vector>(m: &Matrix<V>, adjoint: bool, i: usize) -> Colour<V> {
    if adjoint { [m[0][i].conj(), m[1][i].conj(), m[2][i].conj()] } else { m[i] }
}

/// Adds the weighted product whose base point is the site of `step`, lined up as that says. The product goes
/// through its last two factors a row at a time, which fits any registers.
#[inline(always)]
fn add_product<V: Vector>(
    stencil: &Stencil,
    product: &Product<V::Scalar>,
    step: Step,
    [first_room, second_room, third_room]: &mut [Matrix<V>; 3],
    sum: &mut Matrix<V>,
) {
    let site = step.site as usize;
    let weight: V = stencil.at_time(product.weight, site);
    let mut needed = false;
    for lane in weight.lanes() {
        needed |= lane.to_f64() != 0.0;
    }
    if !needed {
        return;
    }
    let (mut start, mut is_adjoint, mut rest) = match product.factors.split_first() {
        Some((first, rest)) => (fetch(stencil, first, site, first_room), first.adjoint, rest),
        None => {
            *first_room = su3::identity();
            (&*first_room, false, &[][..])
        }
    };
    while let [factor, _, _, ..] = rest {
        let (next, mut image) = (fetch(stencil, factor, site, second_room), *start);
        for (i, row) in image.iter_mut().enumerate() {
            *row = row_times(&row_of(start, is_adjoint, i), next, factor.adjoint);
        }
        *first_room = image;
        (start, is_adjoint, rest) = (&*first_room, false, &rest[1..]);
    }
    let mut last = [(start, false); 2];
    for ((last, factor), room) in last.iter_mut().zip(rest).zip([second_room, third_room]) {
        *last = (fetch(stencil, factor, site, room), factor.adjoint);
    }
    for (i, sum) in sum.iter_mut().enumerate() {
        let mut row = row_of(start, is_adjoint, i);
        for &(matrix, adjoint) in &last[..rest.len()] {
            row = row_times(&row, matrix, adjoint);
        }
        row = su3::scaled(&row, weight);
        stencil.line_up::<V, _>(step, &mut row);
        for (sum, z) in sum.iter_mut().zip(row) {
            *sum = *sum + z;
        }
    }
}

#[inline(always)]
pub(crate) fn fill_ghosts<V: Vector>(
    stencil: &Stencil,
    product: &Product<V::Scalar>,
    direction: Direction,
    face: &[FaceSite],
    out: &mut [V::Scalar],
) {
    let mut rooms = [Matrix::<V>::zeroed(); 3];
    for (ghost, entry) in cast_slice_mut::<_, Matrix<V>>(out).iter_mut().zip(face) {
        let step = stencil.steps[entry.site as usize][direction.index()];
        *ghost = Matrix::<V>::zeroed();
        add_product(stencil, product, step, &mut rooms, ghost);
    }
}

#[inline(always)]
pub(crate) fn sum<V: Vector>(
    stencil: &Stencil,
    products: &[Product<V::Scalar>],
    reduce: &Reduce<V::Scalar>,
    sites: std::ops::Range<usize>,
    out: &mut [V::Scalar],
) {
    let mut rooms = [Matrix::<V>::zeroed(); 3];
    for (k, site) in sites.enumerate() {
        let mut sum = Matrix::<V>::zeroed();
        for product in products {
            let mut step = Step { site: site as u32, shuffle: 0, ghost: Step::LOCAL };
            if let Some((direction, ghosts)) = &product.base {
                step = stencil.steps[site][direction.index()];
                if step.ghost != Step::LOCAL {
                    su3::add_scaled(&mut sum, V::of(1.0), ghosts.at(step.ghost as usize));
                    continue;
                }
            }
            add_product(stencil, product, step, &mut rooms, &mut sum);
        }
        match reduce {
            Reduce::Matrix => cast_slice_mut::<_, Matrix<V>>(out)[k] = sum,
            Reduce::Trace => {
                cast_slice_mut::<_, Complex<V>>(out)[k] = sum[0][0] + sum[1][1] + sum[2][2];
            }
            Reduce::AddForce(links) => algebra::add_projection(
                &mut cast_slice_mut::<_, Algebra<V>>(out)[k],
                V::of(1.0),
                &su3::times_adjoint(links.at(site), &sum),
            ),
        }
    }
}
