//! Conjugate gradients for `(A†A + σ) x = b` with several shifts in one Krylov space (Jegerlehner, 1996),
//! in mixed precision.
//!
//! The smallest shift drives the iteration, and the residual of each other is `ζ` times its own. All solutions
//! and directions are built in full precision from the residuals, several iterations at a time, which saves
//! most of their memory traffic. A replacement of the residual mends the rounding errors of the smallest shift,
//! and most of those of its neighbours. The errors of the large shifts arise in the first iterations, so these
//! run in full precision. In the end each true residual is checked, and improved on if need be.

use super::cg::{AIM, cg_named};
use super::recurrence::{Recurrence, Step};
use super::refine::{ConvergenceCheck, SafeSource};
use super::{
    Assignment, Convert, Fused, Goal, Mixed, Normal, ONE, Operator, Report, Scaled, Vector,
    WithAdjoint,
};
use halocline_diagnostics::Result;

const METHOD: &str = "multi-shift CG";
/// The residuals that are kept between two updates of the solutions.
const WINDOW: usize = 10;
/// The vectors of full precision that a solve needs beside two for each shift.
pub const MULTI_SHIFT_VECTORS: usize = WINDOW + 5;
/// The last reduction of the residual, for which the rough precision is good enough.
const ROUGH_REDUCTION: f64 = 3e-7;
/// A shift is left alone this far below the tolerance. The rest is room for its rounding errors.
const SHIFTED_AIM: f64 = 0.7;

/// The system of one shift.
struct Shifted<V> {
    /// Its shift less the smallest.
    offset: f64,
    solution: V,
    direction: V,
    /// The present and the previous `ζ`; `None` once it has converged.
    zeta: Option<[f64; 2]>,
    /// What the solution lacks, and what the direction ought to be, as multiples of the stored direction
    /// and of each residual in the window. Both are empty when nothing more will change.
    solution_terms: Vec<f64>,
    direction_terms: Vec<f64>,
}

/// The systems of all shifts.
struct Family<V> {
    members: Vec<Shifted<V>>,
    window: Vec<V>,
    filled: usize,
    last_alpha: f64,
    last_beta: f64,
}

impl<V: Fused> Family<V> {
    fn new(offsets: impl Iterator<Item = f64>, like: &V) -> Self {
        let member = |offset| Shifted {
            offset,
            solution: like.zero_like(),
            direction: like.zero_like(),
            zeta: Some([1.0; 2]),
            solution_terms: vec![0.0],
            direction_terms: vec![0.0],
        };
        let window = (0..WINDOW).map(|_| like.zero_like()).collect();
        Self {
            members: offsets.map(member).collect(),
            window,
            filled: 0,
            last_alpha: 1.0,
            last_beta: 0.0,
        }
    }

    /// Adds the next residual to all directions.
    fn record<B: Scaled>(&mut self, recurrence: &Recurrence<B>)
    where
        V: Convert<B::Vector>,
    {
        if self.filled == WINDOW {
            self.update();
        }
        self.window[self.filled].assign(recurrence.unit, &recurrence.residual);
        self.filled += 1;
        for member in &mut self.members {
            if let Some([zeta, _]) = member.zeta {
                member.solution_terms.push(0.0);
                member.direction_terms.push(zeta);
            }
        }
    }

    /// Follows a step of the smallest shift. Others have converged with a residual below `enough`.
    fn advance(&mut self, &Step { alpha, beta, norm, .. }: &Step, enough: f64) {
        for member in &mut self.members {
            let Some([now, before]) = member.zeta else { continue };
            let ratio = before * self.last_alpha
                / (alpha * self.last_beta * (before - now)
                    + before * self.last_alpha * (1.0 + member.offset * alpha));
            for (x, p) in member.solution_terms.iter_mut().zip(&mut member.direction_terms) {
                *x += alpha * ratio * *p;
                *p *= beta * ratio * ratio;
            }
            let goes_on = member.offset == 0.0 || (now * ratio * norm).abs() > enough;
            member.zeta = goes_on.then_some([now * ratio, now]);
        }
        (self.last_alpha, self.last_beta) = (alpha, beta);
    }

    /// Drops the search directions.
    fn restart(&mut self) {
        self.members.iter_mut().for_each(|member| member.direction_terms.fill(0.0));
        self.last_beta = 0.0;
    }

