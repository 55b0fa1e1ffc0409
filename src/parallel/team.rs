//! The threads of one rank.
//!
//! Even work is dealt out statically, part `k` to thread `k`, so that a thread finds its part of a
//! field in its own cache from one kernel to the next. Uneven work goes to whichever thread is free.
//! The calling thread is thread 0.

use super::pool::Pool;
use halocline_diagnostics::{Error, Result};
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

/// Gives the number of threads, unless the caller does.
const THREADS_VARIABLE: &str = "RAYON_NUM_THREADS";

/// The threads that share a rank's work. The default is the calling thread alone.
#[derive(Default)]
pub struct Team {
    pool: Option<Pool>,
}

/// A thread's part, and then its result, on cache lines of their own.
#[repr(align(128))]
struct Slot<P, R>(Mutex<(Option<P>, Option<R>)>);

impl<P, R> Slot<P, R> {
    fn filled(parts: Vec<P>) -> Vec<Self> {
        parts.into_iter().map(|part| Self(Mutex::new((Some(part), None)))).collect()
    }

    fn work_on(&self, work: impl Fn(P) -> R) {
        let (part, result) = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        *result = part.take().map(work);
    }

    fn results(slots: Vec<Self>) -> Vec<R> {
        slots.into_iter().filter_map(|slot| slot.0.into_inner().ok()?.1).collect()
    }
}

impl Team {
    /// The most threads that a rank may be asked for.
    pub const MOST_THREADS: usize = 1024;

    /// The number of threads that `RAYON_NUM_THREADS` asks for. As in rayon, 0 asks for the default.
    pub(super) fn threads_from_environment() -> Result<Option<usize>> {
        let value = std::env::var_os(THREADS_VARIABLE).unwrap_or_default();
        let value = value.to_string_lossy();
        match value.trim().parse() {
            Ok(0) => Ok(None),
            Ok(threads @ ..=Self::MOST_THREADS) => Ok(Some(threads)),
            _ if value.trim().is_empty() => Ok(None),
            _ => Err(Error::Input(format!(
                "{THREADS_VARIABLE} is {value:?}, but must be a whole number from 1 to {}, or 0 for the default",
                Self::MOST_THREADS
            ))),
        }
    }

    pub fn new(threads: usize) -> Result<Self> {
        let pool = (threads > 1).then(|| Pool::new(threads)).transpose();
        Ok(Self {
            pool: pool.map_err(|error| {
                Error::Failed(format!("cannot start {threads} threads: {error}"))
            })?,
        })
    }

    #[inline]
    pub fn threads(&self) -> usize {
        self.pool.as_ref().map_or(1, Pool::threads)
    }

    /// Thread `k`'s part of a range.
    #[inline]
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
        let slots = Slot::filled(parts);
        pool.broadcast(&|thread| {
            slots.get(thread).into_iter().for_each(|slot| slot.work_on(&work))
        });
        Slot::results(slots)
    }

    /// Gives items of uneven cost to whichever thread is free, and returns the results in order.
    /// `work` must make no collective call. Whatever it asks of this team runs on its own thread.
    pub fn map_uneven<I: Send, R: Send>(
        &self,
        items: Vec<I>,
        work: impl Fn(I) -> R + Sync,
    ) -> Vec<R> {
        let work = |item| {
            super::keep_messages_moving();
            work(item)
        };
        let Some(pool) = self.pool.as_ref().filter(|_| items.len() > 1) else {
            return items.into_iter().map(work).collect();
        };
        let slots = Slot::filled(items);
        pool.for_each(slots.len(), &|item| slots[item].work_on(work));
        Slot::results(slots)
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
    #[inline]
    pub fn current(&self) -> usize {
        self.pool.as_ref().map_or(0, Pool::current)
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
