//! What a run of two-dimensional QED is asked to do.

use super::equations::Discretisation;
use super::solver::Method;
use halocline_diagnostics::Warning;
use halocline_formula::Formula;
use halocline_linalg::Goal;
use std::path::PathBuf;

/// Where the gauge fields come from.
pub(super) enum Gauge {
    /// Each is made by so many sweeps of a heat bath for the compact action.
    Compact {
        beta: f64,
        sweeps: usize,
    },
    NonCompact {
        beta: f64,
    },
    /// `A₁` and `A₂` as formulas in `x` and `y`.
    Formulas([Formula; 2]),
    File(PathBuf),
}

/// The right side `f` of `𝒟ψ = f`.
pub(super) enum Source {
    Noise,
    Point,
    /// The right-handed and the left-handed component.
    Formulas([Formula; 2]),
}

pub(super) struct Parameters {
    pub seed: u64,
    /// The sites along `x` and `y`.
    pub size: [usize; 2],
    pub spacing: f64,
    pub gauge: Gauge,
    /// How many gauge fields the equation is solved on.
    pub configurations: u64,
    pub mass: f64,
    pub discretisation: Discretisation,
    pub source: Source,
    /// The exact solution, if the user knows it and wants the error recorded.
    pub exact: Option<[Formula; 2]>,
    /// Whether the eigenvalues of the propagator are computed.
    pub has_spectrum: bool,
    pub method: Method,
    pub goal: Goal,
    /// The Gauss-Seidel sweeps after which a random error is drawn in the report; 0 for no picture.
    pub smooth_error: usize,
    /// The configurations from one saved field to the next; with 0, only the last is saved.
    pub save_every: u64,
    /// The warnings that reading the input has raised.
    pub warnings: Vec<Warning>,
}
