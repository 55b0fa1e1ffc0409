//! The steps of an evolution, and which of them are recorded.
//!
//! Steps end at the multiples of `time.step`, and at the listed output times between them. A step within
//! which a coefficient jumps is taken in pieces, but counts as one.
//!
//! Schemes merge work between the steps of a *stretch*, so where stretches end is part of a run's
//! bits. It does not depend on `end`, and the state after a last stretch that `end` has cut short is
//! not kept, so a run that is extended repeats one that was long from the start.

use super::messages::number;
use halocline_diagnostics::Warning;

/// Signals and the wall time are looked at between stretches.
pub(super) const LONGEST_STRETCH: u64 = 100;
/// A scheme of fourth order looks at the coefficients up to this part of a step beyond the step's ends.
const REACH: f64 = 0.4;

/// The times of an evolution, as `[time]` and `[save]` give them.
pub(crate) struct Schedule {
    pub end: f64,
    pub step: f64,
    /// The steps between rows of the history.
    pub output_every: u64,
    /// The steps between snapshots; zero saves only the last fields.
    pub save_every: u64,
    pub checkpoint_every: u64,
    /// The times at which a coefficient is known not to be smooth.
    pub breaks: Vec<f64>,
    /// Further times of rows, and of snapshots.
    pub output_times: Vec<f64>,
    pub save_times: Vec<f64>,
}

/// A time that is no multiple of the step, and what would be.
pub(crate) enum UnequalStep {
    Listed { time: f64, nearest: f64, is_saved: bool },
    End { fitting_step: f64, fitting_end: f64 },
}

/// A time of `time.output_times` or `save.times`.
#[derive(Clone, Copy, Debug)]
struct Listed {
    time: f64,
    /// The number of the step that ends there.
    step: u64,
    /// How many listed times lie between multiples of the step, up to this one and with it.
    inserted: u64,
    is_inserted: bool,
    is_saved: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Clock {
    pub step: f64,
    end: f64,
    pub steps: u64,
    /// Whether the end lies between two multiples of the step.
    is_cut_short: bool,
    pub output_every: u64,
    pub checkpoint_every: u64,
    /// Zero saves only the last fields.
    save_every: u64,
    /// The listed times in their order, up to the end.
    listed: Vec<Listed>,
    /// The times at which a coefficient is not smooth, in order.
    breaks: Vec<f64>,
    /// Whether a step is taken in pieces at a break, which only a one-step scheme can do.
    cuts_at_breaks: bool,
    /// The warnings about listed times that lie beyond the end.
    pub unreached: Vec<Warning>,
}

/// Equal steps that a scheme takes at once.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Piece {
    pub start: f64,
    pub steps: u64,
    /// The multiples of `time.step` that lie before its start, or on it, but zero.
    pub number: u64,
    /// The length of a single step that is shorter than `time.step`.
    pub length: Option<f64>,
    /// Whether it is a single step beside a break, beyond which the scheme must not look.
    pub is_beside_break: bool,
}

/// How many steps make a time, if that is a whole number.
pub(super) fn whole_steps(time: f64, step: f64) -> Option<u64> {
    let count = time / step;
    ((count - count.round()).abs() <= 1e-9 + 1e-14 * count).then_some(count.round() as u64)
}

impl Clock {
    pub fn new(schedule: Schedule) -> Self {
        let Schedule { end, step, output_every, save_every, checkpoint_every, .. } = schedule;
        let whole = whole_steps(end, step).filter(|&steps| steps > 0 || end == 0.0);
        let mut clock = Self {
            step,
            end,
            steps: whole.unwrap_or((end / step).ceil() as u64),
            is_cut_short: whole.is_none(),
            output_every,
            save_every,
            checkpoint_every,
            listed: Vec::new(),
            breaks: Vec::new(),
            cuts_at_breaks: true,
            unreached: Vec::new(),
        };
        clock.add_breaks(schedule.breaks);
        clock.list(schedule.output_times, schedule.save_times);
        clock
    }

    /// Whether two times are the same but for rounding.
    fn coincide(&self, a: f64, b: f64) -> bool {
        (a - b).abs() <= 1e-9 * self.step + 1e-14 * a
    }

