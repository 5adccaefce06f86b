//! What the row of a scalar function says. The rows themselves are in `table.rs`.

mod table;
mod values;

use num_complex::Complex64;

pub use table::Primitive;

pub struct ScalarRow {
    pub name: &'static str,
    pub arguments: Arguments,
    /// In its first argument.
    pub parity: Parity,
    /// Its value where every argument is 0, if that is a whole number.
    pub at_zero: Option<i64>,
    pub sign: Sign,
    pub kink: Kink,
    /// Whether it jumps somewhere along the real axis.
    pub jumps: bool,
    /// Whether it is infinite at some finite argument.
    pub has_poles: bool,
    pub far: Far,
    /// The real arguments of which it is NaN, in words that follow its name.
    pub undefined: Option<&'static str>,
    /// Whether it can give a number though an argument is NaN.
    pub hides_nan: bool,
    /// Whether its name also means a function of a whole matrix, as that of `exp` does.
    pub has_matrix_function: bool,
    /// How many real operations it counts as in the cost of a plan.
    pub flops: f64,
    pub real: Version<f64>,
    pub complex: OfComplex,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arguments {
    One,
    Two,
    /// Two whose order does not matter. A program may give more, which are taken in turn.
    TwoAlike,
    /// A whole number that the program states, and then a number.
    OrderAndOne,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parity {
    Even,
    Odd,
    Neither,
}

/// What is known of the sign of a real result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sign {
    Any,
    Positive,
    /// It is never negative, and is positive where its argument is.
    NeverNegative,
    /// It is positive, or not negative, where its first argument is.
    OfFirst,
    /// It is positive, or not negative, where any argument is.
    OfLargest,
}

/// Where it is continuous, but its slope is not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kink {
    Nowhere,
    /// At 0, where it vanishes like `abs(x)`.
    AtZero,
    Elsewhere,
}

/// What it does as an argument goes to infinity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Far {
    /// It has one limit on the left and another on the right, so that it turns a pole into a jump.
    Levels,
    /// It may stay finite on one side.
    MayLevel,
    /// It may overflow on one side, and stay finite on the other.
    Overflows,
    /// None of these.
    Plain,
}

/// Where a function of a complex number jumps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cut {
    Uncut,
    /// Where the argument passes through 0 or the negative axis.
    Negative,
    Other,
}

/// What a function makes of complex arguments.
pub enum OfComplex {
    Refused,
    Taken {
        gives_real: bool,
        /// Whether `f(z') = f(z)'` everywhere.
        commutes_with_conj: bool,
        cut: Cut,
        version: Version<Complex64>,
    },
}

/// A function on one kind of number.
pub struct Version<T> {
    /// A function of one argument ignores the second.
    pub value: fn(T, T) -> T,
    pub code: Code,
}

/// How each target spells a function: a name that is called with the arguments, or an expression in which `{x}` and
/// `{y}` stand for them. It may call the target's helpers. In Fortran, `libm_NAME` is C's function of one real number.
pub struct Code {
    /// Dask uses this too.
    pub numpy: &'static str,
    pub jax: &'static str,
    pub torch: &'static str,
    pub c: &'static str,
    pub fortran: &'static str,
}

impl ScalarRow {
    pub fn arity(&self) -> usize {
        match self.arguments {
            Arguments::One => 1,
            Arguments::Two | Arguments::TwoAlike | Arguments::OrderAndOne => 2,
        }
    }

    pub fn complex_version(&self) -> Option<&Version<Complex64>> {
        match &self.complex {
            OfComplex::Refused => None,
            OfComplex::Taken { version, .. } => Some(version),
        }
    }

    pub fn takes_complex(&self) -> bool {
        self.complex_version().is_some()
    }

    /// Whether the result is real whatever the arguments are.
    pub fn gives_real(&self) -> bool {
        !matches!(self.complex, OfComplex::Taken { gives_real: false, .. })
    }

    pub fn commutes_with_conj(&self) -> bool {
        !matches!(self.complex, OfComplex::Taken { commutes_with_conj: false, .. })
    }

    pub fn cut(&self) -> Cut {
        match self.complex {
            OfComplex::Refused => Cut::Uncut,
            OfComplex::Taken { cut, .. } => cut,
        }
    }

    /// Whether it can be NaN or infinite at finite arguments.
    pub fn is_partial(&self) -> bool {
        self.has_poles || self.far == Far::Overflows || self.undefined.is_some()
    }

    /// The spellings for real or for complex arguments.
    pub fn code(&self, is_complex: bool) -> &Code {
        self.complex_version().filter(|_| is_complex).map_or(&self.real.code, |version| &version.code)
    }
}
