//! The keys of the model `dirac`: its equation, its scheme and its layer.

use super::model::ModelInput;
use crate::dirac::{
    Absorber, Derivative, Dirac, Equation, LayerKind, Links, Rule, Scheme, UNSTABLE, shifts,
};
use crate::layer::Layer;
use crate::messages::unused;
use crate::model::Model;
use crate::spinor::Potentials;
use crate::splitting::{LIE_LOCAL_FIRST, STRANG, YOSHIDA};
use crate::survey::survey_grid;
use halocline_diagnostics::{Result, Warning};
use halocline_formula::Formula;
use halocline_linalg::C64;
use halocline_run::input::{Bound, Section};
use halocline_sampling::scope::{Scope, TIME};
use halocline_spectral::Basis;

/// The nodes on which `check` looks for the largest potentials.
const SAMPLED_NODES: f64 = 3e5;
const MOST_MEMBERS: usize = 1000;

const SCHEMES: [(&str, Scheme); 12] = [
    ("splitting-2", Scheme::Split(STRANG)),
    ("splitting-4", Scheme::Split(YOSHIDA)),
    ("splitting-1", Scheme::Split(LIE_LOCAL_FIRST)),
    ("runge-kutta", Scheme::RungeKutta),
    ("crank-nicolson", Scheme::Levels(Rule::CrankNicolson, Derivative::Pseudospectral)),
    ("semi-implicit-1", Scheme::Levels(Rule::ImplicitLocal, Derivative::Pseudospectral)),
    ("semi-implicit-2", Scheme::Levels(Rule::ImplicitFree, Derivative::Pseudospectral)),
    ("leap-frog", Scheme::Levels(Rule::LeapFrog, Derivative::Pseudospectral)),
    ("characteristics-1", Scheme::Characteristics(1)),
    ("characteristics-2", Scheme::Characteristics(2)),
    ("staggered", Scheme::Staggered(Links::DoubleUpdate)),
    ("ket-bra", Scheme::KetBra),
];

const DERIVATIVES: [(&str, Derivative); 3] = [
    ("pseudospectral", Derivative::Pseudospectral),
    ("spectral", Derivative::Spectral),
    ("finite-difference", Derivative::Centred),
];

const LINKS: [(&str, Links); 6] = [
    ("double-update", Links::DoubleUpdate),
    ("single-update", Links::SingleUpdate),
    ("static", Links::Static),
    ("slowly-varying", Links::SlowlyVarying),
    ("schwinger", Links::Schwinger),
    ("formal", Links::Formal),
];

const KINDS: [(&str, LayerKind); 3] = [
    ("frequency-dependent", LayerKind::FrequencyDependent),
    ("stretch", LayerKind::Stretch),
    ("imaginary-potential", LayerKind::ImaginaryPotential),
];

/// The inputs of the nonlinearities: `ψ†ψ` and `ψ†βψ`.
const LOCALS: [&str; 2] = ["rho", "s"];

pub(super) fn read_dirac(input: &ModelInput) -> Result<Box<dyn Model>> {
    let ModelInput { model, time, region, step, .. } = input;
    input.allow(&[&Equation::KEYS[..], &["mixture"]].concat(), &Scheme::KEYS, &["layer"])?;
    let (mut equation, scheme) = (Equation::read(input)?, Scheme::read(input)?);
    let absorber = Absorber::read(input, scheme.is_stencil())?;
    scheme.check(input, &equation, absorber.as_ref())?;
    if let Some(Absorber { kind: LayerKind::ImaginaryPotential, layer, .. }) = &absorber {
        equation.absorber = layer.damping(&region.axes).scaled(-C64::I * equation.speed);
    }
    let mixture = match scheme {
        Scheme::KetBra => {
            model.list("mixture", Some(vec![1.0]), 1..=MOST_MEMBERS, Bound::Within(0.0, 1e100))?
        }
        _ => model
            .forbid("mixture", "a mixed state needs time.scheme = \"ket-bra\"")
            .map(|()| Vec::new())?,
    };
    if let Scheme::Characteristics(order) = scheme {
        shifts(&region.axes, order, equation.speed * step)
            .map_err(|unit| time.error("step", unit.explained(equation.speed)))?;
    }
    let mut dirac = Dirac {
        equation,
        scheme,
        absorber,
        axes: region.axes.clone(),
        step: *step,
        allows_unstable: time.flag("allow_unstable", false)?,
        mixture,
        rest: 0.0,
        unused: scheme.unused(time),
    };
    // A formula that is out of range is left to the run, which has the true nodes.
    let bounds = dirac.bounds(&survey_grid(&region.axes, SAMPLED_NODES), 0.0).ok();
    dirac.rest = bounds.map_or(0.0, |bounds| bounds.rest);
    let limit = bounds.map_or(f64::INFINITY, |bounds| dirac.largest_step(bounds));
    input.limit_step(limit, UNSTABLE)?;
    Ok(Box::new(dirac))
}

