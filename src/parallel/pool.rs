//! A rayon pool, and the two ways in which the calling thread shares work with it.
//!
//! The calling thread stays outside the pool, since it alone may call MPI, and does a share of all
//! work. So N threads are the caller, which is thread 0, and N − 1 workers.
//!
//! Uneven work goes through a parallel iterator. The kernels of a solver, which on a small lattice
//! take less time than waking a thread, are handed over by counters instead: a rayon broadcast keeps
//! the workers polling one counter for the next kernel, and they report its end in another. The
//! broadcast ends when an iterator needs the workers, or when no kernel has come for a while.

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder};
use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// How long a thread without work keeps polling.
const PATIENCE: Duration = Duration::from_millis(3);
/// How long the caller sleeps between looks, once it has waited for the workers longer than that.
const NAP: Duration = Duration::from_micros(50);
/// A bit of [`Announcement::count`]: workers go back to rayon when they have done the last kernel.
const DISMISSED: usize = 1 << (usize::BITS - 1);

/// Work that is given the number of a thread, or of an item.
type Job<'a> = &'a (dyn Fn(usize) + Sync);

/// A value on cache lines of its own.
#[derive(Default)]
#[repr(align(128))]
struct Apart<T>(T);

#[derive(Default)]
struct Announcement {
    /// How many kernels have been announced, and the bit [`DISMISSED`], which only the caller clears.
    count: AtomicUsize,
    /// The address of the last kernel's [`Job`].
    job: AtomicPtr<()>,
}

#[derive(Default)]
struct Shared {
    announcement: Apart<Announcement>,
    /// The kernels that the workers have finished, all added up.
    finished: Apart<AtomicUsize>,
    /// How many kernels each worker has taken. It outlasts a broadcast, so none is taken twice.
    taken: Vec<Apart<AtomicUsize>>,
    panic: Mutex<Option<Box<dyn Any + Send>>>,
}

pub(super) struct Pool {
    workers: ThreadPool,
    shared: Arc<Shared>,
    is_busy: AtomicBool,
}

/// Polls until `done` holds, and calls `give_way` between looks once patience has run out. The CPU is
/// offered to others now and then, in case there are more threads than cores.
fn wait(done: impl Fn() -> bool, give_way: impl Fn()) {
    let mut since = None;
    loop {
        for _ in 0..200 {
            if done() {
                return;
            }
            std::hint::spin_loop();
        }
        if since.get_or_insert_with(Instant::now).elapsed() > PATIENCE {
            give_way()
        } else {
            std::thread::yield_now()
        }
    }
}

impl Shared {
    /// Runs a job, and keeps its panic for the caller.
    fn attempt(&self, job: Job, number: usize) {
        if let Err(panic) = catch_unwind(AssertUnwindSafe(|| job(number))) {
            *self.panic.lock().unwrap_or_else(PoisonError::into_inner) = Some(panic);
        }
    }

    fn dismiss(&self) {
        self.announcement.0.count.fetch_or(DISMISSED, Ordering::Relaxed);
    }

    /// A worker's part of the broadcast: it runs kernels until it is dismissed.
    fn serve(&self, worker: usize) {
        let (Announcement { count, job }, taken) = (&self.announcement.0, &self.taken[worker].0);
        loop {
            let last = taken.load(Ordering::Relaxed);
            wait(|| count.load(Ordering::Relaxed) != last, || self.dismiss());
            let announced = count.load(Ordering::Acquire);
            if announced == last | DISMISSED {
                return;
            } else if announced != last {
                taken.store(last + 1, Ordering::Relaxed);
                // SAFETY: a kernel has been announced that this worker has not run, and `broadcast`
                // keeps its job alive and in place until every worker has counted it as finished.
                self.attempt(unsafe { *job.load(Ordering::Relaxed).cast::<Job>() }, worker + 1);
                self.finished.0.fetch_add(1, Ordering::Release);
            }
        }
    }
}

impl Pool {
    /// A pool for at least two threads, of which the calling thread is one.
    pub fn new(threads: usize) -> Result<Self, ThreadPoolBuildError> {
        let workers = ThreadPoolBuilder::new().num_threads(threads - 1).build()?;
        let taken = (0..workers.current_num_threads()).map(|_| Apart::default()).collect();
        let shared = Arc::new(Shared { taken, ..Shared::default() });
        shared.dismiss();
        Ok(Self { workers, shared, is_busy: AtomicBool::new(false) })
    }

    #[inline]
    pub fn threads(&self) -> usize {
        1 + self.shared.taken.len()
    }

    /// The number of the calling thread.
    #[inline]
    pub fn current(&self) -> usize {
        self.workers.current_thread_index().map_or(0, |worker| worker + 1)
    }

