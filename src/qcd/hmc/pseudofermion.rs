//! Two flavours with even-odd preconditioning: `det D†D = |det D_oo|² det D̂†D̂` gives
//!
//! `S = φ† (D̂†D̂)⁻¹ φ - 2 ln |det D_oo|`.

use super::term::{Background, Term};
use crate::error::Result;
use crate::lattice::{Field, Random, Sites};
use crate::linalg::{Operator, Vector};
use crate::qcd::dirac::{Quark, QuarkForce, Schur, System, gaussian_spinor};
use crate::qcd::gauge::AlgebraField;
use crate::qcd::solver::{Inverter, Solver};

#[derive(Clone)]
pub(super) struct Pseudofermion {
    quark: Quark,
    /// For the action and for the force.
    solvers: [Solver; 2],
    phi: Option<Field<f64>>,
    iterations: usize,
}

impl Pseudofermion {
    pub fn new(quark: Quark, solvers: [Solver; 2]) -> Self {
        Self { quark, solvers, phi: None, iterations: 0 }
    }

    fn phi(&self) -> &Field<f64> {
        self.phi.as_ref().expect("a term is refreshed before it is used")
    }

    /// `X = (D̂†D̂)⁻¹ φ` and `Y = D̂ X`.
    fn solve(&mut self, inverter: &mut Inverter, solver: Solver) -> Result<[Field<f64>; 2]> {
        let [mut x, mut y] = [(); 2].map(|()| self.phi().zero_like());
        self.iterations += inverter.normal(&solver, 0.0, &mut x, self.phi())?.iterations();
        Schur::new(&inverter.operators.double, System::PLAIN).apply(&mut y, &x);
        Ok([x, y])
    }
}

impl Term for Pseudofermion {
    fn refresh(&mut self, background: &mut Background, random: Random) -> Result<f64> {
        let (u, inverter) = background.with_quark(&self.quark)?;
        let eta: Field<f64> = gaussian_spinor(u.layout(), &u.boundary, Sites::Even, random);
        Schur::new(&inverter.operators.double, System::PLAIN.adjoint())
            .apply(self.phi.insert(eta.zero_like()), &eta);
        Ok(eta.norm2() - 2.0 * inverter.operators.log_odd_determinant)
    }

    fn action(&mut self, background: &mut Background) -> Result<f64> {
        let inverter = background.with_quark(&self.quark)?.1;
        let [x, y] = self.solve(inverter, self.solvers[0])?;
        // This form of φ†X is stationary at the solution, so the solver's error enters squared.
        Ok(2.0 * self.phi().dot(&x).re - y.norm2() - 2.0 * inverter.operators.log_odd_determinant)
    }

    fn add_force(
        &mut self,
        background: &mut Background,
        scale: f64,
        force: &mut AlgebraField,
    ) -> Result<()> {
        let (u, inverter) = background.with_quark(&self.quark)?;
        let [x, y] = self.solve(inverter, self.solvers[1])?;
        let mut force = QuarkForce::new(u, &inverter.operators.double, force);
        force.add_even_odd(-2.0 * scale, &y, &x);
        force.add_odd_determinant(-2.0 * scale);
        force.finish();
        Ok(())
    }

    fn iterations(&self) -> usize {
        self.iterations
    }
}
