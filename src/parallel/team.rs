//! The threads of one rank.
//!
//! Work is dealt out statically, part `k` to thread `k`, so that a thread finds its part of a
//! field in its own cache from one kernel to the next. The calling thread is thread 0.
//!
//! A kernel on a small lattice takes less time than waking a thread, so between kernels the
//! threads poll for a while before they let rayon put them to sleep.

use crate::error::{Error, Result};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// How long a thread without work stays awake.
const PATIENCE: Duration = Duration::from_millis(3);

/// Polls `done` until it holds, or until `PATIENCE` runs out. The CPU is offered to others now
/// and then, in case there are more threads than cores.
fn poll(mut done: impl FnMut() -> bool) -> bool {
    let mut since = None;
    loop {
        for _ in 0..200 {
            if done() {
                return true;
            }
            std::hint::spin_loop();
        }
        if since.get_or_insert_with(Instant::now).elapsed() > PATIENCE {
            return false;
        }
        std::thread::yield_now();
    }
}

/// By default, the calling thread alone.
#[derive(Default)]
pub(crate) struct Team {
    pool: Option<rayon::ThreadPool>,
    /// Which threads are polling for work, or have been told to.
    awake: Arc<[AtomicBool]>,
}

impl Team {
    pub fn new(threads: usize) -> Result<Self> {
        let build =
            || rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread().build();
        let pool = (threads > 1).then(build).transpose();
        let pool = pool
            .map_err(|error| Error::Failed(format!("cannot start {threads} threads: {error}")))?;
        Ok(Self { pool, awake: (0..threads).map(|k| AtomicBool::new(k == 0)).collect() })
    }

    fn keep_awake(&self, pool: &rayon::ThreadPool) {
        if self.awake.iter().all(|awake| awake.load(Ordering::Relaxed)) {
            return;
        }
        let asleep: Vec<bool> =
            self.awake.iter().map(|awake| !awake.swap(true, Ordering::Relaxed)).collect();
        let awake = self.awake.clone();
        pool.spawn_broadcast(move |thread| {
            if asleep[thread.index()] {
                while poll(|| rayon::yield_local() == Some(rayon::Yield::Executed)) {}
                awake[thread.index()].store(false, Ordering::Relaxed);
            }
        });
    }

    pub fn threads(&self) -> usize {
        self.pool.as_ref().map_or(1, rayon::ThreadPool::current_num_threads)
    }

    /// Thread `k`'s part of a range.
    pub fn part(&self, range: &Range<usize>, k: usize) -> Range<usize> {
        let border = |k: usize| range.start + range.len() * k / self.threads();
        border(k)..border(k + 1)
    }

    /// Gives each thread one of `parts`, and returns the results in order.
    pub fn run<P: Send, R: Send>(&self, parts: Vec<P>, work: impl Fn(P) -> R + Sync) -> Vec<R> {
        let Some(pool) = &self.pool else { return parts.into_iter().map(work).collect() };
        assert!(parts.len() <= self.threads());
        let slots: Vec<_> = parts.into_iter().map(|part| Mutex::new(Some(part))).collect();
        let take = |k: usize| slots.get(k)?.lock().ok()?.take();
        let busy = AtomicUsize::new(self.threads());
        self.keep_awake(pool);
        let results = pool.broadcast(|thread| {
            let result = take(thread.index()).map(&work);
            busy.fetch_sub(1, Ordering::Relaxed);
            if thread.index() == 0 {
                poll(|| busy.load(Ordering::Relaxed) == 0);
            }
            result
        });
        results.into_iter().flatten().collect()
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
        self.pool.as_ref().and_then(rayon::ThreadPool::current_thread_index).unwrap_or(0)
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
