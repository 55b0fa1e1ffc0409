//! The schemes of the Dirac equation: what each scheme can take, and its largest step.

use super::equation::{Bounds, Equation, spanned};
use super::hamiltonian::Derivative;
use super::levels::Rule;
use super::staggered::Links;
use crate::splitting::{Splitting, YOSHIDA};
use halocline_spectral::Axis;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Scheme {
    Split(Splitting),
    RungeKutta,
    Levels(Rule, Derivative),
    /// The split characteristics of this order.
    Characteristics(i32),
    Staggered(Links),
    KetBra,
}

impl Scheme {
    /// Whether it takes the coefficients at the ends of its steps, for the times on both sides.
    pub fn is_centred_on_ends(self) -> bool {
        matches!(self, Self::Staggered(_) | Self::KetBra)
            || matches!(self, Self::Levels(rule, _) if rule != Rule::CrankNicolson)
    }

    pub fn is_stencil(self) -> bool {
        matches!(self, Self::Characteristics(_) | Self::Staggered(_) | Self::KetBra)
    }

    /// Whether it stays stable with a potential that is not real.
    pub fn can_damp(self) -> bool {
        !matches!(self, Self::Split(YOSHIDA) | Self::Levels(Rule::LeapFrog | Rule::ImplicitFree, _))
    }

    pub fn order(self) -> i32 {
        match self {
            Self::Split(splitting) => splitting.order,
            Self::RungeKutta => 4,
            Self::Characteristics(order) => order,
            Self::Staggered(Links::SingleUpdate) => 1,
            _ => 2,
        }
    }

    /// The largest stable step: (3.9) to (3.14) of Feng and Yin for any dimension, and section 2.2 of
    /// Hammer, Pötz and Arnold. `damping` is the highest rate of a layer.
    pub fn largest_step(
        self,
        equation: &Equation,
        axes: &[Axis],
        bounds: Bounds,
        damping: f64,
    ) -> f64 {
        let (speed, length) = (equation.speed, |parts: &mut dyn Iterator<Item = f64>| {
            parts.map(|part| part * part).sum::<f64>().sqrt()
        });
        let (mesh, vector) = (
            length(&mut spanned(axes).map(|(_, axis)| axis.spacing().recip())),
            length(&mut bounds.vector.into_iter()),
        );
        let highest = mesh
            * if matches!(self, Self::Levels(_, Derivative::Centred)) {
                1.0
            } else {
                std::f64::consts::PI
            };
        let energy = bounds.potential + bounds.rest.hypot(speed * (highest + vector));
        match self {
            Self::RungeKutta => 2.6 / (energy + damping),
            Self::Levels(Rule::LeapFrog, _) => energy.recip(),
            Self::Levels(Rule::ImplicitLocal, _) => (speed * highest).recip(),
            Self::Levels(Rule::ImplicitFree, _) => (bounds.potential
                + (speed * vector).hypot(bounds.rest - equation.free_rest().abs()))
            .recip(),
            Self::Staggered(_) | Self::KetBra => {
                let is_linear = |k: &usize| {
                    self == Self::Staggered(Links::SlowlyVarying)
                        || spanned(axes).all(|(axis, _)| axis != *k)
                };
                (speed
                    * mesh.hypot(length(
                        &mut (0..3).filter(is_linear).map(|k| bounds.vector[k] / 2.0),
                    )))
                .recip()
            }
            _ => f64::INFINITY,
        }
    }
}
