//! The Laplacian of a grid with its boundary conditions: applied, inverted and exponentiated. All
//! methods that take arrays are collective.

use super::exponential::{apply_series, dense, matrix_stage};
use super::radial::Radial;
use super::{Array, Basis, Differences, Differentiator, Grid, Line, Modes, Stage};
use halocline_kernels::{DenseMatrix, Filter, WaveKernels};
use halocline_linalg::{C64, Vector, ZERO};
use std::sync::Arc;

/// The longest stretched lines that get a dense propagator: alone, and where there are many.
const LONGEST_DENSE: [usize; 2] = [600, 2048];

/// An axis on which `∂` has become `c ∂`.
pub struct Stretch {
    /// `c` at the nodes, of modulus at most 1.
    pub factor: Vec<C64>,
    /// `c c'`, for the form `c c' ∂ + c² ∂²`; without it, `c ∂` is applied twice.
    pub drift: Option<Vec<C64>>,
}

pub struct Laplacian {
    grid: Arc<Grid>,
    pub differentiators: Vec<Differentiator>,
    stretches: [Option<Stretch>; 3],
    modes: Modes,
    radial: Option<Radial>,
    /// The square of the winding number, on a radius without its angle.
    winding2: f64,
    /// The values on the rim of a disc by angle, and their modes; empty for zeros.
    rim: [Vec<C64>; 2],
}

/// `exp(z Δ)` along one axis.
enum Factor {
    Multiplier(Vec<C64>),
    /// The same, for many periodic lines at once.
    Filter(Filter),
    Matrix(DenseMatrix),
    Series,
    /// A radius, with its angle if it has one.
    Disc,
}

/// `exp(z Δ)`, for the Laplacian that made it.
pub struct Flow {
    z: C64,
    factors: Vec<Factor>,
}

impl Laplacian {
    pub fn new(
        grid: &Arc<Grid>,
        differences: Differences,
        stretches: [Option<Stretch>; 3],
    ) -> Self {
        let is_radial = grid.axes[0].basis == Basis::Radial;
        // The angle of a disc is always spectral.
        let differences = if grid.is_polar() { Differences::Spectral } else { differences };
        Self {
            grid: grid.clone(),
            differentiators: grid.axes[..grid.dimension]
                .iter()
                .map(|axis| Differentiator::new(axis, differences, grid.machine.level))
                .collect(),
            modes: Modes::new(grid, &grid.axes, differences),
            radial: is_radial.then(|| Radial::new(&grid.axes[0], stretches[0].as_ref())),
            stretches,
            winding2: 0.0,
            rim: Default::default(),
        }
    }

    /// For fields on a radius that go as `exp(imθ)`.
    pub fn with_winding(self, m: f64) -> Self {
        Self { winding2: m * m, ..self }
    }

    /// With these values on the rim, by angle.
    pub fn with_rim(self, values: Vec<C64>) -> Self {
        let mut modes = values.clone();
        self.differentiators[1..].iter().for_each(|angle| angle.transform.forward(&mut modes));
        Self { rim: [values, modes], ..self }
    }

    fn rim(&self, in_modes: bool, row: Line) -> C64 {
        self.rim[usize::from(in_modes)].get(row.index[1]).copied().unwrap_or(ZERO)
    }

    /// The `l²` of a radial line in modes.
    fn angular(&self, row: Line) -> f64 {
        if self.grid.is_polar() { self.modes.squares[1][row.index[1]] } else { self.winding2 }
    }

    /// The part of a Cartesian axis. On a Chebyshev axis it keeps the ends fixed.
    fn second(&self, axis: usize, line: &mut [C64]) {
        let (differentiator, level) = (&self.differentiators[axis], self.grid.machine.level);
        let stretched = |order: usize, factors: &[C64], line: &mut [C64]| {
            differentiator.apply(order, line);
            f64::multiply(level, factors, line);
        };
        match &self.stretches[axis] {
            None => differentiator.apply(2, line),
            Some(Stretch { factor, drift: None }) => {
                (0..2).for_each(|_| stretched(1, factor, line))
            }
            Some(Stretch { factor, drift: Some(drift) }) => {
                let mut first = line.to_vec();
                stretched(1, drift, &mut first);
                stretched(2, factor, line);
                line.iter_mut()
                    .zip(factor)
                    .zip(first)
                    .for_each(|((z, c), first)| *z = c * *z + first);
            }
        }
        match differentiator.axis.basis {
            Basis::Chebyshev => differentiator.clear_ends(line),
            Basis::Sine => (line[0], line[line.len() - 1]) = (ZERO, ZERO),
            _ => {}
        }
    }

    /// A bound on the norm of an axis' part.
    fn bound(&self, axis: usize) -> f64 {
        let (square, drift) = (
            self.differentiators[axis].largest_square(),
            self.stretches[axis].iter().flat_map(|stretch| stretch.drift.iter().flatten()),
        );
        match &self.radial {
            Some(radial) if axis == 0 => radial.largest(self.winding2),
            Some(radial) if self.grid.is_polar() => square * radial.inverse_squares[0].norm(),
            _ => square + square.sqrt() * drift.map(|z| z.norm()).fold(0.0, f64::max),
        }
    }

    /// A bound on its norm.
    pub fn norm(&self) -> f64 {
        (0..self.grid.dimension).map(|axis| self.bound(axis)).sum()
    }

