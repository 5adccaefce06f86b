//! Standard error: notes, errors and progress. Nothing here fails when it is closed.

use std::env;
use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use annotate_snippets::{Level, Renderer};

use crate::Error;

pub fn error(error: &Error) {
    report(Level::ERROR, error);
}

pub fn warning(message: impl Display) {
    report(Level::WARNING, &Error::data(message));
}

pub fn note(message: impl Display) {
    report(Level::NOTE, &Error::data(message));
}

fn report(level: Level<'_>, content: &Error) {
    let coloured = is_terminal() && env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    let renderer = if coloured { Renderer::styled() } else { Renderer::plain() };
    writeln!(io::stderr(), "{}", content.render(level, &renderer)).ok();
}

fn is_terminal() -> bool {
    io::stderr().is_terminal() && env::var_os("TERM").is_none_or(|name| name != "dumb")
}

/// Once `work` has taken a second, a terminal shows what is being done and for how long. The line is erased after.
pub fn with_progress<T>(activity: &str, work: impl FnOnce() -> T) -> T {
    if !is_terminal() {
        return work();
    }
    let start = Instant::now();
    thread::scope(|scope| {
        // Dropped when the work returns or panics, which ends the clock.
        let (_working, clock) = mpsc::channel::<()>();
        scope.spawn(move || {
            let mut line = String::new();
            while clock.recv_timeout(Duration::from_secs(1)) == Err(RecvTimeoutError::Timeout) {
                line = format!("{activity}... {} s", start.elapsed().as_secs());
                write!(io::stderr(), "\r{line}").ok();
            }
            if !line.is_empty() {
                write!(io::stderr(), "\r{}\r", " ".repeat(line.len())).ok();
            }
        });
        work()
    })
}
