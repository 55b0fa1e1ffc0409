//! The keys of the models `zakharov`, `klein-gordon-schrodinger` and `maxwell-dirac`.

use super::model::ModelInput;
use crate::coupled::{
    CoupledSystem, KleinGordonSchrodinger, MaxwellDirac, SoundWave, WaveRule, WaveScheme,
    WaveStart, Zakharov,
};
use crate::model::Model;
use crate::spinor::Potentials;
use halocline_diagnostics::Result;
use halocline_run::input::{Bound, Section};
use halocline_spectral::Basis;

const SCHEME_KEYS: [&str; 3] = ["weight", "start", "allow_unstable"];
const MOST_WAVES: usize = 8;

const STARTS: [(&str, WaveStart); 4] = [
    ("given", WaveStart::Given),
    ("two-level", WaveStart::TwoLevel),
    ("balanced", WaveStart::Balanced),
    ("prepared", WaveStart::Prepared),
];

/// A number, or a list with one for each sound wave.
fn read_each(model: &Section, key: &str, default: f64, bound: Bound) -> Result<Vec<f64>> {
    match model.raw(key) {
        Some(toml::Value::Array(_)) => model.list(key, None, 1..=MOST_WAVES, bound),
        _ => model.number(key, Some(default), bound).map(|number| vec![number]),
    }
}

/// The schemes of the Zakharov and Klein-Gordon-Schrödinger systems.
fn read_rule(time: &Section) -> Result<WaveRule> {
    let schemes = [
        ("phase-space", WaveRule::PhaseSpace { is_simpson: false }),
        ("leap-frog", WaveRule::LeapFrog(0.25)),
        ("finite-difference", WaveRule::Differences(0.5)),
    ];
    match time.choice("scheme", Some("phase-space"), &schemes)? {
        WaveRule::LeapFrog(weight) => {
            time.number("weight", Some(weight), Bound::Within(0.0, 0.5)).map(WaveRule::LeapFrog)
        }
        WaveRule::Differences(weight) => {
            time.number("weight", Some(weight), Bound::Within(0.0, 1.0)).map(WaveRule::Differences)
        }
        rule => time
            .forbid("weight", "it is for \"leap-frog\" and \"finite-difference\"")
            .map(|()| rule),
    }
}

/// Reads `time.start`, and refuses a grid on which the waves have no modes.
fn read_scheme(
    ModelInput { root, time, region, .. }: &ModelInput,
    rule: WaveRule,
) -> Result<WaveScheme> {
    if region.has(Basis::Chebyshev) || region.has(Basis::Radial) {
        return Err(root.error("grid", "this model needs periodic, Dirichlet or Neumann axes"));
    }
    Ok(WaveScheme { rule, start: time.choice("start", Some("given"), &STARTS)? })
}

/// Refuses a step that the rule of the waves cannot take.
fn check_step(input: &ModelInput, system: &CoupledSystem) -> Result<()> {
    let reason = match system.rule {
        WaveRule::PhaseSpace { .. } => {
            "Simpson's rule divides by zero soon after; average = \"trapezoidal\" takes any step"
        }
        _ => "the waves are unstable beyond it; a weight of 0.25 or more takes any step",
    };
    input.limit_step(system.largest_step(), reason)
}

