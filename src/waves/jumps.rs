//! How the coefficients of an equation vary in time: where they jump, and whether a step resolves them.
//!
//! The largest parts of a formula that depend on time alone, such as `t < 1`, are sampled four times in
//! each step. A difference that stands out is narrowed down by bisection, and is a jump if it stays. A
//! pulse may lie between two samples, so the jumps and the zeros of their own parts are looked at too.

use super::messages::number;
use halocline_diagnostics::Warning;
use halocline_formula::{Evaluator, Formula};
use halocline_kernels::Level;
use halocline_linalg::C64;
use halocline_sampling::scope::TIME;

/// The steps from the start that are looked at, at least and at most.
const SCANNED_STEPS: [u64; 2] = [64, 2_000_000];
const SAMPLES_IN_A_STEP: f64 = 4.0;
/// No sample lies on a round time.
const OFFSET: f64 = 0.381_966;
const SAMPLES_AT_ONCE: usize = 4096;
/// The inner parts of a signal, and the zeros of each, that are looked at.
const MOST_PARTS: usize = 32;
const MOST_ZEROS: usize = 1000;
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

/// What the samples of a signal show.
#[derive(Default)]
struct Scan {
    /// The times at which it jumps, or stops being real as `sqrt(t)` does.
    jumps: Vec<f64>,
    /// The first at which it changes sign.
    zeros: Vec<f64>,
    /// The largest distance from its first value.
    range: f64,
    /// The largest second difference over half or a quarter of a step, away from jumps.
    bend: f64,
    time_of_bend: f64,
}

impl Signal {
    fn new(formula: Formula) -> Self {
        Self(Evaluator::new(formula, Level::Plain))
    }

    fn values(&mut self, times: &[f64]) -> Vec<C64> {
        let values = self.0.evaluate(times.len(), |_, input| {
            input.set_real(times);
            true
        });
        (0..times.len()).map(|k| values.get(k)).collect()
    }

    /// The time of a jump of some `part` of the values between two times, if its difference is one.
    fn jump(&mut self, span: [f64; 2], part: fn(C64) -> C64) -> Option<f64> {
        let [mut early, mut late] = span;
        let [mut a, mut b] = [early, late].map(|time| part(self.values(&[time])[0]));
        let mut size = (b - a).norm();
        for halvings in 0..60 {
            let middle = (early + late) / 2.0;
            let value = part(self.values(&[middle])[0]);
            if (value - a).norm() > (b - value).norm() {
                (late, b) = (middle, value);
            } else {
                (early, a) = (middle, value);
            }
            // The halving may come upon a pulse that is far higher than its feet.
            size = size.max((b - a).norm());
            // What changes within a thousandth of a step is as good as a jump, but for the foot of
            // a pulse that lies beyond one of the two times.
            if (b - a).norm() < 0.1 * size {
                return (halvings >= 10 && early > span[0] && late < span[1]).then_some(late);
            }
        }
        Some(late)
    }

    /// Whether it changes across a time by much more than just after it.
    fn jumps_at(&mut self, time: f64, step: f64) -> bool {
        let values = self.values(&[-1e-6, 1e-6, 3e-6].map(|part| time + part * step));
        let [across, after] = [0, 1].map(|k| (values[k + 1] - values[k]).norm());
        across > 10.0 * after + 1e-9 * values[1].norm()
    }

    /// The second difference over a quarter of a step around a time, and the larger first one.
    fn differences_at(&mut self, time: f64, step: f64) -> [f64; 2] {
        let values = self.values(&[-1.0, 0.0, 1.0].map(|k| time + k * step / SAMPLES_IN_A_STEP));
        let [before, after] = [0, 1].map(|k| values[k + 1] - values[k]);
        [(after - before).norm(), before.norm().max(after.norm())]
    }

