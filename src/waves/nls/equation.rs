//! The keys of `[model]`, and the formulas that follow from them.

use crate::error::Result;
use crate::formula::Formula;
use crate::run::input::{Bound, Section};
use crate::sampling::sampler::Range;
use crate::sampling::scope::{LOCAL, Scope, TIME};
use crate::spectral::Basis;
use crate::waves::initial::Unknown;
use crate::waves::layer::Layer;
use crate::waves::output::Appearance;
use crate::waves::region::Region;
use nalgebra::DMatrix;

/// The inputs of the local formulas: `|ψ|²`, the same at another time, and `φ`.
pub(super) const RHO: usize = LOCAL;
pub(super) const OTHER_RHO: usize = LOCAL + 1;
pub(super) const PHI: usize = LOCAL + 2;

/// Of the quadrature of a nonlinearity that is no polynomial.
const MOST_NODES: usize = 16;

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
    pub rotation: f64,
    pub charges: Option<Charges>,
    pub layer: Option<Layer>,
    /// On a radius without its angle.
    pub winding: f64,
    /// On a radius.
    pub rim: Formula,
}

/// Gauss-Legendre nodes and weights on `[0, 1]`, by the method of Golub and Welsch.
fn quadrature(count: usize) -> Vec<(f64, f64)> {
    let coupling = |k: f64| k / (4.0 * k * k - 1.0).sqrt();
    let eigen = DMatrix::from_fn(count, count, |i, j| {
        if i.abs_diff(j) == 1 { coupling(i.max(j) as f64) } else { 0.0 }
    })
    .symmetric_eigen();
    (0..count)
        .map(|k| ((1.0 + eigen.eigenvalues[k]) / 2.0, eigen.eigenvectors[(0, k)].powi(2)))
        .collect()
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
                background: scope.formula(&model, ("background", Some("1")), &[])?,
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
            self.potential = scope.formula(table, ("potential", Some("0")), &[])?;
        }
        if all || table.has("nonlinearity") {
            self.nonlinearity = scope.formula(table, ("nonlinearity", Some("0")), &["rho"])?;
        }
        if all || table.has("rotation") {
            self.rotation = table.number("rotation", Some(0.0), Bound::Any)?;
        }
        let is_plane = region.axes.len() > 1
            && region.axes[..2].iter().all(|axis| axis.basis == Basis::Fourier);
        if self.rotation != 0.0 && !is_plane {
            return Err(table.error("rotation", "a rotating frame needs periodic axes x and y"));
        }
        Ok(())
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

    /// The mean of `f` from one density to another: exactly for a polynomial, and otherwise on nodes
    /// that crowd towards the first by this power.
    fn mean_nonlinearity(&self, [from, to]: [Formula; 2], crowding: i32) -> Formula {
        let degree = self.nonlinearity.degree(RHO).filter(|&degree| degree < 2 * MOST_NODES);
        let (count, power) = degree.map_or((MOST_NODES, crowding), |degree| (degree / 2 + 1, 1));
        quadrature(count).into_iter().fold(Formula::constant(0.0), |sum, (node, weight)| {
            let density = from.scaled(1.0 - node.powi(power)).plus(&to.scaled(node.powi(power)));
            sum.plus(
                &self
                    .nonlinearity
                    .with(RHO, &density)
                    .scaled(weight * f64::from(power) * node.powi(power - 1)),
            )
        })
    }

    /// [`Self::local`] with `f` averaged between two densities, which makes (11.22) conservative.
    pub fn local_between(&self) -> Formula {
        let mean = self.mean_nonlinearity([RHO, OTHER_RHO].map(Formula::input), 1);
        self.with_charges(self.potential.plus(&mean), &Formula::constant(1.0))
    }

    /// The energy density (4.4) without its gradients. The power 6 makes square and cube roots of
    /// the density polynomials.
    pub fn local_energy(&self) -> Formula {
        let rho = Formula::input(RHO);
        let own = self
            .potential
            .plus(&self.mean_nonlinearity([Formula::constant(0.0), rho.clone()], 6))
            .times(&rho);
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
