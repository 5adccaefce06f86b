//! How a tensor lies in memory, and how to reach single entries.

use std::borrow::Cow;
use std::sync::Arc;

use combdiff_plan::{Bounds, Element, Form, Read, Symmetry, TensorId};
use num_complex::Complex64;

use crate::error::{Error, Result};
use crate::memory::{Address, reserve};
use crate::packed::Packing;

#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub name: String,
    pub element: Element,
    pub shape: Vec<usize>,
    /// In words. Those of a packed tensor give a code that [`Packing::word`] takes.
    pub strides: Vec<isize>,
    pub symmetries: Vec<Symmetry>,
    pub packing: Option<Arc<Packing>>,
    /// The entries are the same at every call.
    pub fixed: bool,
    /// It is a constant that would fill much of the last cache, and only one step of a call reads it.
    pub passing: bool,
    /// Where the step that writes it fails, it holds NaN.
    pub tolerant: bool,
    /// It is a matrix whose steps share its factors.
    pub factorised: bool,
}

impl Layout {
    /// Row-major.
    pub fn dense(name: &str, element: Element, shape: Vec<usize>) -> Layout {
        let strides = row_major(&shape, width(element));
        Layout {
            name: name.into(),
            element,
            shape,
            strides,
            symmetries: Vec::new(),
            packing: None,
            fixed: false,
            passing: false,
            tolerant: false,
            factorised: false,
        }
    }

    pub fn form(&self) -> Form {
        Form { element: self.element, shape: self.shape.clone(), symmetries: self.symmetries.clone() }
    }

    pub fn unpacked(&self) -> Layout {
        Layout { strides: row_major(&self.shape, self.width()), packing: None, ..self.clone() }
    }

    pub fn packed(&self, packing: Arc<Packing>) -> Layout {
        Layout { strides: packing.code_strides(), packing: Some(packing), ..self.clone() }
    }

    /// The words of one entry.
    pub fn width(&self) -> usize {
        width(self.element)
    }

    pub fn is_complex(&self) -> bool {
        self.element == Element::Complex
    }

    /// Whether the matrices on its last two axes are known to be so.
    pub fn is_hermitian(&self) -> bool {
        self.symmetries.iter().any(|symmetry| symmetry.makes_hermitian(self.element))
    }

    pub fn is_row_major(&self) -> bool {
        self.packing.is_none() && self.strides == row_major(&self.shape, self.width())
    }

    /// Sizes saturate, so that one past all bounds is refused when it is allocated.
    pub fn len(&self) -> usize {
        self.shape.iter().fold(1, |len, &extent| len.saturating_mul(extent))
    }

    pub fn words(&self) -> usize {
        self.packing.as_ref().map_or(self.len().saturating_mul(self.width()), |packing| packing.words())
    }

    /// The offset of every entry, in row-major order.
    pub fn offsets(&self) -> impl Iterator<Item = isize> {
        offsets(self.shape.iter().copied().zip(self.strides.iter().copied()).collect())
    }
}

fn width(element: Element) -> usize {
    if element == Element::Complex { 2 } else { 1 }
}

pub(crate) fn row_major(shape: &[usize], width: usize) -> Vec<isize> {
    let mut strides = vec![width as isize; shape.len()];
    for axis in (1..shape.len()).rev() {
        strides[axis - 1] = strides[axis].saturating_mul(shape[axis] as isize);
    }
    strides
}

/// The point that comes at this place in row-major order.
pub(crate) fn unravel(mut place: usize, shape: &[usize]) -> Vec<usize> {
    let mut point = vec![0; shape.len()];
    for (position, &extent) in point.iter_mut().zip(shape).rev() {
        (place, *position) = (place / extent, place % extent);
    }
    point
}

pub(crate) fn dot(point: &[usize], strides: &[isize]) -> isize {
    point.iter().zip(strides).map(|(&position, stride)| position as isize * stride).sum()
}

/// The offsets that nested loops reach, given each one's extent and stride, outermost first.
pub(crate) fn offsets(loops: Vec<(usize, isize)>) -> impl Iterator<Item = isize> {
    let (mut point, mut next) = (vec![0; loops.len()], 0);
    (0..loops.iter().map(|&(extent, _)| extent).product()).map(move |_: usize| {
        let offset = next;
        for (position, &(extent, stride)) in point.iter_mut().zip(&loops).rev() {
            (*position, next) = (*position + 1, next + stride);
            if *position < extent {
                break;
            }
            (*position, next) = (0, next - stride * extent as isize);
        }
        offset
    })
}

/// The tensors of one run. Whoever makes it promises that each address that a step uses holds that layout.
#[derive(Clone, Copy)]
pub(crate) struct Tensors<'a> {
    pub layouts: &'a [Layout],
    addresses: &'a [Address],
}

impl<'a> Tensors<'a> {
    /// # Safety
    /// As the type says; and nothing else writes to them meanwhile.
    pub unsafe fn new(layouts: &'a [Layout], addresses: &'a [Address]) -> Self {
        Tensors { layouts, addresses }
    }

    /// The addresses, and then that of one more tensor.
    pub fn addresses_and(&self, extra: Address) -> Vec<Address> {
        [self.addresses, &[extra]].concat()
    }

