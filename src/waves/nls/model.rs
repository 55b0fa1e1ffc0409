//! The models `nls` and `schrodinger-poisson` of `task = "evolve"`.

use super::equation::Equation;
use super::stepper::{FirstGroundState, Kicks, NlsStepper};
use crate::fields::ModelOutput;
use crate::initial::Initial;
use crate::model::{Model, Stepper};
use crate::quantities::Quantity;
use crate::splitting::Splitting;
use crate::survey::{FEW_NODES, MassChange, mass_change, survey_grid};
use crate::watch::{Behaviour, Law, Motion, Space};
use halocline_diagnostics::{Result, Warning};
use halocline_formula::Formula;
use halocline_linalg::{C64, Vector};
use halocline_sampling::sampler::Sampler;
use halocline_sampling::scope::TIME;
use halocline_spectral::{Array, Axis, Basis, Grid};
use std::sync::Arc;

#[derive(Clone)]
pub(crate) struct Nls {
    pub equation: Equation,
    /// `None` stands for Crank-Nicolson.
    pub splitting: Option<Splitting>,
    pub kicks: Option<Kicks>,
    pub ground: Option<FirstGroundState>,
    pub axes: Vec<Axis>,
}

/// Whether the local part is ever complex, as far as a few times and densities show. Yoshida's long
/// steps backwards would make an absorber amplify.
pub(crate) fn is_absorbing(equation: &Equation, axes: &[Axis], step: f64) -> bool {
    let times: Vec<f64> = (0..24).map(|power| 0.77 * step * 2f64.powi(power)).collect();
    let local = equation.potential.plus(&equation.nonlinearity);
    mass_change(&survey_grid(axes, FEW_NODES), &local, &times, &[1.0, 1e-6]) != MassChange::Keeps
}

impl Model for Nls {
    fn output(&self) -> ModelOutput {
        self.equation.output(&[Quantity::Mass, Quantity::Energy])
    }

    fn behaviour(&self) -> Behaviour {
        let Equation { epsilon, potential, nonlinearity, charges, layer, rim, .. } = &self.equation;
        let rotation = self.equation.varying_rotation.clone();
        let lever = Formula::input(0).times(&Formula::input(1));
        let coefficients: Vec<_> = [
            Some(("model.potential", potential.clone())),
            Some(("model.nonlinearity", nonlinearity.clone())),
            charges.as_ref().map(|charges| ("model.background", charges.background.clone())),
            rotation.map(|rotation| ("model.rotation", rotation)),
            // A rotating frame fits no period.
            self.equation.rotates().then_some(("model.rotation", lever)),
        ]
        .into_iter()
        .flatten()
        .collect();
        let layers = layer.as_ref().map_or([false; 3], |layer| layer.axes());
        let is_fed = rim.value() != Some(C64::ZERO);
        let is_driven = coefficients.iter().any(|named| named.1.uses(TIME)) || self.kicks.is_some();
        let is_open = is_fed || self.axes.iter().any(|axis| axis.basis == Basis::Chebyshev);
        let has_layer = layers.contains(&true);
        let mass = match (is_open || self.kicks.is_some(), has_layer) {
            (true, _) => Law::Free,
            (false, true) => Law::Falls,
            (false, false) => Law::Conserved,
        };
        let energy = if is_driven || has_layer { Law::Free } else { Law::Conserved };
        Behaviour {
            space: if self.splitting.is_some() { Space::Spectral } else { Space::Centred },
            laws: vec![(Quantity::Mass, mass), (Quantity::Energy, energy)],
            energy_has_offset: true,
            coefficients,
            potential: potential.clone(),
            nonlinearity: nonlinearity.scaled(epsilon.recip()),
            is_split: self.splitting.is_some(),
            has_exact_free_motion: self.splitting.is_some(),
            steps_backwards: self.order() > 2,
            layers,
            unmatched_absorber: has_layer.then_some(
                "remove [layer], and give model.potential a negative imaginary part near the ends",
            ),
            first_trap: self.ground.as_ref().map(|ground| ground.equation.potential.clone()),
            members: usize::from(self.ground.is_none()),
            is_fed,
            ..Behaviour::new(Motion::Schrodinger { dispersion: epsilon / 2.0, action: *epsilon })
        }
    }

    fn warnings(&self, _: &Initial) -> Vec<Warning> {
        self.equation.layer.iter().filter_map(|layer| layer.unused()).collect()
    }

    /// Of a ground state only the mass is known, which is spread evenly.
    fn first_density(&self, initial: &Initial, grid: &Arc<Grid>) -> Option<Array> {
        let Some(ground) = &self.ground else { return initial.density(grid) };
        let mut density = Array::from_rows(grid, |_, out: &mut [C64]| out.fill(C64::ONE));
        density.combine((ground.relaxation.mass / density.norm2()).into(), &[]);
        Some(density)
    }

    fn arrays(&self) -> f64 {
        let work = NlsStepper::work_arrays(&self.equation, self.splitting);
        let relaxing = self.ground.as_ref().map_or(0.0, |ground| ground.relaxation.arrays());
        1.0 + Sampler::tabulated_arrays(&self.equation.local(), self.axes.len())
            + work.max(relaxing)
    }

    fn order(&self) -> i32 {
        self.splitting.map_or(2, |splitting| splitting.order)
    }

    fn stepper(&self, grid: &Arc<Grid>, step: f64) -> Result<Box<dyn Stepper>> {
        let (kicks, ground) = (self.kicks.as_ref(), self.ground.clone());
        Ok(Box::new(NlsStepper::new(grid, &self.equation, self.splitting, kicks, ground, step)?))
    }
}
