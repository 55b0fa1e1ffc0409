//! A quark's operator on one gauge field, with the preconditioners that have been built for it.
//! In all methods `x` is the initial guess and the solution, and all are collective.

use super::{Gcr, Method, Solver};
use crate::dirac::{Operators, Quark, Schur, System, Whole};
use crate::gauge::GaugeField;
use crate::precondition::{BlockDirac, Multigrid, MultigridSettings};
use halocline_diagnostics::{Error, Result};
use halocline_lattice::{Field, Sites};
use halocline_linalg::{
    Convert, Correction, Goal, Operator, Report, Vector, bicgstab, cg, gcr, refine, refine_all,
};

/// Rounding errors keep CG on the squared operator from gaining much more than this in one go.
const CG_REDUCTION: f64 = 1e-9;
/// What a multigrid solve and its set-up cost, in iterations of BiCGStab.
const MULTIGRID_COST: [usize; 2] = [130, 700];

pub struct Inverter {
    pub operators: Operators,
    preconditioners: Preconditioners,
    pub last_method: &'static str,
    /// BiCGStab has failed on this operator, so the automatic choice no longer tries it.
    needs_cg: bool,
}

#[derive(Default)]
struct Preconditioners {
    blocks: Option<BlockDirac>,
    multigrid: Option<Multigrid>,
    /// The multigrid of an earlier operator, until it is brought up to date.
    heritage: Heritage,
}

/// What an operator leaves to one that differs a little.
#[derive(Default)]
pub struct Heritage {
    multigrid: Option<Multigrid>,
    /// Operators that it has served since its subspace was last improved.
    age: usize,
}

impl Heritage {
    fn multigrid(&mut self, blocks: &BlockDirac, settings: MultigridSettings) -> Multigrid {
        let Some(mut multigrid) = self.multigrid.take() else {
            return Multigrid::new(blocks, settings);
        };
        multigrid.follow(blocks);
        self.age = (self.age + 1) % settings.refresh_every;
        if self.age == 0 { multigrid.improved(blocks) } else { multigrid }
    }
}

impl Preconditioners {
    /// One cycle of GCR for each correction, whose fields may have the even sites alone.
    fn correct(
        &mut self,
        operators: &Operators,
        (settings, system): (Gcr, System),
        corrections: Vec<Correction<Field<f64>>>,
    ) -> Vec<Vec<f64>> {
        let blocks =
            &*self.blocks.get_or_insert_with(|| BlockDirac::new(operators, settings.block));
        let mut multigrid = settings.multigrid.map(|settings| {
            self.multigrid.get_or_insert_with(|| self.heritage.multigrid(blocks, settings))
        });
        let sources = corrections.iter().map(|step| {
            let mut source = blocks.spinor();
            source.assign(step.norm.recip(), step.residual);
            // On the even sites alone, the residual of the odd ones comes on top.
            let Goal { tolerance, max_iterations } = step.goal.rough();
            let margin = if step.residual.sites == Sites::All { 1.0 } else { 0.7 };
            (
                source,
                Goal {
                    tolerance: margin * tolerance,
                    max_iterations: max_iterations.min(settings.restart),
                },
            )
        });
        let schwarz = blocks.system(Some(system));
        let solved = gcr(sources, |residuals| match &mut multigrid {
            Some(multigrid) => multigrid.cycle(blocks, system, residuals),
            None => residuals
                .iter()
                .map(|residual| schwarz.smooth(settings.smoothing, None, residual))
                .collect(),
        });
        let add = |step: Correction<Field<f64>>, (solution, trace): (Field<f32>, Vec<f64>)| {
            let mut change = step.residual.zero_like();
            change.assign(step.norm, &solution);
            step.solution.add(1.0, &change);
            trace
        };
        corrections.into_iter().zip(solved).map(|(step, solved)| add(step, solved)).collect()
    }
}

fn name(settings: Gcr) -> &'static str {
    if settings.multigrid.is_some() { "multigrid" } else { "sap-gcr" }
}

