//! The keys of `[layer]` that all kinds of layer share.

use crate::layer::{Layer, Profile};
use crate::region::Region;
use halocline_diagnostics::Result;
use halocline_run::input::{Bound, Section};
use halocline_spectral::Basis;
use std::f64::consts::{FRAC_PI_2, FRAC_PI_4};

/// The papers' types I to VI, and a smoother one.
const PROFILES: [(&str, Profile); 7] = [
    ("quadratic", Profile::Power(2)),
    ("cubic", Profile::Power(3)),
    ("inverse", Profile::Pole { power: 1, is_shifted: false }),
    ("inverse-square", Profile::Pole { power: 2, is_shifted: false }),
    ("shifted-inverse", Profile::Pole { power: 1, is_shifted: true }),
    ("shifted-inverse-square", Profile::Pole { power: 2, is_shifted: true }),
    ("quartic", Profile::Power(4)),
];

impl Layer {
    pub(super) const KEYS: [&str; 5] = ["width", "axes", "profile", "strength", "angle"];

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
            .filter(|axis| !axis.is_angle && axis.points > 1)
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
    pub(super) fn read_stretch(
        table: &Section,
        region: &Region,
        profile: &str,
        strength: f64,
    ) -> Result<Self> {
        let layer = Self::read_shape(table, region, profile, |_, _| strength)?;
        Ok(Self {
            angle: table.number("angle", Some(FRAC_PI_4), Bound::Within(0.0, FRAC_PI_2))?,
            ..layer
        })
    }

    /// A layer whose `σ` is a rate of damping, by default with this integral across it.
    pub(super) fn read_damping(table: &Section, region: &Region, depth: f64) -> Result<Self> {
        let layer = Self::read_shape(table, region, "cubic", |width, profile| match profile {
            Profile::Power(n) => depth * f64::from(n + 1) / width.powi(n + 1),
            Profile::Pole { .. } => 1.0,
        })?;
        match layer.profile {
            Profile::Power(_) => Ok(layer),
            Profile::Pole { .. } => {
                Err(table
                    .error("profile", "it has no bound, and so is for kind = \"stretch\" alone"))
            }
        }
    }

    /// The stretch of a Laplacian, if the input has one.
    pub(super) fn read(root: &Section, region: &Region) -> Result<Option<Self>> {
        let table = root.table("layer", &[&Self::KEYS[..], &["form"]].concat())?;
        if !root.has("layer") {
            return Ok(None);
        }
        let mut layer = Self::read_stretch(&table, region, "cubic", 1.0)?;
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
        } else if !layer.is_nested
            && matches!(layer.profile, Profile::Pole { is_shifted: false, .. })
        {
            return Err(table.error(
                "profile",
                "it jumps at the inner edge, and so has no derivative; set form = \"nested\"",
            ));
        }
        Ok(Some(layer))
    }
}
