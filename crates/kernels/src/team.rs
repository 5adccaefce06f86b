//! The threads of one call, and its way to be stopped.

use std::cell::Cell;
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::{Duration, Instant};

use crate::error::{Error, Result};
use crate::{Flags, pool, with_flags};

/// Says whether to stop. It is called on the calling thread only, every 50 ms or so, and never in a shorter run.
pub type Interrupt<'a> = &'a dyn Fn() -> bool;

const POLLING_INTERVAL: Duration = Duration::from_millis(50);

pub(crate) struct Team<'a> {
    threads: usize,
    interrupt: Interrupt<'a>,
    last_poll: Cell<Option<Instant>>,
}

/// A long task calls this now and then, and gives up on an error.
pub(crate) type Poll<'a> = &'a dyn Fn() -> Result<()>;

impl<'a> Team<'a> {
    pub fn new(threads: usize, interrupt: Interrupt<'a>) -> Self {
        Team { threads, interrupt, last_poll: Cell::new(None) }
    }

    pub fn poll(&self) -> Result<()> {
        match self.last_poll.get() {
            Some(last) if last.elapsed() < POLLING_INTERVAL => return Ok(()),
            Some(_) if (self.interrupt)() => return Err(Error::Interrupted),
            _ => self.last_poll.set(Some(Instant::now())),
        }
        Ok(())
    }

    /// Runs each task once, in any order and on any thread, until one fails.
    pub fn run(&self, tasks: usize, task: &(dyn Fn(usize, Poll) -> Result<()> + Sync)) -> Result<()> {
        // Every other step goes backwards, and so starts on what the last one left in the caches.
        thread_local!(static BACKWARDS: Cell<bool> = const { Cell::new(false) });
        let backwards = tasks > 1 && BACKWARDS.replace(!BACKWARDS.get());
        let nth = |stretch: &Range<usize>, n: usize| if backwards { stretch.end - 1 - n } else { stretch.start + n };
        let threads = self.threads.min(tasks);
        if threads <= 1 {
            return (0..tasks).try_for_each(|number| {
                if number > 0 {
                    self.poll()?;
                }
                task(nth(&(0..tasks), number), &|| self.poll())
            });
        }
        // Each thread starts on a stretch of its own, so that it meets the data that it wrote in the last step.
        let next: Vec<_> = (0..threads).map(|_| AtomicUsize::new(0)).collect();
        let failure = OnceLock::new();
        let record = |result: Result<()>| drop(result.map_err(|error| failure.set(error)));
        let others_failed = || failure.get().cloned().map_or(Ok(()), Err);
        let work = |seat: usize, poll: Poll| {
            for owner in (seat..threads).chain(0..seat) {
                let stretch = part(tasks, threads, owner);
                while let Some(n) = Some(next[owner].fetch_add(1, Relaxed)).filter(|&n| n < stretch.len()) {
                    poll()?;
                    task(nth(&stretch, n), poll)?;
                }
            }
            Ok(())
        };
        let poll = || others_failed().and_then(|()| self.poll());
        let (has_overflowed, has_made_nan) = (AtomicBool::new(false), AtomicBool::new(false));
        let helper = |seat| {
            let ((), flags) = with_flags(|| record(work(seat, &others_failed)));
            if flags != Flags::default() {
                has_overflowed.fetch_or(flags.has_overflowed, Relaxed);
                has_made_nan.fetch_or(flags.has_made_nan, Relaxed);
            }
        };
        if !pool::share(threads - 1, &helper, || record(work(0, &poll)), &|| record(poll())) {
            return Err(Error::Internal("a kernel's thread panicked".into()));
        }
        Flags { has_overflowed: has_overflowed.into_inner(), has_made_nan: has_made_nan.into_inner() }.raise();
        others_failed()
    }
}

/// One of `parts` nearly equal stretches of `0..total`.
pub(crate) fn part(total: usize, parts: usize, number: usize) -> Range<usize> {
    if parts == 1 {
        return 0..total;
    }
    let start = |number: usize| total / parts * number + (total % parts).min(number);
    start(number)..start(number + 1)
}
