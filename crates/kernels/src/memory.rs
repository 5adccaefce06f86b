//! Allocation that fails with an error. All memory is counted in words of eight bytes.

use std::alloc;
use std::cell::Cell;
use std::ptr::NonNull;

use crate::error::{Error, Result};
use crate::memory_limit;

pub(crate) const CACHE_LINE: usize = 64;
const HUGE_PAGE: usize = 2 << 20;

pub(crate) fn affordable(bytes: u128) -> Result<usize> {
    let fits = bytes < 1 << 24 || bytes <= memory_limit().into();
    usize::try_from(bytes).ok().filter(|_| fits).ok_or(Error::OutOfMemory { bytes })
}

/// Where a tensor starts. Tasks share it, and each writes entries that no other touches.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Address(pub *mut f64);

// SAFETY: an address is only a number; those who read or write through it answer for that.
unsafe impl Send for Address {}
unsafe impl Sync for Address {}

impl Address {
    pub const NONE: Address = Address(std::ptr::null_mut());

    #[inline(always)]
    pub fn at(self, offset: isize) -> *mut f64 {
        self.0.wrapping_offset(offset)
    }

    /// # Safety
    /// Both start `count` initialised words, which do not overlap.
    pub unsafe fn add_words(self, terms: Address, count: usize) {
        let sums = unsafe { std::slice::from_raw_parts_mut(self.0, count) };
        let terms = unsafe { std::slice::from_raw_parts(terms.0, count) };
        sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
    }
}

/// Uninitialised words, aligned to a cache line.
pub(crate) struct Buffer {
    start: Address,
    layout: alloc::Layout,
}

impl Buffer {
    pub fn new(words: usize) -> Result<Buffer> {
        let failure = || Error::OutOfMemory { bytes: words as u128 * 8 };
        let bytes = affordable(words.max(1) as u128 * 8)?;
        let layout = alloc::Layout::from_size_align(bytes, CACHE_LINE).map_err(|_| failure())?;
        // SAFETY: the size is not zero.
        let start = NonNull::new(unsafe { alloc::alloc(layout) }).ok_or_else(failure)?.as_ptr();
        advise_huge_pages(start, bytes);
        Ok(Buffer { start: Address(start.cast()), layout })
    }

    pub fn address(&self) -> Address {
        self.start
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        // SAFETY: allocated in `new` with this layout.
        unsafe { alloc::dealloc(self.start.0.cast(), self.layout) }
    }
}

/// An empty vector with room for `count` items.
pub(crate) fn reserve<T>(count: usize) -> Result<Vec<T>> {
    let (mut vector, bytes) = (Vec::<T>::new(), affordable(count as u128 * size_of::<T>() as u128)?);
    vector.try_reserve_exact(count).map_err(|_| Error::OutOfMemory { bytes: bytes as u128 })?;
    advise_huge_pages(vector.as_mut_ptr().cast(), bytes);
    Ok(vector)
}

pub(crate) fn filled<T: Clone>(count: usize, value: T) -> Result<Vec<T>> {
    let mut vector = reserve(count)?;
    vector.resize(count, value);
    Ok(vector)
}

/// Huge pages spare a large array most of its page faults and misses of the address cache.
fn advise_huge_pages(start: *mut u8, bytes: usize) {
    let skipped = start.align_offset(HUGE_PAGE);
    let _whole_pages = bytes.saturating_sub(skipped) / HUGE_PAGE;
    #[cfg(target_os = "linux")]
    if _whole_pages > 0 {
        // SAFETY: the range lies in our allocation, and advice changes no contents.
        unsafe { libc::madvise(start.add(skipped).cast(), _whole_pages * HUGE_PAGE, libc::MADV_HUGEPAGE) };
    }
}

/// Lends uninitialised words that this thread keeps from call to call.
pub(crate) fn with_scratch(words: usize, work: impl FnOnce(Address) -> Result<()>) -> Result<()> {
    thread_local!(static SCRATCH: Cell<Option<Buffer>> = const { Cell::new(None) });
    let buffer = match SCRATCH.take().filter(|buffer| buffer.layout.size() / 8 >= words) {
        Some(buffer) => buffer,
        None => Buffer::new(words)?,
    };
    let result = work(buffer.address());
    SCRATCH.set(Some(buffer));
    result
}
