//! The methods of Oyanagi, *An incomplete LDU decomposition of lattice fermions and its application
//! to conjugate residual methods* (1986), for Wilson quarks with any `|r| ≤ 1` and for
//! Kogut-Susskind quarks. They need no parity, so extents may be odd.

mod matrix;
#[cfg(test)]
mod tests;

pub use matrix::{Discretisation, HoppingMatrix};

use halocline_diagnostics::Result;
use halocline_lattice::Field;
use halocline_linalg::{
    Convert, Goal, Operator, Report, Vector, conjugate_residual, normal_cg, refine,
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Descent {
    /// CR(k) with `k` directions, which is MR for none. With the acceleration `c`, it is
    /// preconditioned by the incomplete factors.
    Residual {
        directions: usize,
        acceleration: Option<f64>,
    },
    LeastSquares,
    LeastNorm,
}

impl Descent {
    pub fn name(self) -> &'static str {
        match self {
            Self::Residual { directions: 0, acceleration: None } => "mr",
            Self::Residual { acceleration: None, .. } => "cr",
            Self::Residual { directions: 0, .. } => "ilumr",
            Self::Residual { .. } => "ilucr",
            Self::LeastSquares => "cg-least-squares",
            Self::LeastNorm => "cg-least-norm",
        }
    }

    /// Solves for a source of any layout, starting like the paper from the source over the diagonal.
    /// With an `exact` solution, also returns the distance from it after each iteration. Collective.
    pub fn solve(
        self,
        matrix: &HoppingMatrix,
        goal: Goal,
        source: &Field<f64>,
        exact: Option<&Field<f64>>,
    ) -> Result<(Field<f64>, Report, Vec<f64>)> {
        let ordered = |field: &Field<f64>| field.converted::<f64>(&matrix.planes.layout);
        let (b, exact, mut errors) = (ordered(source), exact.map(ordered), Vec::new());
        let mut watch = |x: &Field<f64>| {
            errors.extend(
                exact
                    .clone()
                    .map(|mut error| error.combine_norm2((-1.0).into(), &[(1.0.into(), x)]).sqrt()),
            )
        };
        let mut x = matrix.first_guess(&b);
        let factors = if let Self::Residual { acceleration: Some(c), .. } = self {
            Some(matrix.factors(c))
        } else {
            None
        };
        let report = refine((self.name(), goal), matrix, &mut x, &b, |step| {
            Ok(match self {
                Self::Residual { directions, .. } => {
                    let precondition =
                        |r: &mut Field<f64>| factors.iter().for_each(|factors| factors.solve(r));
                    conjugate_residual(
                        directions,
                        (|out, x| matrix.apply(out, x), precondition),
                        step,
                        &mut watch,
                    )
                }
                _ => normal_cg(
                    self == Self::LeastNorm,
                    |out, x, adjoint| matrix.multiply(out, x, adjoint),
                    step,
                    &mut watch,
                ),
            })
        });
        let report = report.map_err(|error| match self {
            Self::Residual { .. } => error.advising(
                "this method needs a matrix whose Hermitian part is positive, which light quarks lose, and \
                 light staggered ones through the incomplete factors; take solver.method = \"cg-least-squares\"",
            ),
            _ => error,
        })?;
        let mut solution = source.zero_like();
        solution.assign(1.0, &x);
        Ok((solution, report, errors))
    }
}
