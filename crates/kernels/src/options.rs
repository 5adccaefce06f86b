//! How to run; what is computed stays the same.

use crate::Vectors;

#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// The most threads that one call uses, the caller's included. Results do not depend on it.
    pub threads: usize,
    pub vectors: Vectors,
    /// The fewest cycles, by estimate, that are worth a task of their own.
    pub task_cycles: usize,
}

impl Default for Options {
    fn default() -> Self {
        let from_environment = |name| std::env::var(name).ok()?.trim().parse().ok().filter(|&count| count > 0);
        let threads = from_environment("COMBDIFF_NUM_THREADS")
            .or_else(|| from_environment("OMP_NUM_THREADS"))
            .unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
        Options { threads, vectors: Vectors::widest(), task_cycles: 40_000 }
    }
}

impl Options {
    /// How many tasks the work is worth, at least one.
    pub(crate) fn tasks(&self, cycles: f64, most: usize) -> usize {
        ((cycles / self.task_cycles as f64) as usize).min(most).max(1)
    }
}
