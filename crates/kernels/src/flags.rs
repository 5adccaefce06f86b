//! The processor's record that some operation has overflowed or has made a NaN. Reading it costs nothing.

/// What has happened on the way to a result. It may have happened to a number that no result reads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Flags {
    pub has_overflowed: bool,
    pub has_made_nan: bool,
}

/// Runs an evaluation, and tells what has happened on any of its threads.
pub fn with_flags<T>(run: impl FnOnce() -> T) -> (T, Flags) {
    take();
    let result = std::hint::black_box(run());
    (result, take())
}

impl Flags {
    /// Makes this thread's record say so too.
    pub(crate) fn raise(self) {
        let product = |a: f64, b: f64| std::hint::black_box(std::hint::black_box(a) * b);
        if self.has_overflowed {
            product(f64::MAX, f64::MAX);
        }
        if self.has_made_nan {
            product(f64::INFINITY, 0.0);
        }
    }
}

/// Reads this thread's record, and clears it.
#[cfg(target_arch = "x86_64")]
fn take() -> Flags {
    const INVALID: u32 = 1;
    const OVERFLOW: u32 = 8;
    let mut status = 0_u32;
    // SAFETY: only the sticky flags change, and not how numbers are rounded.
    unsafe {
        std::arch::asm!("stmxcsr [{}]", in(reg) &mut status, options(nostack));
        if status & (INVALID | OVERFLOW) != 0 {
            std::arch::asm!("ldmxcsr [{}]", in(reg) &(status & !(INVALID | OVERFLOW)), options(nostack));
        }
    }
    Flags { has_overflowed: status & OVERFLOW != 0, has_made_nan: status & INVALID != 0 }
}

#[cfg(target_arch = "aarch64")]
fn take() -> Flags {
    const INVALID: u64 = 1;
    const OVERFLOW: u64 = 4;
    let status: u64;
    // SAFETY: the status register holds only sticky flags.
    unsafe { std::arch::asm!("mrs {}, fpsr", "msr fpsr, xzr", out(reg) status, options(nostack)) };
    Flags { has_overflowed: status & OVERFLOW != 0, has_made_nan: status & INVALID != 0 }
}

/// Other processors are not asked.
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
fn take() -> Flags {
    Flags::default()
}
