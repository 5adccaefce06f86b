//! Numbers, as C, Fortran, NumPy, MATLAB, Julia or a spreadsheet writes them.

use combdiff_kernels::Array;
use ndarray::ArrayD;
use num_complex::Complex64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Number {
    Real(f64),
    Complex(Complex64),
}

impl Number {
    /// A comma counts as a decimal point here; the table decides whether it may.
    pub fn parse(text: &str) -> Option<Number> {
        if let Some(x) = real(text) {
            return Some(Number::Real(x));
        }
        let text = text.replace('−', "-").replace(',', ".").replace(['d', 'D'], "e");
        real(&text).map(Number::Real).or_else(|| complex(&text).map(Number::Complex))
    }
}

/// `1e999` is no way to write infinity.
fn real(text: &str) -> Option<f64> {
    text.parse().ok().filter(|x: &f64| x.is_finite() || !text.contains(|c: char| c.is_ascii_digit()))
}

/// `(1+2j)`, `1+-2j`, `1+2i`, `1 + 2im` or `2i`. Brackets alone make no number: to an accountant `(2)` is −2.
fn complex(text: &str) -> Option<Complex64> {
    let text = text.strip_prefix('(').and_then(|inner| inner.strip_suffix(')')).unwrap_or(text);
    let text = text.replace(" + ", "+").replace(" - ", "-").replace("+-", "-");
    let parts = ["im", "i", "j"].iter().find_map(|unit| text.strip_suffix(unit))?;
    let sign = parts.rmatch_indices(['+', '-']).map(|(at, _)| at).find(|&at| !parts[..at].ends_with(['e', 'E']));
    match sign {
        Some(at) if at > 0 => Some(Complex64::new(real(&parts[..at])?, real(&parts[at..])?)),
        _ => Some(Complex64::new(0.0, real(parts)?)),
    }
}

/// A real or complex number, typed on a command line, as an array without axes.
pub fn read_number(text: &str) -> Option<Array<'static>> {
    if text.contains(',') {
        return None;
    }
    let mut entries = Entries::default();
    entries.push(Number::parse(text.trim())?);
    Some(entries.into_array(&[]))
}

/// The numbers of an array, in row-major order. It is real unless one of them is written as complex.
#[derive(Default)]
pub(crate) struct Entries {
    real: Vec<f64>,
    /// Up to the last complex number.
    imaginary: Vec<f64>,
}

impl Entries {
    pub fn push(&mut self, number: Number) {
        match number {
            Number::Real(x) => self.real.push(x),
            Number::Complex(z) => {
                self.imaginary.resize(self.real.len(), 0.0);
                self.imaginary.push(z.im);
                self.real.push(z.re);
            }
        }
    }

    pub fn into_array(self, shape: &[usize]) -> Array<'static> {
        const COUNTED: &str = "the shape is counted from the entries";
        if self.imaginary.is_empty() {
            return ArrayD::from_shape_vec(shape, self.real).expect(COUNTED).into();
        }
        let parts = self.real.into_iter().zip(self.imaginary.into_iter().chain(std::iter::repeat(0.0)));
        ArrayD::from_shape_vec(shape, parts.map(|(re, im)| Complex64::new(re, im)).collect()).expect(COUNTED).into()
    }
}
