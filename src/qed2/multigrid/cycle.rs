//! The levels below a matrix, and the V-cycle on them.

use super::transfer::{Transfer, damping};
use crate::dense::Direct;
use crate::relaxation::{Matrix, Order};
use halocline_diagnostics::Result;
use halocline_linalg::Vector;
use halocline_spectral::Array;

/// A plane with no more sites is solved directly.
const COARSEST_SITES: usize = 64;

pub(super) fn is_coarsest(size: [usize; 2]) -> bool {
    size[0] * size[1] <= COARSEST_SITES
}

/// All that a cycle needs beside the matrix itself.
pub(crate) enum Hierarchy {
    /// The matrix is small enough to be solved directly.
    Coarsest(Direct),
    Coarsened(Box<CoarseLevel>),
}

pub(crate) struct CoarseLevel {
    transfer: Transfer,
    coarse: Matrix,
    below: Hierarchy,
}

impl Hierarchy {
    /// Standard smoothed aggregation, for given prototypes and the [`damping`] of the matrix.
    pub(super) fn new(matrix: &Matrix, own_damping: f64, prototypes: &[Array]) -> Result<Self> {
        if is_coarsest(matrix.stencil.plane.size) {
            return Ok(Self::Coarsest(Direct::new(&matrix.stencil)?));
        }
        let transfer = Transfer::new(matrix, own_damping, prototypes);
        let (coarse, prototypes) = (
            transfer.galerkin(matrix)?,
            prototypes.iter().map(|x| transfer.aggregates.restrict(x)).collect::<Vec<_>>(),
        );
        let below = Self::new(&coarse, damping(&coarse), &prototypes)?;
        Ok(Self::Coarsened(Box::new(CoarseLevel { transfer, coarse, below })))
    }

    /// The coarse matrices, from the finest on.
    pub fn matrices(&self) -> Vec<&Matrix> {
        match self {
            Self::Coarsest(_) => Vec::new(),
            Self::Coarsened(level) => [vec![&level.coarse], level.below.matrices()].concat(),
        }
    }

    /// Improves `x` by one cycle on `A x = b`, with so many sweeps before and after each coarse
    /// correction. The second ones run backwards, which makes the cycle Hermitian.
    pub fn cycle(&self, matrix: &Matrix, sweeps: usize, x: &mut Array, b: &Array) {
        let CoarseLevel { transfer, coarse, below } = match self {
            Self::Coarsest(direct) => return *x = direct.solve(b),
            Self::Coarsened(level) => &**level,
        };
        (0..sweeps).for_each(|_| matrix.relax(x, b, Order::Forward));
        let residual = transfer.restrict(matrix, &matrix.stencil.residual(x, b));
        let mut correction = residual.zero_like();
        below.cycle(coarse, sweeps, &mut correction, &residual);
        x.add(1.0, &transfer.prolong(matrix, &correction));
        (0..sweeps).for_each(|_| matrix.relax(x, b, Order::Backward));
    }
}
