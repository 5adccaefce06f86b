//! Dense linear algebra and Fourier transforms behind non-generic functions.
//!
//! The generic code of `faer` and `rustfft` is slow to compile, so it is instantiated here and nowhere else.
//! Matrices are row-major.

mod decompose;
mod exponential;
mod factor;
mod fourier;
mod lu;
mod scalar;
mod small;
mod spectral;
mod spectrum;
mod triangle;

pub use decompose::{Parts, Refusal};
pub use exponential::Exponential;
pub use factor::{Factorisation, Singular, Square, solve_positive_definite};
pub use fourier::Fourier;
pub use scalar::Scalar;
pub use spectral::SpectralDerivative;