pub(super) fn read_zakharov(input: &ModelInput) -> Result<Box<dyn Model>> {
    let ModelInput { model, time, region, .. } = input;
    input.allow(
        &["alpha", "lambda", "gamma", "epsilon", "nu", "components", "transverse", "subtract_mean"],
        &SCHEME_KEYS,
        &[],
    )?;
    let epsilons = read_each(model, "epsilon", 1.0, Bound::Within(0.0, 1e100))?;
    let nus = read_each(model, "nu", -1.0, Bound::Any)?;
    if epsilons.len() != nus.len() {
        return Err(model.error(
            "nu",
            format_args!("give one for each sound wave; epsilon has {}", epsilons.len()),
        ));
    }
    let equation = Zakharov {
        alpha: model.number("alpha", Some(1.0), Bound::Any)?,
        components: model.count("components", Some(1), 1..=3)?,
        transverse: model.number("transverse", Some(1.0), Bound::Any)?,
        subtracts_mean: model.flag("subtract_mean", false)?,
        lambda: model.number("lambda", Some(0.0), Bound::Any)?,
        gamma: model.number("gamma", Some(0.0), Bound::Within(0.0, 1e100))?,
        sound_waves: epsilons
            .iter()
            .zip(nus)
            .map(|(&epsilon, nu)| SoundWave { epsilon, nu })
            .collect(),
    };
    let scheme = read_scheme(input, read_rule(time)?)?;
    let envelope = equation.model(scheme, &region.axes);
    check_step(input, &envelope.system)?;
    let Zakharov { transverse, components, .. } = equation;
    if transverse != 1.0 && components < region.axes.len().max(2) {
        return Err(model.error(
            "transverse",
            "it is for a vector field; give `components`, at least 2 and one for each axis",
        ));
    } else if transverse != 1.0 && !region.is_periodic() {
        return Err(model.error("transverse", "mixed derivatives turn sines into cosines, so a value other than 1 needs periodic axes"));
    } else if matches!(scheme.rule, WaveRule::Differences(_))
        && (components > 1 || epsilons.contains(&0.0))
    {
        return Err(time
            .error("scheme", "it is for one component and epsilon above 0; take \"phase-space\""));
    }
    Ok(Box::new(envelope))
}

pub(super) fn read_klein_gordon(input: &ModelInput) -> Result<Box<dyn Model>> {
    let ModelInput { model, time, region, .. } = input;
    input.allow(&["nu", "epsilon", "gamma"], &SCHEME_KEYS, &[])?;
    let read =
        |key: &str, default: f64| model.number(key, Some(default), Bound::Within(0.0, 1e100));
    let equation = KleinGordonSchrodinger {
        epsilon: read("epsilon", 1.0)?,
        gamma: read("gamma", 0.0)?,
        nu: read("nu", 0.0)?,
    };
    let rule = read_rule(time)?;
    if equation.epsilon == 0.0 && matches!(rule, WaveRule::Differences(_)) {
        return Err(time.error("scheme", "it needs epsilon above 0; take \"phase-space\""));
    }
    let envelope = equation.model(read_scheme(input, rule)?, &region.axes);
    check_step(input, &envelope.system)?;
    Ok(Box::new(envelope))
}

pub(super) fn read_maxwell_dirac(input: &ModelInput) -> Result<Box<dyn Model>> {
    let ModelInput { root, model, time, scope, region, .. } = input;
    input.allow(
        &["epsilon", "delta", "potential", "vector_potential", "wave_boundary"],
        &["average", "start", "allow_unstable"],
        &[],
    )?;
    if !region.is_periodic() {
        return Err(root.error("grid", "first derivatives turn sines into cosines, so the spinor needs periodic axes; model.wave_boundary can hold V and A at zero"));
    }
    let read = |key: &str| model.number(key, Some(1.0), Bound::Within(1e-50, 1e50));
    let (epsilon, delta) = (read("epsilon")?, read("delta")?);
    time.choice("scheme", Some("phase-space"), &[("phase-space", ())])?;
    let is_simpson =
        time.choice("average", Some("simpson"), &[("simpson", true), ("trapezoidal", false)])?;
    let scheme = read_scheme(input, WaveRule::PhaseSpace { is_simpson })?;
    let basis = model.choice(
        "wave_boundary",
        Some("periodic"),
        &[("periodic", Basis::Fourier), ("dirichlet", Basis::Sine)],
    )?;
    let mut wave_axes = region.axes.clone();
    wave_axes.iter_mut().filter(|axis| axis.points > 1).for_each(|axis| axis.basis = basis);
    if scheme.start == WaveStart::Prepared {
        return Err(
            time.error("start", "it is for the systems with a scalar wave; take \"balanced\"")
        );
    }
    let system = MaxwellDirac::system(epsilon, scheme, &wave_axes);
    check_step(input, &system)?;
    let external = Potentials::read(model, scope, 4)?;
    Ok(Box::new(MaxwellDirac { system, epsilon, delta, external }))
}
