//! How the coefficients of an equation vary in time: where they jump, and whether a step resolves them.
//!
//! The parts of a formula that depend on time alone, such as `t < 1`, are sampled four times in each
//! step. A difference that stands out is narrowed down by bisection, and is a jump if it stays.

use super::watch::number;
use crate::formula::{Evaluator, Formula};
use crate::linalg::C64;
use crate::sampling::scope::TIME;
use crate::warning::Warning;
use halocline_kernels::Level;

/// The steps from the start that are looked at, at least and at most.
const SCANNED_STEPS: [u64; 2] = [64, 2_000_000];
const SAMPLES_IN_A_STEP: f64 = 4.0;
/// No sample lies on a round time.
const OFFSET: f64 = 0.381_966;
const SAMPLES_AT_ONCE: usize = 4096;
/// A second difference above this part of a coefficient's range is not resolved. For a cosine that is
/// a turn by 2 in a step.
const UNRESOLVED: f64 = 0.46;
/// And one below this is resolved well.
const RESOLVED: f64 = 0.01;

#[derive(Default)]
pub(super) struct Variation {
    pub jumps: Vec<f64>,
    pub warnings: Vec<Warning>,
}

/// A formula of time alone.
struct Signal(Evaluator);

/// The largest second difference over half or a quarter of a step, away from jumps.
#[derive(Default)]
struct Bend {
    size: f64,
    time: f64,
}

impl Signal {
    fn values(&mut self, times: &[f64]) -> Vec<C64> {
        let values = self.0.evaluate(times.len(), |_, input| {
            input.set_real(times);
            true
        });
        (0..times.len()).map(|k| values.get(k)).collect()
    }

    /// The time of a jump between two times, if the difference between them is one.
    fn jump(&mut self, [mut early, mut late]: [f64; 2], [mut a, mut b]: [C64; 2]) -> Option<f64> {
        let size = (b - a).norm();
        for halvings in 0..60 {
            let middle = (early + late) / 2.0;
            let value = self.values(&[middle])[0];
            if (value - a).norm() > (b - value).norm() {
                (late, b) = (middle, value);
            } else {
                (early, a) = (middle, value);
            }
            // What changes within a thousandth of a step is as good as a jump.
            if (b - a).norm() < 0.1 * size {
                return (halvings >= 10).then_some(late);
            }
        }
        Some(late)
    }

    /// Looks at some steps from a time on, and gives the range of the values too.
    fn scan(&mut self, start: f64, step: f64, steps: u64, jumps: &mut Vec<f64>) -> (Bend, f64) {
        let (mut bend, mut range, mut first) = (Bend::default(), 0.0f64, None);
        let count = (steps as f64 * SAMPLES_IN_A_STEP) as usize;
        for from in (0..count).step_by(SAMPLES_AT_ONCE) {
            let time = |k: usize| start + (k as f64 - 3.0 + OFFSET) * step / SAMPLES_IN_A_STEP;
            let times: Vec<f64> = (from..count.min(from + SAMPLES_AT_ONCE) + 5).map(time).collect();
            let values = self.values(&times);
            let mut is_jump = vec![false; values.len()];
            for (k, near) in values.windows(4).enumerate() {
                let [before, here, after] = [0, 1, 2].map(|j| near[j + 1] - near[j]);
                let stands_out =
                    (here - (before + after) / 2.0).norm_sqr() > 0.06 * here.norm_sqr();
                if stands_out && here.norm_sqr() > 1e-18 * near[1].norm_sqr() {
                    let found = self.jump([times[k + 1], times[k + 2]], [near[1], near[2]]);
                    is_jump[k + 1] = found.is_some();
                    jumps.extend(found);
                }
            }
            for k in (3..values.len() - 3).filter(|&k| times[k - 2] > 0.0) {
                range = range.max((values[k] - *first.get_or_insert(values[k])).norm_sqr());
                let second =
                    |j: usize| (values[k - j] - 2.0 * values[k] + values[k + j]).norm_sqr();
                let size = second(1).max(second(2));
                let is_smooth = !is_jump[k - 2..k + 2].contains(&true);
                if is_smooth && size > bend.size && size > 1e-18 * values[k].norm_sqr() {
                    bend = Bend { size, time: times[k] };
                }
            }
        }
        (Bend { size: bend.size.sqrt(), ..bend }, range.sqrt())
    }
}

impl Variation {
    /// Of some formulas, each with its key, in a run of so many steps.
    pub fn of(coefficients: &[(&'static str, Formula)], step: f64, steps: u64) -> Self {
        let (mut found, scanned) =
            (Self::default(), (steps + 2).clamp(SCANNED_STEPS[0], SCANNED_STEPS[1]));
        for (key, formula) in coefficients {
            let mut parts = Vec::new();
            formula.hoisted(
                |input| input == TIME,
                |part| {
                    parts.push(part);
                    None
                },
            );
            for part in parts {
                let mut signal = Signal(Evaluator::new(part, Level::Plain));
                let (bend, range) = signal.scan(0.0, step, scanned, &mut found.jumps);
                if bend.size <= UNRESOLVED * range || bend.time > steps as f64 * step {
                    continue;
                }
                let resolves = |finer: &f64| {
                    let count = (4.0 * step / finer) as u64;
                    let start = bend.time - 2.0 * step;
                    signal.scan(start, *finer, count, &mut Vec::new()).0.size < RESOLVED * range
                };
                let finer = (1..=12).map(|k| step / f64::from(1 << k)).find(resolves);
                let message = format!(
                    "{key}: near t = {} it changes faster than the step can follow; take time.step = {:?} or less",
                    number(bend.time),
                    finer.unwrap_or(step / 4096.0)
                );
                found.warnings.push(Warning::new("long-step", message).about(key));
            }
        }
        found.jumps.retain(|&time| time > -1e-9 * step);
        found
    }
}
