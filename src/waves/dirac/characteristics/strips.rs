//! The pass of one cell along each of three axes, in strips of rows that stay in cache.

use super::{Characteristics, DiagonalStep};
use halocline_kernels::{Strip, WaveKernels};
use halocline_linalg::C64;
use halocline_sampling::sampler::Coefficient;
use halocline_spectral::{Basis, Block, Halo, Line, with_scratch};

impl Characteristics {
    /// The cosines and sines of a real scalar potential on some rows; false if it is not real.
    fn phases(
        &self,
        potential: &Coefficient,
        rows: impl Iterator<Item = Line>,
        time: f64,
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
    pub(super) fn stream_block(&self, halo: &Halo, Block { rows, planes }: Block, time: f64) {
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
                let fused = self.diagonal.as_ref().filter(|DiagonalStep { potential, .. }| {
                    potential.as_ref().is_none_or(|potential| {
                        self.phases(potential, lines(), time, [cosines, sines])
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
                    factors: fused.map_or([C64::ONE; 2], |fused| fused.factors),
                    phases: if matches!(fused, Some(DiagonalStep { potential: Some(_), .. })) {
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
                    self.finish(row, fused.is_none().then_some(time), &mut targets);
                }
            }
        });
    }
}
