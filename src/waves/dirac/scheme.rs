//! `time.scheme` and the keys that go with it: what each scheme can take, and its largest step.

use super::absorber::{Absorber, Kind};
use super::equation::{Bounds, Equation, spanned};
use super::hamiltonian::Derivative;
use super::levels::Rule;
use super::staggered::Links;
use crate::model::{Setting, unused};
use crate::splitting::{LIE_LOCAL_FIRST, STRANG, Splitting, YOSHIDA};
use halocline_diagnostics::{Result, Warning};
use halocline_run::input::Section;
use halocline_sampling::scope::TIME;
use halocline_spectral::{Axis, Basis};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Scheme {
    Split(Splitting),
    RungeKutta,
    Levels(Rule, Derivative),
    /// Of this order.
    Characteristics(i32),
    Staggered(Links),
    KetBra,
}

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

impl Scheme {
    /// A scheme only warns of the keys of the others, so that one can be put in place of another.
    pub const KEYS: [&str; 3] = ["derivative", "links", "allow_unstable"];

    pub fn read(Setting { root, time, .. }: &Setting) -> Result<Self> {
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
    pub fn unused(self, time: &Section) -> Vec<Warning> {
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

    /// Refuses what it cannot take.
    pub fn check(
        self,
        Setting { root, time, region, .. }: &Setting,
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
            (_, Some(Kind::FrequencyDependent)) => {
                "the frequency-dependent layer needs \"runge-kutta\"; remove this key, or set layer.kind"
            }
            (_, Some(Kind::Stretch)) if !matches!(self, Self::Split(STRANG | LIE_LOCAL_FIRST)) => {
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
        (equation, axes): (&Equation, &[Axis]),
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
