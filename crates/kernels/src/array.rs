//! Arrays as they go in and come out.

use ndarray::{CowArray, IxDyn};
use num_complex::Complex64;

/// An owned or borrowed array of any strides. A scalar has no axes.
#[derive(Clone, Debug, PartialEq)]
pub enum Array<'a> {
    Integer(CowArray<'a, i64, IxDyn>),
    Real(CowArray<'a, f64, IxDyn>),
    Complex(CowArray<'a, Complex64, IxDyn>),
}

impl Array<'_> {
    pub fn shape(&self) -> &[usize] {
        match self {
            Array::Integer(array) => array.shape(),
            Array::Real(array) => array.shape(),
            Array::Complex(array) => array.shape(),
        }
    }
}
