//! Why a run gives no result.

use std::fmt;

use combdiff_plan::scaled;

pub(crate) type Result<T> = std::result::Result<T, Error>;

#[derive(Clone, Debug, PartialEq)]
pub enum Error {
    Interrupted,
    OutOfMemory {
        bytes: u128,
    },
    Singular {
        matrix: String,
    },
    NotDefinite {
        matrix: String,
    },
    NoConvergence {
        unknown: String,
        reason: String,
    },
    /// `entry` counts from 1, and is the one that differs most from what the symmetry makes it.
    BrokenSymmetry {
        array: String,
        symmetry: String,
        entry: Vec<usize>,
        found: Box<str>,
        expected: Box<str>,
    },
    /// `entry` counts from 1.
    IndexOutOfRange {
        array: String,
        entry: Vec<usize>,
        found: i64,
        first: i64,
        last: i64,
    },
    /// A function or a derivative does not exist at the data.
    Undefined(String),
    /// The arrays do not fit the program in some other way.
    Data(String),
    Unsupported(String),
    /// The plan breaks its own rules.
    Internal(String),
}

impl Error {
    /// Whether the numbers that a step met are to blame, so that it may succeed at others.
    pub(crate) fn is_numerical(&self) -> bool {
        matches!(
            self,
            Error::Singular { .. } | Error::NotDefinite { .. } | Error::NoConvergence { .. } | Error::Undefined(_)
        )
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Error::Interrupted => write!(f, "interrupted"),
            Error::OutOfMemory { bytes } => {
                write!(f, "out of memory: could not allocate {}", scaled(*bytes as f64, "B"))
            }
            Error::Singular { matrix } => write!(f, "the matrix `{matrix}` is singular"),
            Error::NotDefinite { matrix } => write!(f, "the matrix `{matrix}` is not positive definite"),
            Error::NoConvergence { unknown, reason } => {
                write!(f, "Newton's method did not converge for `{unknown}`: {reason}")
            }
            Error::BrokenSymmetry { array, symmetry, entry, found, expected } => write!(
                f,
                "`{array}` lacks its declared symmetry {symmetry}: the worst entry is {} = {found}, \
                 where the symmetry gives {expected}",
                entry_name(array, entry)
            ),
            Error::IndexOutOfRange { array, entry, found, first, last } => {
                write!(
                    f,
                    "the index {} = {found} is out of range: `{array}` must stay in {first}:{last}",
                    entry_name(array, entry)
                )
            }
            Error::Undefined(message) | Error::Data(message) | Error::Unsupported(message) => write!(f, "{message}"),
            Error::Internal(message) => write!(f, "internal error, please report it: {message}"),
        }
    }
}

impl std::error::Error for Error {}

fn entry_name(array: &str, entry: &[usize]) -> String {
    let indices: Vec<String> = entry.iter().map(usize::to_string).collect();
    if entry.is_empty() { array.to_string() } else { format!("{array}({})", indices.join(", ")) }
}
