//! A sleeping thread, which is woken on another core than its waker's.
//!
//! In a virtual machine Linux takes an idle core for a busy one, and wakes a thread on its waker's. The two then share
//! that core for some milliseconds, which is longer than most calls.

use std::sync::{Arc, OnceLock};
use std::thread::{self, Thread};

use affinity::{Detour, Task};

pub(crate) struct Sleeper {
    thread: Thread,
    task: Task,
    /// The waker sets it.
    woken: OnceLock<Option<Detour>>,
}

impl Sleeper {
    pub fn this_thread() -> Arc<Sleeper> {
        Arc::new(Sleeper { thread: thread::current(), task: Task::current(), woken: OnceLock::new() })
    }

    /// On its own thread, until [`Sleeper::wake`].
    pub fn sleep(&self) {
        while self.woken.get().is_none() {
            thread::park();
        }
        if let Some(Some(detour)) = self.woken.get() {
            self.task.end(detour);
        }
    }

    pub fn wake(&self) {
        self.woken.get_or_init(|| self.task.avoid_this_core());
        self.thread.unpark();
    }
}

// SAFETY, throughout: a set is plain bits, the calls are told its size, and a thread lives until it is woken.
#[cfg(target_os = "linux")]
mod affinity {
    use libc::cpu_set_t;

    const BYTES: usize = size_of::<cpu_set_t>();

    /// A thread, as the scheduler numbers it.
    pub struct Task(libc::pid_t);

    /// The cores that a thread had when it was woken, and those that its waker left it.
    pub struct Detour {
        all: cpu_set_t,
        others: cpu_set_t,
    }

    impl Task {
        pub fn current() -> Task {
            Task(unsafe { libc::syscall(libc::SYS_gettid) } as libc::pid_t)
        }

        pub fn cores(&self) -> Option<cpu_set_t> {
            let mut cores = unsafe { std::mem::zeroed() };
            (unsafe { libc::sched_getaffinity(self.0, BYTES, &mut cores) } == 0).then_some(cores)
        }

        pub fn pin(&self, cores: &cpu_set_t) -> bool {
            unsafe { libc::sched_setaffinity(self.0, BYTES, cores) == 0 }
        }

        /// The cores are read only now, since the user may have pinned the thread while it slept.
        pub fn avoid_this_core(&self) -> Option<Detour> {
            let core = usize::try_from(unsafe { libc::sched_getcpu() }).ok().filter(|&core| core < 8 * BYTES)?;
            let all = self.cores().filter(|all| unsafe { libc::CPU_ISSET(core, all) && libc::CPU_COUNT(all) > 1 })?;
            let mut others = all;
            unsafe { libc::CPU_CLR(core, &mut others) };
            self.pin(&others).then_some(Detour { all, others })
        }

        /// Any other cores than those of the detour are the user's choice, and stay.
        pub fn end(&self, detour: &Detour) {
            if self.cores().is_some_and(|cores| unsafe { libc::CPU_EQUAL(&cores, &detour.others) }) {
                self.pin(&detour.all);
            }
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod affinity {
    pub struct Task;

    pub enum Detour {}

    impl Task {
        pub fn current() -> Task {
            Task
        }

        pub fn avoid_this_core(&self) -> Option<Detour> {
            None
        }

        pub fn end(&self, _: &Detour) {}
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    fn allowed() -> Vec<usize> {
        let cores = Task::current().cores().unwrap();
        (0..libc::CPU_SETSIZE as usize).filter(|&core| unsafe { libc::CPU_ISSET(core, &cores) }).collect()
    }

    fn pin(task: &Task, cores: &[usize]) {
        let mut set = unsafe { std::mem::zeroed() };
        cores.iter().for_each(|&core| unsafe { libc::CPU_SET(core, &mut set) });
        assert!(task.pin(&set));
    }

    /// What a new thread is left with, once `waker` has dealt with it from the first core.
    fn after_sleep(waker: impl FnOnce(&Sleeper) + Send) -> Vec<usize> {
        let run = || {
            let sleeper = Sleeper::this_thread();
            thread::scope(|scope| {
                scope.spawn(|| {
                    pin(&Task::current(), &allowed()[..1]);
                    waker(&sleeper);
                });
            });
            sleeper.sleep();
            allowed()
        };
        thread::scope(|scope| scope.spawn(run).join().unwrap())
    }

    #[test]
    fn a_woken_thread_has_all_its_cores_again() {
        assert_eq!(after_sleep(Sleeper::wake), allowed());
    }

    #[test]
    fn a_thread_that_is_pinned_in_its_sleep_stays_pinned() {
        for core in allowed() {
            let cores = after_sleep(|sleeper| {
                pin(&sleeper.task, &[core]);
                sleeper.wake();
            });
            assert_eq!(cores, [core]);
        }
    }

    #[test]
    fn a_thread_that_is_pinned_as_it_wakes_stays_pinned() {
        let first = &allowed()[..1];
        let cores = after_sleep(|sleeper| {
            sleeper.wake();
            pin(&sleeper.task, first);
        });
        assert_eq!(cores, first);
    }
}
