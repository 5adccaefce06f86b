//! The functions of a matrix that are differentiated as a whole.

use crate::Decomposition;

pub struct FamilyRow {
    /// The built-in that takes the matrix and any directions.
    pub name: &'static str,
    /// What it does its work on, if its parameter is a scalar function of those numbers and their positions.
    pub spectrum: Option<&'static str>,
    /// Whether it is linear in a direction over the complex numbers, and commutes with the transpose.
    pub is_holomorphic: bool,
}

table! {
    /// A function of a matrix together with its Fréchet derivatives. The one of order `k` is symmetric and linear in
    /// `k` directions, and its pullback is the one of order `k + 1`.
    Family: FamilyRow;

    /// `V * diagm(f.(λ, 1:n)) * V'` of a Hermitian matrix. A direction need not be Hermitian.
    Spectrum => FamilyRow { name: "matfun", spectrum: Some("eigenvalue"), is_holomorphic: true },
    /// `U * diagm(f.(s, 1:n)) * V'` of any matrix, for a real `f`.
    Singular => FamilyRow { name: "svdfun", spectrum: Some("singular value"), is_holomorphic: false },
    /// Of any square matrix. Its parameter is 0.
    Exponential => FamilyRow { name: "matfun", spectrum: None, is_holomorphic: true },
    /// Of any square matrix. Its parameter is the exponent, a whole number that is not negative.
    Power => FamilyRow { name: "matfun", spectrum: None, is_holomorphic: true },
    /// With at least one direction. Its parameter is 0.
    Adjugate => FamilyRow { name: "adjugate", spectrum: None, is_holomorphic: true },
}

impl Family {
    /// The decomposition that gives its spectrum, and the position of that among the parts.
    pub fn values(self) -> Option<(Decomposition, usize)> {
        match self {
            Family::Spectrum => Some((Decomposition::Eigen, 0)),
            Family::Singular => Some((Decomposition::Svd, 1)),
            Family::Exponential | Family::Power | Family::Adjugate => None,
        }
    }

    /// The functions that act on the values of a decomposition, if it has any.
    pub fn acting_on(decomposition: Decomposition) -> Option<Family> {
        Family::ALL.iter().copied().find(|family| family.values().is_some_and(|values| values.0 == decomposition))
    }
}

/// Where a derivative needs a function on a spectrum not to jump.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Meeting {
    /// Between the positions of a repeated value.
    Repeated,
    /// Between a singular value of 0 and its negative, so the function must vanish there.
    AtZero,
}
