//! The four rules in time of Feng and Yin, (2.14) to (2.17) and (2.25) to (2.28).
//!
//! Each has an implicit part `P` and an explicit part `Q`. The mean `w` of the new level and the
//! oldest one solves `(1 + iτP) w = oldest - iτQ ψ`, where `τ` is half their distance in time. A state
//! has the present level, and for a rule of three levels the one before.

use super::equation::Equation;
use super::hamiltonian::{Derivative, Hamiltonian};
use crate::initial::Initial;
use crate::model::{Stepper, Steps};
use crate::quantities::Quantities;
use crate::spinor::FreePart;
use halocline_diagnostics::{Error, Result};
use halocline_kernels::SpinorFunction::{Inverse, Linear};
use halocline_linalg::{C64, Goal, ONE, Vector, gcr};
use halocline_spectral::{Array, Axis, Differences, Grid, Modes};
use std::borrow::Cow;
use std::sync::Arc;

/// The relative residual that ends a solve. The mass is conserved to about this in each step.
const TOLERANCE: f64 = 1e-15;
const ITERATIONS_IN_A_ROUND: usize = 8;
const MOST_ROUNDS: usize = 500;

type Spinor = Vec<Array>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rule {
    CrankNicolson,
    /// The mass and the potentials are implicit.
    ImplicitLocal,
    /// The derivatives and the mass are.
    ImplicitFree,
    LeapFrog,
}

pub(super) struct Levels {
    hamiltonian: Hamiltonian,
    rule: Rule,
    derivative: Derivative,
    step: f64,
}

impl Levels {
    /// The complex arrays that it holds at most: its levels, what a solve needs, and the tables of each copy of the grid.
    pub fn arrays(equation: &Equation, axes: &[Axis], rule: Rule, derivative: Derivative) -> f64 {
        let is_spectral = derivative == Derivative::Spectral;
        let is_iterative =
            rule == Rule::CrankNicolson || rule == Rule::ImplicitLocal && is_spectral;
        let copies = if is_spectral { 2f64.powi(axes.len() as i32) } else { 1.0 };
        equation.components as f64 * if is_iterative { 24.0 } else { 5.0 }
            + copies * equation.tabulated_arrays(axes)
    }

    pub fn new(
        grid: &Arc<Grid>,
        equation: &Equation,
        rule: Rule,
        derivative: Derivative,
        step: f64,
    ) -> Self {
        let free_rest = if rule == Rule::ImplicitLocal { 0.0 } else { equation.free_rest() };
        Self {
            hamiltonian: Hamiltonian::new(grid, equation, derivative, free_rest),
            rule,
            derivative,
            step,
        }
    }

    /// Solves `(M⁻¹ + iτL) w = b` for the local part `L`, as `(1 + iτLM) y = b` with `w = M y`.
    fn solve(
        &self,
        tau: f64,
        time: f64,
        inverse: impl Fn(Spinor) -> Spinor,
        b: &Spinor,
    ) -> Result<Spinor> {
        let apply = |y: &Spinor| {
            let w = inverse(y.clone());
            let mut image = self.hamiltonian.local_applied(&w, time);
            image.combine(C64::I * tau, &[(ONE, y)]);
            (w, image)
        };
        let (mut y, norm, mut before) = (b.clone(), b.norm2().sqrt(), f64::INFINITY);
        for _ in 0..MOST_ROUNDS {
            let (w, mut residual) = apply(&y);
            let size = residual.combine_norm2(-ONE, &[(ONE, b)]).sqrt();
            // A field that is no longer finite is for the caller to report.
            if size <= TOLERANCE * norm
                || size.is_nan()
                || size > before / 2.0 && size < 100.0 * TOLERANCE * norm
            {
                return Ok(w);
            }
            let goal = Goal {
                tolerance: 0.1 * TOLERANCE * norm / size,
                max_iterations: ITERATIONS_IN_A_ROUND,
            };
            y.add(
                1.0,
                &gcr([(residual, goal)], |residuals| {
                    vec![[residuals[0].clone(), apply(residuals[0]).1]]
                })[0]
                    .0,
            );
            before = size;
        }
        Err(Error::Failed(format!(
            "the implicit step does not converge: its residual stays at {:.1e}; take a smaller time.step",
            before / norm
        )))
    }

    /// Taylor's series (2.19), with the spectral derivative whatever the scheme's.
    fn first_step(&self, psi: &Spinor, time: f64) -> Spinor {
        let hamiltonian = &self.hamiltonian;
        let free = FreePart {
            modes: Modes::new(&hamiltonian.grid, &hamiltonian.grid.axes, Differences::Spectral),
            ..hamiltonian.free
        };
        let (mut next, factor) =
            (hamiltonian.swept(psi.clone(), &free.stages(Linear)), -C64::I * self.step);
        next.combine(factor, &[(factor, &hamiltonian.local_applied(psi, time)), (ONE, psi)]);
        next
    }

    /// The mean of the new level and the oldest.
    fn mean(&self, psi: &Spinor, oldest: &Spinor, time: f64) -> Result<Spinor> {
        let (hamiltonian, tau) = (&self.hamiltonian, self.step);
        let free =
            |function, psi: Spinor| hamiltonian.swept(psi, &hamiltonian.free.stages(function));
        let source = |mut explicit: Spinor| {
            explicit.combine(-C64::I * tau, &[(ONE, oldest)]);
            explicit
        };
        Ok(match (self.rule, self.derivative) {
            (Rule::CrankNicolson, _) => {
                self.solve(tau / 2.0, time + tau / 2.0, |y| free(Inverse(tau / 2.0), y), psi)?
            }
            (Rule::ImplicitLocal, Derivative::Spectral) => {
                self.solve(tau, time, |y| y, &source(free(Linear, psi.clone())))?
            }
            (Rule::ImplicitLocal, _) => hamiltonian.swept(
                source(free(Linear, psi.clone())),
                &[hamiltonian.local_stage(Inverse(tau), time)],
            ),
            (Rule::ImplicitFree, _) => {
                free(Inverse(tau), source(hamiltonian.local_applied(psi, time)))
            }
            (Rule::LeapFrog, _) => {
                let mut image = free(Linear, psi.clone());
                image.add(1.0, &hamiltonian.local_applied(psi, time));
                source(image)
            }
        })
    }
}

impl Stepper for Levels {
    fn start(&self, initial: &Initial) -> Result<Vec<Array>> {
        self.hamiltonian.start(initial)
    }

    fn advance(&self, psi: &mut Vec<Array>, steps: Steps) -> Result<()> {
        let (mut before, has_three) =
            (psi.split_off(self.hamiltonian.components), self.rule != Rule::CrankNicolson);
        for number in 0..steps.count {
            let oldest = if has_three { &before } else { &*psi };
            let next = if oldest.is_empty() {
                self.first_step(psi, steps.start)
            } else {
                let mut next = self.mean(psi, oldest, steps.start + number as f64 * self.step)?;
                next.combine(2.0 * ONE, &[(-ONE, oldest)]);
                next
            };
            before = Some(std::mem::replace(psi, next)).filter(|_| has_three).unwrap_or_default();
        }
        psi.append(&mut before);
        Ok(())
    }

    fn at_one_time(&self, state: &[Array], _: f64) -> Vec<Array> {
        state[..self.hamiltonian.components].to_vec()
    }

    fn field<'a>(&self, state: &'a [Array], number: usize, _: f64) -> Cow<'a, Array> {
        Cow::Borrowed(&state[number])
    }

    fn quantities(&self, state: &[Array], time: f64) -> Quantities {
        self.hamiltonian.quantities(state, time)
    }
}
