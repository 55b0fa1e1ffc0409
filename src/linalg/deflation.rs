//! Low-mode preconditioning with vectors that are only roughly eigenvectors: section 8 of Giusti,
//! Hoelbling, Lüscher and Wittig (2003). One set of them serves all operators `scale · A + shift`.

use super::{Adjustable, C64, Goal, ONE, Report, Vector, adapted_cg, project_out};
use halocline_diagnostics::Result;

pub struct Deflation<V> {
    /// Orthonormal: zero modes, which are taken out of all sources, and then the `e_k` of (8.2).
    vectors: Vec<V>,
    /// The `α_k` and `r_k` of (8.2).
    values: Vec<f64>,
    residues: Vec<V>,
    /// About the lowest eigenvalue that is left.
    rest: f64,
}

/// The operator (8.9).
struct Deflated<'a, A: Adjustable> {
    operator: &'a A,
    modes: &'a Deflation<A::Vector>,
    scale: f64,
    shift: f64,
}

impl<V: Vector> Deflation<V> {
    /// `vectors` are the zero modes and then the low ones, within whose span `A` is diagonal with
    /// these `values`; `images` are `A` times the low ones. `A` has no eigenvalue below `gap` that
    /// these vectors leave out.
    pub fn new(vectors: Vec<V>, (values, mut images): (Vec<f64>, Vec<V>), gap: f64) -> Self {
        images.iter_mut().for_each(|image| _ = project_out(image, &vectors));
        let rest = if gap > 0.0 { values.iter().copied().fold(gap, f64::max) } else { 0.0 };
        Self { vectors, values, residues: images, rest }
    }

    pub fn zero_modes(&self) -> &[V] {
        &self.vectors[..self.vectors.len() - self.values.len()]
    }

    /// Solves `(scale · A + shift) x = b` apart from the zero modes, for the `A` of the set.
    /// `phi` is the initial guess and the solution of (8.7).
    pub fn solve<A: Adjustable<Vector = V>>(
        &self,
        (operator, [scale, shift]): (&A, [f64; 2]),
        goal: Goal,
        phi: &mut V,
        b: &V,
    ) -> Result<(V, Report)> {
        let (deflated, zeros) =
            (Deflated { operator, modes: self, scale, shift }, self.zero_modes().len());
        let mut source = b.clone();
        let overlaps = project_out(&mut source, &self.vectors).0.split_off(zeros);
        let share =
            (deflated.subtract(&mut source, &overlaps) / b.norm2().max(f64::MIN_POSITIVE)).sqrt();
        let goal = Goal { tolerance: goal.tolerance / share.max(f64::MIN_POSITIVE), ..goal };
        // A zero mode that is left in would have to be found again in every cycle, so there is just one.
        let lowest =
            if self.rest > 0.0 { scale * self.rest + shift } else { shift * goal.tolerance };
        let mut report = adapted_cg((&deflated, lowest), goal, phi, &source)?;
        report.residual *= share;
        // (8.8)
        let mut x = phi.clone();
        let weights = overlaps.iter().zip(deflated.couplings(phi)).zip(deflated.values());
        let weights = weights.map(|((overlap, coupling), alpha)| (overlap - coupling) / alpha);
        x.combine(ONE, &weights.zip(&self.vectors[zeros..]).collect::<Vec<_>>());
        Ok((x, report))
    }
}

impl<A: Adjustable> Deflated<'_, A> {
    fn values(&self) -> impl Iterator<Item = f64> {
        self.modes.values.iter().map(|alpha| self.scale * alpha + self.shift)
    }

    /// `(r_k, x)`.
    fn couplings(&self, x: &A::Vector) -> Vec<C64> {
        let overlaps = x.overlaps(&self.modes.residues.iter().collect::<Vec<_>>());
        overlaps.into_iter().map(|z| self.scale * z).collect()
    }

    /// `x -= Σ r_k weight_k / α_k`, returning `|x|²`.
    fn subtract(&self, x: &mut A::Vector, weights: &[C64]) -> f64 {
        let weights = weights.iter().zip(self.values()).map(|(z, alpha)| -self.scale * z / alpha);
        x.combine_norm2(ONE, &weights.zip(&self.modes.residues).collect::<Vec<_>>())
    }
}

impl<A: Adjustable> Adjustable for Deflated<'_, A> {
    type Vector = A::Vector;

    fn bound(&self, error: f64) -> f64 {
        self.operator.bound(error)
    }

    fn apply(&self, error: f64, x: &A::Vector) -> A::Vector {
        let mut image = self.operator.apply(error, x);
        image.combine(self.scale.into(), &[(self.shift.into(), x)]);
        project_out(&mut image, &self.modes.vectors);
        self.subtract(&mut image, &self.couplings(x));
        image
    }
}
