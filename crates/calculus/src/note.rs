//! What a result relies on, or leaves undone.

use std::fmt;

use combdiff_language::Name;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Note {
    ComplexObjective,
    /// The printed formula is the gradient of the sampled functional only where the samples resolve the functions.
    Aliasing,
    VanishingAtInfinity,
    TakenAsPositive,
    PossibleJump,
    JumpBetweenSamples,
    LinearOperator(Name),
    CutShort,
    PastedPrime,
    SingularPoints,
    WaveDropped,
    MatrixExponential,
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Note::ComplexObjective => "the objective is complex, so this is the gradient of its real part",
            Note::Aliasing => "the formula uses the chain rule along a circle, which samples obey up to aliasing; evaluation does not",
            Note::VanishingAtInfinity => "integration by parts over the whole line relies on the functions vanishing at infinity",
            Note::TakenAsPositive => "a root or logarithm is taken of a complex expression that is always real, and must not be negative",
            Note::PossibleJump => "the integrand may jump or be singular at a place that moves with the variable: the formula has no term for such a place",
            Note::JumpBetweenSamples => "the integrand jumps at a place that moves with the variable: as on samples, the jump adds no term",
            Note::LinearOperator(name) => {
                return write!(f, "`{name}` is linear, so `pullback({name})(x, k)` is its adjoint applied to `k`, whatever `x` is");
            }
            Note::WaveDropped => "in this program every `deriv` drops the shortest wave of an even count of samples, so use an odd count",
            Note::MatrixExponential => "`exp` of a matrix is the matrix exponential; `exp.(A)` acts on each entry",
            Note::PastedPrime => "the prime `′` is read as `'`, the conjugate; the derivative of `u` is `deriv(u)`",
            Note::CutShort => "simplification stopped at its limit: the formula is right, but may be longer than it need be",
            Note::SingularPoints => "the program is too large to be guarded against hard data: a slope at a kink or a zero distance may be wrong, and an exponential may overflow",
        })
    }
}