impl Inverter {
    pub fn new(u: &GaugeField, quark: &Quark) -> Result<Self> {
        Ok(Self {
            operators: Operators::new(u, quark)?,
            preconditioners: Preconditioners::default(),
            last_method: "none",
            needs_cg: false,
        })
    }

    pub fn inheriting(mut self, heritage: Heritage) -> Self {
        self.preconditioners.heritage = heritage;
        self
    }

    pub fn into_heritage(self) -> Heritage {
        let Preconditioners { multigrid, heritage, .. } = self.preconditioners;
        Heritage { multigrid: multigrid.or(heritage.multigrid), ..heritage }
    }

    /// Tries `first`, and after a failure starts again from zero with `second`.
    fn with_fallback<R>(
        &mut self,
        xs: &mut [Field<f64>],
        [first, second]: [Solver; 2],
        solve: impl Fn(&mut Self, &Solver, &mut [Field<f64>]) -> Result<R>,
    ) -> Result<R> {
        match solve(self, &first, xs) {
            Err(Error::Failed(_)) => {
                xs.iter_mut().for_each(|x| *x = x.zero_like());
                solve(self, &second, xs)
            }
            outcome => outcome,
        }
    }

    /// Solves `(D̂ + iμγ₅) x = b`, or the equation of its adjoint.
    pub fn even_odd(
        &mut self,
        solver: &Solver,
        system: System,
        x: &mut Field<f64>,
        b: &Field<f64>,
    ) -> Result<Report> {
        let (operators, goal) = (&self.operators, solver.goal);
        match solver.method {
            Method::Auto(_) => {
                let [first, second] =
                    [if self.needs_cg { Method::Cg } else { Method::BiCgStab }, Method::Cg]
                        .map(|method| Solver { method, goal });
                let report = self.with_fallback(
                    std::slice::from_mut(x),
                    [first, second],
                    |this, solver, x| this.even_odd(solver, system, &mut x[0], b),
                );
                self.needs_cg = self.last_method == "cg";
                report
            }
            Method::BiCgStab => {
                self.last_method = "bicgstab";
                bicgstab(&operators.even_odd(system), goal, x, b)
            }
            Method::Gcr(settings) => {
                self.last_method = name(settings);
                refine(
                    (name(settings), goal),
                    &Schur::new(&operators.double, system),
                    x,
                    b,
                    |step| {
                        Ok(self
                            .preconditioners
                            .correct(operators, (settings, system), vec![step])
                            .remove(0))
                    },
                )
            }
            // With x = A†y, the residual of A A†y = b is that of A x = b.
            Method::Cg | Method::MultiShift | Method::Descent(_) => {
                self.last_method = "cg";
                refine(("cg", goal), &Schur::new(&operators.double, system), x, b, |step| {
                    let (adjoint, mut y, mut change) =
                        (operators.even_odd(system.adjoint()), b.zero_like(), b.zero_like());
                    let goal = Goal {
                        tolerance: (0.9 * step.goal.tolerance).max(CG_REDUCTION),
                        ..step.goal
                    };
                    let report = cg(&adjoint, goal, &mut y, step.residual)?;
                    adjoint.exact.apply(&mut change, &y);
                    step.solution.add(1.0, &change);
                    Ok(report.trace)
                })
            }
        }
    }

    /// Solves `A†A x = b` for `A = D̂ + iμγ₅`. Methods other than CG solve with `A†` and then with
    /// `A`, each to the tolerance.
    pub fn normal(
        &mut self,
        solver: &Solver,
        mu: f64,
        x: &mut Field<f64>,
        b: &Field<f64>,
    ) -> Result<Report> {
        let system = System { mu, adjoint: false };
        if solver.method == Method::Cg {
            return cg(&self.operators.even_odd(system), solver.goal, x, b);
        }
        let mut half_way = b.zero_like();
        if x.norm2() != 0.0 {
            Schur::new(&self.operators.double, system).apply(&mut half_way, x);
        }
        let first = self.even_odd(solver, system.adjoint(), &mut half_way, b)?;
        let second = self.even_odd(solver, system, x, &half_way)?;
        Ok(Report {
            residual: first.residual.max(second.residual),
            trace: [first.trace, second.trace].concat(),
        })
    }

