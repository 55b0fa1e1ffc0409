//! The Klein-Gordon-Schrödinger system of Bao and Yang (2007), and with `ε = 0` its
//! Schrödinger-Yukawa limit:
//!
//! `i ψ_t + Δψ + φψ + iνψ = 0`, `ε² φ_tt + γε φ_t - Δφ + φ = |ψ|²`.

use super::envelope::Envelope;
use super::system::System;
use super::wave::{Rule, Wave};
use crate::initial::Unknown;
use crate::model::{Model, Setting};
use halocline_diagnostics::Result;
use halocline_run::input::Bound;
use halocline_sampling::sampler::Range;

pub fn read(setting: &Setting) -> Result<Box<dyn Model>> {
    setting.allow(&["nu", "epsilon", "gamma"], &System::TIME_KEYS, &[])?;
    let number = |key: &str, default: f64| {
        setting.model.number(key, Some(default), Bound::Within(0.0, 1e100))
    };
    let wave = Wave {
        name: "phi".to_owned(),
        epsilon: number("epsilon", 1.0)?,
        damping: number("gamma", 0.0)?,
        mass2: 1.0,
        source: [1.0, 0.0],
        coupling: -1.0,
    };
    let rule = System::read_rule(&setting.time)?;
    if wave.is_slaved() && matches!(rule, Rule::Differences(_)) {
        return Err(setting.time.error("scheme", "it needs epsilon above 0; take \"phase-space\""));
    }
    let system =
        System::read(setting, vec![Unknown::new("psi", Range::Complex)], vec![wave], rule)?;
    Ok(Box::new(Envelope { system, transverse: 1.0, lambda: 0.0, damping: number("nu", 0.0)? }))
}
