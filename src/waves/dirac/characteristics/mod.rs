//! Split characteristics, by Fillion-Gourdeau, Lorin and Bandrauk (2012).
//!
//! The transport along one axis, `ψ_t = -c α ∂ψ`, is exact when light crosses whole cells, (22) to (24):
//!
//! `ψ(x) ← ½ (1 + α) ψ(x - cτ) + ½ (1 - α) ψ(x + cτ)`.
//!
//! A step is a sequence of such [`shifts`] and the local step (25), the exponential of the mass and the
//! potentials. Beyond a Dirichlet end the field is zero. `passes` and `strips` take them through memory.

mod passes;
mod strips;

use super::equation::{Equation, apply_local, is_zero, spanned};
use crate::clock::whole_steps;
use crate::initial::Initial;
use crate::model::{Stepper, Steps};
use crate::quantities::{Quantities, Quantity};
use crate::spinor::{LocalPart, unknowns};
use halocline_diagnostics::{Error, Result};
use halocline_kernels::SpinorFunction::Exponential;
use halocline_linalg::{C64, Vector};
use halocline_sampling::sampler::Coefficient;
use halocline_sampling::scope::mean_over_step;
use halocline_spectral::{Array, Axis, Grid, Line};
use std::borrow::Cow;
use std::sync::Arc;

#[derive(Clone, Copy)]
pub(crate) struct Shift {
    axis: usize,
    cells: usize,
}

/// The distance that light must cover a whole number of times in a step, along some axis.
pub(crate) struct Unit {
    axis: &'static str,
    distance: f64,
}

impl Unit {
    pub fn explained(&self, speed: f64) -> String {
        format!(
            "each shift along {} must be a whole number of cells, so the step must be a multiple of {:?}",
            self.axis,
            self.distance / speed
        )
    }
}

/// The shifts before the local step, when light covers this distance in a step: (10) to (12), or the
/// first four stages of (34).
pub(crate) fn shifts(
    axes: &[Axis],
    order: i32,
    distance: f64,
) -> std::result::Result<Vec<Shift>, Unit> {
    let numbers: Vec<usize> = spanned(axes).map(|(number, _)| number).collect();
    let parts = match (order, &numbers[..]) {
        (2, [_, _, _]) => vec![(0, 4.0), (1, 2.0), (0, 4.0), (2, 2.0)],
        _ => numbers.iter().map(|&axis| (axis, f64::from(order))).collect(),
    };
    let shift = |(axis, parts): (usize, f64)| {
        let unit = parts * axes[axis].spacing();
        whole_steps(distance, unit)
            .filter(|&cells| cells > 0)
            .map(|cells| Shift { axis, cells: cells as usize })
            .ok_or(Unit { axis: axes[axis].name, distance: unit })
    };
    parts.into_iter().map(shift).collect()
}

/// A local step of a constant mass and a scalar potential alone, which multiplies each component by a phase.
struct DiagonalStep {
    /// Those of the upper and the lower components, from the mass and a constant potential.
    factors: [C64; 2],
    /// The potential, unless it is constant.
    potential: Option<Coefficient>,
}

pub(super) struct Characteristics {
    grid: Arc<Grid>,
    components: usize,
    /// The shifts of a step, in one pass, or for the second order in two that mirror each other. The local
    /// step ends the first pass.
    passes: Vec<Vec<Shift>>,
    local: LocalPart,
    /// The local step in its quicker form, where it has one.
    diagonal: Option<DiagonalStep>,
    step: f64,
}

impl Characteristics {
    /// The complex arrays that it holds at most: the old and the new spinor, and the tables.
    pub fn arrays(equation: &Equation, axes: &[Axis]) -> f64 {
        2.0 * equation.components as f64 + equation.tabulated_arrays(axes)
    }

    pub fn new(grid: &Arc<Grid>, equation: &Equation, order: i32, step: f64) -> Result<Self> {
        let halved = |unit: Unit| {
            Error::Input(format!(
                "time.error_estimate: it halves the step, but {}",
                unit.explained(equation.speed)
            ))
        };
        let first = shifts(&grid.axes, order, equation.speed * step).map_err(halved)?;
        let second =
            Some(first.iter().rev().copied().collect()).filter(|_| order == 2 && !first.is_empty());
        let terms = equation.terms(0.0).map(|term| mean_over_step(&term, step, 1.0 / 6.0));
        let (local, [potential, vector @ .., rest]) = (LocalPart::new(grid, &terms), &terms);
        let is_diagonal = grid.dimension == 3
            && equation.is_linear()
            && vector.iter().all(is_zero)
            && is_zero(&equation.absorber);
        let diagonal = rest.value().filter(|_| is_diagonal).map(|rest| {
            let factors = [rest, -rest].map(|rest| {
                (-C64::I * step * (potential.value().unwrap_or_default() + rest)).exp()
            });
            let potential = potential.value().is_none().then(|| Coefficient::new(grid, potential));
            DiagonalStep { factors, potential }
        });
        Ok(Self {
            grid: grid.clone(),
            components: equation.components,
            passes: [first].into_iter().chain(second).collect(),
            local,
            diagonal,
            step,
        })
    }

    /// The local step at a time, if one is given, and the walls.
    fn finish(&self, row: Line, time: Option<f64>, parts: &mut [&mut [C64]]) {
        time.iter().for_each(|&time| {
            apply_local(&self.local, &self.grid, row, Exponential(self.step), time, parts)
        });
        parts.iter_mut().for_each(|part| self.grid.clear_walls(row, [0; 3], part));
    }
}

impl Stepper for Characteristics {
    fn start(&self, initial: &Initial) -> Result<Vec<Array>> {
        unknowns(self.components)
            .map(|unknown| initial.field(&self.grid, &unknown.name, 0.0))
            .collect()
    }

    fn advance(&self, state: &mut Vec<Array>, steps: Steps) -> Result<()> {
        let mut other: Vec<Array> = state
            .iter()
            .map(|part| Array::overwritten(&self.grid, part.width, |_, _| ()))
            .collect();
        for (number, (k, shifts)) in (0..steps.count)
            .flat_map(|number| self.passes.iter().enumerate().map(move |pass| (number, pass)))
        {
            self.pass(
                state,
                &mut other,
                shifts,
                (k == 0).then_some(steps.start + (number as f64 + 0.5) * self.step),
            );
            std::mem::swap(state, &mut other);
        }
        Ok(())
    }

    fn field<'a>(&self, state: &'a [Array], number: usize, _: f64) -> Cow<'a, Array> {
        Cow::Borrowed(&state[number])
    }

    fn quantities(&self, state: &[Array], _: f64) -> Quantities {
        [(Quantity::Mass, state.iter().map(Array::norm2).sum())].into()
    }
}
