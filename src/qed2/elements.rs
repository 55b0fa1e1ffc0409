//! The least-squares finite elements of section 2.1: bilinear fields, and Nédélec elements for `A`.
//!
//! With `∇± = ∇x ± i∇y`, `𝒟` takes a right-handed `φ` to `(mφ, ∇₊φ)` and a left-handed one to
//! `(∇₋φ, mφ)`. The blocks are integrated in this form, since (2.6) has them swapped.

use super::gauge::Potential;
use super::plane::{Plane, Spinor};
use super::stencil::{Stencil, square};
use halocline_linalg::{C64, Vector, ZERO};
use halocline_spectral::{Array, Halo};

/// By component, the sign in the `∇±` that acts on it.
const SIGNS: [f64; 2] = [1.0, -1.0];

/// A basis function at a point.
#[derive(Clone, Copy)]
struct Shape {
    value: f64,
    /// `∇±` of it.
    derivative: C64,
}

/// Gauss points with their weights on (0, 1). Three are exact for the quartic `A²φφ`.
fn quadrature() -> [(f64, f64); 3] {
    let off = 0.15f64.sqrt();
    [(0.5 - off, 5.0 / 18.0), (0.5, 8.0 / 18.0), (0.5 + off, 5.0 / 18.0)]
}

/// The matrix of `∫ form(φⱼ, φₖ)`, with the derivative that acts on a component.
fn assemble(
    plane: &Plane,
    potential: &Potential,
    component: usize,
    form: impl Fn(Shape, Shape) -> C64 + Sync,
) -> Stencil {
    let (halo, length, h, points) =
        (Halo::new(&potential.0, [1, 0]), plane.size[0], plane.spacing, quadrature());
    Stencil::new(plane, square(1), |row, out| {
        // The row is the lower side of some cells, and the upper side of others.
        for (side, x) in [0, 1].into_iter().flat_map(|side| (0..length).map(move |x| (side, x))) {
            let (below, next) = (-(side as isize), plane.moved(0, x, 1));
            let along_x = [0, 1].map(|up| halo.row(0, row, [below + up, 0])[x].re);
            let along_y = [x, next].map(|x| halo.row(1, row, [below, 0])[x].re);
            let mut cell = [[ZERO; 4]; 2];
            for ((u, first), (v, second)) in points.into_iter().flat_map(|u| points.map(|v| (u, v)))
            {
                let a = [
                    along_x[0] * (1.0 - v) + along_x[1] * v,
                    along_y[0] * (1.0 - u) + along_y[1] * u,
                ];
                let shapes = [0, 1, 2, 3].map(|corner: usize| {
                    let (hats, slopes) = (
                        [[1.0 - u, u][corner % 2], [1.0 - v, v][corner / 2]],
                        [corner % 2, corner / 2].map(|end| [-1.0, 1.0][end] / h),
                    );
                    let (value, sign) = (hats[0] * hats[1], SIGNS[component]);
                    let derivative = C64::new(
                        slopes[0] * hats[1] + sign * a[1] * value,
                        sign * slopes[1] * hats[0] - a[0] * value,
                    );
                    Shape { value, derivative }
                });
                for (end, sums) in cell.iter_mut().enumerate() {
                    sums.iter_mut().zip(shapes).for_each(|(sum, trial)| {
                        *sum += form(shapes[2 * side + end], trial) * (first * second * h * h)
                    });
                }
            }
            for (end, corner) in
                [0, 1].into_iter().flat_map(|end| (0..4).map(move |corner| (end, corner)))
            {
                let offset = 3 * (corner / 2 + 1 - side) + corner % 2 + 1 - end;
                out[offset * length + [x, next][end]] += cell[end][corner];
            }
        }
    })
}

/// The block of `𝕃` for a component.
pub(super) fn normal_block(
    plane: &Plane,
    potential: &Potential,
    mass: f64,
    component: usize,
) -> Stencil {
    assemble(plane, potential, component, |test, trial| {
        test.derivative.conj() * trial.derivative + mass * mass * test.value * trial.value
    })
}

/// `𝔾 f` of (2.7).
pub(super) fn load(plane: &Plane, potential: &Potential, mass: f64, source: &Spinor) -> Vec<Array> {
    let overlaps = assemble(plane, potential, 0, |test, trial| (test.value * trial.value).into());
    let mut parts: Vec<Array> = source.iter().map(|part| overlaps.applied(part)).collect();
    drop(overlaps);
    for (component, part) in parts.iter_mut().enumerate() {
        let across = assemble(plane, potential, component, |test, trial| {
            test.derivative.conj() * trial.value
        });
        part.combine(mass.into(), &[(1.0.into(), &across.applied(&source[1 - component]))]);
    }
    parts
}
