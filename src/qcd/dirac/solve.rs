//! The Dirac equation in its forms, by the method that the input chooses. In all functions `x` is
//! the initial guess and the solution, and all are collective.

use super::{Operators, Schur};
use crate::error::Result;
use crate::lattice::{Field, Sites};
use crate::linalg::{Goal, Mixed, Operator, Report, Vector, bicgstab, cg, refine};
use crate::run::input::{Bound, Section};

/// Rounding errors keep CG on the squared operator from gaining much more than this in one go.
const CG_REDUCTION: f64 = 1e-9;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    Cg,
    BiCgStab,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Solver {
    pub method: Method,
    pub goal: Goal,
}

type EvenOdd<'a> = Mixed<Schur<'a, f64>, Schur<'a, f32>>;

impl Operators {
    fn even_odd(&self, mu: f64, adjoint: bool) -> EvenOdd<'_> {
        Mixed {
            exact: Schur::new(&self.double, mu, adjoint),
            rough: Schur::new(&self.single, mu, adjoint),
        }
    }
}

impl Solver {
    pub const KEYS: [&str; 3] = ["method", "tolerance", "max_iterations"];
    pub const TOLERANCES: Bound = Bound::Within(1e-16, 0.1);

    pub fn new(method: Method, goal: Goal) -> Self {
        Self { method, goal }
    }

    pub fn read(section: &Section) -> Result<Self> {
        let method = section.choice(
            "method",
            Some("cg"),
            &[("cg", Method::Cg), ("bicgstab", Method::BiCgStab)],
        )?;
        let tolerance = section.number("tolerance", Some(1e-11), Self::TOLERANCES)?;
        let max_iterations = section.count("max_iterations", Some(20_000), 1..=100_000_000)?;
        section.adjustable(&["max_iterations"]);
        Ok(Self::new(method, Goal { tolerance, max_iterations }))
    }

    pub fn to(&self, tolerance: f64) -> Self {
        Self { goal: Goal { tolerance, ..self.goal }, ..*self }
    }

    /// Solves `(D̂ + iμγ₅) x = b`, or the equation of its adjoint.
    pub fn even_odd(
        &self,
        operators: &Operators,
        (mu, adjoint): (f64, bool),
        x: &mut Field<f64>,
        b: &Field<f64>,
    ) -> Result<Report> {
        let system = operators.even_odd(mu, adjoint);
        match self.method {
            Method::BiCgStab => bicgstab(&system, self.goal, x, b),
            // With x = A†y, the residual of A A†y = b is that of A x = b.
            Method::Cg => refine(("CG", self.goal), &system.exact, x, b, |x, r, _, goal| {
                let (adjoint, mut y, mut step) =
                    (operators.even_odd(mu, !adjoint), r.zero_like(), r.zero_like());
                let goal = Goal { tolerance: (0.9 * goal.tolerance).max(CG_REDUCTION), ..goal };
                let report = cg(&adjoint, goal, &mut y, r)?;
                adjoint.exact.apply(&mut step, &y);
                x.add(1.0, &step);
                Ok(report.iterations)
            }),
        }
    }

    /// Solves `A†A x = b` for `A = D̂ + iμγ₅`. Methods other than CG solve with `A†` and then with
    /// `A`, each to the tolerance.
    pub fn normal(
        &self,
        operators: &Operators,
        mu: f64,
        x: &mut Field<f64>,
        b: &Field<f64>,
    ) -> Result<Report> {
        if self.method == Method::Cg {
            return cg(&operators.even_odd(mu, false), self.goal, x, b);
        }
        let mut half_way = b.zero_like();
        if x.norm2() != 0.0 {
            Schur::new(&operators.double, mu, false).apply(&mut half_way, x);
        }
        let first = self.even_odd(operators, (mu, true), &mut half_way, b)?;
        let second = self.even_odd(operators, (mu, false), x, &half_way)?;
        Ok(Report {
            iterations: first.iterations + second.iterations,
            residual: first.residual.max(second.residual),
        })
    }

    /// Solves `D x = b` on all sites.
    pub fn full(
        &self,
        operators: &Operators,
        x: &mut Field<f64>,
        b: &Field<f64>,
    ) -> Result<Report> {
        let dirac = &operators.double;
        refine(("the solver", self.goal), dirac, x, b, |x, r, norm, goal| {
            let (source, mut step) = (dirac.even_source(r), dirac.zeros());
            // The residual of the even-odd system is that of the full one.
            let tolerance = (0.95 * goal.tolerance * norm / source.norm2().sqrt()).min(0.5);
            let mut even = dirac.spinor(Sites::Even);
            let inner = Self { goal: Goal { tolerance, ..goal }, ..*self };
            let report = inner.even_odd(operators, (0.0, false), &mut even, &source)?;
            step.insert(&even);
            dirac.odd_part(&even, Some(r), false, &mut step);
            x.add(1.0, &step);
            Ok(report.iterations)
        })
    }
}
