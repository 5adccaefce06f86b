//! Dense linear algebra and Fourier transforms behind non-generic functions.
//!
//! The generic code of `faer` and `rustfft` is slow to compile, so it is instantiated here and nowhere else.
//! Matrices are square, of order `n`, and row-major.

mod factor;
mod fourier;
mod lu;
mod spectral;

pub use factor::{Factorisation, Scalar, Singular, solve_positive_definite};
pub use fourier::Fourier;
pub use spectral::SpectralDerivative;
