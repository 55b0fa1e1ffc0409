//! The Dirac operator written down as in its definition, one site at a time and with dense gamma
//! matrices, for the tests to compare with.

use super::{CloverKind, Quark};
use crate::gauge::{GaugeField, Su3};
use halocline_lattice::{Field, Point};
use halocline_linalg::{C64, ONE, ZERO};
use std::array::from_fn;

pub(crate) type Spinor = [C64; 12];
type Spin = [[C64; 4]; 4];
/// A point that may lie outside the lattice.
type Place = [i64; 4];

const I: C64 = C64::new(0.0, 1.0);

pub(crate) fn gamma(mu: usize) -> Spin {
    let e = [
        [[-ONE, ZERO], [ZERO, -ONE]],
        [[ZERO, -I], [-I, ZERO]],
        [[ZERO, -ONE], [ONE, ZERO]],
        [[-I, ZERO], [ZERO, I]],
    ][mu];
    from_fn(|i| {
        from_fn(|j| match (i / 2, j / 2) {
            (0, 1) => e[i][j - 2],
            (1, 0) => e[j][i - 2].conj(),
            _ => ZERO,
        })
    })
}

fn spin_times(m: &Spin, psi: Spinor) -> Spinor {
    from_fn(|k| (0..4).map(|s| m[k / 3][s] * psi[3 * s + k % 3]).sum())
}

fn colour_times(m: Su3, psi: Spinor) -> Spinor {
    from_fn(|k| (0..3).map(|c| m.0[k % 3][c] * psi[k - k % 3 + c]).sum())
}

fn plus(a: Spinor, z: impl Into<C64>, b: Spinor) -> Spinor {
    let z = z.into();
    from_fn(|k| a[k] + z * b[k])
}

fn moved(mut x: Place, mu: usize, by: i64) -> Place {
    x[mu] += by;
    x
}

pub(crate) fn spinor_at(psi: &Field<f64>, site: Point) -> Spinor {
    let mut reals = [0.0; 24];
    psi.get(psi.layout.slot_of(site).unwrap(), &mut reals);
    from_fn(|k| C64::new(reals[2 * k], reals[2 * k + 1]))
}

pub(super) struct Oracle<'a>(pub &'a GaugeField, pub Quark);

impl Oracle<'_> {
    fn wrapped(&self, x: Place) -> Point {
        from_fn(|mu| x[mu].rem_euclid(self.0.boundary.size[mu] as i64) as usize)
    }

    fn link(&self, x: Place, mu: usize) -> Su3 {
        let stored = || self.0.get(mu, self.0.layout().slot_of(self.wrapped(x)).unwrap());
        self.0.boundary.fixed_link(x[0] as usize, mu).unwrap_or_else(stored)
    }

    fn quark_at(&self, psi: &Field<f64>, x: Place) -> Spinor {
        let (boundary, site) = (&self.0.boundary, self.wrapped(x));
        let sign = match (boundary.is_periodic(), site[0] as i64 == x[0]) {
            (true, false) => -1.0,
            _ => f64::from(boundary.is_interior(x[0] as usize)),
        };
        spinor_at(psi, site).map(|z| z * sign)
    }

    /// The product of the links along some steps from `x`.
    fn walk(&self, mut x: Place, steps: [(usize, i64); 4]) -> Su3 {
        steps.into_iter().fold(Su3::ONE, |product, (mu, by)| {
            let next = moved(x, mu, by);
            let link = if by > 0 { self.link(x, mu) } else { self.link(next, mu).adjoint() };
            x = next;
            product * link
        })
    }

    fn field_strength(&self, x: Place, mu: usize, nu: usize) -> Su3 {
        let round = [(mu, 1), (nu, 1), (mu, -1), (nu, -1)];
        let leaves: [Su3; 4] = from_fn(|start| self.walk(x, from_fn(|k| round[(start + k) % 4])));
        Su3(from_fn(|i| {
            from_fn(|j| leaves.iter().map(|leaf| (leaf.0[i][j] - leaf.0[j][i].conj()) / 8.0).sum())
        }))
    }

    fn diagonal(&self, x: Place, psi: Spinor) -> Spinor {
        let Quark { kappa, csw, cf, twisted_mass, twists_odd_sites, .. } = self.1;
        let is_twisted = twists_odd_sites || x.iter().sum::<i64>() % 2 == 0;
        let twisted_mass = if is_twisted { twisted_mass } else { 0.0 };
        let planes =
            (0..4).flat_map(|mu| (0..4).map(move |nu| (mu, nu))).filter(|(mu, nu)| mu != nu);
        let strengths: Vec<_> =
            planes.map(|(mu, nu)| (gamma(mu), gamma(nu), self.field_strength(x, mu, nu))).collect();
        // σ_μν = i γ_μ γ_ν for μ ≠ ν.
        let pauli = |psi| {
            strengths.iter().fold([ZERO; 12], |sum, (a, b, f)| {
                plus(sum, -0.25, spin_times(a, spin_times(b, colour_times(*f, psi))))
            })
        };
        let last = self.0.boundary.extent() as i64 - 1;
        let mass = 0.5 / kappa
            + (cf[0] - 1.0) * f64::from(x[0] == 1)
            + (cf[1] - 1.0) * f64::from(x[0] == last);
        let twisted = from_fn(|k| psi[k] * I * if k < 6 { twisted_mass } else { -twisted_mass });
        match self.1.clover {
            CloverKind::Traditional => plus(plus(twisted, mass, psi), csw, pauli(psi)),
            CloverKind::Exponential => plus(
                twisted,
                mass,
                (1..18)
                    .rev()
                    .fold(psi, |sum, n| plus(psi, 2.0 * kappa * csw / f64::from(n), pauli(sum))),
            ),
        }
    }

    pub fn apply_at(&self, psi: &Field<f64>, site: Point) -> Spinor {
        if !self.0.boundary.is_interior(site[0]) {
            return [ZERO; 12];
        }
        let x = site.map(|n| n as i64);
        let mut sum = self.diagonal(x, self.quark_at(psi, x));
        for mu in 0..4 {
            let phase = if mu == 0 {
                ONE
            } else {
                C64::cis(self.1.theta[mu - 1] / self.0.boundary.size[mu] as f64)
            };
            let (ahead, behind) = (moved(x, mu, 1), moved(x, mu, -1));
            let forward = colour_times(self.link(x, mu), self.quark_at(psi, ahead));
            let backward =
                colour_times(self.link(behind, mu).adjoint(), self.quark_at(psi, behind));
            sum = plus(sum, -0.5 * phase, plus(forward, -1.0, spin_times(&gamma(mu), forward)));
            sum = plus(
                sum,
                -0.5 * phase.conj(),
                plus(backward, 1.0, spin_times(&gamma(mu), backward)),
            );
        }
        sum
    }
}
