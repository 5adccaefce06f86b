//! How a function on a continuous domain becomes an array.

/// A rule for the nodes at which a function is sampled, for their weights in an integral, and for the derivative.
///
/// The number of nodes is the length of the axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sampling {
    /// Equally spaced nodes round a circle, the first at `lower`. They have equal weights, and the derivative is that
    /// of the Fourier series through them, without an even count's highest wave.
    Periodic { lower: f64, period: f64 },
}