    fn part(&self, axis: usize, with_rim: bool, x: &Array) -> Array {
        x.swept(&[Stage::on_each(axis, |line, values| match &self.radial {
            Some(radial) if axis == 0 => radial.apply(
                self.winding2,
                if with_rim { self.rim(false, line) } else { ZERO },
                values,
            ),
            Some(radial) if self.grid.is_polar() => {
                self.second(axis, values);
                values.iter_mut().for_each(|z| *z *= radial.inverse_squares[line.index[0]]);
            }
            _ => self.second(axis, values),
        })])
    }

    /// `Δ x`; without the rim for a difference of two fields.
    pub fn applied(&self, with_rim: bool, x: &Array) -> Array {
        let mut sum = self.part(0, with_rim, x);
        (1..self.grid.dimension).for_each(|axis| sum.add(1.0, &self.part(axis, with_rim, x)));
        sum
    }

    /// `∫ |∇x|²`, in the form that the discrete equations conserve.
    pub fn gradient_norm2(&self, x: &Array) -> f64 {
        let along = |axis: usize| match self.grid.axes[axis].basis {
            Basis::Chebyshev => x.swept(&[self.differentiators[axis].stage(axis, 1)]).norm2(),
            _ => -x.dot(&self.part(axis, true, x)).re,
        };
        // Summing by parts has left this on the rim.
        let on_rim = self.radial.as_ref().map_or(0.0, |radial| {
            self.grid.integral(|row| {
                let (rim, last) = (self.rim(false, row), x.width - 1);
                (0..=last).map(move |j| {
                    if j == last {
                        (rim.conj() * radial.rim_term(rim - x.row(row)[j])).re
                    } else {
                        0.0
                    }
                })
            })
        });
        (0..self.grid.dimension).map(along).sum::<f64>() + on_rim
    }

    /// Applies the inverse of `shift - factor · Δ`, without the rim or the stretch of a Cartesian
    /// axis. It is not for Chebyshev axes.
    pub fn solve(&self, [shift, factor]: [C64; 2], x: &mut Array) {
        let (modes, last) = (&self.modes, self.grid.dimension - 1);
        x.sweep(&modes.around(match &self.radial {
            Some(radial) => Stage::on_each(0, |row, line| {
                let axial = if self.grid.is_polar() { 0.0 } else { modes.squares[1][row.index[1]] };
                radial.solve(
                    self.angular(row),
                    [shift + factor * axial, factor].map(|z| z / modes.scale),
                    line,
                );
            }),
            None => Stage::on_each(last, |line, values| {
                values
                    .iter_mut()
                    .zip(modes.squares_along(last, line))
                    .for_each(|(z, square)| *z *= modes.scale / (shift + factor * square));
            }),
        }));
    }

    pub fn flow(&self, z: C64) -> Flow {
        let factor = |axis: usize| {
            let (differentiator, length) =
                (&self.differentiators[axis], self.grid.axes[axis].len());
            match (differentiator.axis.basis, &self.stretches[axis]) {
                (Basis::Radial, _) => Factor::Disc,
                (Basis::Fourier | Basis::Sine | Basis::Cosine, None) => {
                    let period = differentiator.transform.period as f64;
                    let factors: Vec<C64> = differentiator
                        .squares
                        .iter()
                        .map(|square| (-z * square).exp() / period)
                        .collect();
                    let suits =
                        differentiator.axis.basis == Basis::Fourier && self.grid.dimension > 1;
                    suits
                        .then(|| Filter::new(&factors))
                        .flatten()
                        .map_or(Factor::Multiplier(factors), Factor::Filter)
                }
                (basis, _)
                    if basis != Basis::Chebyshev
                        && length > LONGEST_DENSE[usize::from(self.grid.dimension > 1)] =>
                {
                    Factor::Series
                }
                _ => Factor::Matrix(dense(
                    &self.grid.machine,
                    (&|line| self.second(axis, line), self.bound(axis)),
                    z,
                    length,
                )),
            }
        };
        Flow {
            z,
            factors: (0..if self.grid.is_polar() { 1 } else { self.grid.dimension })
                .map(factor)
                .collect(),
        }
    }

    /// From the last axis to the first, so that a stage on rows can follow in the same pass.
    pub fn stages<'a>(&'a self, flow: &'a Flow) -> impl Iterator<Item = Stage<'a>> {
        let level = self.grid.machine.level;
        flow.factors.iter().enumerate().rev().flat_map(move |(axis, factor)| {
            match (factor, &self.radial) {
                (Factor::Multiplier(factors), _) => vec![Stage::on_each(axis, move |_, line| {
                    self.differentiators[axis]
                        .transform
                        .filter(line, |modes| f64::multiply(level, factors, modes));
                })],
                (Factor::Filter(filter), _) => vec![Stage::filtering(axis, filter)],
                (Factor::Matrix(matrix), _) => vec![matrix_stage(level, axis, matrix)],
                (Factor::Disc, Some(radial)) if self.grid.is_polar() => {
                    self.modes.around(Stage::on_each(0, |row, line| {
                        radial.advance(self.angular(row), self.rim(true, row), flow.z, line);
                        line.iter_mut().for_each(|z| *z *= self.modes.scale);
                    }))
                }
                (Factor::Disc, Some(radial)) => vec![Stage::on_each(0, |row, line| {
                    radial.advance(self.winding2, self.rim(false, row), flow.z, line)
                })],
                _ => {
                    let bound = self.bound(axis);
                    vec![Stage::on_each(axis, move |_, line| {
                        apply_series(level, (&|line| self.second(axis, line), bound), flow.z, line)
                    })]
                }
            }
        })
    }
}
