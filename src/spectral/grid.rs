//! A grid, and a rank's share of its rows.

use super::array::Spares;
use super::{Axis, Basis};
use halocline_kernels::ExactSum;
use halocline_linalg::C64;
use halocline_parallel::{Machine, Share};
use std::ops::Range;
use std::sync::{Arc, OnceLock};

/// Terms of a row that are added before they join its total, which keeps rounding errors small.
const TERMS_IN_A_GROUP: usize = 64;

/// A line along some axis. One along the first axis is a *row*.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Line {
    /// Of a row: its number on this rank.
    pub number: usize,
    /// Of its first node, on the whole grid.
    pub index: [usize; 3],
}

pub struct Grid {
    pub machine: Arc<Machine>,
    pub dimension: usize,
    /// The first runs fastest in memory and in files.
    pub axes: [Axis; 3],
    pub nodes: [Vec<f64>; 3],
    weights: [Vec<f64>; 3],
    /// Along each axis; 1 along the first.
    pub(super) ranks: [usize; 3],
    pub(super) position: [usize; 3],
    pub local: [Range<usize>; 3],
    /// Of any rank.
    pub(super) most_threads: usize,
    pub(super) spares: Spares,
    /// This rank's rows of the arrays that formulas of the equation use; empty for the others.
    stored: OnceLock<Vec<Vec<C64>>>,
}

/// The ways to put ranks on a grid with these numbers of nodes, the best first. Every number of
/// ranks has one, since shares may be uneven or empty.
pub fn process_grids(nodes: [usize; 3], ranks: usize) -> Vec<[usize; 3]> {
    let along_z = (1..=ranks).filter(|&z| ranks.is_multiple_of(z) && (z == 1 || nodes[2] > 1));
    let mut grids: Vec<[usize; 3]> = along_z.map(|z| [1, ranks / z, z]).collect();
    // The largest share sets the time, and each split axis adds about half to it.
    let cost = |grid: &[usize; 3]| {
        let rows = nodes[1].div_ceil(grid[1]) * nodes[2].div_ceil(grid[2]);
        rows * (2 + grid.iter().filter(|&&ranks| ranks > 1).count())
    };
    grids.sort_by_key(|grid| (cost(grid), grid[1]));
    grids
}

impl Grid {
    /// `ranks` is one of [`process_grids`]. Collective.
    pub fn new(machine: &Arc<Machine>, given: &[Axis], ranks: [usize; 3]) -> Arc<Self> {
        let axes: [Axis; 3] =
            std::array::from_fn(|k| given.get(k).copied().unwrap_or(Axis::ABSENT));
        let (rank, mut weights) = (machine.comm.rank(), axes.map(|axis| axis.weights()));
        let mut grid = Self {
            machine: machine.clone(),
            dimension: given.len(),
            axes,
            nodes: axes.map(|axis| axis.nodes()),
            weights: Default::default(),
            ranks,
            position: [0, rank % ranks[1], rank / ranks[1]],
            local: Default::default(),
            spares: Spares::default(),
            stored: OnceLock::new(),
            most_threads: machine.comm.max(machine.team.threads() as f64) as usize,
        };
        if axes[0].basis == Basis::Radial && !grid.is_polar() {
            weights[0].iter_mut().for_each(|weight| *weight *= std::f64::consts::TAU);
        }
        (grid.local, grid.weights) =
            ([0, 1, 2].map(|axis| grid.share_of(axis, grid.position[axis])), weights);
        machine.comm.open_mailboxes();
        Arc::new(grid)
    }

    /// Keeps the values of some arrays for [`Self::stored`]. Only the first call counts.
    pub fn store(&self, arrays: Vec<Vec<C64>>) {
        self.stored.get_or_init(|| arrays);
    }

    /// A row of the array of this number, if the grid has been given any.
    pub fn stored(&self, number: usize, row: Line) -> Option<&[C64]> {
        self.stored.get()?[number].chunks_exact(self.axes[0].len()).nth(row.number)
    }

    /// Whether the axes are a radius and its angle.
    pub fn is_polar(&self) -> bool {
        self.axes[1].is_angle
    }

    /// The nodes of an axis that the ranks at a position along it have.
    pub fn share_of(&self, axis: usize, position: usize) -> Range<usize> {
        let border = |k: usize| (self.axes[axis].len() * k).div_ceil(self.ranks[axis]);
        border(position)..border(position + 1)
    }

    /// The rank that differs from this one only in its position along an axis.
    pub(super) fn peer(&self, axis: usize, position: usize) -> usize {
        let mut place = self.position;
        place[axis] = position;
        place[1] + self.ranks[1] * place[2]
    }

