//! Quark fields of one chirality, which keep two spin components.

use halocline_kernels::Real;
use halocline_kernels::components::{HALF_SPINOR, SPINOR};
use halocline_lattice::{Field, Layout, Random, Sites};
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Chirality {
    Positive,
    Negative,
}

impl Chirality {
    pub const BOTH: [Self; 2] = [Self::Positive, Self::Negative];

    pub fn opposite(self) -> Self {
        Self::BOTH[1 - self as usize]
    }

    /// The eigenvalue of `γ₅`.
    pub fn sign(self) -> f64 {
        if self == Self::Positive { 1.0 } else { -1.0 }
    }

    /// This part of a Dirac field.
    pub fn part<T: Real>(self, dirac: &Field<T>) -> Field<T> {
        let mut weyl = Field::zeros(&dirac.layout, Sites::All, HALF_SPINOR);
        let length = HALF_SPINOR * dirac.layout.lanes;
        weyl.update(|range, out| {
            let halves = dirac.part(&range).chunks_exact(length).skip(self as usize).step_by(2);
            out.chunks_exact_mut(length)
                .zip(halves)
                .for_each(|(out, half)| out.copy_from_slice(half));
        });
        weyl
    }

    /// The Dirac field that has this part alone.
    pub fn embed<T: Real>(self, weyl: &Field<T>) -> Field<T> {
        let mut dirac = Field::zeros(&weyl.layout, Sites::All, SPINOR);
        let length = HALF_SPINOR * weyl.layout.lanes;
        dirac.update(|range, out| {
            let halves = out.chunks_exact_mut(length).skip(self as usize).step_by(2);
            halves
                .zip(weyl.part(&range).chunks_exact(length))
                .for_each(|(out, half)| out.copy_from_slice(half));
        });
        dirac
    }
}

/// `γ₅` times a Dirac field.
pub(super) fn reflected<T: Real>(mut dirac: Field<T>) -> Field<T> {
    let length = HALF_SPINOR * dirac.layout.lanes;
    dirac.update(|_, out| {
        for half in out.chunks_exact_mut(length).skip(1).step_by(2) {
            half.iter_mut().for_each(|x| *x = T::from_f64(-x.to_f64()));
        }
    });
    dirac
}

/// A start for eigensolvers. It depends on nothing but its name and number, so that a field gives
/// the same bits wherever it is measured.
pub(super) fn noise(
    layout: &Arc<Layout>,
    components: usize,
    name: &str,
    number: usize,
) -> Field<f64> {
    let random = Random::new(0, 0).purpose(name, number);
    Field::from_sites(layout, Sites::All, components, |site, out| {
        random.stream(layout.geometry.global_number(site)).normal(1.0, out)
    })
}
