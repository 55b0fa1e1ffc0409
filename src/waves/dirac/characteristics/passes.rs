//! How a pass goes through memory. It works out each new row from the old rows that it depends on,
//! through all its shifts and the local step, so memory is read and written once.

use super::{Characteristics, Shift};
use crate::dirac::equation::pairs;
use halocline_kernels::{WaveKernels, stream};
use halocline_linalg::C64;
use halocline_spectral::{Array, Basis, Halo, Line};

/// A spinor of more bytes on a rank is written past the caches.
const CACHED_BYTES: usize = 8 << 20;

impl Characteristics {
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
        halo: &'a Halo,
        row: Line,
        shifts: &[Shift],
        offset: [isize; 2],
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
        let low = self.shifted(halo, row, before, moved(-1), first, scratch);
        let high = if last.axis == 0 {
            low
        } else {
            self.shifted(halo, row, before, moved(1), second, scratch)
        };
        self.apply(last, [low, high], &halo.zeros, out);
        [0, 1, 2, 3].map(|k| &out[part(k) * width..][..width])
    }

    pub(super) fn is_large(&self) -> bool {
        size_of::<C64>() * self.components * self.grid.axes[0].len() * self.grid.rows()
            > CACHED_BYTES
    }

    /// Writes `new` as `old` after some shifts, and after the local step at `time` if that is given.
    pub(super) fn pass(
        &self,
        old: &[Array],
        new: &mut [Array],
        shifts: &[Shift],
        time: Option<f64>,
    ) {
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
            self.shifted(&halo, row, shifts, [0; 2], out, scratch);
            let mut parts: Vec<&mut [C64]> = out.chunks_exact_mut(old[0].width).collect();
            self.finish(row, time, &mut parts);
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