    /// Adds `more` to the kernels that have been announced, and returns their number. Workers that
    /// had been dismissed are called back.
    fn announce(&self, more: usize) -> usize {
        let count = &self.shared.announcement.0.count;
        let before = count.fetch_add(more, Ordering::Release);
        if before & DISMISSED != 0 {
            count.fetch_and(!DISMISSED, Ordering::Release);
            let shared = self.shared.clone();
            self.workers.spawn_broadcast(move |worker| shared.serve(worker.index()));
        }
        (before & !DISMISSED) + more
    }

    /// Ends a piece of shared work, and passes on the panic of any thread.
    fn release(&self) {
        let panic = self.shared.panic.lock().unwrap_or_else(PoisonError::into_inner).take();
        self.is_busy.store(false, Ordering::Release);
        if let Some(panic) = panic {
            resume_unwind(panic);
        }
    }

    /// Has every thread call the job with its own number. Within other work of this pool, one thread
    /// makes all the calls.
    pub fn broadcast(&self, job: Job) {
        if self.is_busy.swap(true, Ordering::Acquire) {
            return (0..self.threads()).for_each(job);
        }
        let address = (&raw const job).cast_mut().cast();
        self.shared.announcement.0.job.store(address, Ordering::Relaxed);
        let total = self.announce(1) * (self.threads() - 1);
        self.shared.attempt(job, 0);
        wait(
            || self.shared.finished.0.load(Ordering::Acquire) == total,
            || std::thread::sleep(NAP),
        );
        self.release();
    }

    /// Calls the job once for each of `count` items, on whichever thread is free. Within other work of
    /// this pool, one thread makes all the calls.
    pub fn for_each(&self, count: usize, job: Job) {
        if self.is_busy.swap(true, Ordering::Acquire) {
            return (0..count).for_each(job);
        }
        let (shared, is_done) = (&*self.shared, AtomicBool::new(false));
        let is_taken: Vec<_> = (0..count).map(|_| AtomicBool::new(false)).collect();
        let take = |item: usize| {
            if !is_taken[item].swap(true, Ordering::Relaxed) {
                shared.attempt(job, item);
            }
        };
        shared.dismiss();
        // The workers start from the last item and the caller from the first, so a thread tends to get
        // the items that it had before.
        self.workers.in_place_scope(|scope| {
            scope.spawn(|_| {
                (0..count).into_par_iter().rev().with_max_len(1).for_each(take);
                is_done.store(true, Ordering::Relaxed);
            });
            (0..count).for_each(take);
            // The end of the scope would wait as well, but asleep.
            wait(|| is_done.load(Ordering::Relaxed), || std::thread::sleep(NAP));
        });
        // A kernel is likely to follow, and should find the workers awake.
        self.announce(0);
        self.release();
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.shared.dismiss();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_thread_runs_every_job_also_after_sleep_nesting_and_a_panic() {
        let (pool, counts) = (Pool::new(3).unwrap(), [(); 3].map(|()| AtomicUsize::new(0)));
        let count = |thread: usize| _ = counts[thread].fetch_add(1, Ordering::Relaxed);
        for round in 1..=300 {
            if round % 100 == 0 {
                std::thread::sleep(4 * PATIENCE);
                assert!(
                    catch_unwind(AssertUnwindSafe(
                        || pool.broadcast(&|thread| assert_ne!(thread, round / 100 - 1))
                    ))
                    .is_err()
                );
            }
            pool.broadcast(&|thread| {
                assert_eq!(thread, pool.current());
                pool.broadcast(&count);
            });
            assert!(counts.iter().all(|count| count.load(Ordering::Relaxed) == 3 * round));
        }
    }

    #[test]
    fn items_run_once_each_between_kernels_and_all_threads_take_some() {
        let pool = Pool::new(3).unwrap();
        for round in 0..100 {
            let counts: Vec<_> = (0..round).map(|_| AtomicUsize::new(0)).collect();
            let count = |item: usize| _ = counts[item].fetch_add(1, Ordering::Relaxed);
            pool.for_each(round, &|item| pool.for_each(2, &|_| count(item)));
            pool.broadcast(&|_| (0..round).for_each(count));
            assert!(counts.iter().all(|count| count.load(Ordering::Relaxed) == 5));
        }
        let fails = || pool.for_each(9, &|item| assert_ne!(item, 8));
        assert!(catch_unwind(AssertUnwindSafe(fails)).is_err());
        // No item ends before all have begun, which takes three threads at once.
        let (begun, started) = (AtomicUsize::new(0), Instant::now());
        pool.for_each(3, &|_| {
            begun.fetch_or(1 << pool.current(), Ordering::Relaxed);
            wait(
                || begun.load(Ordering::Relaxed) == 0b111,
                || assert!(started.elapsed().as_secs() < 60),
            );
        });
    }

    #[test]
    fn idle_workers_go_back_to_rayon() {
        let pool = Pool::new(2).unwrap();
        pool.broadcast(&|_| ());
        let (sender, receiver) = std::sync::mpsc::channel();
        pool.workers.spawn(move || _ = sender.send(()));
        assert!(receiver.recv_timeout(Duration::from_secs(60)).is_ok());
    }
}