    /// `D x = b` through the even-odd system, whose residual is that of the full one.
    fn through_even_sites(
        &mut self,
        solver: &Solver,
        adjoint: bool,
        x: &mut Field<f64>,
        b: &Field<f64>,
    ) -> Result<Report> {
        let dirac = self.operators.double.clone();
        refine(("the solver", solver.goal), &Whole(&dirac, adjoint), x, b, |step| {
            let (source, mut even, mut change) = (
                dirac.even_source(step.residual, adjoint),
                dirac.spinor(Sites::Even),
                dirac.zeros(),
            );
            let share = source.norm2().sqrt() / step.norm;
            let goal =
                Goal { tolerance: (0.95 * step.goal.tolerance / share).min(0.5), ..step.goal };
            let report = self.even_odd(
                &Solver { goal, ..*solver },
                System { mu: 0.0, adjoint },
                &mut even,
                &source,
            )?;
            change.insert(&even);
            dirac.odd_part(&even, Some(step.residual), adjoint, &mut change);
            step.solution.add(1.0, &change);
            Ok(report.trace.iter().map(|residual| share * residual).collect())
        })
    }

    /// `D⁻¹ b`, or `D†⁻¹ b`.
    pub fn solution(
        &mut self,
        solver: &Solver,
        adjoint: bool,
        b: &Field<f64>,
    ) -> Result<(Field<f64>, Report)> {
        let mut x = b.zero_like();
        let report = self.through_even_sites(solver, adjoint, &mut x, b)?;
        Ok((x, report))
    }

    /// Solves `D x = b` on all sites, for each source.
    pub fn full(
        &mut self,
        solver: &Solver,
        xs: &mut [Field<f64>],
        bs: &[Field<f64>],
    ) -> Result<Vec<Report>> {
        let with = |method| Solver { method, ..*solver };
        let mut reports = Vec::new();
        match solver.method {
            // Multigrid is set up once BiCGStab has cost as much as it would, for the first source.
            Method::Auto(Some(settings)) => {
                let Some(settings) = settings.fitted(self.operators.lattice.geometry()) else {
                    return self.full(&with(Method::Auto(None)), xs, bs);
                };
                if self.preconditioners.multigrid.is_none() {
                    let max_iterations = solver
                        .goal
                        .max_iterations
                        .min(MULTIGRID_COST[0] + MULTIGRID_COST[1] / bs.len());
                    let trial = Solver {
                        method: Method::BiCgStab,
                        goal: Goal { max_iterations, ..solver.goal },
                    };
                    if let Ok(first) = self.through_even_sites(&trial, false, &mut xs[0], &bs[0]) {
                        return Ok([
                            vec![first],
                            self.full(&with(Method::Auto(None)), &mut xs[1..], &bs[1..])?,
                        ]
                        .concat());
                    }
                    xs[0] = xs[0].zero_like();
                }
                return self.with_fallback(
                    xs,
                    [Method::Gcr(settings), Method::Cg].map(with),
                    |this, solver, xs| this.full(solver, xs, bs),
                );
            }
            Method::Gcr(settings) => {
                self.last_method = name(settings);
                for (xs, bs) in xs.chunks_mut(settings.columns).zip(bs.chunks(settings.columns)) {
                    reports.extend(refine_all(
                        (name(settings), solver.goal),
                        &*self.operators.double,
                        xs,
                        bs,
                        |corrections| {
                            Ok(self.preconditioners.correct(
                                &self.operators,
                                (settings, System::PLAIN),
                                corrections,
                            ))
                        },
                    )?);
                }
            }
            _ => {
                for (x, b) in xs.iter_mut().zip(bs) {
                    reports.push(self.through_even_sites(solver, false, x, b)?);
                }
            }
        }
        Ok(reports)
    }
}
