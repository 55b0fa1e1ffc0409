//! The threads of one rank.
//!
//! Work is dealt out statically, part `k` to thread `k`, so that a thread finds its part of a
//! field in its own cache from one kernel to the next. The calling thread is thread 0.

use super::pool::Pool;
use halocline_diagnostics::{Error, Result};
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

/// By default, the calling thread alone.
#[derive(Default)]
pub struct Team {
    pool: Option<Pool>,
}

/// A thread's part, and then its result, on cache lines of their own.
#[repr(align(128))]
struct Slot<P, R>(Mutex<(Option<P>, Option<R>)>);

impl Team {
    pub fn new(threads: usize) -> Result<Self> {
        let pool = (threads > 1).then(|| Pool::new(threads)).transpose();
        Ok(Self {
            pool: pool.map_err(|error| {
                Error::Failed(format!("cannot start {threads} threads: {error}"))
            })?,
        })
    }

    pub fn threads(&self) -> usize {
        self.pool.as_ref().map_or(1, Pool::threads)
    }

    /// Thread `k`'s part of a range.
    pub fn part(&self, range: &Range<usize>, k: usize) -> Range<usize> {
        let border = |k: usize| range.start + range.len() * k / self.threads();
        border(k)..border(k + 1)
    }

    /// Gives each thread one of `parts`, and returns the results in order.
    pub fn run<P: Send, R: Send>(&self, parts: Vec<P>, work: impl Fn(P) -> R + Sync) -> Vec<R> {
        super::keep_messages_moving();
        let Some(pool) = self.pool.as_ref().filter(|_| parts.len() > 1) else {
            return parts.into_iter().map(work).collect();
        };
        assert!(parts.len() <= self.threads());
        let slots: Vec<_> =
            parts.into_iter().map(|part| Slot(Mutex::new((Some(part), None)))).collect();
        pool.run(&|thread| {
            if let Some(slot) = slots.get(thread) {
                let (part, result) = &mut *slot.0.lock().unwrap_or_else(PoisonError::into_inner);
                *result = part.take().map(&work);
            }
        });
        slots.into_iter().filter_map(|slot| slot.0.into_inner().ok()?.1).collect()
    }

    /// Deals out items in runs of neighbours. A single one stays with the calling thread.
    pub fn deal<I: Send>(&self, items: Vec<I>, work: impl Fn(I) + Sync) {
        if self.pool.is_none() || items.len() < 2 {
            return items.into_iter().for_each(work);
        }
        let (all, mut items) = (0..items.len(), items.into_iter());
        let parts =
            (0..self.threads()).map(|k| items.by_ref().take(self.part(&all, k).len()).collect());
        self.run(parts.collect(), |part: Vec<I>| part.into_iter().for_each(&work));
    }

    /// The number of the calling thread.
    pub fn current(&self) -> usize {
        self.pool.as_ref().map_or(0, |_| Pool::current())
    }

    /// Gives each thread its part of a range.
    pub fn map<R: Send>(
        &self,
        range: Range<usize>,
        work: impl Fn(Range<usize>) -> R + Sync,
    ) -> Vec<R> {
        if range.len() < 2 {
            return vec![work(range)];
        }
        self.run((0..self.threads()).map(|k| self.part(&range, k)).collect(), work)
    }
}
