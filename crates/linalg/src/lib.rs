//! Dense linear algebra and Fourier transforms behind non-generic functions.
