//! `[layer]` for the Dirac equation.

use crate::layer::Layer;
use crate::model::Setting;
use halocline_diagnostics::Result;
use halocline_run::input::Bound;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// Equation (6) of Antoine and Lorin (2019), which damps both signs of the energy.
    FrequencyDependent,
    /// Their (7), and the layer of Wang, Pang, Wu and Wang. It amplifies waves of negative energy.
    Stretch,
    ImaginaryPotential,
}

const KINDS: [(&str, Kind); 3] = [
    ("frequency-dependent", Kind::FrequencyDependent),
    ("stretch", Kind::Stretch),
    ("imaginary-potential", Kind::ImaginaryPotential),
];

#[derive(Clone)]
pub(super) struct Absorber {
    pub kind: Kind,
    pub layer: Layer,
    /// By how much a stretch may multiply the mass.
    pub growth_limit: f64,
}

impl Absorber {
    /// If the input has one. A stencil has no derivative to change, and so another default.
    pub fn read(Setting { root, region, .. }: &Setting, is_stencil: bool) -> Result<Option<Self>> {
        let table = root.table("layer", &[&Layer::KEYS[..], &["kind", "growth_limit"]].concat())?;
        if !root.has("layer") {
            return Ok(None);
        }
        let kind = table.choice(
            "kind",
            Some(if is_stencil { "imaginary-potential" } else { "frequency-dependent" }),
            &KINDS,
        )?;
        if kind != Kind::Stretch {
            ["angle", "growth_limit"]
                .iter()
                .try_for_each(|key| table.forbid(key, "it is for kind = \"stretch\""))?;
            let depth = if kind == Kind::FrequencyDependent { 10.0 } else { 5.0 };
            return Ok(Some(Self {
                kind,
                layer: Layer::read_damping(&table, region, depth)?,
                growth_limit: f64::INFINITY,
            }));
        }
        table.adjustable(&["growth_limit"]);
        let growth_limit = table.number("growth_limit", Some(2.0), Bound::Within(1.0, 1e300))?;
        Ok(Some(Self {
            kind,
            layer: Layer::read_stretch(&table, region, ("shifted-inverse-square", 0.01))?,
            growth_limit,
        }))
    }
}
