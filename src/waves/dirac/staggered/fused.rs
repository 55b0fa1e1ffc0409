//! Both halves of a step in one pass through memory.
//!
//! Each thread has a slab of planes, and goes through it strip by strip. The lower half follows the
//! upper one by a plane and a row, and so finds all that it needs in cache. Rows on the surface of a
//! slab have neighbours elsewhere; their upper half goes before the pass, and their lower half after it.

use super::rows::{COPIES, Target};
use super::{Half, Pass, Staggered};
use halocline_linalg::C64;
use halocline_spectral::{Array, Line, with_scratch};
use std::ops::Range;

/// Of all sheets in one plane of a strip. About three planes must stay in cache.
const STRIP_BYTES: usize = 256 << 10;

impl Staggered {
    /// The rows of a slab that are not on its surface. The sheets are the slab's part of them.
    fn sweep_slab(
        &self,
        planes: Range<usize>,
        sheets: &mut [&mut [C64]],
        passes: [Pass; 2],
        scratch: &mut [C64],
    ) {
        let (width, height) = (self.grid.axes[0].len(), self.grid.local[1].len());
        let rows = (STRIP_BYTES / (size_of::<C64>() * width * sheets.len())).max(4);
        let (upper, lower) = sheets.split_at_mut(sheets.len() / 2);
        let mut update = |half: Half, [k, j]: [usize; 2], lead: usize| {
            if !(1..planes.len() - 1).contains(&k) || !(1..height - 1).contains(&j) {
                return;
            }
            let (row, start) =
                (self.grid.row((planes.start + k) * height + j), (k * height + j) * width);
            let (own, other, pass) = if half == Half::Upper {
                (&mut *upper, &*lower, passes[0])
            } else {
                (&mut *lower, &*upper, passes[1])
            };
            let around = |sheet: usize, [dj, dk]: [isize; 2]| {
                &other[sheet]
                    [start.wrapping_add_signed((dk * height as isize + dj) * width as isize)..]
                    [..width]
            };
            // The next rows of this sheet that are not in cache yet.
            let ahead = [if half == Half::Upper { lead } else { 2 * height + 1 + lead }, lead]
                .map(|rows| rows * width);
            for (site, values) in self.sites_of(half).iter().zip(own) {
                self.update_row(
                    site,
                    row,
                    pass,
                    around,
                    Target { line: &mut values[start..][..width], ahead },
                    scratch,
                );
            }
        };
        for (first, k) in
            (1..height).step_by(rows).flat_map(|first| (1..planes.len()).map(move |k| (first, k)))
        {
            let strip = first..height.min(first + rows);
            for j in strip.clone() {
                // To the row that comes two later, which may lie in the next plane.
                let lead = if strip.contains(&(j + 2)) { 2 } else { 2 + height - strip.len() };
                update(Half::Upper, [k, j], lead);
                update(Half::Lower, [k - 1, j - 1], lead);
            }
        }
    }

    /// Takes one step, given the passes of the upper and of the lower half.
    pub(super) fn whole_step(&self, state: &mut [Array], passes: [Pass; 2]) {
        let (grid, team, half) = (&*self.grid, &self.grid.machine.team, state.len() / 2);
        let ([_, y, z], width) = (&grid.local, grid.axes[0].len());
        let slabs: Vec<Range<usize>> =
            (0..team.threads()).map(|thread| team.part(&(0..z.len()), thread)).collect();
        let is_surface = |Line { index: [_, j, k], .. }: Line| {
            j == y.start
                || j + 1 == y.end
                || slabs.iter().any(|slab| k - z.start == slab.start || k - z.start + 1 == slab.end)
        };
        let (upper, lower) = state.split_at_mut(half);
        self.update(Half::Upper, upper, lower, passes[0], is_surface);
        let mut rests: Vec<&mut [C64]> = state.iter_mut().map(Array::values_mut).collect();
        let cut = |slab: &Range<usize>| {
            (
                slab.clone(),
                rests
                    .iter_mut()
                    .filter_map(|rest| rest.split_off_mut(..slab.len() * y.len() * width))
                    .collect::<Vec<_>>(),
            )
        };
        let parts = slabs.iter().map(cut).filter(|(slab, _)| slab.len() > 2 && y.len() > 2);
        team.deal(parts.collect(), |(slab, mut sheets)| {
            with_scratch(COPIES * width, |scratch| {
                self.sweep_slab(slab, &mut sheets, passes, scratch)
            })
        });
        let (upper, lower) = state.split_at_mut(half);
        self.update(Half::Lower, lower, upper, passes[1], is_surface);
    }
}