    /// Looks at some steps from a time on.
    fn scan(&mut self, start: f64, step: f64, steps: u64) -> Scan {
        let (mut scan, mut first) = (Scan::default(), None);
        let count = (steps as f64 * SAMPLES_IN_A_STEP) as usize;
        for from in (0..count).step_by(SAMPLES_AT_ONCE) {
            let time = |k: usize| start + (k as f64 - 3.0 + OFFSET) * step / SAMPLES_IN_A_STEP;
            let times: Vec<f64> = (from..count.min(from + SAMPLES_AT_ONCE) + 5).map(time).collect();
            let values = self.values(&times);
            let mut is_jump = vec![false; values.len()];
            for (k, near) in values.windows(4).enumerate() {
                let [before, here, after] = [0, 1, 2].map(|j| near[j + 1] - near[j]);
                let (span, size) = ([times[k + 1], times[k + 2]], here.norm_sqr());
                let stands_out = (here - (before + after) / 2.0).norm_sqr() > 0.06 * size;
                let mut found = None;
                if (near[1].im == 0.0) != (near[2].im == 0.0) {
                    found = self.jump(span, |z| f64::from(z.im == 0.0).into());
                } else if stands_out && size > 1e-18 * near[1].norm_sqr() {
                    found = self.jump(span, |z| z);
                }
                is_jump[k + 1] = found.is_some();
                scan.jumps.extend(found);
                if near[1].re * near[2].re < 0.0 && scan.zeros.len() < MOST_ZEROS {
                    scan.zeros.push(span[0] - near[1].re / here.re * (span[1] - span[0]));
                }
            }
            for k in (3..values.len() - 3).filter(|&k| times[k - 2] > 0.0) {
                let distance = values[k] - *first.get_or_insert(values[k]);
                scan.range = scan.range.max(distance.norm_sqr());
                let second =
                    |j: usize| (values[k - j] - 2.0 * values[k] + values[k + j]).norm_sqr();
                let size = second(1).max(second(2));
                let is_smooth = !is_jump[k - 2..k + 2].contains(&true);
                if is_smooth && size > scan.bend && size > 1e-18 * values[k].norm_sqr() {
                    (scan.bend, scan.time_of_bend) = (size, times[k]);
                }
            }
        }
        Scan { bend: scan.bend.sqrt(), range: scan.range.sqrt(), ..scan }
    }
}

/// The scan of a formula of time alone, with the pulses that its inner parts point to.
fn scan_with_pulses(formula: &Formula, step: f64, steps: u64) -> Scan {
    let (mut signal, mut zeros) = (Signal::new(formula.clone()), Vec::new());
    let mut scan = signal.scan(0.0, step, steps);
    for part in formula.parts().take(MOST_PARTS) {
        let inner = Signal::new(part).scan(0.0, step, steps);
        scan.jumps.extend(inner.jumps.into_iter().filter(|&time| signal.jumps_at(time, step)));
        zeros.extend(inner.zeros);
    }
    // The flanks of a very narrow pulse pass for jumps, but are not sharp.
    let mut sharp = scan.jumps.clone();
    sharp.retain(|&time| signal.jumps_at(time, step));
    sharp.sort_by(f64::total_cmp);
    let is_smooth = |jumps: &[f64], time: f64| {
        let next = jumps.partition_point(|&jump| jump < time - step / 2.0);
        time > step / SAMPLES_IN_A_STEP
            && jumps.get(next).is_none_or(|&jump| jump > time + step / 2.0)
    };
    for time in zeros {
        let [bend, change] = signal.differences_at(time, step);
        let is_more = bend > scan.bend && bend > 1e-9 * signal.values(&[time])[0].norm();
        if is_more && is_smooth(&sharp, time) {
            (scan.bend, scan.time_of_bend, scan.range) = (bend, time, scan.range.max(change));
        }
    }
    scan
}

/// The warning that a formula of time alone, with this scan, needs a shorter step.
fn too_fast(key: &str, formula: Formula, scan: &Scan, step: f64) -> Warning {
    let (mut signal, time) = (Signal::new(formula), scan.time_of_bend);
    let resolves = |&finer: &f64| {
        let around = signal.scan(time - 2.0 * step, finer, (4.0 * step / finer) as u64);
        around.bend.max(signal.differences_at(time, finer)[0]) < RESOLVED * scan.range
    };
    let finer = (1..=12).map(|k| step / f64::from(1 << k)).find(resolves);
    let message = format!(
        "{key}: near t = {} it changes faster than the step can follow; take time.step = {:?} or less",
        number(time),
        finer.unwrap_or(step / 4096.0)
    );
    Warning::new("long-step", message).about(key)
}

impl Variation {
    /// The variation of some formulas, each with its key, in a run of so many steps.
    pub fn of(coefficients: &[(&'static str, Formula)], step: f64, steps: u64) -> Self {
        let (mut found, scanned) =
            (Self::default(), (steps + 4).clamp(SCANNED_STEPS[0], SCANNED_STEPS[1]));
        for (key, formula) in coefficients {
            let mut signals = Vec::new();
            formula.hoisted(
                |input| input == TIME,
                |part| {
                    signals.push(part);
                    None
                },
            );
            for signal in signals {
                let scan = scan_with_pulses(&signal, step, scanned);
                found.jumps.extend(scan.jumps.iter().filter(|&&time| time > -1e-9 * step));
                if scan.bend > UNRESOLVED * scan.range && scan.time_of_bend <= steps as f64 * step {
                    found.warnings.push(too_fast(key, signal, &scan, step));
                }
            }
        }
        found
    }
}
