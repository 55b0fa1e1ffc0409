//! The coefficients with which one sheet is updated. Equation numbers are those of Pötz (2017).

use super::Half;
use super::diagonal::Diagonal;
use super::sheets::{Coupling, Sheet, Sheets};
use crate::dirac::equation::{Equation, alpha, is_zero};
use halocline_formula::Formula;
use halocline_linalg::C64;
use halocline_sampling::sampler::Coefficient;
use halocline_sampling::scope::{TIME, later};
use halocline_spectral::{Axis, Basis, Grid};
use std::sync::Arc;

/// How the vector potential enters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Links {
    /// The phases (28) and (29), at the time of each half step.
    DoubleUpdate,
    /// The same for both half steps, which is of first order in time.
    SingleUpdate,
    /// Either, for a potential that does not depend on time.
    Static,
    /// Their linear part at the site, (35) to (38).
    SlowlyVarying,
    /// The double update, with `V` in the phases (27) too.
    Schwinger,
    /// The state is the spinor (7) in the gauge without a vector potential. Only the links across
    /// the ends of a periodic axis have a phase, which is the flux through that ring.
    Formal,
}

/// A derivative, or along an axis that the grid does not span, `-iA`.
pub(super) struct Term {
    /// The axis of a derivative.
    pub along: Option<usize>,
    /// The distances in cells to the neighbours ahead and behind.
    pub offsets: [[isize; 3]; 2],
    /// The sheet that it reads, by its number within the other half.
    pub partner: usize,
    /// The factor of the difference, `-cα/h`, for a step of unit length.
    pub factor: C64,
    /// The phases of the links to the neighbours ahead and behind; `None` without a vector potential.
    pub links: Option<[Coefficient; 2]>,
}

pub(super) struct Site {
    pub half: Half,
    pub parity: [usize; 3],
    pub diagonal: Diagonal,
    pub terms: Vec<Term>,
    /// With Schwinger's links: the diagonal without the real `V`, and the phases that carry `V` before and after it.
    pub timelike: Option<[Coefficient; 3]>,
}

/// A formula so many half cells beyond the nodes. A site gets the same coordinates from whichever side
/// it is reached, also across the boundary, or a jump of the formula would break the conservation law.
/// A point beyond a wall is taken on the wall.
pub(super) fn at_half_cells(formula: &Formula, axes: &[Axis], offsets: [isize; 3]) -> Formula {
    formula.substituted(|input| {
        let (axis, constant) =
            (axes.get(input).filter(|axis| axis.points > 1)?, |x: f64| Formula::constant(x));
        let period = 2.0 * axis.points as f64;
        let index = Formula::input(input)
            .plus(&constant(-axis.from))
            .scaled(period / axis.length())
            .plus(&constant(offsets[input] as f64 + 0.5))
            .call("floor");
        let index = if axis.basis == Basis::Sine {
            // |a| - |a - p| + p is twice a, clamped between 0 and p.
            let beyond = index.plus(&constant(-period)).call("abs").scaled(-1.0);
            index.call("abs").plus(&beyond).plus(&constant(period)).scaled(0.5)
        } else {
            index.plus(
                &index.plus(&constant(0.5)).scaled(period.recip()).call("floor").scaled(-period),
            )
        };
        Some(
            index
                .scaled(-1.0)
                .plus(&constant(period))
                .scaled(axis.from)
                .plus(&index.scaled(axis.to))
                .over(&constant(period)),
        )
    })
}

/// The phase (42) of a vector potential that is the same everywhere.
pub(super) fn formal_phase(equation: &Equation, axes: &[Axis]) -> Formula {
    let along = |(k, axis): (usize, &Axis)| {
        equation.potentials.vector[k].times(&Formula::input(k).plus(&Formula::constant(-axis.from)))
    };
    axes.iter()
        .enumerate()
        .filter(|(_, axis)| axis.points > 1)
        .map(along)
        .fold(Formula::constant(0.0), |sum, part| sum.plus(&part))
}

