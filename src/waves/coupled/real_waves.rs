//! The real waves of a system on a grid: between their modes and their values.

use super::wave::Wave;
use halocline_spectral::{Array, Modes};

/// The waves on a grid.
pub(super) struct RealWaves {
    pub waves: Vec<Wave>,
    pub modes: Modes,
}

impl RealWaves {
    /// Multiplies modes by a function of `μ²`.
    pub fn weigh(&self, mut modes: Array, weight: impl Fn(f64) -> f64 + Sync) -> Array {
        modes.update(|row, values| {
            values
                .iter_mut()
                .zip(self.modes.squares_along(0, row))
                .for_each(|(z, square)| *z *= weight(square))
        });
        modes
    }

    /// The field of some modes, after [`Self::weigh`].
    pub fn real(&self, modes: Array, weight: impl Fn(f64) -> f64 + Sync) -> Array<f64> {
        self.modes.to_real(self.weigh(modes, |square| self.modes.scale * weight(square)))
    }

    /// The modes of the wave that balances a source.
    pub fn balanced(&self, wave: usize, source: &Array<f64>) -> Array {
        self.weigh(self.modes.of_real(source), |square| self.waves[wave].response(square))
    }
}

/// `∫ a b`.
pub(super) fn overlap(a: &Array<f64>, b: &Array<f64>) -> f64 {
    a.grid.integral(|row| a.row(row).iter().zip(b.row(row)).map(|(a, b)| a * b))
}
