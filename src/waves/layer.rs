//! An absorbing layer along the inside of the boundary, in which `∂` becomes `c ∂` with
//! `c = 1 / (1 + exp(iθ) σ)`: equation (2.13) of Cheng, Wu, Pang and Wang (2022), with the profiles
//! `σ` of Antoine and Lorin (2019).

use super::messages::unused;
use halocline_diagnostics::Warning;
use halocline_formula::Formula;
use halocline_linalg::{C64, ZERO};
use halocline_spectral::{Axis, Basis, Stretch};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Profile {
    /// The depth to this power.
    Power(i32),
    /// The distance to the outer edge to minus a power. A shifted one starts from zero at the inner edge.
    Pole { power: i32, is_shifted: bool },
}

#[derive(Clone, Debug)]
pub(crate) struct Layer {
    /// By axis, whether it has the layer.
    pub is_on: [bool; 3],
    pub width: f64,
    pub profile: Profile,
    pub strength: f64,
    pub angle: f64,
    /// Whether `c ∂` is applied twice in place of `c c' ∂ + c² ∂²`.
    pub is_nested: bool,
}

impl Layer {
    /// By axis, whether it has the layer.
    pub fn axes(&self) -> [bool; 3] {
        self.is_on.map(|is_on| is_on && self.strength > 0.0)
    }

    pub fn unused(&self) -> Option<Warning> {
        let cause = "it is empty, so there is no layer; name an axis, or remove [layer]";
        (self.is_on == [false; 3]).then(|| unused("layer.axes", cause))
    }

    /// The power of the depth, in a layer that damps.
    fn power(&self) -> i32 {
        let (Profile::Power(n) | Profile::Pole { power: n, .. }) = self.profile;
        n
    }

    /// Its largest `σ`.
    pub fn highest(&self) -> f64 {
        self.strength * self.width.powi(self.power())
    }

    /// Its `σ` on the nodes of the axis of this number, if that has the layer.
    pub fn rates(&self, number: usize, axis: &Axis) -> Option<Vec<f64>> {
        self.is_on[number]
            .then(|| axis.nodes().into_iter().map(|x| self.sigma(axis, x)[0]).collect())
    }

    /// Its `σ`, summed over the axes.
    pub fn damping(&self, axes: &[Axis]) -> Formula {
        axes.iter().enumerate().filter(|(k, _)| self.is_on[*k]).fold(
            Formula::constant(0.0),
            |sum, (k, axis)| {
                let distance = Formula::input(k)
                    .plus(&Formula::constant(-(axis.from + axis.to) / 2.0))
                    .call("abs");
                let depth = distance.plus(&Formula::constant(self.width - axis.length() / 2.0));
                let inside = depth.plus(&depth.call("abs")).scaled(0.5);
                sum.plus(
                    &(0..self.power()).fold(Formula::constant(self.strength), |product, _| {
                        product.times(&inside)
                    }),
                )
            },
        )
    }

    /// `σ` and its derivative along the axis.
    fn sigma(&self, axis: &Axis, x: f64) -> [f64; 2] {
        let (distance, outward) = match (x - axis.from, axis.to - x) {
            (below, above) if below < above && axis.basis != Basis::Radial => (below, -1.0),
            (_, above) => (above, 1.0),
        };
        let depth = self.width - distance;
        let [value, slope] = match self.profile {
            _ if depth <= 1e-12 * self.width || self.strength == 0.0 => [0.0; 2],
            Profile::Power(n) => [depth.powi(n), f64::from(n) * depth.powi(n - 1)],
            Profile::Pole { power: n, is_shifted } => [
                distance.powi(-n) - f64::from(is_shifted) * self.width.powi(-n),
                f64::from(n) * distance.powi(-n - 1),
            ],
        };
        [self.strength * value, self.strength * slope * outward]
    }

    pub fn stretches(&self, axes: &[Axis; 3]) -> [Option<Stretch>; 3] {
        let stretch = |axis: &Axis| {
            let at = |x: f64| match (self.sigma(axis, x), C64::cis(self.angle)) {
                ([sigma, _], _) if !sigma.is_finite() => (ZERO, ZERO),
                ([sigma, slope], turn) => {
                    let c = (1.0 + turn * sigma).inv();
                    (c, -turn * slope * c.powi(3))
                }
            };
            let (factor, drift) = axis.nodes().into_iter().map(at).unzip();
            Stretch { factor, drift: (!self.is_nested).then_some(drift) }
        };
        [0, 1, 2].map(|k| self.is_on[k].then(|| stretch(&axes[k])))
    }
}
