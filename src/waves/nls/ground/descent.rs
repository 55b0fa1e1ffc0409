//! Preconditioned nonlinear conjugate gradients on the sphere of given mass (Antoine, Levitt and
//! Tang, 2017). The fixed point is the stationary state itself, with no step to bias it.

use super::{Minimiser, State};
use crate::linalg::{ONE, Vector, ZERO};
use crate::spectral::Array;
use crate::waves::implicit::weighted;

/// The largest angle of one step on the sphere.
const FARTHEST: f64 = 0.5;
/// A line search ends when the slope has fallen to this part of the first.
const FLAT: f64 = 0.1;
const MOST_TRIALS: usize = 12;

impl Minimiser {
    /// `(α + W)^-½ (α - ε²Δ/2)⁻¹ (α + W)^-½`, with `W` from its least value up and a typical energy
    /// `α`, and then the part along the sphere.
    fn preconditioned(
        &self,
        gradient: &Array,
        (phi, kinetic, local): (&Array, &Array, &Array),
    ) -> Array {
        let (hamiltonian, mass) = (&self.hamiltonian, self.settings.mass);
        let least = -hamiltonian.grid.maximum(|row| local.row(row).iter().map(|w| -w.re));
        let typical =
            (phi.dot(kinetic).re.abs() + phi.dot(&weighted(phi, local, |w| w - least)).re) / mass;
        let alpha =
            typical.max(1e-12 * hamiltonian.stiffness() * hamiltonian.laplacian.norm()).max(1e-100);
        let root = |w: crate::linalg::C64| (alpha + w.re - least).sqrt().recip().into();
        let mut z = weighted(gradient, local, root);
        hamiltonian.laplacian.solve([alpha.into(), hamiltonian.stiffness().into()], &mut z);
        z = weighted(&z, local, root);
        self.keep_odd(&mut z);
        z.add(-phi.dot(&z) / mass, phi);
        z
    }

    /// The angle at which the energy is least along `cos θ φ + sin θ p`, from its slopes alone, since
    /// its values stop differing long before the gradient is small.
    fn search(
        &self,
        [phi, p]: [&Array; 2],
        [k_phi, k_p]: [&Array; 2],
        first_slope: f64,
        mut angle: f64,
    ) -> f64 {
        let slope = |angle: f64| {
            let (sine, cosine) = angle.sin_cos();
            let mixed = |[a, b]: [f64; 2], [x, y]: [&Array; 2]| {
                let mut sum = x.zero_like();
                sum.combine(ZERO, &[(a.into(), x), (b.into(), y)]);
                sum
            };
            let moved = mixed([cosine, sine], [phi, p]);
            let gradient = self
                .gradient(&moved, (&mixed([cosine, sine], [k_phi, k_p]), &self.local(&moved)))
                .1;
            cosine * p.dot(&gradient).re - sine * phi.dot(&gradient).re
        };
        let (mut below, mut above) = ((0.0, first_slope), None);
        for _ in 0..MOST_TRIALS {
            let found = (angle, slope(angle));
            let other = if found.1 < 0.0 {
                above.unwrap_or(std::mem::replace(&mut below, found))
            } else {
                below
            };
            above = if found.1 < 0.0 { above } else { Some(found) };
            let secant = angle - found.1 * (angle - other.0) / (found.1 - other.1);
            let next = if above.is_none() && !(angle..4.0 * angle).contains(&secant) {
                4.0 * angle
            } else {
                secant
            }
            .min(FARTHEST);
            if found.1.abs() <= FLAT * first_slope.abs() || next == angle {
                return next;
            }
            angle = next;
        }
        angle
    }

    /// The state carries the last direction and gradient, and in its memory that gradient's
    /// preconditioned square and the last step for each unit of direction.
    pub(super) fn descend(&self, state: &mut State) {
        let (mut arrays, mass) =
            (std::mem::take(&mut state.arrays).into_iter(), self.settings.mass);
        let Some(mut phi) = arrays.next() else { return };
        let (kinetic, local) = (self.hamiltonian.kinetic(true, &phi), self.local(&phi));
        let mut gradient = self.gradient(&phi, (&kinetic, &local)).1;
        self.keep_odd(&mut gradient);
        state.distance = (gradient.norm2() / mass).sqrt();
        if self.is_converged(state) || !state.distance.is_finite() {
            state.arrays = vec![phi];
            return;
        }
        let z = self.preconditioned(&gradient, (&phi, &kinetic, &local));
        drop(local);
        let (square, mut direction) = (z.dot(&gradient).re, z.zero_like());
        // The rule of Polak and Ribière, unless it leads uphill.
        if let Some((mut old, old_gradient)) = arrays.next().zip(arrays.next()) {
            let beta = ((square - z.dot(&old_gradient).re) / state.memory[0]).max(0.0);
            old.add(-phi.dot(&old) / mass, &phi);
            if beta * old.dot(&gradient).re < 0.5 * square {
                direction.add(beta, &old);
            }
        }
        let length = (direction.combine_norm2(ONE, &[(-ONE, &z)]) / mass).sqrt();
        let mut p = z;
        p.combine(ZERO, &[(length.recip().into(), &direction)]);
        let guess = if state.memory[1] > 0.0 { state.memory[1] * length } else { 0.1 * FARTHEST };
        let angle = self.search(
            [&phi, &p],
            [&kinetic, &self.hamiltonian.kinetic(true, &p)],
            p.dot(&gradient).re,
            guess.min(FARTHEST),
        );
        phi.combine(angle.cos().into(), &[(angle.sin().into(), &p)]);
        self.normalise(&mut phi);
        (state.arrays, state.memory) = (vec![phi, direction, gradient], [square, angle / length]);
    }
}
