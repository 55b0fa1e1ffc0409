//! One 3×3 complex matrix, for the code that goes link by link.

use halocline_lattice::{Field, Stream};
use halocline_linalg::{C64, ONE, ZERO};
use std::array::from_fn;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Su3(pub [[C64; 3]; 3]);

impl Su3 {
    pub const ZERO: Self = Self([[ZERO; 3]; 3]);
    pub const ONE: Self = Self::diagonal([ONE; 3]);

    pub const fn diagonal([a, b, c]: [C64; 3]) -> Self {
        Self([[a, ZERO, ZERO], [ZERO, b, ZERO], [ZERO, ZERO, c]])
    }

    /// From the components of a site of a matrix field.
    pub fn load(site: &[f64]) -> Self {
        Self(from_fn(|i| from_fn(|j| C64::new(site[6 * i + 2 * j], site[6 * i + 2 * j + 1]))))
    }

    pub fn at(field: &Field<f64>, slot: usize) -> Self {
        let mut site = [0.0; 18];
        field.get(slot, &mut site);
        Self::load(&site)
    }

    pub fn reals(&self) -> [f64; 18] {
        let entries = self.0.as_flattened();
        from_fn(|k| if k % 2 == 0 { entries[k / 2].re } else { entries[k / 2].im })
    }

    pub fn adjoint(&self) -> Self {
        Self(from_fn(|i| from_fn(|j| self.0[j][i].conj())))
    }

    /// The matrix with its third row rebuilt from the first two.
    pub fn completed(&self) -> Self {
        let [a, b, _] = self.0;
        Self([
            a,
            b,
            from_fn(|k| (a[(k + 1) % 3] * b[(k + 2) % 3] - a[(k + 2) % 3] * b[(k + 1) % 3]).conj()),
        ])
    }

    /// The SU(3) matrix that Gram-Schmidt makes of the first two rows.
    pub fn projected(&self) -> Self {
        let unit = |row: [C64; 3]| {
            let norm = row.iter().map(C64::norm_sqr).sum::<f64>().sqrt();
            row.map(|z| z / norm)
        };
        let first = unit(self.0[0]);
        let overlap: C64 = (0..3).map(|k| first[k].conj() * self.0[1][k]).sum();
        Self([first, unit(from_fn(|k| self.0[1][k] - overlap * first[k])), first]).completed()
    }

    /// The largest difference in any component; infinite after a NaN.
    pub fn distance(&self, other: &Self) -> f64 {
        let differences = self.reals().into_iter().zip(other.reals()).map(|(a, b)| (a - b).abs());
        differences.fold(0.0, |most, d| if d.is_nan() { f64::INFINITY } else { d.max(most) })
    }

    /// Uniform in the Haar measure.
    pub fn random(stream: &mut Stream) -> Self {
        let mut site = [0.0; 18];
        stream.normal(1.0, &mut site[..12]);
        Self::load(&site).projected()
    }
}

impl std::ops::Mul for Su3 {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        let (a, b) = (self.0, other.0);
        Self(from_fn(|i| from_fn(|j| a[i][0] * b[0][j] + a[i][1] * b[1][j] + a[i][2] * b[2][j])))
    }
}
