//! Makes a fork wait until no other thread holds a lock that the child may need.
//!
//! A child has only the thread that forked, so a lock that another held would never be released in it.

use std::cell::Cell;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

/// The threads that have a [`ForkDelay`].
static DELAYING: AtomicUsize = AtomicUsize::new(0);
/// The forks that wait or are under way.
static FORKS: AtomicUsize = AtomicUsize::new(0);
thread_local!(static OWN_DELAYS: Cell<usize> = const { Cell::new(0) });

/// While one lives, a fork on another thread waits.
///
/// Its holder must not call an interrupt, which may need what the forking thread holds, such as Python's lock. Nor may
/// it wait for another thread that makes one.
#[must_use]
pub struct ForkDelay(PhantomData<*const ()>);

impl ForkDelay {
    pub fn begin() -> ForkDelay {
        if OWN_DELAYS.replace(OWN_DELAYS.get() + 1) == 0 {
            #[cfg(unix)]
            watch_forks();
            DELAYING.fetch_add(1, SeqCst);
            while FORKS.load(SeqCst) > 0 {
                DELAYING.fetch_sub(1, SeqCst);
                wait_until(|| FORKS.load(SeqCst) == 0);
                DELAYING.fetch_add(1, SeqCst);
            }
        }
        ForkDelay(PhantomData)
    }
}

impl Drop for ForkDelay {
    fn drop(&mut self) {
        if OWN_DELAYS.replace(OWN_DELAYS.get() - 1) == 1 {
            DELAYING.fetch_sub(1, SeqCst);
        }
    }
}

/// It polls, since whatever could wake it would be one more lock for a child to inherit.
fn wait_until(condition: impl Fn() -> bool) {
    while !condition() {
        std::thread::sleep(Duration::from_micros(50));
    }
}

#[cfg(unix)]
fn watch_forks() {
    static IS_WATCHING: std::sync::atomic::AtomicBool = std::sync::atomic::AtomicBool::new(false);
    fn own() -> usize {
        OWN_DELAYS.get().min(1)
    }
    extern "C" fn before() {
        FORKS.fetch_add(1, SeqCst);
        wait_until(|| DELAYING.load(SeqCst) == own());
    }
    extern "C" fn in_parent() {
        FORKS.fetch_sub(1, SeqCst);
    }
    extern "C" fn in_child() {
        FORKS.store(0, SeqCst);
        DELAYING.store(own(), SeqCst);
    }
    // Two threads may both get here, and the handlers may well run twice.
    if !IS_WATCHING.load(SeqCst) {
        // SAFETY: the handlers touch only the counters above.
        IS_WATCHING.store(unsafe { libc::pthread_atfork(Some(before), Some(in_parent), Some(in_child)) } == 0, SeqCst);
    }
}

/// A mutex that is free in every forked child.
#[derive(Default)]
pub(crate) struct ForkSafe<T>(Mutex<T>);

pub(crate) struct Locked<'a, T> {
    // Fields are dropped in order, so the mutex is released first.
    guard: MutexGuard<'a, T>,
    _delay: ForkDelay,
}

impl<T> ForkSafe<T> {
    pub fn new(value: T) -> Self {
        ForkSafe(Mutex::new(value))
    }

    pub fn lock(&self) -> Locked<'_, T> {
        let _delay = ForkDelay::begin();
        Locked { guard: self.0.lock().unwrap_or_else(PoisonError::into_inner), _delay }
    }
}

impl<T> Deref for Locked<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.guard
    }
}

impl<T> DerefMut for Locked<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.guard
    }
}

/// As `get_or_init`, but no child finds the cell half filled.
pub(crate) fn once<T>(cell: &OnceLock<T>, make: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let _delay = ForkDelay::begin();
        cell.get_or_init(make)
    })
}

#[cfg(all(test, unix))]
mod tests {
    use std::sync::Barrier;
    use std::sync::atomic::AtomicBool;

    use super::*;

    #[test]
    fn a_child_finds_a_lock_free_that_another_thread_held() {
        let (shared, is_locked, has_forked) = (ForkSafe::new(0), Barrier::new(2), AtomicBool::new(false));
        std::thread::scope(|scope| {
            scope.spawn(|| {
                let mut value = shared.lock();
                is_locked.wait();
                wait_until(|| FORKS.load(SeqCst) > 0 || has_forked.load(SeqCst));
                // A second delay on this thread must not wait for the fork, which waits for the first.
                drop(ForkDelay::begin());
                *value = 7;
            });
            is_locked.wait();
            // SAFETY: the child only looks at the lock, and exits.
            let child = unsafe { libc::fork() };
            if child == 0 {
                let is_free = shared.0.try_lock().is_ok();
                unsafe { libc::_exit(if is_free { *shared.lock() } else { 1 }) };
            }
            has_forked.store(true, SeqCst);
            let mut status = 0;
            assert_eq!(unsafe { libc::waitpid(child, &mut status, 0) }, child);
            assert_eq!(libc::WEXITSTATUS(status), 7);
        });
    }
}