    pub fn address(&self, tensor: TensorId) -> Address {
        self.addresses[tensor.0]
    }

    /// # Safety
    /// The offset is that of an entry.
    unsafe fn entry(&self, tensor: TensorId, offset: isize) -> Complex64 {
        let (layout, address) = (&self.layouts[tensor.0], self.address(tensor));
        let word = |offset: isize| match &layout.packing {
            Some(packing) => unsafe { packing.word(address, offset as usize) },
            None => unsafe { *address.at(offset) },
        };
        match layout.element {
            Element::Integer => (word(offset).to_bits() as i64 as f64).into(),
            Element::Real => word(offset).into(),
            Element::Complex => Complex64::new(word(offset), word(offset + 1)),
        }
    }

    /// Where a read lands at one point of its loops, unless that is outside the tensor.
    pub fn locate(&self, read: &Read, point: &[usize]) -> Option<isize> {
        let layout = &self.layouts[read.tensor.0];
        let mut offset = 0;
        for ((index, &length), stride) in read.indices.iter().zip(&layout.shape).zip(&layout.strides) {
            let mut position = index.offset.constant;
            position += index.loops.iter().map(|&(id, factor)| point[id.0] as i64 * factor).sum::<i64>();
            for (lookup, factor) in &index.lookups {
                position = position.wrapping_add((self.value(lookup, point).re as i64).wrapping_mul(*factor));
            }
            if index.bounds == Bounds::Wraps {
                position = position.checked_rem_euclid(length as i64)?;
            }
            offset += (0..length as i64).contains(&position).then(|| position as isize * stride)?;
        }
        Some(offset)
    }

    #[cold]
    pub fn out_of_range(&self, tensor: TensorId) -> Error {
        Error::Data(format!("an index into `{}` is out of range", self.layouts[tensor.0].name))
    }

    /// 0 outside the tensor.
    pub fn value(&self, read: &Read, point: &[usize]) -> Complex64 {
        // SAFETY: `locate` stays inside.
        let value = self.locate(read, point).map_or(Complex64::ZERO, |at| unsafe { self.entry(read.tensor, at) });
        if read.conjugate { value.conj() } else { value }
    }

    /// In row-major order, and in place if they lie so.
    pub fn entries<T: Number>(&self, tensor: TensorId) -> Result<Cow<'_, [T]>> {
        let layout = &self.layouts[tensor.0];
        if layout.element != T::ELEMENT || !layout.is_row_major() || layout.len() == 0 {
            return self.load(tensor).map(Cow::Owned);
        }
        // SAFETY: the address holds that many such numbers, and no step writes what it reads.
        Ok(Cow::Borrowed(unsafe { std::slice::from_raw_parts(self.address(tensor).0.cast(), layout.len()) }))
    }

    /// A row-major copy.
    pub fn load<T: Number>(&self, tensor: TensorId) -> Result<Vec<T>> {
        let layout = &self.layouts[tensor.0];
        let mut entries = reserve(layout.len())?;
        // SAFETY: it is given the entries' offsets.
        let entry = |offset| T::from_complex(unsafe { self.entry(tensor, offset) });
        if layout.is_row_major() {
            entries.extend((0..layout.len()).map(|place| entry((place * layout.width()) as isize)));
        } else {
            entries.extend(layout.offsets().map(entry));
        }
        Ok(entries)
    }

    /// Writes a step's output, which is always row-major, from the entry numbered `first` on.
    pub fn store<T: Number>(&self, tensor: TensorId, first: usize, entries: &[T]) {
        let layout = &self.layouts[tensor.0];
        assert!(first + entries.len() <= layout.len(), "`{}` is too small for its step", layout.name);
        if layout.element == T::ELEMENT {
            // SAFETY: inside the tensor, by the assertion.
            return unsafe { self.address(tensor).0.cast::<T>().add(first).copy_from(entries.as_ptr(), entries.len()) };
        }
        for (place, entry) in (first..).zip(entries) {
            let (at, value) = (self.address(tensor).at((place * layout.width()) as isize), entry.to_complex());
            // SAFETY: inside the tensor, by the assertion.
            unsafe {
                match layout.element {
                    Element::Integer => *at.cast() = value.re as i64,
                    Element::Real => *at = value.re,
                    Element::Complex => *at.cast() = value,
                }
            }
        }
    }
}

pub(crate) trait Number: Copy + Sync {
    const ELEMENT: Element;
    const NAN: Self;

    /// A real number takes the real part.
    fn from_complex(value: Complex64) -> Self;
    fn to_complex(self) -> Complex64;
}

impl Number for f64 {
    const ELEMENT: Element = Element::Real;
    const NAN: Self = f64::NAN;

    fn from_complex(value: Complex64) -> Self {
        value.re
    }

    fn to_complex(self) -> Complex64 {
        self.into()
    }
}

impl Number for Complex64 {
    const ELEMENT: Element = Element::Complex;
    const NAN: Self = Complex64::new(f64::NAN, f64::NAN);

    fn from_complex(value: Complex64) -> Self {
        value
    }

    fn to_complex(self) -> Complex64 {
        self
    }
}
