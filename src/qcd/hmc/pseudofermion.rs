//! Two flavours with even-odd preconditioning and mass splitting (Hasenbusch, 2001).
//!
//! With `A_k = D̂ + iμ_k γ₅` and `0 = μ_0 < ... < μ_n`, the weight `det D†D` is
//! `|det D_oo|² det A_n†A_n · Π det (A_k†A_k / A_k+1†A_k+1)`, and each factor is a term:
//!
//! `S = φ† (A_n†A_n)⁻¹ φ - 2 ln |det D_oo|`, and `S = φ† A_k+1 (A_k†A_k)⁻¹ A_k+1† φ`.

use super::term::{Background, Effort, Term};
use crate::dirac::{Quark, QuarkForce, Schur, System, gaussian_spinor};
use crate::gauge::AlgebraField;
use crate::solver::{Inverter, Solver};
use halocline_diagnostics::Result;
use halocline_lattice::{Field, Random, Sites};
use halocline_linalg::{Chronology, Operator, Vector};

/// How a term solves its equations.
#[derive(Clone, Copy, Debug)]
pub(super) struct Solvers {
    pub action: Solver,
    pub force: Solver,
    /// Earlier solutions that make the initial guess.
    pub chronology: usize,
}

#[derive(Clone)]
pub(super) struct Pseudofermion {
    quark: Quark,
    mu: f64,
    /// The next twisted mass, if this is a ratio.
    next: Option<f64>,
    solvers: Solvers,
    phi: Option<Field<f64>>,
    chronology: Chronology<Field<f64>>,
    effort: Effort,
}

fn applied(inverter: &Inverter, (mu, adjoint): (f64, bool), x: &Field<f64>) -> Field<f64> {
    Schur::new(&inverter.operators.double, System { mu, adjoint }).applied(x)
}

impl Pseudofermion {
    pub fn new(quark: Quark, (mu, next): (f64, Option<f64>), solvers: Solvers) -> Self {
        Self {
            quark,
            mu,
            next,
            solvers,
            phi: None,
            chronology: Chronology::new(solvers.chronology),
            effort: Effort::default(),
        }
    }

    fn phi(&self) -> &Field<f64> {
        self.phi.as_ref().expect("a term is refreshed before it is used")
    }

    /// The iterations since the last call.
    pub fn take_iterations(&mut self) -> usize {
        std::mem::take(&mut self.effort).iterations
    }

    fn odd_action(&self, inverter: &Inverter) -> f64 {
        if self.next.is_some() { 0.0 } else { -2.0 * inverter.operators.log_odd_determinant }
    }

    /// The source `χ` of `S = χ† (A†A)⁻¹ χ`, the solution `X = (A†A)⁻¹ χ` and `Y = A X`.
    fn solve(&mut self, inverter: &mut Inverter, solver: Solver) -> Result<[Field<f64>; 3]> {
        let source = self
            .next
            .map_or_else(|| self.phi().clone(), |next| applied(inverter, (next, true), self.phi()));
        let mut x = self.chronology.guess(
            &Schur::new(&inverter.operators.double, System { mu: self.mu, adjoint: false }),
            &source,
        );
        let report = inverter.normal(
            &solver.for_twisted_mass(self.quark.twisted_mass + self.mu),
            self.mu,
            &mut x,
            &source,
        )?;
        self.effort = self.effort.with(&report);
        self.chronology.record(&x);
        let y = applied(inverter, (self.mu, false), &x);
        Ok([source, x, y])
    }
}

impl Term for Pseudofermion {
    fn refresh(&mut self, background: &mut Background, random: Random) -> Result<f64> {
        let (u, inverter) = background.with_quark(&self.quark)?;
        let eta: Field<f64> = gaussian_spinor(u.layout(), &u.boundary, Sites::Even, random);
        let mut phi = applied(inverter, (self.mu, true), &eta);
        if let Some(next) = self.next {
            let (source, solver) = (
                std::mem::replace(&mut phi, eta.clone()),
                self.solvers.action.for_twisted_mass(self.quark.twisted_mass + next),
            );
            let report = inverter.even_odd(
                &solver,
                System { mu: next, adjoint: true },
                &mut phi,
                &source,
            )?;
            self.effort = self.effort.with(&report);
        }
        self.phi = Some(phi);
        Ok(eta.norm2() + self.odd_action(inverter))
    }

    fn action(&mut self, background: &mut Background) -> Result<f64> {
        let inverter = background.with_quark(&self.quark)?.1;
        let [source, x, y] = self.solve(inverter, self.solvers.action)?;
        // This form of χ†X is stationary at the solution, so the solver's error enters squared.
        Ok(2.0 * source.dot(&x).re - y.norm2() + self.odd_action(inverter))
    }

    fn add_force(
        &mut self,
        background: &mut Background,
        scale: f64,
        force: &mut AlgebraField,
    ) -> Result<()> {
        let (u, inverter) = background.with_quark(&self.quark)?;
        let [_, x, mut y] = self.solve(inverter, self.solvers.force)?;
        let mut force = QuarkForce::new(u, &inverter.operators.double, force);
        if self.next.is_some() {
            y.add(-1.0, self.phi());
        } else {
            force.add_odd_determinant(-2.0 * scale);
        }
        force.add_even_odd(-2.0 * scale, &y, &x);
        force.finish();
        Ok(())
    }

    fn effort(&self) -> Effort {
        self.effort
    }

    fn forget(&mut self) {
        self.chronology.clear();
    }
}
