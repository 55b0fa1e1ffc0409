//! A periodic lattice with some complex unknowns on each site.

use halocline_lattice::Random;
use halocline_linalg::C64;
use halocline_parallel::Machine;
use halocline_spectral::{Array, Axis, Basis, Grid};
use std::sync::Arc;

/// A row of its arrays has the first unknown of all sites, then the second, and so on.
#[derive(Clone)]
pub(super) struct Plane {
    pub grid: Arc<Grid>,
    pub size: [usize; 2],
    pub spacing: f64,
    pub unknowns: usize,
}

/// The right-handed and the left-handed component.
pub(super) type Spinor = [Array; 2];

impl Plane {
    pub fn new(machine: &Arc<Machine>, size: [usize; 2], spacing: f64, unknowns: usize) -> Self {
        let axis = |name, points: usize| Axis {
            name,
            basis: Basis::Fourier,
            from: 0.0,
            to: points as f64 * spacing,
            points,
            is_angle: false,
        };
        let axes = [axis("x", size[0] * unknowns), axis("y", size[1])];
        Self {
            grid: Grid::new(machine, &axes, [1, machine.comm.size(), 1]),
            size,
            spacing,
            unknowns,
        }
    }

    /// Another plane with this spacing, on the same ranks.
    pub fn with(&self, size: [usize; 2], unknowns: usize) -> Self {
        Self::new(&self.grid.machine, size, self.spacing, unknowns)
    }

    /// The unknowns of a row.
    pub fn width(&self) -> usize {
        self.size[0] * self.unknowns
    }

    pub fn sites(&self) -> usize {
        self.size[0] * self.size[1]
    }

    pub fn zeros(&self) -> Array {
        Array::zeros(&self.grid)
    }

    /// The place along an axis that is some sites from another.
    pub fn moved(&self, axis: usize, place: usize, distance: isize) -> usize {
        let (length, moved) = (self.size[axis] as isize, place as isize + distance);
        (if (0..length).contains(&moved) { moved } else { moved.rem_euclid(length) }) as usize
    }

    /// The array that has `value(site, unknown)` at each place.
    pub fn array(&self, value: impl Fn([usize; 2], usize) -> C64 + Sync) -> Array {
        Array::overwritten(&self.grid, self.width(), |row, out| {
            for (unknown, part) in out.chunks_mut(self.size[0]).enumerate() {
                part.iter_mut()
                    .enumerate()
                    .for_each(|(x, z)| *z = value([x, row.index[1]], unknown));
            }
        })
    }

    /// Gaussian noise whose real and imaginary parts have unit variance.
    pub fn noise(&self, random: Random) -> Array {
        Array::overwritten(&self.grid, self.width(), |row, out| {
            random.stream(row.index[1] as u64).normal(1.0, bytemuck::cast_slice_mut(out))
        })
    }

    /// An array of this plane, from one for each unknown.
    pub fn joined(&self, parts: &[Array]) -> Array {
        Array::overwritten(&self.grid, self.width(), |row, out| {
            out.chunks_mut(self.size[0])
                .zip(parts)
                .for_each(|(out, part)| out.copy_from_slice(part.row(row)));
        })
    }

    /// One unknown of a wider array, as an array of this plane.
    pub fn part(&self, whole: &Array, unknown: usize) -> Array {
        let width = self.width();
        Array::overwritten(&self.grid, width, |row, out| {
            out.copy_from_slice(&whole.row(row)[unknown * width..][..width])
        })
    }
}
