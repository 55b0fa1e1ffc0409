//! Whether a field keeps away from the ends of its box, where these are no part of the problem.

use super::fault::{Fault, Finding};
use crate::messages::number;
use crate::survey::{FEW_NODES, at_density, largest, survey_grid};
use halocline_formula::Formula;
use halocline_linalg::C64;
use halocline_spectral::{Array, Axis, Basis};
use std::borrow::Borrow;

/// The part of its peak density above which a field has reached an end that cuts it or its trap.
pub(super) const REACHED: f64 = 1e-4;
/// The same for an end that it merely passes or is thrown back from.
pub(super) const WRAPPED: f64 = 1e-2;
/// The part of its range by which a potential must differ at an end to count as cut there.
const CUT: f64 = 1e-3;

/// The largest densities of a field.
#[derive(Clone, Copy, Default)]
pub(super) struct Extent {
    pub peak: f64,
    /// By axis, beside its lower and its upper end.
    pub ends: [[f64; 2]; 3],
}

impl Extent {
    /// `depth` gives the number of nodes that lie beside an end. Collective.
    pub fn within<A: Borrow<Array>>(
        arrays: impl IntoIterator<Item = A>,
        depth: impl Fn(&Axis) -> usize,
    ) -> Self {
        let mut extent = Self::default();
        for array in arrays {
            let array: &Array = array.borrow();
            let grid = &*array.grid;
            let depths = grid.axes.each_ref().map(|axis| depth(axis).min(axis.len()));
            let rows = grid.map_rows(|row| {
                let values = array.row(row);
                let peak = densest(values);
                let mut ends = [1, 1, 2].map(|k| {
                    let (j, nodes) = (row.index[k], grid.axes[k].len());
                    [j < depths[k], j + depths[k] >= nodes].map(|is_in| f64::from(is_in) * peak)
                });
                ends[0] = [&values[..depths[0]], &values[values.len() - depths[0]..]].map(densest);
                Self { peak, ends }
            });
            let overall = |known: f64, pick: &dyn Fn(&Self) -> f64| {
                grid.machine.comm.max(rows.iter().map(pick).fold(known, f64::max))
            };
            extent.peak = overall(extent.peak, &|row| row.peak);
            for (k, end) in (0..grid.dimension).flat_map(|k| [(k, 0), (k, 1)]) {
                extent.ends[k][end] = overall(extent.ends[k][end], &|row| row.ends[k][end]);
            }
        }
        extent
    }

    /// A wall holds the field at zero, so a band before it is looked at. Collective.
    pub fn of<A: Borrow<Array>>(arrays: impl IntoIterator<Item = A>) -> Self {
        Self::within(arrays, |axis| match axis.basis {
            Basis::Sine | Basis::Radial | Basis::Chebyshev => band(axis),
            Basis::Fourier | Basis::Cosine => 2,
        })
    }

    /// The extent of a field that is a density itself, and so has been squared once too often.
    pub fn root(self) -> Self {
        Self { peak: self.peak.sqrt(), ends: self.ends.map(|ends| ends.map(f64::sqrt)) }
    }

    /// The density at the chosen ends of an axis, as a part of the peak.
    pub fn share(&self, axis: usize, chosen: [bool; 2]) -> f64 {
        let [low, high] = [0, 1].map(|end| f64::from(chosen[end]) * self.ends[axis][end]);
        low.max(high) / self.peak.max(f64::MIN_POSITIVE)
    }
}

/// The nodes of an axis that count as near an end.
pub(super) fn band(axis: &Axis) -> usize {
    (axis.points / 32).max(2)
}

/// The fields have been found finite before they come here.
fn densest(values: &[C64]) -> f64 {
    let (groups, rest) = values.as_chunks::<8>();
    let larger = |a: f64, b: f64| if b > a { b } else { a };
    let lanes = groups.iter().fold([0.0; 8], |lanes, group| {
        std::array::from_fn(|k| larger(lanes[k], group[k].norm_sqr()))
    });
    lanes.into_iter().chain(rest.iter().map(C64::norm_sqr)).fold(0.0, larger)
}

/// What the ends of an axis mean to the problem.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ends {
    /// They are walls or a ring that the user wants.
    Physical,
    /// The box cuts the potential at these ends, on a slope or where it is flat, so no field may be there.
    Cutting { ends: [bool; 2], is_sloped: bool },
    /// An absorber should keep the field from these ends.
    Absorbing([bool; 2]),
    /// They are joined smoothly. `repeats` says whether the whole potential has the period of the axis.
    Joined { repeats: bool },
}

