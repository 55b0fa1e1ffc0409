//! The numbers that a model works out of its state. Each value travels with the [`Quantity`] that it is,
//! so neither the history nor the watch depends on their order.

use serde::{Deserialize, Serialize};

/// Checkpoints hold these under their names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Quantity {
    Mass,
    Energy,
    MomentumX,
    MomentumY,
    MomentumZ,
    /// What the staggered schemes conserve in place of the mass.
    Functional,
    /// The norm of a staggered state, whose halves are at different times.
    Trace,
    /// (38) and (57) of Hammer, Pötz and Arnold, which stay below twice the functional.
    AveragedNorm,
    Purity,
    ChemicalPotential,
    /// `‖Hφ - μφ‖ / ‖φ‖` of a stationary state.
    Residual,
    /// The estimate of `time.error_estimate`.
    TimeError,
}

impl Quantity {
    /// The momentum along each axis.
    pub const MOMENTA: [Self; 3] = [Self::MomentumX, Self::MomentumY, Self::MomentumZ];

    /// Its name in the history, in formulas and in messages.
    pub fn name(self) -> &'static str {
        match self {
            Self::Mass => "mass",
            Self::Energy => "energy",
            Self::MomentumX => "momentum_x",
            Self::MomentumY => "momentum_y",
            Self::MomentumZ => "momentum_z",
            Self::Functional => "functional",
            Self::Trace => "trace",
            Self::AveragedNorm => "averaged_norm",
            Self::Purity => "purity",
            Self::ChemicalPotential => "chemical_potential",
            Self::Residual => "residual",
            Self::TimeError => "time_error",
        }
    }
}

/// The values of some quantities at one time.
#[derive(Default)]
pub(crate) struct Quantities(Vec<(Quantity, f64)>);

impl Quantities {
    pub fn with(mut self, quantity: Quantity, value: f64) -> Self {
        self.0.push((quantity, value));
        self
    }

    pub fn get(&self, quantity: Quantity) -> Option<f64> {
        self.0.iter().find(|entry| entry.0 == quantity).map(|entry| entry.1)
    }

    /// The value of a quantity that the model has as a column.
    pub fn of_column(&self, quantity: Quantity) -> f64 {
        self.get(quantity).expect("a model works out each of its columns")
    }
}

impl<const N: usize> From<[(Quantity, f64); N]> for Quantities {
    fn from(values: [(Quantity, f64); N]) -> Self {
        Self(values.into())
    }
}