    /// This rank's part of a file that holds rows of `width` records.
    pub fn file_share(&self, width: usize, record_bytes: usize) -> Share {
        let [_, y, z] = &self.local;
        Share {
            global: [1, self.axes[2].len(), self.axes[1].len(), width],
            origin: [0, z.start, y.start, 0],
            local: [1, z.len(), y.len(), width],
            record_bytes,
        }
    }

    /// On this rank.
    pub fn rows(&self) -> usize {
        self.local[1].len() * self.local[2].len()
    }

    pub fn row(&self, number: usize) -> Line {
        let [_, y, z] = &self.local;
        Line { number, index: [0, y.start + number % y.len(), z.start + number / y.len()] }
    }

    /// The row through a node, if this rank has it.
    pub fn row_at(&self, [_, j, k]: [usize; 3]) -> Option<Line> {
        let [_, y, z] = &self.local;
        (y.contains(&j) && z.contains(&k)).then(|| self.row(j - y.start + y.len() * (k - z.start)))
    }

    /// Sets what lies on or beyond the ends of sine axes to zero, in a row whose values are half a cell
    /// beyond the nodes along the axes of parity 1.
    pub fn clear_walls(&self, row: Line, parity: [usize; 3], values: &mut [C64]) {
        let is_wall = |axis: usize, j: usize| {
            self.axes[axis].basis == Basis::Sine
                && (j == self.axes[axis].points || j + parity[axis] == 0)
        };
        match is_wall(1, row.index[1]) || is_wall(2, row.index[2]) {
            true => values.fill(C64::ZERO),
            false => [0, values.len() - 1]
                .into_iter()
                .filter(|&j| is_wall(0, j))
                .for_each(|j| values[j] = C64::ZERO),
        }
    }

    /// What `visit` finds in each of this rank's rows, in their order.
    pub fn map_rows<R: Send>(&self, visit: impl Fn(Line) -> R + Sync) -> Vec<R> {
        let parts = self.machine.team.map(0..self.rows(), |rows| {
            rows.map(|number| visit(self.row(number))).collect::<Vec<_>>()
        });
        parts.into_iter().flatten().collect()
    }

    /// Exact sums over all rows. Collective.
    pub fn sums<const N: usize>(&self, terms: impl Fn(Line) -> [f64; N] + Sync) -> [f64; N] {
        let parts = self.machine.team.map(0..self.rows(), |rows| {
            let mut sums = vec![ExactSum::default(); N];
            rows.for_each(|number| {
                sums.iter_mut().zip(terms(self.row(number))).for_each(|(sum, term)| sum.add(term))
            });
            sums
        });
        let totals = self.machine.comm.totals(parts);
        std::array::from_fn(|k| totals[k])
    }

    /// A row's part in the integral of what has these values on it.
    pub fn row_integral(&self, row: Line, values: impl IntoIterator<Item = f64>) -> f64 {
        let mut values = values.into_iter();
        let groups = self.weights[0].chunks(TERMS_IN_A_GROUP).map(|weights| {
            weights.iter().zip(&mut values).map(|(w, value)| w * value).sum::<f64>()
        });
        groups.sum::<f64>() * self.cross_section(row)
    }

    /// The weight of a row in the other axes.
    pub fn cross_section(&self, row: Line) -> f64 {
        self.weights[1][row.index[1]] * self.weights[2][row.index[2]]
    }

    /// Collective.
    pub fn integral<I: IntoIterator<Item = f64>>(&self, values: impl Fn(Line) -> I + Sync) -> f64 {
        self.sums(|row| [self.row_integral(row, values(row))])[0]
    }

    /// The largest value, which is infinite after a NaN. Collective.
    pub fn maximum<I: IntoIterator<Item = f64>>(&self, values: impl Fn(Line) -> I + Sync) -> f64 {
        let larger = |a: f64, b: f64| if b.is_nan() { f64::INFINITY } else { a.max(b) };
        let rows = self.map_rows(|row| values(row).into_iter().fold(f64::NEG_INFINITY, larger));
        self.machine.comm.max(rows.into_iter().fold(f64::NEG_INFINITY, larger))
    }

    /// In words, the first node that `find` picks in any row. Collective.
    pub fn locate(&self, find: impl Fn(Line) -> Option<usize> + Sync) -> Option<String> {
        let [nx, ny, _] = self.axes.map(|axis| axis.len());
        let least = -self.maximum(|row| {
            find(row).map(|j| -((j + nx * (row.index[1] + ny * row.index[2])) as f64))
        });
        let index = [least as usize % nx, least as usize / nx % ny, least as usize / nx / ny];
        let coordinate =
            |k: usize| format!("{} = {}", self.axes[k].name, self.nodes[k][index[k]] as f32);
        least
            .is_finite()
            .then(|| (0..self.dimension).map(coordinate).collect::<Vec<_>>().join(", "))
    }
}
