//! The languages that a plan can be written in, and the refusal when one falls short.

use std::fmt;
use std::str::FromStr;

/// A language or array library to write code for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Target {
    /// Python with NumPy.
    Numpy,
    /// Python with JAX, fit for `jit`.
    Jax,
    /// Python with PyTorch, on the inputs' device and at their precision.
    Torch,
    /// Python with Dask's lazy, chunked arrays.
    Dask,
    /// C99 with CBLAS, LAPACK and OpenMP.
    C,
    /// Fortran 2008 with BLAS, LAPACK and OpenMP.
    Fortran,
}

impl Target {
    /// Every target.
    pub const ALL: &[Target] = &[Target::Numpy, Target::Jax, Target::Torch, Target::Dask, Target::C, Target::Fortran];

    /// The word that stands for it on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Target::Numpy => "numpy",
            Target::Jax => "jax",
            Target::Torch => "torch",
            Target::Dask => "dask",
            Target::C => "c",
            Target::Fortran => "fortran",
        }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.name())
    }
}

impl FromStr for Target {
    type Err = String;

    fn from_str(word: &str) -> Result<Self, String> {
        Target::ALL.iter().copied().find(|target| target.name().eq_ignore_ascii_case(word)).ok_or_else(|| {
            let names: Vec<_> = Target::ALL.iter().map(|target| target.name()).collect();
            format!("there is no target `{word}`; the targets are {}", names.join(", "))
        })
    }
}

/// The plan holds something that the target cannot express.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unsupported {
    pub(crate) target: Target,
    pub(crate) construct: &'static str,
    pub(crate) way_out: &'static str,
}

impl fmt::Display for Unsupported {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "the target `{}` cannot express {}; {}", self.target, self.construct, self.way_out)
    }
}

impl std::error::Error for Unsupported {}