impl Equation {
    pub(super) const KEYS: [&str; 8] = [
        "components",
        "mass",
        "light_speed",
        "potential",
        "vector_potential",
        "magnetisation",
        "nonlinearity",
        "mass_nonlinearity",
    ];

    pub(super) fn read(ModelInput { model, scope, region, .. }: &ModelInput) -> Result<Self> {
        let is_space = region.axes.len() == 3;
        let components = model.count("components", Some(if is_space { 4 } else { 2 }), 2..=4)?;
        if components == 3 || components == 2 && is_space {
            return Err(
                model.error("components", "a spinor has 2 or 4, and 4 on a grid with three axes")
            );
        }
        let speed = model.number("light_speed", Some(1.0), Bound::Within(1e-50, 1e50))?;
        let (mut rest, mut potentials) = (
            scope.formula(model, ("mass", Some("1")), &[])?.scaled(speed * speed),
            Potentials::read(model, scope, components)?,
        );
        // Equation (15) of Pötz (2017), whose lower component is -i times ours.
        for (k, texture) in scope.formulas(model, "magnetisation", 3)?.iter().enumerate() {
            match k {
                _ if components == 4 => {
                    return Err(model.error("magnetisation", "it is for two components"));
                }
                2 => rest = rest.plus(texture),
                _ => {
                    potentials.vector[1 - k] =
                        potentials.vector[1 - k].plus(&texture.scaled([-1.0, 1.0][k] / speed))
                }
            }
        }
        let nonlinearity = |key: &str| scope.formula(model, (key, Some("0")), &LOCALS);
        Ok(Self {
            components,
            speed,
            rest,
            potentials,
            nonlinearities: [nonlinearity("nonlinearity")?, nonlinearity("mass_nonlinearity")?],
            absorber: Formula::constant(0.0),
        })
    }
}

impl Scheme {
    /// A scheme only warns of the keys of the others, so that one can be put in place of another.
    pub(super) const KEYS: [&str; 3] = ["derivative", "links", "allow_unstable"];

    pub(super) fn read(ModelInput { root, time, .. }: &ModelInput) -> Result<Self> {
        let kind = root.open_table("layer")?.raw("kind").and_then(toml::Value::as_str);
        let has_default_layer = root.has("layer")
            && kind.is_none_or(|kind| kind.trim().eq_ignore_ascii_case("frequency-dependent"));
        Ok(
            match time.choice(
                "scheme",
                Some(if has_default_layer { "runge-kutta" } else { "splitting-2" }),
                &SCHEMES,
            )? {
                Self::Levels(rule, _) => Self::Levels(
                    rule,
                    time.choice("derivative", Some("pseudospectral"), &DERIVATIVES)?,
                ),
                Self::Staggered(_) => {
                    Self::Staggered(time.choice("links", Some("double-update"), &LINKS)?)
                }
                scheme => scheme,
            },
        )
    }

    /// Warns of the keys of other schemes.
    pub(super) fn unused(self, time: &Section) -> Vec<Warning> {
        let keys = [
            (
                "derivative",
                matches!(self, Self::Levels(..)),
                "\"crank-nicolson\", \"leap-frog\" and the semi-implicit ones",
            ),
            ("links", matches!(self, Self::Staggered(_)), "\"staggered\""),
        ];
        let idle = keys.into_iter().filter(|&(key, is_read, _)| time.has(key) && !is_read);
        idle.map(|(key, _, schemes)| {
            unused(
                &format!("time.{key}"),
                format_args!("this scheme does not read it, only {schemes}; remove it"),
            )
        })
        .collect()
    }

