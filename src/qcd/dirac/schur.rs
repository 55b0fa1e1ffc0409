//! The even-odd preconditioned operator `D̂ = D_ee - D_eo D_oo⁻¹ D_oe`, equation (3.7).

use super::Dirac;
use super::operator::hop_only;
use super::site_term::TwistedMass;
use halocline_kernels::{Finish, Real};
use halocline_lattice::{Field, Ghosts, Sites};
use halocline_linalg::{Operator, WithAdjoint};
use std::ops::Range;

/// `D̂ + iμγ₅` or its adjoint, where this `μ` acts on the even sites alone.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct EvenOddForm {
    pub mu: f64,
    pub adjoint: bool,
}

impl EvenOddForm {
    pub const PLAIN: Self = Self { mu: 0.0, adjoint: false };

    pub fn twisted(mu: f64) -> Self {
        Self { mu, adjoint: false }
    }

    pub fn adjoint(self) -> Self {
        Self { adjoint: !self.adjoint, ..self }
    }
}

/// The operator of an [`EvenOddForm`].
pub struct Schur<'a, T> {
    dirac: &'a Dirac<T>,
    /// The sum of `μ` and the quark's own.
    twisted_mass: TwistedMass<T>,
    adjoint: bool,
}

impl<'a, T: Real> Schur<'a, T> {
    pub fn new(dirac: &'a Dirac<T>, EvenOddForm { mu, adjoint }: EvenOddForm) -> Self {
        Self {
            dirac,
            twisted_mass: TwistedMass::new(&dirac.layout, dirac.quark.twisted_mass + mu),
            adjoint,
        }
    }

    fn fused(&self, out: &mut Field<T>, x: &Field<T>, adjoint: bool, how: Finish<T>) -> f64 {
        let (dirac, odd) = (self.dirac, &mut *self.dirac.scratch.borrow_mut());
        let (layout, front) = (&dirac.layout, &dirac.layout.wavefront);
        let there = (
            &dirac.hopping(x.view(), adjoint),
            &Finish { after: dirac.site_term.inverse(), ..hop_only(-1.0) },
        );
        let back =
            Finish { own: Some((dirac.site_term.direct(&self.twisted_mass), x.view())), ..how };
        let mut norms = Vec::new();
        let mut return_from =
            |odd: &Field<T>, ghosts: Option<&[Ghosts<T>]>, ranges: &[Range<usize>]| {
                let hop = dirac.hopping(odd.view(), adjoint);
                ranges
                    .iter()
                    .for_each(|range| norms.extend(dirac.sweep((&hop, &back), ghosts, range, out)));
            };
        let (ghosts, ()) = dirac.fetch(there.0, Sites::Odd, || {
            for (range, ready) in &front.stages {
                dirac.sweep(there, None, range, odd);
                return_from(odd, None, ready);
            }
        });
        dirac.sweep(there, Some(&ghosts), &layout.range(Sites::Odd), odd);
        let (ghosts, ()) = dirac.fetch(&dirac.hopping(odd.view(), adjoint), Sites::Even, || {
            return_from(odd, None, &front.late)
        });
        return_from(odd, Some(&ghosts), &[layout.range(Sites::Even)]);
        if how.norm { layout.machine.comm.sum(norms) } else { 0.0 }
    }
}

impl<T: Real> Operator for Schur<'_, T> {
    type Vector = Field<T>;

    fn zeros(&self) -> Field<T> {
        self.dirac.spinor(Sites::Even)
    }

    fn apply(&self, out: &mut Field<T>, x: &Field<T>) {
        self.fused(out, x, self.adjoint, hop_only(1.0));
    }
}

impl<T: Real> WithAdjoint for Schur<'_, T> {
    fn apply_norm2(&self, out: &mut Field<T>, x: &Field<T>) -> f64 {
        self.fused(out, x, self.adjoint, Finish { norm: true, ..hop_only(1.0) })
    }

    fn add_adjoint(&self, out: &mut Field<T>, scale: f64, x: &Field<T>) -> f64 {
        self.fused(
            out,
            x,
            !self.adjoint,
            Finish { accumulate: Some(scale), norm: true, ..hop_only(1.0) },
        )
    }
}
