//! The Zakharov system with one or several sound waves, (6.54) and (6.55) of Bao's lectures:
//!
//! `i E_t + a ΔE + (1 - a) ∇(∇·E) - α Σ N E + λ |E|² E + iγ E = 0`, `ε² N_tt = Δ(N - ν |E|²)`.

use super::envelope::Envelope;
use super::system::System;
use super::wave::{Rule, Wave};
use crate::initial::Unknown;
use crate::model::{Model, Setting};
use halocline_diagnostics::Result;
use halocline_run::input::{Bound, Section};
use halocline_sampling::sampler::Range;

const MOST_WAVES: usize = 8;

/// A number, or a list with one for each sound wave.
fn read_each(model: &Section, key: &str, default: f64, bound: Bound) -> Result<Vec<f64>> {
    match model.raw(key) {
        Some(toml::Value::Array(_)) => model.list(key, None, 1..=MOST_WAVES, bound),
        _ => model.number(key, Some(default), bound).map(|number| vec![number]),
    }
}

/// Numbered if there are several.
fn name(stem: &str, number: usize, count: usize) -> String {
    if count == 1 { stem.to_owned() } else { format!("{stem}{}", number + 1) }
}

pub fn read(setting: &Setting) -> Result<Box<dyn Model>> {
    let Setting { model, time, region, .. } = setting;
    setting.allow(
        &["alpha", "lambda", "gamma", "epsilon", "nu", "components", "transverse", "subtract_mean"],
        &System::TIME_KEYS,
        &[],
    )?;
    let (epsilons, nus) = (
        read_each(model, "epsilon", 1.0, Bound::Within(0.0, 1e100))?,
        read_each(model, "nu", -1.0, Bound::Any)?,
    );
    if epsilons.len() != nus.len() {
        return Err(model.error(
            "nu",
            format_args!("give one for each sound wave; epsilon has {}", epsilons.len()),
        ));
    }
    let (coupling, count, transverse) = (
        model.number("alpha", Some(1.0), Bound::Any)?,
        model.count("components", Some(1), 1..=3)?,
        model.number("transverse", Some(1.0), Bound::Any)?,
    );
    let wave = |k: usize| Wave {
        name: name("N", k, nus.len()),
        epsilon: epsilons[k],
        damping: 0.0,
        mass2: 0.0,
        source: [0.0, nus[k]],
        coupling,
    };
    let components =
        (0..count).map(|k| Unknown::new(name("E", k, count), Range::Complex)).collect();
    let mut system = System::read(
        setting,
        components,
        (0..nus.len()).map(wave).collect(),
        System::read_rule(time)?,
    )?;
    system.subtracts_mean = model.flag("subtract_mean", false)?;
    if transverse != 1.0 && count < region.axes.len().max(2) {
        return Err(model.error(
            "transverse",
            "it is for a vector field; give `components`, at least 2 and one for each axis",
        ));
    } else if transverse != 1.0 && !region.is_periodic() {
        return Err(model.error("transverse", "mixed derivatives turn sines into cosines, so a value other than 1 needs periodic axes"));
    } else if matches!(system.rule, Rule::Differences(_)) && (count > 1 || epsilons.contains(&0.0))
    {
        return Err(time
            .error("scheme", "it is for one component and epsilon above 0; take \"phase-space\""));
    }
    Ok(Box::new(Envelope {
        system,
        transverse,
        lambda: model.number("lambda", Some(0.0), Bound::Any)?,
        damping: model.number("gamma", Some(0.0), Bound::Within(0.0, 1e100))?,
    }))
}
