//! The keys of `[model]`, and the formulas that follow from them.

use crate::initial::Unknown;
use crate::layer::Layer;
use crate::model::unused;
use crate::output::Appearance;
use crate::quadrature::{mean_between, mean_from_zero};
use crate::region::Region;
use halocline_diagnostics::{Result, Warning};
use halocline_formula::Formula;
use halocline_run::input::{Bound, Section};
use halocline_sampling::sampler::Range;
use halocline_sampling::scope::{LOCAL, Scope, TIME};
use halocline_spectral::Basis;

/// The inputs of the local formulas: `|ψ|²`, the same at another time, and `φ`.
pub(super) const RHO: usize = LOCAL;
pub(super) const OTHER_RHO: usize = LOCAL + 1;
pub(super) const PHI: usize = LOCAL + 2;

#[derive(Clone)]
pub(super) struct Charges {
    pub coupling: f64,
    pub background: Formula,
}

#[derive(Clone)]
pub(super) struct Equation {
    pub epsilon: f64,
    pub potential: Formula,
    pub nonlinearity: Formula,
    /// `Ω` at time zero.
    pub rotation: f64,
    /// `Ω` as a formula of time, unless it is constant.
    pub varying_rotation: Option<Formula>,
    pub charges: Option<Charges>,
    pub layer: Option<Layer>,
    /// On a radius without its angle.
    pub winding: f64,
    /// On a radius.
    pub rim: Formula,
}

impl Equation {
    pub fn keys(has_charges: bool) -> Vec<&'static str> {
        let charges = ["coupling", "background"].into_iter().filter(|_| has_charges);
        ["epsilon", "potential", "nonlinearity", "rotation", "winding", "rim"]
            .into_iter()
            .chain(charges)
            .collect()
    }

    pub fn read(
        root: &Section,
        (scope, region): (&Scope, &Region),
        has_charges: bool,
    ) -> Result<Self> {
        let (model, layer) = (root.open_table("model")?, Layer::read(root, region)?);
        let (is_radial, names) = (
            region.has(Basis::Radial),
            region.axes.iter().map(|axis| axis.name).collect::<Vec<_>>(),
        );
        let mut equation = Self {
            epsilon: model.number("epsilon", Some(1.0), Bound::Within(1e-100, 1e100))?,
            potential: Formula::constant(0.0),
            nonlinearity: Formula::constant(0.0),
            rotation: 0.0,
            varying_rotation: None,
            charges: None,
            layer,
            winding: 0.0,
            rim: Formula::constant(0.0),
        };
        equation.read_forces(&model, (scope, region), true)?;
        if is_radial && !names.contains(&"theta") {
            equation.winding = model.count("winding", Some(0), 0..=10_000)? as f64;
        } else {
            model.forbid("winding", "it is for the grids r, and r and z")?;
        }
        if is_radial && !names.contains(&"z") {
            equation.rim = scope.formula(&model, ("rim", Some("0")), &[])?;
        } else {
            model.forbid("rim", "it is for the grids r, and r and theta")?;
        }
        if equation.rim.uses(TIME) {
            return Err(model.error("rim", "it may not depend on time"));
        } else if has_charges && (is_radial || region.has(Basis::Chebyshev)) {
            return Err(root
                .error("grid", "the Poisson equation needs periodic, Dirichlet or Neumann axes"));
        } else if has_charges {
            equation.charges = Some(Charges {
                coupling: model.number("coupling", Some(1.0), Bound::Any)?,
                background: scope.formula_of_fields(&model, ("background", Some("1")), &[])?,
            });
        }
        Ok(equation)
    }

    /// The keys that a ground state may have other values of; with `all`, their defaults too.
    pub fn read_forces(
        &mut self,
        table: &Section,
        (scope, region): (&Scope, &Region),
        all: bool,
    ) -> Result<()> {
        if all || table.has("potential") {
            self.potential = scope.formula_of_fields(table, ("potential", Some("0")), &[])?;
        }
        if all || table.has("nonlinearity") {
            self.nonlinearity =
                scope.formula_of_fields(table, ("nonlinearity", Some("0")), &["rho"])?;
        }
        if all || table.has("rotation") {
            self.read_rotation(table, scope)?;
        }
        let is_plane = region.axes.len() > 1
            && region.axes[..2].iter().all(|axis| axis.basis == Basis::Fourier);
        if self.rotates() && !is_plane {
            return Err(table.error("rotation", "a rotating frame needs periodic axes x and y"));
        }
        Ok(())
    }

    fn read_rotation(&mut self, table: &Section, scope: &Scope) -> Result<()> {
        let text = table.raw("rotation").and_then(toml::Value::as_str);
        if !text.is_some_and(|text| scope.depends_on_time(text)) {
            self.varying_rotation = None;
            self.rotation = table.number("rotation", Some(0.0), Bound::Any)?;
            return Ok(());
        }
        let formula = scope.formula(table, ("rotation", None), &[])?;
        if formula.inputs().any(|input| input != TIME) {
            return Err(table.error("rotation", "it may depend on time, but not on space"));
        }
        self.varying_rotation = Some(formula);
        self.rotation = self.rotation_at(0.0);
        match self.rotation.is_finite() {
            true => Ok(()),
            false => Err(table.error("rotation", "it must be finite and real at t = 0")),
        }
    }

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

    pub fn appearance(&self, columns: &[&'static str]) -> Appearance {
        let phi = self.charges.iter().map(|_| Unknown::derived("phi", Range::Real));
        let pictures = [("density", "abs2(psi)"), ("phase", "arg(psi)")]
            .into_iter()
            .chain(self.charges.iter().map(|_| ("phi", "phi")));
        Appearance {
            unknowns: [Unknown::new("psi", Range::Complex)].into_iter().chain(phi).collect(),
            definitions: vec![("rho", "abs2(psi)".to_owned())],
            columns: columns.to_vec(),
            pictures: pictures.map(|(name, text)| (name.to_owned(), text.to_owned())).collect(),
            ..Appearance::default()
        }
    }
}
