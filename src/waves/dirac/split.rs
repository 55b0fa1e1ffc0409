//! Fourier splitting. With a stretch the free motion goes axis by axis, as in section 4 of Wang, Pang,
//! Wu and Wang. The forward Euler step that Antoine and Lorin (2019) take for it is unstable at any
//! step, so it is the exact exponential here.

use super::absorber::{Absorber, LayerKind};
use super::equation::{Equation, pairs, spanned};
use super::hamiltonian::{Derivative, Hamiltonian};
use crate::initial::Initial;
use crate::model::{Stepper, Steps};
use crate::quantities::Quantities;
use crate::splitting::{Move, Part, Splitting};
use halocline_diagnostics::Result;
use halocline_kernels::SpinorFunction::Exponential;
use halocline_kernels::WaveKernels;
use halocline_sampling::scope::within_step;
use halocline_spectral::{Array, Axis, Grid, Stage, Stretch, apply_series};
use std::borrow::Cow;
use std::sync::Arc;

pub(super) struct SplitStep {
    hamiltonian: Hamiltonian,
    splitting: Splitting,
    step: f64,
    stretches: Option<[Option<Stretch>; 3]>,
}

impl SplitStep {
    /// The complex arrays that it holds at most: the spinor, its image for the energy, and the tables.
    pub fn arrays(equation: &Equation, axes: &[Axis]) -> f64 {
        2.0 * equation.components as f64 + equation.tabulated_arrays(axes)
    }

    pub fn new(
        grid: &Arc<Grid>,
        equation: &Equation,
        absorber: Option<&Absorber>,
        splitting: Splitting,
        step: f64,
    ) -> Self {
        let stretches = absorber
            .filter(|absorber| absorber.kind == LayerKind::Stretch)
            .map(|absorber| absorber.layer.stretches(&grid.axes));
        let free_rest = if stretches.is_some() { 0.0 } else { equation.free_rest() };
        Self {
            hamiltonian: Hamiltonian::new(grid, equation, Derivative::Pseudospectral, free_rest),
            splitting,
            step,
            stretches,
        }
    }

    /// `exp(-distance · α C ∂)`, which moves the two eigenspaces of `α` in opposite ways.
    fn transport<'a>(
        &'a self,
        axis: usize,
        stretch: Option<&'a Stretch>,
        distance: f64,
    ) -> Stage<'a> {
        let (differentiator, level) =
            (&self.hamiltonian.differentiators[axis], self.hamiltonian.grid.machine.level);
        Stage::on_all(axis, move |_, parts| {
            let generator = |line: &mut [_]| {
                differentiator.apply(1, line);
                stretch.iter().for_each(|stretch| f64::multiply(level, &stretch.factor, line));
            };
            for (a, b, phase) in pairs(parts.len(), axis) {
                let [upper, lower] =
                    parts.get_disjoint_mut([a, b]).expect("a pair has two components");
                upper.iter_mut().zip(&mut **lower).for_each(|(u, v)| {
                    (*u, *v) = ((*u + phase * *v) / 2.0, (*u - phase * *v) / 2.0)
                });
                for (line, sign) in [(&mut **upper, -1.0), (&mut **lower, 1.0)] {
                    apply_series(
                        level,
                        (&generator, differentiator.largest_square().sqrt()),
                        (sign * distance).into(),
                        line,
                    );
                }
                upper
                    .iter_mut()
                    .zip(&mut **lower)
                    .for_each(|(u, v)| (*u, *v) = (*u + *v, phase.conj() * (*u - *v)));
            }
        })
    }

    fn free(&self, time: f64) -> Vec<Stage<'_>> {
        let free = &self.hamiltonian.free;
        let Some(stretches) = &self.stretches else { return free.stages(Exponential(time)) };
        let mut moves: Vec<(usize, f64)> =
            spanned(&self.hamiltonian.grid.axes).map(|(axis, _)| (axis, 1.0)).collect();
        if let Some(last) = moves.pop_if(|_| self.splitting.order > 1) {
            let halves = || moves.iter().map(|&(axis, _)| (axis, 0.5));
            moves = halves().chain([last]).chain(halves().rev()).collect();
        }
        moves
            .into_iter()
            .map(|(axis, part)| {
                self.transport(axis, stretches[axis].as_ref(), free.speed * part * time)
            })
            .collect()
    }

    /// Makes some moves. `time` gives the time after so many steps.
    fn make(
        &self,
        state: &mut [Array],
        moves: impl Iterator<Item = Move>,
        time: impl Fn(f64) -> f64,
    ) {
        let stages = moves.flat_map(|next| match (next.part, next.weight * self.step) {
            (Part::Free, duration) => self.free(duration),
            (Part::Local, duration) => {
                vec![self.hamiltonian.local_stage(Exponential(duration), time(next.time))]
            }
        });
        self.hamiltonian.grid.sweep(state, &stages.collect::<Vec<_>>());
    }
}

impl Stepper for SplitStep {
    fn start(&self, initial: &Initial) -> Result<Vec<Array>> {
        self.hamiltonian.start(initial)
    }

    fn advance(&self, state: &mut Vec<Array>, steps: Steps) -> Result<()> {
        self.make(state, self.splitting.moves(steps.count), |part| steps.start + part * self.step);
        Ok(())
    }

    fn step_beside_break(&self, state: &mut Vec<Array>, step: Steps) -> Result<()> {
        let moves = self.splitting.within_step().moves(1);
        self.make(state, moves, |part| within_step(step.start, self.step, part));
        Ok(())
    }

    fn field<'a>(&self, state: &'a [Array], number: usize, _: f64) -> Cow<'a, Array> {
        Cow::Borrowed(&state[number])
    }

    fn quantities(&self, state: &[Array], time: f64) -> Quantities {
        self.hamiltonian.quantities(state, time)
    }
}