    /// Brings the stored vectors up to date, and empties the window.
    fn update(&mut self) {
        let changing = self.members.iter_mut().filter(|member| !member.solution_terms.is_empty());
        let changing: Vec<&mut Shifted<V>> = changing.collect();
        let (first_residual, mut changed, mut assignments) =
            (2 * changing.len(), Vec::new(), Vec::new());
        for member in changing {
            let (x, p, goes_on) = (changed.len(), changed.len() + 1, member.zeta.is_some());
            let take = |factors: &mut Vec<f64>, next: f64| {
                let factors = std::mem::replace(factors, Vec::from_iter(goes_on.then_some(next)));
                factors.into_iter().zip([p].into_iter().chain(first_residual..))
            };
            let terms = take(&mut member.solution_terms, 0.0).chain([(1.0, x)]).collect();
            assignments.push(Assignment { target: x, terms });
            assignments.push(Assignment {
                target: p,
                terms: take(&mut member.direction_terms, 1.0).collect(),
            });
            changed.extend([&mut member.solution, &mut member.direction]);
        }
        let residuals: Vec<&V> = self.window[..std::mem::take(&mut self.filled)].iter().collect();
        V::assign_in_turn(&assignments, &mut changed, &residuals);
    }
}

/// The iteration that all shifts share.
struct Shared<'a, A: Operator> {
    /// With the smallest shift, which has the number `smallest`.
    exact: &'a A,
    smallest: usize,
    source: &'a SafeSource<'a, A::Vector>,
    tolerance: f64,
    family: Family<A::Vector>,
    check: ConvergenceCheck,
}

impl<A: Operator<Vector: Fused>> Shared<'_, A> {
    /// Iterates until the relative residual is below `pause`, or until the true one meets the goal, and tells
    /// whether that has.
    fn iterate<B: Scaled>(&mut self, recurrence: &mut Recurrence<B>, pause: f64) -> Result<bool>
    where
        A::Vector: Convert<B::Vector>,
        B::Vector: Fused + Convert<A::Vector>,
    {
        let Self { exact, smallest, source, tolerance, family, check } = self;
        loop {
            family.record(recurrence);
            let step = recurrence.step(None);
            family.advance(&step, SHIFTED_AIM * *tolerance * source.norm2.sqrt());
            let residual = source.relative(step.norm * step.norm);
            check.report.trace.push(residual);
            if step.is_due || residual <= AIM * *tolerance || check.iterations_left() == 0 {
                family.update();
                let true_residual = &mut family.window[0];
                exact.apply(true_residual, &family.members[*smallest].solution);
                let norm2 = true_residual.combine_norm2(-ONE, &[(ONE, &source.source)]);
                if check.accepts(source.relative(norm2))? {
                    return Ok(true);
                } else if !recurrence.replace(true_residual, norm2.sqrt()) {
                    family.restart();
                }
            }
            if residual < pause {
                return Ok(false);
            }
        }
    }
}

/// Shifts must not be negative. The report has the largest true residual.
pub fn multi_shift_cg<A: WithAdjoint, B: WithAdjoint>(
    Mixed { exact, rough }: &Mixed<A, B>,
    shifts: &[f64],
    goal: Goal,
    b: &A::Vector,
) -> Result<(Vec<A::Vector>, Report)>
where
    A::Vector: Fused + Convert<A::Vector> + Convert<B::Vector>,
    B::Vector: Fused + Convert<A::Vector>,
{
    let with_shift =
        |shift| Mixed { exact: Normal::new(exact, shift), rough: Normal::new(rough, shift) };
    let (source, mut check) = (&SafeSource::new(b, &mut []), ConvergenceCheck::new(METHOD, goal));
    let smallest = (0..shifts.len()).min_by(|&i, &j| shifts[i].total_cmp(&shifts[j]));
    let is_solved = check.accepts(source.relative(source.norm2))?;
    let Some(smallest) = smallest.filter(|_| !is_solved) else {
        return Ok((vec![b.zero_like(); shifts.len()], check.report));
    };
    let (operators, tolerance) = (with_shift(shifts[smallest]), goal.tolerance);
    let family = Family::new(shifts.iter().map(|shift| shift - shifts[smallest]), b);
    let mut shared = Shared { exact: &operators.exact, smallest, source, tolerance, family, check };
    let mut recurrence = Recurrence::new(&operators.exact);
    recurrence.replace(&*source.source, source.norm2.sqrt());
    if !shared.iterate(&mut recurrence, tolerance / ROUGH_REDUCTION)? {
        shared.iterate(&mut recurrence.continued(&operators.rough), 0.0)?;
    }
    let mut report = shared.check.report;
    let mut xs: Vec<_> = shared.family.members.into_iter().map(|member| member.solution).collect();
    let shared_iterations = report.iterations();
    for (k, (x, &shift)) in xs.iter_mut().zip(shifts).enumerate() {
        if k != smallest {
            let rest = Goal {
                max_iterations: goal.max_iterations.saturating_sub(shared_iterations),
                ..goal
            };
            let polished = cg_named((METHOD, rest), &with_shift(shift), x, &source.source)
                .map_err(|error| {
                    error.within(format_args!(
                        "shift {shift}, after {shared_iterations} shared iterations"
                    ))
                })?;
            report.residual = report.residual.max(polished.residual);
            report.trace.extend(polished.trace);
        }
        source.restore(x);
    }
    Ok((xs, report))
}
