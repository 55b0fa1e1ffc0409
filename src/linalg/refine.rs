//! What all solvers share: the goal, the verdict on a true residual, and iterative refinement.

use super::{ONE, Operator, Vector};
use halocline_diagnostics::{Error, Result};
use std::borrow::Cow;

/// Checks of the true residual in a row that may fail to improve on the best one.
const PATIENCE: usize = 4;
/// The most that one solve in single precision is asked to gain.
const ROUGH_REDUCTION: f64 = 3e-6;

#[derive(Clone, Copy, Debug)]
pub struct Goal {
    /// For `|b - A x| / |b|`.
    pub tolerance: f64,
    pub max_iterations: usize,
}

impl Goal {
    /// The next part of this goal for single precision. What is left is spread evenly over the
    /// restarts that it will take.
    pub fn rough(self) -> Self {
        let wanted = 0.9 * self.tolerance;
        Self { tolerance: wanted.powf(1.0 / (wanted.ln() / ROUGH_REDUCTION.ln()).ceil()), ..self }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Report {
    /// The true relative residual.
    pub residual: f64,
    /// The relative residual after each iteration, as the method estimates it.
    pub trace: Vec<f64>,
}

impl Report {
    pub fn iterations(&self) -> usize {
        self.trace.len()
    }
}

/// Judges the true residuals of one solve.
pub(super) struct ConvergenceCheck {
    method: &'static str,
    goal: Goal,
    best: f64,
    setbacks: usize,
    pub report: Report,
}

impl ConvergenceCheck {
    pub fn new(method: &'static str, goal: Goal) -> Self {
        Self { method, goal, best: f64::INFINITY, setbacks: 0, report: Report::default() }
    }

    pub fn iterations_left(&self) -> usize {
        self.goal.max_iterations.saturating_sub(self.report.iterations())
    }

    /// Whether this true relative residual ends the solve.
    pub fn accepts(&mut self, residual: f64) -> Result<bool> {
        self.report.residual = residual;
        self.setbacks = if residual < 0.99 * self.best { 0 } else { self.setbacks + 1 };
        self.best = self.best.min(residual);
        let (method, iterations, tolerance) =
            (self.method, self.report.iterations(), self.goal.tolerance);
        let short =
            format_args!("at the residual {residual:.1e}, short of the tolerance {tolerance:.1e}");
        let cause = if residual <= tolerance {
            return Ok(true);
        } else if !residual.is_finite() {
            format!("met NaN or infinity after {iterations} iterations")
        } else if self.iterations_left() == 0 {
            format!("used up its {iterations} iterations {short}")
        } else if self.setbacks >= PATIENCE {
            format!("stagnated or broke down after {iterations} iterations {short}")
        } else {
            return Ok(false);
        };
        Err(Error::Failed(format!("{method} {cause}")))
    }
}

/// A source whose squared norm is safely inside the range of `f64`, or zero.
pub(super) struct SafeSource<'a, V: Vector> {
    pub source: Cow<'a, V>,
    pub norm2: f64,
    /// A power of two, so that scaling is exact.
    scale: f64,
}

impl<'a, V: Vector> SafeSource<'a, V> {
    /// Scales the initial guesses alike, or clears them if the source is zero.
    pub fn new(b: &'a V, guesses: &mut [V]) -> Self {
        let norm2 = b.norm2();
        if (1e-200..1e200).contains(&norm2) {
            return Self { source: Cow::Borrowed(b), norm2, scale: 1.0 };
        }
        // A norm that overflowed is NaN.
        let (scale, mut source) = (2f64.powi(if norm2 < 1.0 { 600 } else { -600 }), b.clone());
        let norm2 = source.combine_norm2(scale.into(), &[]);
        guesses
            .iter_mut()
            .for_each(|x| x.combine(if norm2 == 0.0 { 0.0 } else { scale }.into(), &[]));
        Self { source: Cow::Owned(source), norm2, scale }
    }

    pub fn relative(&self, norm2: f64) -> f64 {
        if self.norm2 == 0.0 { 0.0 } else { (norm2 / self.norm2).sqrt() }
    }

    /// Brings a solution back to the scale of the source that was given.
    pub fn restore(&self, x: &mut V) {
        if self.scale != 1.0 {
            x.combine(self.scale.recip().into(), &[]);
        }
    }
}

/// A request to add an approximation of `A⁻¹ residual` to `solution`. The answer is the trace of
/// the iterations that it took, relative to `norm`.
pub struct Correction<'a, V> {
    pub solution: &'a mut V,
    pub residual: &'a V,
    pub norm: f64,
    pub goal: Goal,
}

/// Solves `A x = b` for several sources side by side, by corrections until each true residual meets
/// the goal. `xs` are the initial guesses and the solutions.
pub fn refine_all<A: Operator>(
    (method, goal): (&'static str, Goal),
    operator: &A,
    xs: &mut [A::Vector],
    bs: &[A::Vector],
    mut correct: impl FnMut(Vec<Correction<A::Vector>>) -> Result<Vec<Vec<f64>>>,
) -> Result<Vec<Report>> {
    let sources: Vec<_> =
        bs.iter().zip(xs.chunks_mut(1)).map(|(b, x)| SafeSource::new(b, x)).collect();
    let mut residuals: Vec<_> =
        sources.iter().map(|scaled| scaled.source.as_ref().clone()).collect();
    let mut checks: Vec<_> = bs.iter().map(|_| ConvergenceCheck::new(method, goal)).collect();
    let (mut open, mut started): (Vec<bool>, _) = (vec![true; bs.len()], false);
    loop {
        let mut corrections = Vec::new();
        for (k, (x, r)) in xs.iter_mut().zip(&mut residuals).enumerate() {
            if !open[k] {
                continue;
            }
            let mut norm2 = sources[k].norm2;
            if started || x.norm2() != 0.0 {
                operator.apply(r, x);
                norm2 = r.combine_norm2(-ONE, &[(ONE, &sources[k].source)]);
            }
            let residual = sources[k].relative(norm2);
            open[k] = !checks[k].accepts(residual)?;
            if open[k] {
                let rest = Goal {
                    tolerance: goal.tolerance / residual,
                    max_iterations: checks[k].iterations_left(),
                };
                corrections.push(Correction {
                    solution: x,
                    residual: r,
                    norm: norm2.sqrt(),
                    goal: rest,
                });
            } else {
                sources[k].restore(x);
            }
        }
        if corrections.is_empty() {
            return Ok(checks.into_iter().map(|check| check.report).collect());
        }
        let reports =
            checks.iter_mut().zip(&open).filter(|pair| *pair.1).map(|pair| &mut pair.0.report);
        for (report, trace) in reports.zip(correct(corrections)?) {
            report.trace.extend(trace.iter().map(|gain| gain * report.residual));
        }
        started = true;
    }
}

/// [`refine_all`] for one source.
pub fn refine<A: Operator>(
    aim: (&'static str, Goal),
    operator: &A,
    x: &mut A::Vector,
    b: &A::Vector,
    mut correct: impl FnMut(Correction<A::Vector>) -> Result<Vec<f64>>,
) -> Result<Report> {
    let (xs, bs) = (std::slice::from_mut(x), std::slice::from_ref(b));
    Ok(refine_all(aim, operator, xs, bs, |all| all.into_iter().map(&mut correct).collect())?
        .remove(0))
}
