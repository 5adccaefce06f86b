//! A sleeping thread, which is woken on another core than its waker's.
//!
//! In a virtual machine Linux takes an idle core for a busy one, and wakes a thread on its waker's. The two then share
//! that core for some milliseconds, which is longer than most calls.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::thread::{self, Thread};

pub(crate) struct Sleeper {
    thread: Thread,
    cores: Option<Cores>,
    is_woken: AtomicBool,
}

impl Sleeper {
    pub fn this_thread() -> Arc<Sleeper> {
        Arc::new(Sleeper {
            thread: thread::current(),
            cores: Cores::of_this_thread(),
            is_woken: AtomicBool::new(false),
        })
    }

    /// On its own thread, until [`Sleeper::wake`].
    pub fn sleep(&self) {
        while !self.is_woken.load(Acquire) {
            thread::park();
        }
        self.cores.iter().for_each(Cores::allow_all);
    }

    pub fn wake(&self) {
        self.cores.iter().for_each(Cores::forbid_the_current);
        self.is_woken.store(true, Release);
        self.thread.unpark();
    }
}

/// The cores that a thread may use.
#[cfg(target_os = "linux")]
struct Cores {
    thread: libc::pthread_t,
    all: libc::cpu_set_t,
}

// SAFETY, throughout: a set is plain bits, the calls are told its size, and the thread lives until it is woken.
#[cfg(target_os = "linux")]
impl Cores {
    const BYTES: usize = size_of::<libc::cpu_set_t>();

    fn of_this_thread() -> Option<Cores> {
        let mut cores = unsafe { Cores { thread: libc::pthread_self(), all: std::mem::zeroed() } };
        (unsafe { libc::pthread_getaffinity_np(cores.thread, Self::BYTES, &mut cores.all) } == 0).then_some(cores)
    }

    fn allow_all(&self) {
        unsafe { libc::pthread_setaffinity_np(self.thread, Self::BYTES, &self.all) };
    }

    /// The system refuses to forbid a thread's only core.
    fn forbid_the_current(&self) {
        let (core, mut others) = (usize::try_from(unsafe { libc::sched_getcpu() }), self.all);
        if let Some(core) = core.ok().filter(|&core| core < 8 * Self::BYTES) {
            unsafe {
                libc::CPU_CLR(core, &mut others);
                libc::pthread_setaffinity_np(self.thread, Self::BYTES, &others);
            }
        }
    }
}

#[cfg(not(target_os = "linux"))]
enum Cores {}

#[cfg(not(target_os = "linux"))]
impl Cores {
    fn of_this_thread() -> Option<Cores> {
        None
    }

    fn allow_all(&self) {}

    fn forbid_the_current(&self) {}
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn a_woken_thread_has_all_its_cores_again() {
        let allowed = || Cores::of_this_thread().map(|cores| unsafe { libc::CPU_COUNT(&cores.all) });
        let (before, sleeper) = (allowed(), Sleeper::this_thread());
        thread::scope(|scope| {
            scope.spawn(|| sleeper.wake());
            sleeper.sleep();
        });
        assert_eq!(allowed(), before);
    }
}
