//! A Dirac equation with its scheme and its layer, and the largest step that they allow.

use super::absorber::{Absorber, LayerKind};
use super::equation::{Bounds, Equation};
use super::scheme::Scheme;
use halocline_diagnostics::{Result, Warning};
use halocline_sampling::sampler::Range;
use halocline_spectral::{Axis, Grid};
use std::sync::Arc;

pub(crate) const UNSTABLE: &str = "this scheme is unstable beyond it";

#[derive(Clone)]
pub(crate) struct Dirac {
    pub equation: Equation,
    pub scheme: Scheme,
    pub absorber: Option<Absorber>,
    pub axes: Vec<Axis>,
    pub step: f64,
    pub allows_unstable: bool,
    /// The weights of the members of a mixed state.
    pub mixture: Vec<f64>,
    /// The largest `mc²` at time zero.
    pub rest: f64,
    /// About the keys that the scheme does not read.
    pub unused: Vec<Warning>,
}

impl Dirac {
    pub fn kind(&self) -> Option<LayerKind> {
        self.absorber.as_ref().map(|absorber| absorber.kind)
    }

    /// The largest coefficients at a time. Refuses those that the scheme cannot take. Collective.
    pub fn bounds(&self, grid: &Arc<Grid>, time: f64) -> Result<Bounds> {
        let range = if self.scheme.can_damp() && self.equation.is_linear()
            || self.scheme == Scheme::RungeKutta
        {
            Range::Complex
        } else {
            Range::Real
        };
        self.equation.bounds(grid, range, time)
    }

    /// The largest stable step for coefficients within these bounds.
    pub fn largest_step(&self, bounds: Bounds) -> f64 {
        let layer = self
            .absorber
            .as_ref()
            .filter(|absorber| absorber.kind == LayerKind::FrequencyDependent);
        let damping = layer.map_or(0.0, |absorber| self.equation.speed * absorber.layer.highest());
        self.scheme.largest_step(&self.equation, &self.axes, bounds, damping)
    }
}
