//! NumPy's `.npy` format: any numeric element type in, 64-bit numbers out.

use std::io::{self, BufWriter, Read, Write};

use combdiff_kernels::Array;
use ndarray::{ArrayD, CowArray, IxDyn, ShapeBuilder};
use num_complex::Complex64;

use crate::header::Header;
use crate::long_double::Extended;
use crate::{Error, Loaded, byte_count, quoted, refuse};

const CHUNK_ENTRIES: usize = 1 << 13;

pub(crate) fn read(mut file: impl Read, memory: u64) -> Result<Loaded, Error> {
    let header = Header::read(&mut file)?;
    let (big_endian, element) = match header.descr.split_at_checked(1) {
        Some((">", element)) => (true, element),
        Some(("<" | "|" | "=", element)) => (false, element),
        _ => (false, header.descr.as_str()),
    };
    let body = Body { file: &mut file, header: &header, big_endian, memory };
    let single = |bytes| Some(f32::from_le_bytes(bytes).into());
    let double = |bytes| Some(f64::from_le_bytes(bytes));
    let extended = Extended::default();
    let array = match element {
        "b1" => Array::Integer(body.numbers(|[byte]| Some((byte != 0).into()))?),
        "i1" => Array::Integer(body.numbers(|bytes| Some(i8::from_le_bytes(bytes).into()))?),
        "i2" => Array::Integer(body.numbers(|bytes| Some(i16::from_le_bytes(bytes).into()))?),
        "i4" => Array::Integer(body.numbers(|bytes| Some(i32::from_le_bytes(bytes).into()))?),
        "i8" => Array::Integer(body.numbers(|bytes| Some(i64::from_le_bytes(bytes)))?),
        "u1" => Array::Integer(body.numbers(|bytes| Some(u8::from_le_bytes(bytes).into()))?),
        "u2" => Array::Integer(body.numbers(|bytes| Some(u16::from_le_bytes(bytes).into()))?),
        "u4" => Array::Integer(body.numbers(|bytes| Some(u32::from_le_bytes(bytes).into()))?),
        "u8" => Array::Integer(body.numbers(|bytes| u64::from_le_bytes(bytes).try_into().ok())?),
        "f2" => Array::Real(body.numbers(|bytes| Some(half(bytes)))?),
        "f4" => Array::Real(body.numbers(single)?),
        "f8" => Array::Real(body.numbers(double)?),
        "f16" => Array::Real(extended.confirm(body.numbers(|bytes| extended.number(bytes))?)?),
        "c8" => Array::Complex(body.pairs(single)?),
        "c16" => Array::Complex(body.pairs(double)?),
        "c32" => Array::Complex(extended.confirm(body.pairs(|bytes| extended.number(bytes))?)?),
        _ if element.starts_with('O') => {
            refuse!("it holds pickled Python objects, which are unsafe to load; save a rectangular array of numbers")
        }
        _ if element.starts_with(['U', 'S']) => refuse!("it holds text, not numbers"),
        _ => refuse!("its entries have NumPy's type {}, which is not a number", quoted(&header.descr)),
    };
    let epsilon = match element {
        "f2" => 2f64.powi(-10),
        "f4" | "c8" => f32::EPSILON.into(),
        _ => f64::EPSILON,
    };
    Ok(Loaded { epsilon, ..array.into() })
}

/// What follows the header.
struct Body<'a> {
    file: &'a mut dyn Read,
    header: &'a Header,
    big_endian: bool,
    memory: u64,
}

type Owned<T> = CowArray<'static, T, IxDyn>;

impl Body<'_> {
    fn numbers<T, const WIDTH: usize>(self, convert: impl Fn([u8; WIDTH]) -> Option<T>) -> Result<Owned<T>, Error> {
        self.entries(|[number]| convert(number))
    }

    fn pairs<const WIDTH: usize>(self, part: impl Fn([u8; WIDTH]) -> Option<f64>) -> Result<Owned<Complex64>, Error> {
        self.entries(|[re, im]| Some(Complex64::new(part(re)?, part(im)?)))
    }

    fn entries<T, const WIDTH: usize, const PARTS: usize>(
        self,
        convert: impl Fn([[u8; WIDTH]; PARTS]) -> Option<T>,
    ) -> Result<Owned<T>, Error> {
        let shape = &self.header.shape;
        let count = shape.iter().fold(1usize, |count, &size| count.saturating_mul(size));
        // Reserved pages are not touched until data arrive, so a header that lies costs nothing.
        let mut entries = Vec::new();
        if count.saturating_mul(size_of::<T>()) as u64 > self.memory || entries.try_reserve_exact(count).is_err() {
            let limit = byte_count(self.memory);
            refuse!("its header gives the shape {shape:?}, which does not fit in memory (the limit is {limit})");
        }
        let mut bytes = Vec::with_capacity(count.min(CHUNK_ENTRIES) * WIDTH * PARTS);
        while entries.len() < count {
            let wanted = (count - entries.len()).min(CHUNK_ENTRIES) * WIDTH * PARTS;
            bytes.clear();
            if self.file.take(wanted as u64).read_to_end(&mut bytes)? < wanted {
                let found = entries.len() + bytes.len() / (WIDTH * PARTS);
                refuse!("it is truncated: its header gives the shape {shape:?}, but only {found} entries follow");
            }
            let (numbers, _) = bytes.as_chunks_mut::<WIDTH>();
            if self.big_endian {
                numbers.iter_mut().for_each(|number| number.reverse());
            }
            for &entry in numbers.as_chunks::<PARTS>().0 {
                let Some(value) = convert(entry) else {
                    refuse!("entry {} has no 64-bit value; save the array as float64", entries.len() + 1);
                };
                entries.push(value);
            }
        }
        // Reading on to the end is also what makes an archive verify its checksum.
        if self.file.read(&mut [0])? > 0 {
            refuse!("more data follow the shape {shape:?} that its header gives; save one array to a file");
        }
        match ArrayD::from_shape_vec(IxDyn(shape).set_f(self.header.fortran_order), entries) {
            Ok(array) => Ok(array.into()),
            Err(_) => refuse!("its header gives the shape {shape:?}, which no array can have"),
        }
    }
}

/// IEEE binary16.
fn half(bytes: [u8; 2]) -> f64 {
    let bits = u16::from_le_bytes(bytes);
    let fraction = f64::from(bits & 0x3ff) / 1024.0;
    let magnitude = match i32::from(bits >> 10 & 0x1f) {
        0 => fraction * 2f64.powi(-14),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        exponent => (1.0 + fraction) * 2f64.powi(exponent - 15),
    };
    if bits >> 15 == 0 { magnitude } else { -magnitude }
}

pub(crate) fn write(file: impl Write, array: &Array<'_>) -> io::Result<()> {
    let mut file = BufWriter::with_capacity(1 << 16, file);
    let descr = match array {
        Array::Integer(_) => "<i8",
        Array::Real(_) => "<f8",
        Array::Complex(_) => "<c16",
    };
    Header { descr: descr.into(), fortran_order: false, shape: array.shape().into() }.write(&mut file)?;
    let mut put = |bytes: [u8; 8]| file.write_all(&bytes);
    match array {
        Array::Integer(array) => array.iter().try_for_each(|n| put(n.to_le_bytes()))?,
        Array::Real(array) => array.iter().try_for_each(|x| put(x.to_le_bytes()))?,
        Array::Complex(array) => array.iter().flat_map(|z| [z.re, z.im]).try_for_each(|x| put(x.to_le_bytes()))?,
    }
    file.flush()
}
