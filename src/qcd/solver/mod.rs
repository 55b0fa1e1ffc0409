//! The Dirac equation, by the method that the input chooses.

mod input;
mod inverter;
mod prepared;
mod source;
mod task;
#[cfg(test)]
mod tests;

pub(crate) use input::{Gcr, Method, Purpose, Solver};
pub(crate) use inverter::{Heritage, Inverter};
pub(crate) use prepared::PreparedSolver;
pub(crate) use source::Source;
pub(crate) use task::read_task;

use super::dirac::Quark;
use super::gauge::GaugeField;
use super::ilu::{Fermion, HoppingMatrix};
use crate::error::Result;
use crate::lattice::Field;
use crate::linalg::{Report, Vector};

/// `D⁻¹` of a Wilson-clover quark, by any method but the multi-shift one.
pub(crate) enum Propagator {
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

    /// The solutions for some sources, of which the solver takes `columns` at once. Collective.
    pub fn solve(&mut self, sources: &[Field<f64>]) -> Result<Vec<(Field<f64>, Report)>> {
        match self {
            Self::Vectorised(inverter, solver) => {
                let mut solutions: Vec<_> = sources.iter().map(Vector::zero_like).collect();
                let reports = inverter.full(solver, &mut solutions, sources)?;
                Ok(solutions.into_iter().zip(reports).collect())
            }
            Self::Descent(matrix, descent, solver) => {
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
