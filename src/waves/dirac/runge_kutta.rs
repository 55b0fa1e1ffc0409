//! The classical Runge-Kutta rule with Fourier derivatives. It carries the frequency-dependent layer,
//!
//! `ψ_t = -c Σ α_j (∂_j ψ - w_j) - i L ψ`, `(w_j)_t = c σ_j (∂_j ψ - w_j)`,
//!
//! with the local part `L`. A state has `ψ`, and then a spinor `w` for each axis with such a layer.

use super::absorber::{Absorber, LayerKind};
use super::equation::{Equation, alpha, spanned};
use super::hamiltonian::{Derivative, Hamiltonian};
use crate::initial::Initial;
use crate::model::{Stepper, Steps};
use crate::quantities::Quantities;
use halocline_diagnostics::Result;
use halocline_kernels::WaveKernels;
use halocline_linalg::{C64, Vector};
use halocline_sampling::scope::within_step;
use halocline_spectral::{Array, Axis, Grid, Stage};
use std::borrow::Cow;
use std::sync::Arc;

/// The time of each rate within the step, and its weight.
const RULE: [(f64, f64); 4] =
    [(0.0, 1.0 / 6.0), (0.5, 1.0 / 3.0), (0.5, 1.0 / 3.0), (1.0, 1.0 / 6.0)];

pub(super) struct RungeKutta {
    hamiltonian: Hamiltonian,
    step: f64,
    /// On the nodes of each axis with such a layer: the factor of a stretch, and the rate `cσ`.
    stretches: [Option<Vec<C64>>; 3],
    rates: [Option<Vec<C64>>; 3],
}

impl RungeKutta {
    /// The complex arrays that it holds at most: four states, two more spinors, and the tables.
    pub fn arrays(equation: &Equation, axes: &[Axis], layer: Option<LayerKind>) -> f64 {
        let spinors = if layer == Some(LayerKind::FrequencyDependent) {
            1.0 + axes.len() as f64
        } else {
            1.0
        };
        equation.components as f64 * (2.0 + 4.0 * spinors) + equation.tabulated_arrays(axes)
    }

    pub fn new(
        grid: &Arc<Grid>,
        equation: &Equation,
        absorber: Option<&Absorber>,
        step: f64,
    ) -> Self {
        let layer = |kind: LayerKind| {
            absorber.filter(|absorber| absorber.kind == kind).map(|absorber| &absorber.layer)
        };
        let stretches = layer(LayerKind::Stretch)
            .map(|layer| layer.stretches(&grid.axes).map(|stretch| Some(stretch?.factor)));
        let rates = |k: usize| {
            Some(
                layer(LayerKind::FrequencyDependent)?
                    .rates(k, &grid.axes[k])?
                    .into_iter()
                    .map(|sigma| (equation.speed * sigma).into())
                    .collect(),
            )
        };
        Self {
            hamiltonian: Hamiltonian::new(grid, equation, Derivative::Pseudospectral, 0.0),
            step,
            stretches: stretches.unwrap_or_default(),
            rates: [0, 1, 2].map(rates),
        }
    }

    /// Multiplies by a function of one axis.
    fn weigh<'a>(&self, axis: usize, weights: &'a [C64]) -> Stage<'a> {
        let level = self.hamiltonian.grid.machine.level;
        Stage::on_each(0, move |row, line| {
            if axis == 0 {
                f64::multiply(level, weights, line)
            } else {
                line.iter_mut().for_each(|z| *z *= weights[row.index[axis]])
            }
        })
    }

    fn rate(&self, state: &[Array], time: f64) -> Vec<Array> {
        let (hamiltonian, (psi, memory)) =
            (&self.hamiltonian, state.split_at(self.hamiltonian.components));
        let (mut rate, mut memory) =
            (hamiltonian.local_applied(psi, time), memory.chunks(psi.len()));
        rate.combine(-C64::I, &[]);
        for (axis, _) in spanned(&hamiltonian.grid.axes) {
            let stretch = self.stretches[axis].iter().map(|factors| self.weigh(axis, factors));
            let mut slope = hamiltonian.swept(
                psi.to_vec(),
                &[hamiltonian.differentiators[axis].stage(axis, 1)]
                    .into_iter()
                    .chain(stretch)
                    .collect::<Vec<_>>(),
            );
            let own = self.rates[axis].as_ref().and_then(|rates| Some((rates, memory.next()?)));
            own.iter().for_each(|(_, w)| {
                slope.iter_mut().zip(*w).for_each(|(slope, w)| slope.add(-1.0, w))
            });
            for (a, rate) in rate[..psi.len()].iter_mut().enumerate() {
                let (b, phase) = alpha(psi.len(), axis, a);
                rate.add(-hamiltonian.free.speed * phase, &slope[b]);
            }
            rate.extend(
                own.map(|(rates, _)| hamiltonian.swept(slope, &[self.weigh(axis, rates)]))
                    .into_iter()
                    .flatten(),
            );
        }
        rate
    }

    /// `time` gives the time at a part of the step.
    fn take_step(&self, state: &mut Vec<Array>, time: impl Fn(f64) -> f64) {
        let (old, mut trial) = (state.clone(), None::<Vec<Array>>);
        for (k, (part, weight)) in RULE.into_iter().enumerate() {
            let mut rate = self.rate(trial.as_ref().unwrap_or(&old), time(part));
            state.add(weight * self.step, &rate);
            trial = RULE.get(k + 1).map(|(next, _)| {
                rate.combine((next * self.step).into(), &[(1.0.into(), &old)]);
                rate
            });
        }
    }
}

impl Stepper for RungeKutta {
    fn start(&self, initial: &Initial) -> Result<Vec<Array>> {
        let (mut state, grid) = (self.hamiltonian.start(initial)?, &self.hamiltonian.grid);
        let layers = spanned(&grid.axes).filter(|(axis, _)| self.rates[*axis].is_some()).count();
        state.resize_with(state.len() * (1 + layers), || Array::zeros(grid));
        Ok(state)
    }

    fn advance(&self, state: &mut Vec<Array>, steps: Steps) -> Result<()> {
        for number in 0..steps.count {
            self.take_step(state, |part| steps.start + (number as f64 + part) * self.step);
        }
        Ok(())
    }

    fn step_beside_break(&self, state: &mut Vec<Array>, step: Steps) -> Result<()> {
        self.take_step(state, |part| within_step(step.start, self.step, part));
        Ok(())
    }

    fn field<'a>(&self, state: &'a [Array], number: usize, _: f64) -> Cow<'a, Array> {
        Cow::Borrowed(&state[number])
    }

    fn quantities(&self, state: &[Array], time: f64) -> Quantities {
        self.hamiltonian.quantities(state, time)
    }
}