impl Ends {
    /// Tells by the formulas at time zero. `trap` is the scalar potential, and `coefficients` are all
    /// that have to fit a period.
    pub fn of(
        axes: &[Axis],
        number: usize,
        trap: &Formula,
        coefficients: &[Formula],
        has_layer: bool,
    ) -> Self {
        let (axis, grid) = (&axes[number], &survey_grid(axes, FEW_NODES));
        if axis.points == 1 || axis.is_angle {
            return Self::Physical;
        }
        let at = |formula: &Formula, part: f64| {
            formula.with(number, &Formula::constant(axis.from + part * axis.length()))
        };
        let less = |a: &Formula, b: &Formula| a.plus(&b.scaled(-1.0));
        let size = |formula: &Formula| largest(grid, formula, 0.0, C64::norm);
        let range = |formula: &Formula| size(&less(formula, &at(formula, 0.4142)));
        let trap = &at_density(trap, 1.0);
        let absorbs = |part: f64| {
            let rise = less(&at(trap, part), &at(trap, 0.5));
            has_layer || largest(grid, &rise, 0.0, |z| z.im + 1e-14 * z.re.abs()) < 0.0
        };
        let absorbing = [axis.basis != Basis::Radial && absorbs(0.01), absorbs(0.99)];
        if absorbing.contains(&true) {
            return Self::Absorbing(absorbing);
        } else if axis.basis != Basis::Fourier {
            // A trap rises towards the wall and bends upwards, which a tilted floor does not.
            let exceeds = |formula: &Formula, part: f64| {
                largest(grid, formula, 0.0, |z| z.re) > part * range(trap)
            };
            let bend = less(&at(trap, 0.01).plus(&at(trap, 0.99)), &at(trap, 0.5).scaled(2.0));
            let rises = |outer, inner| exceeds(&less(&at(trap, outer), &at(trap, inner)), CUT);
            let ends = [axis.basis != Basis::Radial && rises(0.01, 0.06), rises(0.99, 0.94)];
            return if exceeds(&bend, 0.1) {
                Self::Cutting { ends, is_sloped: true }
            } else {
                Self::Physical
            };
        }
        let varying = || {
            let smooth = coefficients.iter().filter(|formula| !formula.has_noise());
            smooth.filter(|formula| formula.uses(number)).map(|formula| at_density(formula, 1.0))
        };
        let differs = |formula: &Formula, difference: &Formula| {
            size(difference) > CUT * range(formula) + 1e-12 * size(formula)
        };
        let jumps = |formula: Formula| {
            [-0.012, 0.012].into_iter().any(|part| {
                differs(&formula, &less(&at(&formula, 1.0 + part), &at(&formula, part)))
            })
        };
        let period = Formula::input(number).plus(&Formula::constant(axis.length()));
        let repeats =
            |formula: Formula| !differs(&formula, &less(&formula.with(number, &period), &formula));
        let slopes = |formula: Formula| {
            let slopes = |part| less(&at(&formula, part), &at(&formula, part + 0.012));
            [0.001, 0.987].into_iter().any(|part| differs(&formula, &slopes(part)))
        };
        if varying().any(jumps) {
            Self::Cutting { ends: [true; 2], is_sloped: varying().any(slopes) }
        } else {
            Self::Joined { repeats: varying().all(repeats) }
        }
    }
}

/// How to make an axis some times as long at the same spacing, or to say that it is as it should be.
pub(super) fn widening(axis: &Axis, factor: usize) -> String {
    let (name, more) = (axis.name, (factor - 1) as f64 * axis.length());
    let ends = match axis.basis {
        Basis::Radial => format!("grid.r.to = {}", number(axis.to + more)),
        _ => format!(
            "grid.{name}.from = {}, grid.{name}.to = {}",
            number(axis.from - more / 2.0),
            number(axis.to + more / 2.0)
        ),
    };
    format!(
        "widen the box to {ends} and grid.{name}.points = {}, or more; if these ends are part of the problem, list \"{name}\" in grid.physical_ends",
        factor * axis.points
    )
}

/// `when` starts the sentence.
pub(super) fn small_box(axis: &Axis, when: &str, share: f64) -> Finding {
    let message = format!(
        "{when}the density at the edge of the box along {} is {share:.1e} of its peak, and the box cuts the potential there, so it is too small; {}",
        axis.name,
        widening(axis, 2)
    );
    Finding::new(Fault::SmallBox, message).about(axis.name)
}
