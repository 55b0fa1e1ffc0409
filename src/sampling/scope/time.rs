//! Formulas at other times, and their means over a step.

use super::TIME;
use halocline_formula::Formula;

/// A formula so much after its time.
pub fn later(formula: &Formula, time: f64) -> Formula {
    formula.with(TIME, &Formula::input(TIME).plus(&Formula::constant(time)))
}

/// How far from the end of a step a coefficient is taken, so as to be on a known side of a jump there:
/// these parts of the step and of the time. It is more than rounding, and too little to matter otherwise.
const MARGIN: [f64; 2] = [4e-9, 4e-14];

/// The time at some part of a step, kept off its ends.
pub fn within_step(start: f64, step: f64, part: f64) -> f64 {
    let margin = MARGIN[0] * step + MARGIN[1] * (start + step);
    (start + part * step).max(start + margin).min(start + step - margin)
}

/// A formula just after (`side` = 1) or just before (-1) the time that is `delay` later.
fn beside(formula: &Formula, delay: f64, side: f64, step: f64) -> Formula {
    let time = Formula::input(TIME).scaled(1.0 + side * MARGIN[1]);
    // No run looks back beyond its start.
    formula.with(TIME, &time.plus(&Formula::constant(delay + side * MARGIN[0] * step)).call("abs"))
}

/// The mean of a formula's values on both sides of its time, which a scheme that is centred there needs
/// at a jump.
pub fn mean_of_both_sides(formula: &Formula, step: f64) -> Formula {
    if !formula.uses(TIME) {
        return formula.clone();
    }
    beside(formula, 0.0, -1.0, step).plus(&beside(formula, 0.0, 1.0, step)).scaled(0.5)
}

/// The mean of a formula over the step around its time, from just within the two ends with this weight
/// each, and the middle.
pub fn mean_over_step(formula: &Formula, step: f64, ends: f64) -> Formula {
    if !formula.uses(TIME) {
        return formula.clone();
    }
    let [early, late] = [1.0, -1.0].map(|side| beside(formula, -side * step / 2.0, side, step));
    let outer = early.plus(&late).scaled(ends);
    if ends == 0.5 { outer } else { outer.plus(&formula.scaled(1.0 - 2.0 * ends)) }
}
