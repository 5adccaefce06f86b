//! The languages that a plan can be written in, and the refusal when one falls short.

use std::fmt;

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

    /// The target of this [`name`](Target::name), in small letters or capitals.
    pub fn named(name: &str) -> Option<Target> {
        Target::ALL.iter().copied().find(|target| target.name().eq_ignore_ascii_case(name))
    }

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
