//! What some work costs: its time, and the part of it that goes into messages.

use super::Comm;
use halocline_kernels::ExactSum;
use serde::{Deserialize, Serialize};
use std::cell::Cell;
use std::time::Instant;

/// The time is that of the slowest rank, and the rest a mean over the ranks.
#[derive(Clone, Copy, Debug, Default, Deserialize, Serialize)]
pub struct Cost {
    pub seconds: f64,
    /// In exchanges, with the wait for other ranks and without the work that overlaps them.
    pub halo_seconds: f64,
    pub reduction_seconds: f64,
    pub exchanges: f64,
    /// Sent in them.
    pub halo_bytes: f64,
    pub reductions: f64,
}

thread_local! {
    /// Of the thread that calls MPI.
    static TALLY: Cell<Cost> = Cell::default();
}

pub(super) fn tally(count: impl FnOnce(&mut Cost)) {
    let mut cost = TALLY.get();
    count(&mut cost);
    TALLY.set(cost);
}

impl Cost {
    /// The one with the median time, of at least one.
    pub fn median(mut costs: Vec<Self>) -> Self {
        costs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        costs[costs.len() / 2]
    }

    /// For one of so many calls.
    pub fn per(self, calls: usize) -> Self {
        self.map(|figure| figure / calls as f64)
    }

    fn map(self, change: impl Fn(f64) -> f64) -> Self {
        Self {
            seconds: change(self.seconds),
            halo_seconds: change(self.halo_seconds),
            reduction_seconds: change(self.reduction_seconds),
            exchanges: change(self.exchanges),
            halo_bytes: change(self.halo_bytes),
            reductions: change(self.reductions),
        }
    }

    /// A result of `bench`, with some more figures.
    pub fn entry(
        self,
        name: &str,
        precision: &str,
        figures: &[(&str, serde_json::Value)],
    ) -> serde_json::Value {
        let mut entry = serde_json::json!({ "name": name, "precision": precision });
        figures.iter().for_each(|(key, value)| entry[key] = value.clone());
        serde_json::json!(self)
            .as_object()
            .into_iter()
            .flatten()
            .for_each(|(key, value)| entry[key] = value.clone());
        entry
    }

    /// The same for work of so many operations.
    pub fn rate(self, name: &str, precision: &str, flop: f64) -> serde_json::Value {
        self.entry(name, precision, &[("gflops", (1e-9 * flop / self.seconds).into())])
    }

    /// The same for so many bytes.
    pub fn throughput(self, name: &str, precision: &str, bytes: f64) -> serde_json::Value {
        self.entry(
            name,
            precision,
            &[("gigabytes_per_second", (1e-9 * bytes / self.seconds).into())],
        )
    }
}

impl Comm {
    /// Of one call. Collective.
    pub fn cost_once<R>(self, work: impl FnOnce() -> R) -> (R, Cost) {
        self.max(0.0);
        TALLY.take();
        let started = Instant::now();
        let (result, seconds, own) = (work(), started.elapsed().as_secs_f64(), TALLY.take());
        let mean = |figure: f64| {
            let mut sum = ExactSum::default();
            sum.add(figure);
            self.sum([sum]) / self.size() as f64
        };
        (result, Cost { seconds: self.max(seconds), ..own.map(mean) })
    }

    /// Of a call in the median of seven batches of about 0.1 s. Collective.
    pub fn cost(self, mut work: impl FnMut()) -> Cost {
        let mut batch =
            |calls: usize| self.cost_once(|| (0..calls).for_each(|_| work())).1.per(calls);
        batch(1);
        let calls = (0.1 / batch(2).seconds).clamp(1.0, 1e6) as usize;
        Cost::median([(); 7].map(|()| batch(calls)).into())
    }
}
