//! Split characteristics, by Fillion-Gourdeau, Lorin and Bandrauk (2012): along each axis the two
//! eigenspaces of `α` move by whole cells, (22) to (24), and the rest is the local step (25).
//!
//! A pass works out each new row from the old rows that it depends on, through all its shifts and the
//! local step, so memory is read and written once. Beyond a Dirichlet end the field is zero.

use super::equation::{Equation, apply_local, is_zero, pairs, spanned};
use crate::clock::whole_steps;
use crate::initial::Initial;
use crate::model::Stepper;
use crate::spinor::{LocalPart, unknowns};
use halocline_diagnostics::{Error, Result};
use halocline_kernels::SpinorFunction::Exponential;
use halocline_kernels::{Strip, WaveKernels, stream};
use halocline_linalg::{C64, Vector};
use halocline_sampling::sampler::Coefficient;
use halocline_sampling::scope::mean_over_step;
use halocline_spectral::{Array, Axis, Basis, Block, Grid, Halo, Line, with_scratch};
use std::borrow::Cow;
use std::sync::Arc;

/// A spinor of more bytes on a rank is written past the caches.
const CACHED_BYTES: usize = 8 << 20;

#[derive(Clone, Copy)]
pub(super) struct Shift {
    axis: usize,
    cells: usize,
}

