//! Arrays as they go in and come out.

use combdiff_plan::Element;
use ndarray::{Array1, ArrayD, ArrayView, Axis, CowArray, Dimension, IxDyn, ShapeError, Slice};
use num_complex::Complex64;

use crate::error::{Error, Result};
use crate::layout::Layout;
use crate::memory::{Address, CACHE_LINE, reserve};

/// An owned or borrowed array of any strides. A scalar has no axes.
#[derive(Clone, Debug, PartialEq)]
pub enum Array<'a> {
    /// A table of indices, which count from 1 (on a lattice from 0), or a domain's shape or offsets. It may stand for
    /// real numbers too.
    Integer(CowArray<'a, i64, IxDyn>),
    /// It may stand for complex numbers too, at the cost of a copy.
    Real(CowArray<'a, f64, IxDyn>),
    /// Refused for an input that is declared real.
    Complex(CowArray<'a, Complex64, IxDyn>),
}

macro_rules! conversions {
    ($($variant:ident $number:ty),*) => {$(
        impl<D: Dimension> From<ndarray::Array<$number, D>> for Array<'_> {
            fn from(array: ndarray::Array<$number, D>) -> Self {
                Array::$variant(array.into_dyn().into())
            }
        }

        impl<'a, D: Dimension> From<ArrayView<'a, $number, D>> for Array<'a> {
            fn from(view: ArrayView<'a, $number, D>) -> Self {
                Array::$variant(view.into_dyn().into())
            }
        }

        impl From<$number> for Array<'_> {
            fn from(scalar: $number) -> Self {
                ndarray::arr0(scalar).into()
            }
        }
    )*};
}

conversions!(Integer i64, Real f64, Complex Complex64);

impl Array<'_> {
    /// The length of each axis.
    pub fn shape(&self) -> &[usize] {
        match self {
            Array::Integer(array) => array.shape(),
            Array::Real(array) => array.shape(),
            Array::Complex(array) => array.shape(),
        }
    }

    /// The same entries, borrowed.
    pub fn view(&self) -> Array<'_> {
        match self {
            Array::Integer(array) => array.view().into(),
            Array::Real(array) => array.view().into(),
            Array::Complex(array) => array.view().into(),
        }
    }

    pub(crate) fn to_owned_array(&self) -> Array<'static> {
        match self {
            Array::Integer(array) => array.to_owned().into(),
            Array::Real(array) => array.to_owned().into(),
            Array::Complex(array) => array.to_owned().into(),
        }
    }

    pub(crate) fn element(&self) -> Element {
        match self {
            Array::Integer(_) => Element::Integer,
            Array::Real(_) => Element::Real,
            Array::Complex(_) => Element::Complex,
        }
    }

    pub(crate) fn address(&self) -> Address {
        Address(match self {
            Array::Integer(array) => array.as_ptr() as *mut f64,
            Array::Real(array) => array.as_ptr() as *mut f64,
            Array::Complex(array) => array.as_ptr() as *mut f64,
        })
    }

    /// In words.
    pub(crate) fn strides(&self) -> impl Iterator<Item = isize> {
        let (strides, width) = match self {
            Array::Integer(array) => (array.strides(), 1),
            Array::Real(array) => (array.strides(), 1),
            Array::Complex(array) => (array.strides(), 2),
        };
        strides.iter().map(move |stride| stride.wrapping_mul(width))
    }

    /// Checks the array against its tensor, and gives a converted copy if its numbers are of a narrower kind.
    pub(crate) fn widened(&self, layout: &Layout) -> Result<Option<Array<'static>>> {
        let name = &layout.name;
        if self.shape() != layout.shape {
            return Err(Error::Data(format!("`{name}` has the shape {:?}, not {:?}", self.shape(), layout.shape)));
        }
        Ok(Some(match (self, layout.element) {
            (_, element) if element == self.element() => return Ok(None),
            (Array::Integer(array), Element::Real) => Array::Real(convert(array, |x| x as f64)?),
            (Array::Integer(array), _) => Array::Complex(convert(array, |x| (x as f64).into())?),
            (Array::Real(array), Element::Complex) => Array::Complex(convert(array, Complex64::from)?),
            (_, Element::Integer) => return Err(Error::Data(format!("`{name}` must hold integers"))),
            _ => return Err(Error::Data(format!("`{name}` is declared real, but its data is complex"))),
        }))
    }
}

fn convert<A: Copy, B>(array: &CowArray<A, IxDyn>, widen: fn(A) -> B) -> Result<CowArray<'static, B, IxDyn>> {
    let mut entries = reserve(array.len())?;
    entries.extend(array.iter().copied().map(widen));
    shaped(array.shape(), entries)
}

fn shaped<T>(shape: &[usize], entries: Vec<T>) -> Result<CowArray<'static, T, IxDyn>> {
    ArrayD::from_shape_vec(shape, entries).map(CowArray::from).map_err(misshapen)
}

fn misshapen(error: ShapeError) -> Error {
    Error::Internal(error.to_string())
}

/// A result of so many entries starts on a cache line.
const ALIGNED_ENTRIES: usize = 1 << 10;

/// The memory of a result that a step is yet to write.
pub(crate) enum Unwritten {
    Integer(Vec<i64>),
    Real(Vec<f64>),
    Complex(Vec<Complex64>),
}

impl Unwritten {
    pub fn new(layout: &Layout) -> Result<(Unwritten, Address)> {
        fn room<T: Clone + Default>(count: usize, wrap: fn(Vec<T>) -> Unwritten) -> Result<(Unwritten, Address)> {
            // A vector that straddles two cache lines is slower to store, so some entries are skipped.
            let spare = if count < ALIGNED_ENTRIES { 0 } else { CACHE_LINE / size_of::<T>() };
            let mut entries = reserve::<T>(count.saturating_add(spare))?;
            entries.resize(entries.as_ptr().align_offset(CACHE_LINE).min(spare), T::default());
            let address = Address(entries.spare_capacity_mut().as_mut_ptr().cast());
            Ok((wrap(entries), address))
        }
        match layout.element {
            Element::Integer => room(layout.len(), Unwritten::Integer),
            Element::Real => room(layout.len(), Unwritten::Real),
            Element::Complex => room(layout.len(), Unwritten::Complex),
        }
    }

    /// # Safety
    /// `layout` is the one given to `new`, and every entry has been written.
    pub unsafe fn into_array(self, layout: &Layout) -> Result<Array<'static>> {
        unsafe fn written<T>(mut entries: Vec<T>, layout: &Layout) -> Result<CowArray<'static, T, IxDyn>> {
            let skipped = entries.len();
            unsafe { entries.set_len(skipped + layout.len()) };
            if skipped == 0 {
                return shaped(&layout.shape, entries);
            }
            let array = Array1::from_vec(entries).slice_axis_move(Axis(0), Slice::from(skipped..));
            array.into_shape_with_order(&layout.shape[..]).map(CowArray::from).map_err(misshapen)
        }
        unsafe {
            Ok(match self {
                Unwritten::Integer(entries) => Array::Integer(written(entries, layout)?),
                Unwritten::Real(entries) => Array::Real(written(entries, layout)?),
                Unwritten::Complex(entries) => Array::Complex(written(entries, layout)?),
            })
        }
    }
}
