//! `[layer]`: an absorbing layer along the inside of the boundary, in which `∂` becomes `c ∂` with
//! `c = 1 / (1 + exp(iθ) σ)`: equation (2.13) of Cheng, Wu, Pang and Wang (2022), with the profiles
//! `σ` of Antoine and Lorin (2019).

use super::model::unused;
use super::region::Region;
use halocline_diagnostics::{Result, Warning};
use halocline_formula::Formula;
use halocline_linalg::{C64, ZERO};
use halocline_run::input::{Bound, Section};
use halocline_spectral::{Axis, Basis, Stretch};
use std::f64::consts::{FRAC_PI_2, FRAC_PI_4};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Profile {
    /// The depth to this power.
    Power(i32),
    /// The distance to the outer edge to minus this power, and whether its value at the inner edge
    /// is taken off.
    Pole(i32, bool),
}

/// The papers' types I to VI, and a smoother one.
const PROFILES: [(&str, Profile); 7] = [
    ("quadratic", Profile::Power(2)),
    ("cubic", Profile::Power(3)),
    ("inverse", Profile::Pole(1, false)),
    ("inverse-square", Profile::Pole(2, false)),
    ("shifted-inverse", Profile::Pole(1, true)),
    ("shifted-inverse-square", Profile::Pole(2, true)),
    ("quartic", Profile::Power(4)),
];

#[derive(Clone, Debug)]
pub(super) struct Layer {
    /// By axis.
    is_on: [bool; 3],
    width: f64,
    profile: Profile,
    strength: f64,
    angle: f64,
    /// Whether `c ∂` is applied twice in place of `c c' ∂ + c² ∂²`.
    is_nested: bool,
}

impl Layer {
    pub const KEYS: [&str; 5] = ["width", "axes", "profile", "strength", "angle"];

    /// `strength` gives the default for a width and a profile.
    fn read_shape(
        table: &Section,
        region: &Region,
        profile: &str,
        strength: impl Fn(f64, Profile) -> f64,
    ) -> Result<Self> {
        let possible: Vec<&str> = region
            .axes
            .iter()
            .filter(|axis| axis.name != "theta" && axis.points > 1)
            .map(|axis| axis.name)
            .collect();
        let (names, width) = (
            table.strings("axes", Some(&possible))?,
            table.number("width", None, Bound::Within(1e-30, 1e30))?,
        );
        if !names.iter().all(|name| possible.iter().any(|known| known.eq_ignore_ascii_case(name))) {
            return Err(table.error("axes", format_args!("take them from {}", possible.join(", "))));
        }
        let is_on = [0, 1, 2].map(|k| {
            region
                .axes
                .get(k)
                .is_some_and(|axis| names.iter().any(|name| name.eq_ignore_ascii_case(axis.name)))
        });
        let mut axes = region.axes.iter().zip(is_on).filter(|pair| pair.1).map(|pair| pair.0);
        if let Some(axis) = axes.find(|axis| {
            width * if axis.basis == Basis::Radial { 1.0 } else { 2.0 } >= axis.length()
        }) {
            return Err(table.error(
                "width",
                format_args!(
                    "the layer lies within the grid, and would fill the axis {}",
                    axis.name
                ),
            ));
        }
        let profile = table.choice("profile", Some(profile), &PROFILES)?;
        let strength =
            table.number("strength", Some(strength(width, profile)), Bound::Within(0.0, 1e200))?;
        Ok(Self { is_on, width, profile, strength, angle: 0.0, is_nested: true })
    }

    /// A stretch of first derivatives, with a default profile and strength.
    pub fn read_stretch(
        table: &Section,
        region: &Region,
        (profile, strength): (&str, f64),
    ) -> Result<Self> {
        let layer = Self::read_shape(table, region, profile, |_, _| strength)?;
        Ok(Self {
            angle: table.number("angle", Some(FRAC_PI_4), Bound::Within(0.0, FRAC_PI_2))?,
            ..layer
        })
    }

    /// A layer whose `σ` is a rate of damping, by default with this integral across it.
    pub fn read_damping(table: &Section, region: &Region, depth: f64) -> Result<Self> {
        let layer = Self::read_shape(table, region, "cubic", |width, profile| match profile {
            Profile::Power(n) => depth * f64::from(n + 1) / width.powi(n + 1),
            Profile::Pole(..) => 1.0,
        })?;
        match layer.profile {
            Profile::Power(_) => Ok(layer),
            Profile::Pole(..) => {
                Err(table
                    .error("profile", "it has no bound, and so is for kind = \"stretch\" alone"))
            }
        }
    }

    /// The stretch of a Laplacian, if the input has one.
    pub fn read(root: &Section, region: &Region) -> Result<Option<Self>> {
        let table = root.table("layer", &[&Self::KEYS[..], &["form"]].concat())?;
        if !root.has("layer") {
            return Ok(None);
        }
        let mut layer = Self::read_stretch(&table, region, ("cubic", 1.0))?;
        layer.is_nested =
            table.choice("form", Some("expanded"), &[("expanded", false), ("nested", true)])?;
        if layer.is_nested
            && region
                .axes
                .iter()
                .zip(layer.is_on)
                .any(|(axis, is_on)| is_on && matches!(axis.basis, Basis::Sine | Basis::Cosine))
        {
            return Err(table.error("form", "\"nested\" takes a first derivative, which turns sines into cosines; it needs periodic axes"));
        } else if !layer.is_nested && matches!(layer.profile, Profile::Pole(_, false)) {
            return Err(table.error(
                "profile",
                "it jumps at the inner edge, and so has no derivative; set form = \"nested\"",
            ));
        }
        Ok(Some(layer))
    }

    /// By axis, whether it has the layer.
    pub fn axes(&self) -> [bool; 3] {
        self.is_on.map(|is_on| is_on && self.strength > 0.0)
    }

    pub fn unused(&self) -> Option<Warning> {
        let cause = "it is empty, so there is no layer; name an axis, or remove [layer]";
        (self.is_on == [false; 3]).then(|| unused("layer.axes", cause))
    }

    /// Of a layer that damps: the power of the depth.
    fn power(&self) -> i32 {
        let (Profile::Power(n) | Profile::Pole(n, _)) = self.profile;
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
            Profile::Pole(n, shifted) => [
                distance.powi(-n) - f64::from(shifted) * self.width.powi(-n),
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
