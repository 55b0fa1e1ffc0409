//! The naive operator of section 2.4 and the Wilson operator (3.2), with the mass that (3.2) omits:
//! `D ψ(x) = (m + 2r/h) ψ(x) - Σ [(r - γ) U(x) ψ(x + μ) + (r + γ) U*(x - μ) ψ(x - μ)] / 2h`,
//! where `U = exp(-ihA)`, and `r` is 0 or 1.

use super::gauge::Potential;
use super::plane::Plane;
use super::stencil::{Offset, Stencil, square};
use halocline_linalg::{C64, ONE, ZERO};
use halocline_spectral::{Array, Halo};

const I: C64 = C64::new(0.0, 1.0);
const GAMMAS: [[C64; 4]; 2] = [[ZERO, ONE, ONE, ZERO], [ZERO, C64::new(0.0, -1.0), I, ZERO]];
const UNIT: [f64; 4] = [1.0, 0.0, 0.0, 1.0];
const OFFSETS: [Offset; 5] = [[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]];

pub(super) struct FiniteDifferences {
    dirac: Stencil,
    wilson: f64,
}

/// `γ₅ = σ₃` on a row.
fn flip(row: &mut [C64]) {
    let half = row.len() / 2;
    row[half..].iter_mut().for_each(|z| *z = -*z);
}

impl FiniteDifferences {
    /// The plane has two unknowns.
    pub fn new(plane: &Plane, potential: &Potential, mass: f64, wilson: f64) -> Self {
        let (halo, length, h) = (Halo::new(&potential.0, [1, 0]), plane.size[0], plane.spacing);
        let dirac = Stencil::new(plane, OFFSETS.into(), |row, out| {
            for ([dx, dy], block) in OFFSETS.into_iter().zip(out.chunks_mut(4 * length)) {
                let (axis, sign) = (usize::from(dy != 0), (dx + dy) as f64);
                for x in 0..length {
                    let link = C64::cis(
                        -sign
                            * h
                            * halo.row(axis, row, [dy.min(0), 0])[plane.moved(0, x, dx.min(0))].re,
                    );
                    for (k, (unit, gamma)) in UNIT.into_iter().zip(GAMMAS[axis]).enumerate() {
                        block[k * length + x] = match sign {
                            0.0 => (unit * (mass + 2.0 * wilson / h)).into(),
                            _ => (sign * gamma - wilson * unit) * link / (2.0 * h),
                        };
                    }
                }
            }
        });
        Self { dirac, wilson }
    }

    /// `D† x = γ₅ D γ₅ x`.
    pub fn adjoint(&self, mut x: Array) -> Array {
        x.update(|_, row| flip(row));
        self.dirac.finished(&x, |_, row| flip(row))
    }

    /// `f - D x`.
    pub fn residual(&self, x: &Array, f: &Array) -> Array {
        self.dirac.residual(x, f)
    }

    /// `D†D` of (2.1). Two Wilson hops in one direction cancel, and so do single naive ones.
    pub fn normal(&self) -> Stencil {
        let offsets = match self.wilson {
            0.0 => square(2)
                .into_iter()
                .filter(|[x, y]| [0, 2].contains(&(x.abs() + y.abs())))
                .collect(),
            _ => square(1),
        };
        Stencil::probed(&self.dirac.plane, offsets, |x| self.adjoint(self.dirac.applied(x)))
    }
}
