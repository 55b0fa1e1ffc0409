//! The absorbing layers of the Dirac equation.

use crate::layer::Layer;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LayerKind {
    /// Equation (6) of Antoine and Lorin (2019), which damps both signs of the energy.
    FrequencyDependent,
    /// Their (7), and the layer of Wang, Pang, Wu and Wang. It amplifies waves of negative energy.
    Stretch,
    ImaginaryPotential,
}

#[derive(Clone)]
pub(crate) struct Absorber {
    pub kind: LayerKind,
    pub layer: Layer,
    /// By how much a stretch may multiply the mass.
    pub growth_limit: f64,
}