impl Site {
    /// `axes` are those of space.
    pub fn new(
        grid: &Arc<Grid>,
        equation: &Equation,
        axes: &[Axis],
        sheets: &Sheets,
        sheet: Sheet,
        links: Links,
        step: f64,
    ) -> Self {
        let near = |formula: &Formula, axis: usize, side: isize| {
            at_half_cells(
                formula,
                axes,
                [0, 1, 2].map(|k| sheet.parity[k] as isize + if k == axis { side } else { 0 }),
            )
        };
        let (here, coefficient) = (
            |formula: &Formula| near(formula, 0, 0),
            |formula: Formula| Coefficient::new(grid, &formula),
        );
        let term = |&coupling: &Coupling| {
            let Coupling { axis, is_spanned } = coupling;
            let (mut vector, h) = (
                equation.potentials.vector[axis].clone(),
                if is_spanned { axes[axis].spacing() } else { 1.0 },
            );
            if links == Links::SingleUpdate && vector.uses(TIME) {
                vector = vector.plus(&later(&vector, step / 2.0)).scaled(0.5);
            }
            let link = |side: isize| match links {
                _ if !is_spanned => here(&vector).scaled(-C64::I * side as f64 / 2.0),
                Links::Formal => {
                    let place = Formula::input(axis);
                    let leap = near(&place, axis, side).plus(&here(&place).scaled(-1.0));
                    let turns = leap
                        .scaled(axes[axis].length().recip())
                        .plus(&Formula::constant(0.5))
                        .call("floor");
                    vector.times(&turns).scaled(C64::I * axes[axis].length()).call("exp")
                }
                Links::SlowlyVarying => here(&vector)
                    .scaled(-C64::I * h * side as f64 / 2.0)
                    .plus(&Formula::constant(1.0)),
                _ => here(&vector)
                    .plus(&near(&vector, axis, side))
                    .scaled(-C64::I * h * side as f64 / 4.0)
                    .call("exp"),
            };
            let partner = sheets
                .list
                .iter()
                .position(|&other| other == sheets.neighbour(sheet, coupling))
                .unwrap_or_default();
            Term {
                along: is_spanned.then_some(axis),
                offsets: [1, -1].map(|side| {
                    [0, 1, 2].map(|k| {
                        if k == axis && is_spanned {
                            (sheet.parity[axis] as isize + side).div_euclid(2)
                        } else {
                            0
                        }
                    })
                }),
                partner: partner % (sheets.list.len() / 2),
                factor: -equation.speed / h * alpha(equation.components, axis, sheet.component).1,
                links: (!(is_zero(&vector)
                    || is_spanned && links == Links::Formal && axes[axis].basis != Basis::Fourier))
                    .then(|| [1, -1].map(link).map(coefficient)),
            }
        };
        let [mut potential, .., rest] = equation.terms(0.0);
        let (phase, rest) = (
            formal_phase(equation, axes),
            rest.scaled(if 2 * sheet.component < equation.components { 1.0 } else { -1.0 }),
        );
        if links == Links::Formal && phase.uses(TIME) {
            potential = potential.plus(
                &later(&phase, step / 2.0)
                    .plus(&later(&phase, -step / 2.0).scaled(-1.0))
                    .scaled(step.recip()),
            );
        }
        let timelike = || {
            let real = potential.call("re");
            let link = |side: f64| {
                real.plus(&later(&real, side * step / 2.0)).scaled(-C64::I * step / 4.0).call("exp")
            };
            [rest.plus(&potential.call("im").scaled(C64::I)), link(-1.0), link(1.0)]
                .each_ref()
                .map(here)
                .map(coefficient)
        };
        Self {
            half: if 2 * sheet.component < equation.components { Half::Upper } else { Half::Lower },
            parity: sheet.parity,
            diagonal: Diagonal::new(grid, &here(&potential.plus(&rest))),
            terms: sheets.couplings.iter().map(term).collect(),
            timelike: (links == Links::Schwinger).then(timelike),
        }
    }
}