    /// Refuses what it cannot take.
    pub(super) fn check(
        self,
        ModelInput { root, time, region, .. }: &ModelInput,
        equation: &Equation,
        absorber: Option<&Absorber>,
    ) -> Result<()> {
        let has_walls =
            region.axes.iter().all(|axis| matches!(axis.basis, Basis::Fourier | Basis::Sine));
        if !(region.is_periodic() || self.is_stencil() && has_walls) {
            return Err(root.error("grid", "first derivatives turn sines into cosines, so the axes must be periodic; the schemes of characteristics and the staggered ones can also have Dirichlet axes"));
        }
        let uses = |wanted: fn(usize) -> bool| {
            equation.potentials.vector.iter().any(|formula| formula.inputs().any(wanted))
        };
        let cause = match (self, absorber.map(|absorber| absorber.kind)) {
            (Self::RungeKutta, _) => return Ok(()),
            (_, Some(LayerKind::FrequencyDependent)) => {
                "the frequency-dependent layer needs \"runge-kutta\"; remove this key, or set layer.kind"
            }
            (_, Some(LayerKind::Stretch))
                if !matches!(self, Self::Split(STRANG | LIE_LOCAL_FIRST)) =>
            {
                "a stretch needs \"splitting-2\", \"splitting-1\" or \"runge-kutta\""
            }
            (_, Some(_)) if !self.can_damp() => {
                "it turns damping into growth; take \"splitting-2\""
            }
            (Self::Levels(..) | Self::Staggered(_) | Self::KetBra, _) if !equation.is_linear() => {
                "it is for the linear equation; take \"splitting-2\""
            }
            _ if equation.turns_its_nonlinearity() => {
                "a vector potential changes s, so the local step has no closed form; take \"runge-kutta\""
            }
            (Self::Staggered(Links::Static), _) if uses(|input| input == TIME) => {
                "static links cannot depend on time; take links = \"double-update\""
            }
            (Self::Staggered(Links::Formal), _) if uses(|input| input < TIME) => {
                "the formal scheme is a pure gauge, and needs a vector potential that is the same everywhere; take links = \"double-update\""
            }
            (Self::KetBra, _) if region.axes.len() > 2 || equation.components > 2 => {
                "it is for two components, on one or two axes"
            }
            _ => return Ok(()),
        };
        Err(time.error("scheme", cause))
    }
}

impl Absorber {
    /// If the input has one. A stencil has no derivative to change, and so another default.
    pub(super) fn read(
        ModelInput { root, region, .. }: &ModelInput,
        is_stencil: bool,
    ) -> Result<Option<Self>> {
        let table = root.table("layer", &[&Layer::KEYS[..], &["kind", "growth_limit"]].concat())?;
        if !root.has("layer") {
            return Ok(None);
        }
        let kind = table.choice(
            "kind",
            Some(if is_stencil { "imaginary-potential" } else { "frequency-dependent" }),
            &KINDS,
        )?;
        if kind != LayerKind::Stretch {
            ["angle", "growth_limit"]
                .iter()
                .try_for_each(|key| table.forbid(key, "it is for kind = \"stretch\""))?;
            let depth = if kind == LayerKind::FrequencyDependent { 10.0 } else { 5.0 };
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
            layer: Layer::read_stretch(&table, region, "shifted-inverse-square", 0.01)?,
            growth_limit,
        }))
    }
}

impl Potentials {
    pub(super) fn read(model: &Section, scope: &Scope, components: usize) -> Result<Self> {
        let given =
            scope.formulas(model, "vector_potential", if components == 2 { 2 } else { 3 })?;
        Ok(Self {
            scalar: scope.formula(model, ("potential", Some("0")), &[])?,
            vector: std::array::from_fn(|k| {
                given.get(k).cloned().unwrap_or(Formula::constant(0.0))
            }),
        })
    }
}
