//! Bounds on a program and on the work that it may cause. They count steps, never time, so that a program is
//! accepted or refused alike on every machine. `docs/limits.md` lists them.

pub const SOURCE_BYTES: usize = 4 << 20;
/// Brackets, operators and blocks inside one another.
pub const SYNTAX_DEPTH: usize = 1_000;
/// Operations that feed one another, once definitions and calls are followed.
pub const TERM_DEPTH: u32 = 50_000;
/// Expressions and calls that are open at once.
pub const CALL_DEPTH: u32 = 10_000;
pub const ELABORATION_STEPS: usize = 2_000_000;
pub const TERM_NODES: usize = 2_000_000;
/// Factors put into canonical form, over a whole derivation.
pub const SIMPLIFICATION_STEPS: u64 = 3_000_000;
/// Further such steps that may be spent on making a result shorter. Past them it stays longer, with a note.
pub const SHORTENING_STEPS: u64 = 1_000_000;
/// Of the numerator and the denominator of an exact number.
pub const NUMBER_BITS: u64 = 1 << 13;
/// Of a coefficient that the derivation computes.
pub const COEFFICIENT_BITS: u64 = 4 * NUMBER_BITS;
/// Of a size, an index, a coefficient in an index, and each part of an exponent.
pub const INTEGER: i64 = 1 << 31;
pub const AXES: usize = 32;
pub const MATRIX_POWER: i64 = 64;
/// Of `polygamma`. The factorial in its value overflows from 171 on.
pub const POLYGAMMA_ORDER: i64 = 100;
/// Elements of a symmetry group, once freely exchanged axes are set aside.
pub const GROUP_ORDER: usize = 2_048;
/// The stack of the thread that derives, which the depths above fit in. Untouched pages cost nothing.
pub const STACK_BYTES: usize = 256 << 20;
/// The order of a derivative of a function of a matrix. Its cost grows with the factorial of the order.
pub const DIRECTIONS: usize = 4;
