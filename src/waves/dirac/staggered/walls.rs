//! Dirichlet walls. The upper components vanish on a wall, and the lower ones are free there.
//!
//! Both sheets of a component must meet the same condition. If every site on the wall were set to
//! zero, one sheet would end on an upper and the other on a lower component, the two would reflect
//! with opposite signs, and the wave would come back in the second cone. So a lower site on a wall
//! is kept. It stands for half a cell, and its neighbour beyond the wall is minus the one inside.
//! In the scalar product with those weights, `K†` is still the adjoint of `K`.

use super::site::Site;
use super::{Half, Staggered};
use halocline_linalg::C64;
use halocline_spectral::{Array, Axis, Basis, Line};

/// Whether the sites of this number and parity along an axis lie on a wall.
fn is_on_wall(axis: &Axis, index: usize, parity: usize) -> bool {
    axis.basis == Basis::Sine && parity == 0 && (index == 0 || index == axis.points)
}

/// Whether they lie half a cell beyond the upper wall.
fn is_outside(axis: &Axis, index: usize, parity: usize) -> bool {
    axis.basis == Basis::Sine && parity == 1 && index == axis.points
}

/// Makes the differences `ahead - behind` along a row see the mirror images beyond its two walls.
/// The neighbour that lies beyond each wall is zero so far.
pub(super) fn mirror_ends(first_ahead: C64, behind: &mut [C64]) {
    behind[0] = -first_ahead;
    behind[behind.len() - 1] *= 2.0;
}

impl Staggered {
    pub(super) fn has_walls(&self) -> bool {
        self.axes.iter().any(|axis| axis.basis == Basis::Sine)
    }

    /// Whether a row of a sheet lies on a wall of an axis; for the first axis, whether its ends do.
    pub(super) fn touches_wall(&self, site: &Site, row: Line, axis: usize) -> bool {
        is_on_wall(&self.grid.axes[axis], row.index[axis], site.parity[axis])
    }

    /// Sets the sites of a row to zero that are outside, or are upper ones on a wall.
    pub(super) fn clear_walls(&self, site: &Site, row: Line, line: &mut [C64]) {
        let is_outside =
            |k: usize, index: usize| is_outside(&self.grid.axes[k], index, site.parity[k]);
        if site.half == Half::Upper {
            self.grid.clear_walls(row, site.parity, line);
        } else if is_outside(1, row.index[1]) || is_outside(2, row.index[2]) {
            line.fill(C64::ZERO);
        } else if is_outside(0, line.len() - 1) {
            line[line.len() - 1] = C64::ZERO;
        }
    }

    /// The part of a cell that a site of a sheet stands for: a half for each wall that it lies on.
    pub fn weight(&self, sheet: usize, index: [usize; 3]) -> f64 {
        let walls = (0..3)
            .filter(|&k| is_on_wall(&self.grid.axes[k], index[k], self.sites[sheet].parity[k]));
        walls.map(|_| 0.5).product()
    }

    /// Multiplies the sheets from the one of number `first` on by their weights.
    pub fn weigh(&self, first: usize, sheets: &mut [Array]) {
        for (sheet, array) in (first..).zip(sheets).filter(|_| self.has_walls()) {
            array.update(|Line { index: [_, j, k], .. }, line| {
                line.iter_mut().enumerate().for_each(|(i, z)| *z *= self.weight(sheet, [i, j, k]))
            });
        }
    }

    /// `Re (a, b)` of two sets of sheets of one half.
    pub(super) fn product(&self, half: Half, a: &[Array], b: &[Array]) -> f64 {
        let of_sheet = |(k, (a, b)): (usize, (&Array, &Array))| {
            if half == Half::Upper || !self.has_walls() {
                return a.plain_dot(b);
            }
            let mut weighted = [a.clone()];
            self.weigh(self.sites.len() / 2 + k, &mut weighted);
            weighted[0].plain_dot(b)
        };
        self.sheets.share() * a.iter().zip(b).enumerate().map(of_sheet).sum::<f64>()
    }
}

/// The cells and weights that give a sheet's value `offset` cells from a node along an axis, and half
/// a cell more if its parity is 1. That is one cell, but beyond a wall the line through the last two.
pub(in crate::dirac) fn cells_near(
    axis: &Axis,
    node: usize,
    offset: isize,
    parity: usize,
) -> impl Iterator<Item = (isize, f64)> + Clone + use<> {
    let cell = node as isize + offset;
    let inside = if axis.basis == Basis::Sine {
        cell.clamp(0, (axis.points - parity) as isize)
    } else {
        cell
    };
    let is_beyond = inside != cell;
    [(inside, 1.0 + f64::from(is_beyond)), (2 * inside - cell, -1.0)]
        .into_iter()
        .take(1 + usize::from(is_beyond))
}