    /// Takes in the times of rows, and those of snapshots.
    fn list(&mut self, of_rows: Vec<f64>, of_snapshots: Vec<f64>) {
        let mut times = Vec::new();
        for (list, is_saved) in [(of_rows, false), (of_snapshots, true)] {
            let key = if is_saved { "save.times" } else { "time.output_times" };
            let is_reached = |&time: &f64| time < self.end || self.coincide(time, self.end);
            let (reached, beyond): (Vec<f64>, Vec<f64>) = list.into_iter().partition(is_reached);
            self.unreached.extend(beyond.first().map(|time| {
                let message = format!("{key}: the run ends before t = {time}; raise time.end");
                Warning::new("unused-input", message).about(key)
            }));
            times.extend(reached.into_iter().map(|time| (time, is_saved)));
        }
        times.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut listed, mut inserted) = (Vec::<Listed>::new(), 0);
        for (time, is_saved) in times {
            if let Some(last) = listed.last_mut().filter(|last| self.coincide(last.time, time)) {
                last.is_saved |= is_saved;
            } else if !self.coincide(time, self.end) {
                let whole = whole_steps(time, self.step);
                inserted += u64::from(whole.is_none());
                let step = whole.unwrap_or((time / self.step) as u64) + inserted;
                listed.push(Listed {
                    time,
                    step,
                    inserted,
                    is_inserted: whole.is_none(),
                    is_saved,
                });
            }
        }
        (self.listed, self.steps) = (listed, self.steps + inserted);
    }

    pub fn add_breaks(&mut self, times: Vec<f64>) {
        let mut breaks = [std::mem::take(&mut self.breaks), times].concat();
        breaks.sort_by(f64::total_cmp);
        breaks.dedup_by(|a, b| self.coincide(*a, *b));
        self.breaks = breaks;
    }

    pub fn has_breaks(&self) -> bool {
        !self.breaks.is_empty()
    }

    /// For a scheme whose steps must all be equal: refuses times that they do not reach, and warns of
    /// breaks within steps, which such a scheme takes whole.
    pub fn keep_steps_equal(&mut self) -> std::result::Result<Option<Warning>, UnequalStep> {
        if let Some(&Listed { time, is_saved, .. }) =
            self.listed.iter().find(|listed| listed.is_inserted)
        {
            let nearest = self.multiple((time / self.step).round() as u64);
            return Err(UnequalStep::Listed { time, nearest, is_saved });
        } else if self.is_cut_short {
            return Err(UnequalStep::End {
                fitting_step: self.end / self.steps as f64,
                fitting_end: self.steps as f64 * self.step,
            });
        }
        self.cuts_at_breaks = false;
        let breaks = &self.breaks[..self.breaks.partition_point(|&time| time < self.end)];
        let misses = |step: f64| breaks.iter().find(|&&time| whole_steps(time, step).is_none());
        Ok(misses(self.step).map(|&time| {
            let mut steps = (1..=(15 * self.steps).min(100_000)).map(|more| self.end / (self.steps + more) as f64);
            let fitting = steps.find(|&step| misses(step).is_none());
            let message = format!(
                "a coefficient jumps at t = {}, within a step, which makes this scheme one of first order; {}move the jump to t = {:?}, a multiple of time.step",
                number(time),
                fitting.map_or(String::new(), |step| format!("take time.step = {step:?}, or ")),
                self.multiple((time / self.step).round() as u64)
            );
            Warning::new("jump-within-step", message)
        }))
    }

    pub fn end(&self) -> f64 {
        self.end
    }

    /// Without the last digit, so that 3 × 0.1 is 0.3.
    fn multiple(&self, count: u64) -> f64 {
        format!("{:.14e}", count as f64 * self.step).parse().unwrap_or(f64::NAN)
    }

    /// The listed times up to a step, and with it.
    fn listed_by(&self, step: u64) -> &[Listed] {
        &self.listed[..self.listed.partition_point(|listed| listed.step <= step)]
    }

    fn listed_at(&self, step: u64) -> Option<&Listed> {
        self.listed_by(step).last().filter(|listed| listed.step == step)
    }

    /// The time at which a step ends, if that is no multiple of `time.step`.
    fn between(&self, step: u64) -> Option<f64> {
        let listed = self.listed_at(step).filter(|listed| listed.is_inserted);
        listed
            .map(|listed| listed.time)
            .or((step == self.steps && self.is_cut_short).then_some(self.end))
    }

    /// The multiples of `time.step` that have been reached after a step.
    pub fn multiples(&self, step: u64) -> u64 {
        let inserted = self.listed_by(step).last().map_or(0, |listed| listed.inserted);
        step - inserted - u64::from(step == self.steps && self.is_cut_short)
    }

    pub fn time(&self, step: u64) -> f64 {
        self.between(step).unwrap_or_else(|| self.multiple(self.multiples(step)))
    }

    /// Whether a step ends at a multiple of so many whole steps.
    pub fn is_every(&self, step: u64, every: u64) -> bool {
        every > 0 && self.between(step).is_none() && self.multiples(step).is_multiple_of(every)
    }

    /// The end of the stretch that starts at a step, and has at most so many.
    pub fn next(&self, step: u64, longest: u64) -> u64 {
        let until = |every: u64| every - self.multiples(step) % every;
        let saved = (self.save_every > 0).then(|| until(self.save_every));
        let listed = self.listed.get(self.listed_by(step).len()).map(|listed| listed.step - step);
        let steps = saved.into_iter().chain(listed).fold(until(self.output_every), u64::min);
        (step + steps.min(longest)).min(self.steps)
    }

    pub fn has_row(&self, step: u64) -> bool {
        self.is_every(step, self.output_every)
            || self.listed_at(step).is_some()
            || step == self.steps
    }

    /// Whether a snapshot is due before the end, which always has one.
    pub fn has_snapshot(&self, step: u64) -> bool {
        let is_listed = self.listed_at(step).is_some_and(|listed| listed.is_saved);
        (is_listed || self.is_every(step, self.save_every)) && step < self.steps
    }

    /// Whether a longer run has the same state and history at this step.
    pub fn is_regular(&self, step: u64) -> bool {
        step < self.steps || self.is_every(step, self.output_every)
    }

    /// The breaks that a scheme could see in the whole step from a multiple of `time.step` on.
    fn breaks_near(&self, multiple: u64) -> &[f64] {
        let [first, last] = [-REACH, 1.0 + REACH].map(|part| {
            self.breaks.partition_point(|&time| time < (multiple as f64 + part) * self.step)
        });
        &self.breaks[first..last]
    }

    /// Whether the coefficients are smooth for two whole steps after a step.
    pub fn is_smooth_after(&self, step: u64) -> bool {
        let multiple = self.multiples(step);
        (multiple..=multiple + 1).all(|multiple| self.breaks_near(multiple).is_empty())
    }

    /// How a scheme gets from the end of one step to that of a later one.
    pub fn pieces(&self, from: u64, to: u64) -> Vec<Piece> {
        let (first, last) = (self.multiples(from), self.multiples(to));
        let (mut pieces, end) = (Vec::<Piece>::new(), self.between(to));
        for multiple in first..last + u64::from(end.is_some()) {
            let breaks = if self.cuts_at_breaks { self.breaks_near(multiple) } else { &[] };
            let ends = [
                self.between(from).filter(|_| multiple == first),
                end.filter(|_| multiple == last),
            ];
            if let Some(piece) = pieces.last_mut()
                && breaks.is_empty()
                && ends == [None; 2]
                && piece.length.is_none()
                && !piece.is_beside_break
            {
                piece.steps += 1;
                continue;
            }
            let [early, late] =
                [0, 1].map(|k| ends[k].unwrap_or_else(|| self.multiple(multiple + k as u64)));
            let is_within = |&&time: &&f64| {
                early < time
                    && time < late
                    && !self.coincide(time, early)
                    && !self.coincide(time, late)
            };
            let cuts: Vec<f64> = [early]
                .into_iter()
                .chain(breaks.iter().filter(is_within).copied())
                .chain([late])
                .collect();
            let is_whole = cuts.len() == 2 && ends == [None; 2];
            pieces.extend(cuts.windows(2).map(|pair| Piece {
                start: pair[0],
                steps: 1,
                number: multiple,
                length: (!is_whole).then_some(pair[1] - pair[0]),
                is_beside_break: !breaks.is_empty(),
            }));
        }
        pieces
    }
}
