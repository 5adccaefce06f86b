//! Helper threads that join a caller in its work.
//!
//! The caller starts at once and never waits for a helper to wake, which matters for steps of tens of microseconds.
//! A forked child has none of its parent's threads, so it starts a pool of its own.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::sleeper::Sleeper;

/// How long a thread watches before it sleeps: enough to bridge the serial steps between two parallel ones.
const PATIENCE: Duration = Duration::from_micros(250);

struct Pool {
    process: u32,
    state: Mutex<State>,
    /// Counts the jobs ever posted, so that an idle helper can watch without the lock.
    posted: AtomicUsize,
}

#[derive(Default)]
struct State {
    /// Each with its number of free seats.
    open: Vec<(Arc<Job>, usize)>,
    helpers: usize,
    asleep: Vec<Arc<Sleeper>>,
}

struct Job {
    /// Not really static: its owner waits until no helper is inside.
    work: &'static (dyn Fn(usize) + Sync),
    inside: AtomicUsize,
    panicked: AtomicBool,
}

/// Runs `own` here while up to `seats` helpers run `work`, each with a seat number from 1. Calls `waiting` now and then
/// while helpers finish. Returns whether all of them got through without a panic.
pub(crate) fn share(seats: usize, work: &(dyn Fn(usize) + Sync), own: impl FnOnce(), waiting: &dyn Fn()) -> bool {
    // SAFETY: `Posting` does not let this function return or unwind while a helper can reach the closure.
    let work = unsafe { std::mem::transmute::<&(dyn Fn(usize) + Sync), &'static (dyn Fn(usize) + Sync)>(work) };
    let job = Arc::new(Job { work, inside: AtomicUsize::new(0), panicked: AtomicBool::new(false) });
    let posting = Posting { pool: Pool::current(), job: &job };
    posting.pool.post(&job, seats);
    own();
    posting.close(waiting);
    !job.panicked.load(Relaxed)
}

struct Posting<'a> {
    pool: &'static Pool,
    job: &'a Arc<Job>,
}

impl Posting<'_> {
    fn close(&self, waiting: &dyn Fn()) {
        self.pool.lock().open.retain(|(job, _)| !Arc::ptr_eq(job, self.job));
        let finished = || self.job.inside.load(Acquire) == 0;
        if !watch(finished) {
            while !finished() {
                waiting();
                std::thread::sleep(Duration::from_micros(20));
            }
        }
    }
}

impl Drop for Posting<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.close(&|| ());
        }
    }
}

/// Whether the condition came true within `PATIENCE`.
fn watch(condition: impl Fn() -> bool) -> bool {
    let start = Instant::now();
    while start.elapsed() < PATIENCE {
        for _ in 0..64 {
            if condition() {
                return true;
            }
            std::hint::spin_loop();
        }
        std::thread::yield_now();
    }
    false
}

impl Pool {
    fn current() -> &'static Pool {
        static POOL: AtomicPtr<Pool> = AtomicPtr::new(std::ptr::null_mut());
        let process = std::process::id();
        loop {
            let known = POOL.load(Acquire);
            // SAFETY: pools are never freed.
            if let Some(pool) = unsafe { known.as_ref() }.filter(|pool| pool.process == process) {
                return pool;
            }
            let fresh = Pool { process, state: Mutex::default(), posted: AtomicUsize::new(0) };
            // Whoever wins a race, the next round finds a pool of this process.
            let _ = POOL.compare_exchange(known, Box::leak(Box::new(fresh)), AcqRel, Acquire);
        }
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn post(&'static self, job: &Arc<Job>, seats: usize) {
        let mut state = self.lock();
        // If the system refuses a thread, the caller does that share of the work too.
        while state.helpers < seats && std::thread::Builder::new().name("combdiff".into()).spawn(|| self.help()).is_ok()
        {
            state.helpers += 1;
        }
        state.open.push((job.clone(), seats));
        let staying = state.asleep.len().saturating_sub(seats);
        let sleepers = state.asleep.split_off(staying);
        drop(state);
        self.posted.fetch_add(1, Release);
        sleepers.iter().for_each(|sleeper| sleeper.wake());
    }

    fn help(&self) {
        loop {
            let (job, seat) = self.next_seat();
            if catch_unwind(AssertUnwindSafe(|| (job.work)(seat))).is_err() {
                job.panicked.store(true, Relaxed);
            }
            job.inside.fetch_sub(1, Release);
        }
    }

    fn next_seat(&self) -> (Arc<Job>, usize) {
        let mut busy_lately = true;
        loop {
            let seen = self.posted.load(Acquire);
            let mut state = self.lock();
            if let Some((job, free)) = state.open.iter_mut().find(|(_, free)| *free > 0) {
                job.inside.fetch_add(1, Relaxed);
                *free -= 1;
                return (job.clone(), *free + 1);
            }
            if busy_lately {
                drop(state);
                busy_lately = watch(|| self.posted.load(Relaxed) != seen);
            } else {
                let sleeper = Sleeper::this_thread();
                state.asleep.push(sleeper.clone());
                drop(state);
                sleeper.sleep();
                busy_lately = true;
            }
        }
    }
}
