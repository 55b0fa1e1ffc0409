//! The guards that all schemes share: on the stability of the step, and on the growth in a stretch.

use super::absorber::LayerKind;
use super::hamiltonian::Hamiltonian;
use super::parameters::{Dirac, UNSTABLE};
use super::scheme::Scheme;
use super::staggered::Links;
use crate::initial::Initial;
use crate::messages::step_beyond;
use crate::model::{Stepper, Steps};
use crate::quantities::{Quantities, Quantity};
use halocline_diagnostics::{Error, Result};
use halocline_linalg::Vector;
use halocline_spectral::{Array, Grid};
use std::borrow::Cow;
use std::sync::Arc;

/// A scheme under watch. With a stretch, the last array of a state has the first mass in each row.
pub(super) struct Guarded {
    pub scheme: Box<dyn Stepper>,
    /// Its expectation value is the energy of a nonlinear equation that conserves one.
    pub energy: Option<Hamiltonian>,
    pub model: Dirac,
    pub grid: Arc<Grid>,
    pub step: f64,
}

impl Guarded {
    fn check_step(&self, time: f64) -> Result<()> {
        let limit = self.model.largest_step(self.model.bounds(&self.grid, time)?);
        match step_beyond(self.step, limit, UNSTABLE).filter(|_| !self.model.allows_unstable) {
            Some(cause) => {
                Err(Error::Input(format!("time.step: with the potentials at t = {time}, {cause}")))
            }
            None => Ok(()),
        }
    }

    /// Lets `advance` take the state to a time, and checks the step before and the state after.
    fn guard(
        &self,
        state: &mut Vec<Array>,
        end: f64,
        advance: impl FnOnce(&mut Vec<Array>) -> Result<()>,
    ) -> Result<()> {
        let first = state.pop_if(|_| self.model.kind() == Some(LayerKind::Stretch));
        if self.model.equation.is_driven() {
            self.check_step(end)?;
        }
        advance(state)?;
        let Some((first, absorber)) = first.zip(self.model.absorber.as_ref()) else {
            return self.check_trace(state, end);
        };
        let growth = self.mass(state) / self.grid.maximum(|row| [first.row(row)[0].re]);
        state.push(first);
        if growth > absorber.growth_limit {
            return Err(Error::Failed(format!(
                "by t = {} the mass has grown {growth:.3} times, past layer.growth_limit: a stretch amplifies waves of negative energy; remove layer.kind for a layer that does not",
                end as f32
            )));
        }
        Ok(())
    }

    fn mass(&self, state: &[Array]) -> f64 {
        state[..self.model.equation.components].iter().map(Array::norm2).sum()
    }

    /// Links with flux can make the staggered scheme unstable below its usual limit. Its functional
    /// stays as it was, so the trace shows this.
    fn check_trace(&self, state: &[Array], time: f64) -> Result<()> {
        let (Dirac { scheme, equation, allows_unstable, .. }, is_uniform) =
            (&self.model, |formula: &halocline_formula::Formula| {
                (0..3).all(|axis| !formula.uses(axis))
            });
        if !matches!(scheme, Scheme::Staggered(links) if *links != Links::Formal)
            || *allows_unstable
            || equation.potentials.vector.iter().all(is_uniform)
        {
            return Ok(());
        }
        let quantities = self.scheme.quantities(state, time);
        if quantities.of_column(Quantity::Trace)
            > 100.0 * quantities.of_column(Quantity::Functional)
        {
            return Err(Error::Failed(format!(
                "by t = {time} the flux of the vector potential has made the scheme unstable; take a smaller time.step"
            )));
        }
        Ok(())
    }
}

impl Stepper for Guarded {
    fn start(&self, initial: &Initial) -> Result<Vec<Array>> {
        self.check_step(0.0)?;
        let mut state = self.scheme.start(initial)?;
        if self.model.kind() == Some(LayerKind::Stretch) {
            let mass = self.mass(&state);
            state.push(Array::overwritten(&self.grid, 1, |_, out| out[0] = mass.into()));
        }
        Ok(state)
    }

    fn advance(&self, state: &mut Vec<Array>, steps: Steps) -> Result<()> {
        let end = steps.start + steps.count as f64 * self.step;
        self.guard(state, end, |state| self.scheme.advance(state, steps))
    }

    fn step_beside_break(&self, state: &mut Vec<Array>, step: Steps) -> Result<()> {
        self.guard(state, step.start + self.step, |state| {
            self.scheme.step_beside_break(state, step)
        })
    }

    fn at_one_time(&self, state: &[Array], time: f64) -> Vec<Array> {
        self.scheme.at_one_time(state, time)
    }

    fn restart(&self, state: &mut Vec<Array>, steps: Steps) -> Result<()> {
        let end = steps.start + steps.count as f64 * self.step;
        self.guard(state, end, |state| self.scheme.restart(state, steps))
    }

    fn field<'a>(&self, state: &'a [Array], number: usize, time: f64) -> Cow<'a, Array> {
        self.scheme.field(state, number, time)
    }

    fn quantities(&self, state: &[Array], time: f64) -> Quantities {
        let quantities = self.scheme.quantities(state, time);
        let Some(energy) = &self.energy else { return quantities };
        quantities.with(
            Quantity::Energy,
            energy.expectation(&state[..self.model.equation.components], time),
        )
    }

    fn own_grid(&self) -> Option<&Arc<Grid>> {
        self.scheme.own_grid()
    }
}
