//! Hints that an address will be read soon. Any address may be given.

macro_rules! hints {
    ($($(#[$doc:meta])* $name:ident $hint:ident,)*) => {$(
        $(#[$doc])*
        #[inline(always)]
        pub(crate) fn $name(_address: *const f64) {
            #[cfg(target_arch = "x86_64")]
            // SAFETY: every x86-64 processor has the instruction, and it never faults.
            unsafe {
                std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::$hint }>(_address.cast());
            }
        }
    )*};
}

hints! {
    prefetch _MM_HINT_T0,
    /// For data that is needed too late to stay in the nearest cache.
    prefetch_far _MM_HINT_T1,
    /// For data that is read once, and should not push other data out of the last cache.
    prefetch_passing _MM_HINT_NTA,
}

/// Whether [`prefetch_passing`] is known to pay. Only AMD's processors are measured; others may drop such data from the
/// nearest cache before it is read.
pub(crate) fn can_pass() -> bool {
    // No other maker has this extension.
    #[cfg(target_arch = "x86_64")]
    return is_x86_feature_detected!("sse4a");
    #[cfg(not(target_arch = "x86_64"))]
    false
}
