//! The Dirac equation, by the method that the input chooses.

mod input;
mod inverter;
mod prepared;
mod slices;
mod source;
mod task;
#[cfg(test)]
mod tests;

pub use input::{Gcr, Method, Purpose, Solver};
pub use inverter::{Heritage, Inverter};
pub use prepared::PreparedSolver;
pub use slices::{slice_norms, slice_tolerance};
pub use source::Source;
pub use task::read_task;

use super::dirac::Quark;
use super::gauge::GaugeField;
use super::ilu::{Fermion, HoppingMatrix};
use halocline_diagnostics::Result;
use halocline_lattice::Field;
use halocline_linalg::{Operator, Report, Vector};

/// `D⁻¹` of a Wilson-clover quark, by any method but the multi-shift one.
pub enum Propagator {
    Vectorised(Box<Inverter>, Solver),
    Descent(Box<HoppingMatrix>, super::ilu::Descent, Solver),
}

impl Propagator {
    /// Collective.
    pub fn new(u: &GaugeField, quark: &Quark, solver: Solver) -> Result<Self> {
        Ok(match solver.method {
            Method::Descent(descent) => Self::Descent(
                HoppingMatrix::new(u, quark, Fermion::Wilson { r: 1.0 }).into(),
                descent,
                solver,
            ),
            _ => Self::Vectorised(Inverter::new(u, quark)?.into(), solver),
        })
    }

    fn solver(&self) -> Solver {
        let (Self::Vectorised(_, solver) | Self::Descent(_, _, solver)) = self;
        *solver
    }

    /// `b - D x`. Collective.
    fn residual(&self, x: &Field<f64>, b: &Field<f64>) -> Field<f64> {
        let mut residual = match self {
            Self::Vectorised(inverter, _) => inverter.operators.double.applied(x),
            Self::Descent(matrix, ..) => {
                matrix.applied(&x.converted(&matrix.planes.layout)).converted(&b.layout)
            }
        };
        residual.combine((-1.0).into(), &[(1.0.into(), b)]);
        residual
    }

    /// The solutions for some sources, of which the solver takes `columns` at once. Collective.
    pub fn solve(&mut self, sources: &[Field<f64>]) -> Result<Vec<(Field<f64>, Report)>> {
        self.solve_with(self.solver(), sources)
    }

    fn solve_with(
        &mut self,
        solver: Solver,
        sources: &[Field<f64>],
    ) -> Result<Vec<(Field<f64>, Report)>> {
        match self {
            Self::Vectorised(inverter, _) => {
                let mut solutions: Vec<_> = sources.iter().map(Vector::zero_like).collect();
                let reports = inverter.full(&solver, &mut solutions, sources)?;
                Ok(solutions.into_iter().zip(reports).collect())
            }
            Self::Descent(matrix, descent, _) => {
                let solve = |source| {
                    descent
                        .solve(matrix, solver.goal, source, None)
                        .map(|(x, report, _)| (x, report))
                };
                sources.iter().map(solve).collect()
            }
        }
    }

    /// The method that the last solve ended with.
    pub fn method(&self) -> &'static str {
        match self {
            Self::Vectorised(inverter, _) => inverter.last_method,
            Self::Descent(_, descent, _) => descent.name(),
        }
    }
}
