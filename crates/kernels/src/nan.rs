//! Looks for NaN in a result, at a small share of the cost of writing it.

use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use crate::fork::once;
use crate::simd::{Kernel, LANES, Vector};
use crate::team::{Team, part};
use crate::{Array, Options};

/// Whether any entry, or a part of one, is NaN.
pub fn has_nan(array: &Array<'_>) -> bool {
    match array {
        Array::Integer(_) => false,
        Array::Real(array) => array.as_slice_memory_order().map_or_else(|| array.iter().any(|x| x.is_nan()), scan),
        Array::Complex(array) => match array.as_slice_memory_order() {
            // SAFETY: a complex number is two words.
            Some(entries) => scan(unsafe { std::slice::from_raw_parts(entries.as_ptr().cast(), 2 * entries.len()) }),
            None => array.iter().any(|z| z.is_nan()),
        },
    }
}

fn scan(words: &[f64]) -> bool {
    static OPTIONS: OnceLock<Options> = OnceLock::new();
    let options = once(&OPTIONS, Options::default);
    // One stretch a thread: that which it has just written, and still has in its cache.
    let (tasks, found) = (options.tasks(2.0 * words.len() as f64, options.threads), AtomicBool::new(false));
    let outcome = Team::new(options.threads, &|| false).run(tasks, &|task, _| {
        let mut stretch = Stretch { words: &words[part(words.len(), tasks, task)], has_nan: false };
        // SAFETY: the kernel reads only the slice.
        unsafe { options.vectors.entry::<Stretch>()(&mut stretch) };
        found.fetch_or(stretch.has_nan, Relaxed);
        Ok(())
    });
    outcome.is_err() || found.into_inner()
}

struct Stretch<'a> {
    words: &'a [f64],
    has_nan: bool,
}

impl Kernel for Stretch<'_> {
    type Arguments = Self;

    #[inline(always)]
    unsafe fn run<V: Vector>(stretch: &mut Self) {
        let (vectors, rest) = stretch.words.as_chunks::<LANES>();
        let mut are_numbers = V::splat_bits(u64::MAX);
        for &lanes in vectors {
            are_numbers = are_numbers & V::from_array(lanes).equal(V::from_array(lanes));
        }
        stretch.has_nan = !are_numbers.all() || rest.iter().any(|x| x.is_nan());
    }
}
