//! Threads that all run the same job, and wait for the next one by polling.
//!
//! A kernel on a small lattice takes less time than waking a thread, or than a work-stealing queue
//! takes to hand a job over. So a job is announced by one counter, and its end by another.

use std::any::Any;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// How long a thread without work stays awake.
const PATIENCE: Duration = Duration::from_millis(3);
/// Between the looks of a caller that has waited longer than that.
const NAP: Duration = Duration::from_micros(50);

/// It is given the number of its thread.
type Job<'a> = &'a (dyn Fn(usize) + Sync);

/// On cache lines of its own.
#[derive(Default)]
#[repr(align(128))]
struct Apart<T>(T);

#[derive(Default)]
struct Shared {
    /// How many jobs have been announced, and the address of the last [`Job`]; null to end.
    posted: Apart<(AtomicUsize, AtomicPtr<()>)>,
    /// Jobs that the other threads have finished, all added up.
    finished: Apart<AtomicUsize>,
    panic: Mutex<Option<Box<dyn Any + Send>>>,
}

pub(super) struct Pool {
    shared: Arc<Shared>,
    others: Vec<JoinHandle<()>>,
    is_busy: AtomicBool,
}

thread_local! {
    static NUMBER: Cell<usize> = const { Cell::new(0) };
}

/// Polls until `done` holds, and takes a `rest` between looks once patience has run out. The CPU is
/// offered to others now and then, in case there are more threads than cores.
fn wait(done: impl Fn() -> bool, rest: fn()) {
    let mut since = None;
    loop {
        for _ in 0..200 {
            if done() {
                return;
            }
            std::hint::spin_loop();
        }
        if since.get_or_insert_with(Instant::now).elapsed() > PATIENCE {
            rest()
        } else {
            std::thread::yield_now()
        }
    }
}

impl Shared {
    /// Runs a job, and keeps its panic for the caller.
    fn attempt(&self, job: Job, thread: usize) {
        if let Err(panic) = catch_unwind(AssertUnwindSafe(|| job(thread))) {
            *self.panic.lock().unwrap_or_else(PoisonError::into_inner) = Some(panic);
        }
    }

    fn serve(&self, thread: usize) {
        NUMBER.set(thread);
        let (count, address) = &self.posted.0;
        for seen in 0.. {
            wait(|| count.load(Ordering::Acquire) != seen, std::thread::park);
            // SAFETY: `run` keeps the job alive and in place until this thread has counted it as finished.
            let Some(job) = (unsafe { address.load(Ordering::Relaxed).cast::<Job>().as_ref() })
            else {
                return;
            };
            self.attempt(*job, thread);
            self.finished.0.fetch_add(1, Ordering::Release);
        }
    }
}

impl Pool {
    /// With the calling thread as one of them.
    pub fn new(threads: usize) -> std::io::Result<Self> {
        let mut pool =
            Self { shared: Arc::default(), others: Vec::new(), is_busy: AtomicBool::new(false) };
        for thread in 1..threads {
            let shared = pool.shared.clone();
            pool.others.push(std::thread::Builder::new().spawn(move || shared.serve(thread))?);
        }
        Ok(pool)
    }

    pub fn threads(&self) -> usize {
        1 + self.others.len()
    }

    /// The number of the calling thread.
    pub fn current() -> usize {
        NUMBER.get()
    }

    /// Returns how many have been announced.
    fn announce(&self, address: *const Job) -> usize {
        let (count, place) = &self.shared.posted.0;
        place.store(address.cast_mut().cast(), Ordering::Relaxed);
        let announced = count.fetch_add(1, Ordering::Release) + 1;
        self.others.iter().for_each(|other| other.thread().unpark());
        announced
    }

    /// Calls the job with each thread's number. Within another job, one thread makes all the calls.
    pub fn run(&self, job: Job) {
        if self.is_busy.swap(true, Ordering::Acquire) {
            return (0..self.threads()).for_each(job);
        }
        let total = self.announce(&job) * self.others.len();
        self.shared.attempt(job, 0);
        wait(
            || self.shared.finished.0.load(Ordering::Acquire) == total,
            || std::thread::sleep(NAP),
        );
        let panic = self.shared.panic.lock().unwrap_or_else(PoisonError::into_inner).take();
        self.is_busy.store(false, Ordering::Release);
        if let Some(panic) = panic {
            resume_unwind(panic);
        }
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.announce(std::ptr::null());
        self.others.drain(..).for_each(|other| _ = other.join());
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
                        || pool.run(&|thread| assert_ne!(thread, round / 100 - 1))
                    ))
                    .is_err()
                );
            }
            pool.run(&|thread| {
                assert_eq!(thread, Pool::current());
                pool.run(&count);
            });
            assert!(counts.iter().all(|count| count.load(Ordering::Relaxed) == 3 * round));
        }
    }
}
