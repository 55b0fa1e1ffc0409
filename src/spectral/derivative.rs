//! Derivatives along one axis.

use super::{Axis, Basis, Stage, Transform};
use halocline_kernels::{Level, WaveKernels};
use halocline_linalg::{C64, ZERO};

/// How an evenly spaced axis is differentiated. A Chebyshev axis is always spectral, and a radius
/// never.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Differences {
    Spectral,
    /// Of second order, between nearest neighbours.
    Centred,
}

pub struct Differentiator {
    pub axis: Axis,
    pub transform: Transform,
    /// By mode, `-∂²`.
    pub squares: Vec<f64>,
    /// The factors of the first and the second derivative, over the period.
    symbols: [Vec<C64>; 2],
    level: Level,
}

impl Differences {
    /// A bound on the root of `-∂²`.
    pub fn highest(self, axis: &Axis) -> f64 {
        f64::from(axis.points > 1) * if self == Self::Spectral { std::f64::consts::PI } else { 2.0 }
            / axis.spacing()
    }

    /// What `-i∂` and `-∂²` become for the modes of an axis.
    pub fn symbols(self, axis: &Axis, transform: &Transform) -> [Vec<f64>; 2] {
        let (h, k) = (axis.spacing(), transform.wavenumbers.iter());
        match self {
            Self::Spectral => [transform.odd_wavenumbers(), k.map(|k| k * k).collect()],
            Self::Centred => [
                k.clone().map(|k| (k * h).sin() / h).collect(),
                k.map(|k| (2.0 * (k * h / 2.0).sin() / h).powi(2)).collect(),
            ],
        }
    }
}

impl Differentiator {
    pub fn new(axis: &Axis, differences: Differences, level: Level) -> Self {
        let transform = Transform::new(axis);
        let ([first, squares], scale) =
            (differences.symbols(axis, &transform), (transform.period as f64).recip());
        let symbols = [
            first.iter().map(|k| C64::I * k * scale).collect(),
            squares.iter().map(|k2| (-k2 * scale).into()).collect(),
        ];
        Self { axis: *axis, transform, squares, symbols, level }
    }

    /// A bound on the norm of `∂²`.
    pub fn largest_square(&self) -> f64 {
        match self.axis.basis {
            Basis::Chebyshev => {
                4.0 / 3.0 * (self.axis.points as f64).powi(4) / self.axis.length().powi(2)
            }
            _ => self.squares.iter().copied().fold(0.0, f64::max),
        }
    }

    pub fn apply(&self, order: usize, line: &mut [C64]) {
        match self.axis.basis {
            Basis::Radial => (0..order).for_each(|_| self.centred(line)),
            Basis::Chebyshev => {
                self.transform.forward(line);
                (0..order).for_each(|_| self.chebyshev(line));
                line.iter_mut().for_each(|z| *z /= self.transform.period as f64);
                self.transform.backward(line);
            }
            _ if order > 0 => self.transform.filter(line, |modes| {
                f64::multiply(self.level, &self.symbols[1 - order % 2], modes);
                (0..(order - 1) / 2).for_each(|_| {
                    modes.iter_mut().zip(&self.squares).for_each(|(z, k2)| *z *= -k2)
                });
            }),
            _ => {}
        }
    }

    /// On the axis of this number.
    pub fn stage(&self, number: usize, order: usize) -> Stage<'_> {
        Stage::on_each(number, move |_, line| self.apply(order, line))
    }

    /// Takes the interpolant this far beyond each node. Between walls that is a sine series, and the
    /// straight line through the values on the walls.
    pub fn shift(&self, number: usize, distance: f64) -> Stage<'_> {
        Stage::on_each(number, move |_, line| {
            let ends = (self.axis.basis == Basis::Sine).then(|| [line[0], line[line.len() - 1]]);
            let add_straight_line = |line: &mut [C64], sign: f64, cells: f64| {
                let Some([first, last]) = ends else { return };
                let slope = (last - first) / self.axis.points as f64;
                for (j, z) in line.iter_mut().enumerate() {
                    *z += sign * (first + slope * (j as f64 + cells));
                }
            };
            add_straight_line(line, -1.0, 0.0);
            self.transform.filter(line, |modes| {
                f64::rotate(self.level, distance, &self.transform.wavenumbers, modes);
                modes.iter_mut().for_each(|z| *z /= self.transform.period as f64);
            });
            add_straight_line(line, 1.0, distance / self.axis.spacing());
        })
    }

    /// With one-sided differences at the ends.
    fn centred(&self, line: &mut [C64]) {
        let (u, last, scale) = (line.to_vec(), line.len() - 1, 0.5 / self.axis.spacing());
        (1..last).for_each(|j| line[j] = (u[j + 1] - u[j - 1]) * scale);
        line[0] = (4.0 * u[1] - 3.0 * u[0] - u[2]) * scale;
        line[last] = (3.0 * u[last] - 4.0 * u[last - 1] + u[last - 2]) * scale;
    }

    /// On the modes, of which the first and the last count half. The nodes rise, so that `T_m` has
    /// the argument `-x`.
    fn chebyshev(&self, modes: &mut [C64]) {
        let (last, scale) = (modes.len() - 1, -4.0 / self.axis.length());
        let (mut next, mut after) = (ZERO, ZERO);
        modes[last] /= 2.0;
        for m in (0..=last).rev() {
            (next, after) =
                (after + scale * m as f64 * std::mem::replace(&mut modes[m], next), next);
        }
    }

    /// Changes the two highest Chebyshev modes so that both ends vanish: the tau method.
    pub(super) fn clear_ends(&self, line: &mut [C64]) {
        let last = line.len() - 1;
        let ends = [line[0], if last.is_multiple_of(2) { line[last] } else { -line[last] }];
        for (j, z) in line.iter_mut().enumerate() {
            // At node j, T_M is (-1)^j, and T_M-1 is that times cos(πj/M).
            let cosine = 1.0 - 2.0 * (self.axis.node(j) - self.axis.from) / self.axis.length();
            *z -= (ends[0] * (1.0 + cosine) + ends[1] * (1.0 - cosine))
                * if j % 2 == 0 { 0.5 } else { -0.5 };
        }
        (line[0], line[last]) = (ZERO, ZERO);
    }
}
