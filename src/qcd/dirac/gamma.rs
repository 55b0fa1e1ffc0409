//! Products of Dirac matrices, which have one entry in each row.

use halocline_linalg::{C64, ONE, ZERO};

const I: C64 = C64::new(0.0, 1.0);
const MINUS_I: C64 = C64::new(0.0, -1.0);
const MINUS_ONE: C64 = C64::new(-1.0, 0.0);

/// For each row, the column of its entry and the entry.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gamma(pub [(usize, C64); 4]);

impl Gamma {
    pub const ONE: Self = Self([(0, ONE), (1, ONE), (2, ONE), (3, ONE)]);
    pub const FIVE: Self = Self([(0, ONE), (1, ONE), (2, MINUS_ONE), (3, MINUS_ONE)]);
    /// `P₋ = (1 - γ₅) / 2`.
    pub const LEFT: Self = Self([(0, ZERO), (1, ZERO), (2, ONE), (3, ONE)]);
    /// `γ_0` to `γ_3` of Lüscher, *Implementation of the lattice Dirac operator*, appendix A.
    pub const MU: [Self; 4] = [
        Self([(2, MINUS_ONE), (3, MINUS_ONE), (0, MINUS_ONE), (1, MINUS_ONE)]),
        Self([(3, MINUS_I), (2, MINUS_I), (1, I), (0, I)]),
        Self([(3, MINUS_ONE), (2, ONE), (1, ONE), (0, MINUS_ONE)]),
        Self([(2, MINUS_I), (3, I), (0, I), (1, MINUS_I)]),
    ];

    pub fn adjoint(self) -> Self {
        let mut rows = self.0;
        self.0
            .into_iter()
            .enumerate()
            .for_each(|(row, (column, z))| rows[column] = (row, z.conj()));
        Self(rows)
    }
}

impl std::ops::Mul for Gamma {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        Self(self.0.map(|(middle, z)| (other.0[middle].0, z * other.0[middle].1)))
    }
}