/// The distance that light must cover a whole number of times in a step, along some axis.
pub(super) struct Unit(&'static str, f64);

impl Unit {
    pub fn explained(&self, speed: f64) -> String {
        format!(
            "each shift along {} must be a whole number of cells, so the step must be a multiple of {:?}",
            self.0,
            self.1 / speed
        )
    }
}

/// The shifts before the local step, when light covers this distance in a step: (10) to (12), or the
/// first four stages of (34).
pub(super) fn shifts(
    axes: &[Axis],
    order: i32,
    distance: f64,
) -> std::result::Result<Vec<Shift>, Unit> {
    let numbers: Vec<usize> = spanned(axes).map(|(number, _)| number).collect();
    let parts = match (order, &numbers[..]) {
        (2, [_, _, _]) => vec![(0, 4.0), (1, 2.0), (0, 4.0), (2, 2.0)],
        _ => numbers.iter().map(|&axis| (axis, f64::from(order))).collect(),
    };
    let shift = |(axis, parts): (usize, f64)| {
        let unit = parts * axes[axis].spacing();
        whole_steps(distance, unit)
            .filter(|&cells| cells > 0)
            .map(|cells| Shift { axis, cells: cells as usize })
            .ok_or(Unit(axes[axis].name, unit))
    };
    parts.into_iter().map(shift).collect()
}

pub(super) struct Characteristics {
    grid: Arc<Grid>,
    components: usize,
    /// The local step ends the first.
    passes: Vec<Vec<Shift>>,
    local: LocalPart,
    /// If that is a constant mass and a potential alone: the constant factors, and the potential that varies.
    diagonal: Option<([C64; 2], Option<Coefficient>)>,
    step: f64,
}

impl Characteristics {
    pub fn new(grid: &Arc<Grid>, equation: &Equation, order: i32, step: f64) -> Result<Self> {
        let halved = |unit: Unit| {
            Error::Input(format!(
                "time.error_estimate: it halves the step, but {}",
                unit.explained(equation.speed)
            ))
        };
        let first = shifts(&grid.axes, order, equation.speed * step).map_err(halved)?;
        let second =
            Some(first.iter().rev().copied().collect()).filter(|_| order == 2 && !first.is_empty());
        let terms = equation.terms(0.0).map(|term| mean_over_step(&term, step, 1.0 / 6.0));
        let (local, [potential, vector @ .., rest]) = (LocalPart::new(grid, &terms), &terms);
        let is_diagonal = grid.dimension == 3
            && equation.is_linear()
            && vector.iter().all(is_zero)
            && is_zero(&equation.absorber);
        let diagonal = rest.value().filter(|_| is_diagonal).map(|rest| {
            let factors = [rest, -rest].map(|rest| {
                (-C64::I * step * (potential.value().unwrap_or_default() + rest)).exp()
            });
            (factors, potential.value().is_none().then(|| Coefficient::new(grid, potential)))
        });
        Ok(Self {
            grid: grid.clone(),
            components: equation.components,
            passes: [first].into_iter().chain(second).collect(),
            local,
            diagonal,
            step,
        })
    }

    /// One shift of a spinor's row, from the rows behind and ahead. Along the row they are the same.
    fn apply(&self, shift: Shift, [low, high]: [[&[C64]; 4]; 2], zeros: &[C64], out: &mut [C64]) {
        let (width, level, is_periodic) =
            (zeros.len(), self.grid.machine.level, self.grid.axes[0].basis == Basis::Fourier);
        let cells = if shift.axis == 0 { shift.cells } else { 0 };
        for (a, b, phase) in pairs(self.components, shift.axis) {
            let ((upper, lower), mut j) = (out.split_at_mut(b * width), 0);
            while j < width {
                let (behind, ahead) = ((j + width - cells % width) % width, (j + cells) % width);
                let [low, high] = [(low, behind, j >= cells), (high, ahead, j + cells < width)]
                    .map(|(rows, start, is_inside)| {
                        [a, b].map(|part| {
                            if is_inside || is_periodic { &rows[part][start..] } else { zeros }
                        })
                    });
                let length = width - j.max(behind).max(ahead);
                f64::shift_pair(
                    level,
                    phase,
                    [low[0], low[1], high[0], high[1]],
                    &mut upper[a * width + j..][..length],
                    &mut lower[j..][..length],
                );
                j += length;
            }
        }
    }

    /// The rows of all components at some distance from a row, after some shifts. They are the halo's
    /// own, or else in `out`.
    fn shifted<'a>(
        &self,
        (halo, row): (&'a Halo, Line),
        (shifts, offset): (&[Shift], [isize; 2]),
        out: &'a mut [C64],
        scratch: &mut [C64],
    ) -> [&'a [C64]; 4] {
        let (width, part) = (halo.zeros.len(), |k: usize| k.min(self.components - 1));
        let Some((&last, before)) = shifts.split_last() else {
            return [0, 1, 2, 3].map(|k| halo.row(part(k), row, offset));
        };
        let moved = |sign: isize| {
            [1, 2].map(|axis| {
                offset[axis - 1] + if axis == last.axis { sign * last.cells as isize } else { 0 }
            })
        };
        let (first, scratch) = scratch.split_at_mut(out.len());
        let (second, scratch) = scratch.split_at_mut(out.len());
        let low = self.shifted((halo, row), (before, moved(-1)), first, scratch);
        let high = if last.axis == 0 {
            low
        } else {
            self.shifted((halo, row), (before, moved(1)), second, scratch)
        };
        self.apply(last, [low, high], &halo.zeros, out);
        [0, 1, 2, 3].map(|k| &out[part(k) * width..][..width])
    }

    fn is_large(&self) -> bool {
        size_of::<C64>() * self.components * self.grid.axes[0].len() * self.grid.rows()
            > CACHED_BYTES
    }

    /// The local step at a time, if one is given, and the walls.
    fn finish(&self, (row, time): (Line, Option<f64>), parts: &mut [&mut [C64]]) {
        time.iter().for_each(|&time| {
            apply_local(&self.local, (&self.grid, row), (Exponential(self.step), time), parts)
        });
        parts.iter_mut().for_each(|part| self.grid.clear_walls(row, [0; 3], part));
    }

    /// The cosines and sines of a real scalar potential on some rows; false if it is not real.
    fn phases(
        &self,
        potential: &Coefficient,
        (rows, time): (impl Iterator<Item = Line>, f64),
        [cosines, sines]: [&mut [f64]; 2],
    ) -> bool {
        let (level, width) = (self.grid.machine.level, self.grid.axes[0].len());
        rows.zip(cosines.chunks_mut(width).zip(sines.chunks_mut(width))).all(
            |(row, (cosines, sines))| {
                potential.on_row(
                    row,
                    time,
                    |_, _| (),
                    |values| {
                        f64::sines_and_cosines(level, -self.step, &values.re, sines, cosines);
                        values.is_real()
                    },
                )
            },
        )
    }

    /// A pass of one cell along each of three axes, which shifts every row just once: what rises along
    /// `y` or `z` is carried until it meets what falls.
    fn stream_block(&self, halo: &Halo, Block { rows, planes }: Block, time: f64) {
        let (grid, width, height) = (&*self.grid, halo.zeros.len(), rows.len() + 2);
        let (corner, carry) = (grid.row(rows.start), 2 * width.next_multiple_of(8));
        let has_walls = grid.axes.iter().any(|axis| axis.basis != Basis::Fourier);
        with_scratch(2 * carry * (1 + height) + rows.len() * width, |scratch| {
            let (along_y, scratch) = scratch.split_at_mut(2 * carry);
            let (along_z, phases) = scratch.split_at_mut(2 * carry * height);
            let (cosines, sines) =
                bytemuck::cast_slice_mut(phases).split_at_mut(rows.len() * width);
            for (k, mut parts) in [Vec::new(), Vec::new()].into_iter().chain(planes).enumerate() {
                let lines = || {
                    rows.clone()
                        .filter(|_| k >= 2)
                        .map(|j| grid.row((k - 2) * grid.local[1].len() + j))
                };
                let fused = self.diagonal.as_ref().filter(|(_, potential)| {
                    potential.as_ref().is_none_or(|potential| {
                        self.phases(potential, (lines(), time), [cosines, sines])
                    })
                });
                let next = (k <= grid.local[2].len()).then_some([-1, k as isize]);
                let offsets = (0..height)
                    .map(|j| [j as isize - 1, k as isize - 1])
                    .chain([next.unwrap_or_default()]);
                let strip = Strip {
                    rows: &offsets
                        .map(|offset| [0, 1, 2, 3].map(|part| halo.row(part, corner, offset)))
                        .collect::<Vec<_>>(),
                    is_periodic: grid.axes[0].basis == Basis::Fourier,
                    factors: fused.map_or([C64::ONE; 2], |fused| fused.0),
                    phases: if matches!(fused, Some((_, Some(_)))) {
                        [cosines, sines]
                    } else {
                        [&[], &[]]
                    },
                    streams: fused.is_some() && !has_walls && self.is_large(),
                };
                let mut outs = parts.iter_mut();
                let outs =
                    [(); 4].map(|()| outs.next().map(|part| &mut **part).unwrap_or_default());
                f64::shift_all(
                    grid.machine.level,
                    &strip,
                    [along_y, &mut along_z[k % 2 * carry * height..]],
                    outs,
                );
                for row in lines().filter(|_| fused.is_none() || has_walls) {
                    let mut targets = [0, 1, 2, 3]
                        .map(|part| parts[part].split_off_mut(..width).unwrap_or_default());
                    self.finish((row, fused.is_none().then_some(time)), &mut targets);
                }
            }
        });
    }

    fn pass(&self, old: &[Array], new: &mut [Array], shifts: &[Shift], time: Option<f64>) {
        let (grid, length) = (&*self.grid, self.components * old[0].width);
        let halo = Halo::new(
            old,
            [1, 2].map(|axis| {
                shifts.iter().filter(|shift| shift.axis == axis).map(|shift| shift.cells).sum()
            }),
        );
        if let Some(time) = time.filter(|_| {
            shifts.iter().map(|shift| (shift.axis, shift.cells)).eq([(0, 1), (1, 1), (2, 1)])
        }) {
            return grid.deal_blocks(new, |block| self.stream_block(&halo, block, time));
        }
        grid.update_by_blocks(new, length * (1 + 2 * shifts.len()), |row, targets, scratch| {
            let (out, scratch) = scratch.split_at_mut(length);
            if shifts.is_empty() {
                out.chunks_exact_mut(old[0].width)
                    .zip(old)
                    .for_each(|(out, old)| out.copy_from_slice(old.row(row)));
            }
            self.shifted((&halo, row), (shifts, [0; 2]), out, scratch);
            let mut parts: Vec<&mut [C64]> = out.chunks_exact_mut(old[0].width).collect();
            self.finish((row, time), &mut parts);
            if self.is_large() {
                stream(&parts, targets)
            } else {
                targets
                    .iter_mut()
                    .zip(parts)
                    .for_each(|(target, part)| target.copy_from_slice(part))
            }
        });
    }
}

impl Stepper for Characteristics {
    fn start(&self, initial: &Initial) -> Result<Vec<Array>> {
        unknowns(self.components)
            .map(|unknown| initial.field(&self.grid, &unknown.name, 0.0))
            .collect()
    }

    fn advance(&self, state: &mut Vec<Array>, start: f64, steps: u64) -> Result<()> {
        let mut other: Vec<Array> = state
            .iter()
            .map(|part| Array::overwritten(&self.grid, part.width, |_, _| ()))
            .collect();
        for (number, (k, shifts)) in (0..steps)
            .flat_map(|number| self.passes.iter().enumerate().map(move |pass| (number, pass)))
        {
            self.pass(
                state,
                &mut other,
                shifts,
                (k == 0).then_some(start + (number as f64 + 0.5) * self.step),
            );
            std::mem::swap(state, &mut other);
        }
        Ok(())
    }

    fn field<'a>(&self, state: &'a [Array], number: usize, _: f64) -> Cow<'a, Array> {
        Cow::Borrowed(&state[number])
    }

    fn columns(&self, state: &[Array], _: f64) -> Vec<f64> {
        vec![state.iter().map(Array::norm2).sum()]
    }
}
