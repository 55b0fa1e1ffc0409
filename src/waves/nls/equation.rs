//! The coefficients of the equation, and the formulas that follow from them.

use crate::fields::{ModelOutput, Unknown};
use crate::layer::Layer;
use crate::messages::unused;
use crate::quadrature::{mean_between, mean_from_zero};
use crate::quantities::Quantity;
use halocline_diagnostics::Warning;
use halocline_formula::Formula;
use halocline_sampling::sampler::Range;
use halocline_sampling::scope::{LOCAL, TIME};

/// The inputs of the local formulas: `|ψ|²`, the same at another time, and `φ`.
pub(super) const RHO: usize = LOCAL;
pub(super) const OTHER_RHO: usize = LOCAL + 1;
pub(super) const PHI: usize = LOCAL + 2;

#[derive(Clone)]
pub(crate) struct Charges {
    pub coupling: f64,
    pub background: Formula,
}

#[derive(Clone)]
pub(crate) struct Equation {
    pub epsilon: f64,
    pub potential: Formula,
    pub nonlinearity: Formula,
    /// `Ω` at time zero.
    pub rotation: f64,
    /// `Ω` as a formula of time, unless it is constant.
    pub varying_rotation: Option<Formula>,
    pub charges: Option<Charges>,
    pub layer: Option<Layer>,
    /// The winding number of a field on a radius without its angle.
    pub winding: f64,
    /// The values of the field at the outer end of a radius.
    pub rim: Formula,
}

impl Equation {
    /// Warns of the formulas that depend on time, for a task that has none.
    pub fn unused_time(&self) -> Vec<Warning> {
        let formulas = [
            ("model.potential", Some(&self.potential)),
            ("model.nonlinearity", Some(&self.nonlinearity)),
            ("model.rotation", self.varying_rotation.as_ref()),
            ("model.background", self.charges.as_ref().map(|charges| &charges.background)),
        ];
        let driven = formulas.into_iter().filter(|named| named.1.is_some_and(|f| f.uses(TIME)));
        let cause = "this task has no time, and takes it at t = 0; put a number in place of t";
        driven.map(|(key, _)| unused(key, cause)).collect()
    }

    pub fn rotates(&self) -> bool {
        self.rotation != 0.0 || self.varying_rotation.is_some()
    }

    /// `Ω`, or NaN where its formula is not real.
    pub fn rotation_at(&self, time: f64) -> f64 {
        let Some(formula) = &self.varying_rotation else { return self.rotation };
        let value = formula.with(TIME, &Formula::constant(time)).value();
        value.filter(|z| z.im.abs() <= 1e-14 * z.re.abs()).map_or(f64::NAN, |z| z.re)
    }

    /// The angle by which the frame turns in some time, by Gauss's rule of fourth order.
    pub fn angle(&self, start: f64, duration: f64) -> f64 {
        let [early, late] = [-1.0, 1.0]
            .map(|side| self.rotation_at(start + duration * (0.5 + side / 12f64.sqrt())));
        (early + late) / 2.0 * duration
    }

    fn with_charges(&self, formula: Formula, weight: &Formula) -> Formula {
        self.charges.iter().fold(formula, |sum, charges| {
            sum.plus(&Formula::input(PHI).scaled(charges.coupling).times(weight))
        })
    }

    /// `V + f + c φ`.
    pub fn local(&self) -> Formula {
        self.with_charges(self.potential.plus(&self.nonlinearity), &Formula::constant(1.0))
    }

    /// [`Self::local`] with `f` averaged between two densities, which makes (11.22) conservative.
    pub fn local_between(&self) -> Formula {
        let mean = mean_between(&self.nonlinearity, RHO, [RHO, OTHER_RHO].map(Formula::input), 1);
        self.with_charges(self.potential.plus(&mean), &Formula::constant(1.0))
    }

    /// The energy density (4.4) without its gradients.
    pub fn local_energy(&self) -> Formula {
        let rho = Formula::input(RHO);
        let own = self.potential.plus(&mean_from_zero(&self.nonlinearity, RHO)).times(&rho);
        self.charges.iter().fold(own, |own, charges| {
            self.with_charges(own, &rho.plus(&charges.background.scaled(-1.0)).scaled(0.5))
        })
    }

    pub fn output(&self, columns: &[Quantity]) -> ModelOutput {
        let phi = self.charges.iter().map(|_| Unknown::derived("phi", Range::Real));
        let pictures = [("density", "abs2(psi)"), ("phase", "arg(psi)")]
            .into_iter()
            .chain(self.charges.iter().map(|_| ("phi", "phi")));
        ModelOutput {
            unknowns: [Unknown::new("psi", Range::Complex)].into_iter().chain(phi).collect(),
            definitions: vec![("rho", "abs2(psi)".to_owned())],
            columns: columns.to_vec(),
            pictures: pictures.map(|(name, text)| (name.to_owned(), text.to_owned())).collect(),
            ..ModelOutput::default()
        }
    }
}
