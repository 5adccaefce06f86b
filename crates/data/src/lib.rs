//! Decodes programs and arrays from the bytes of users' files.
//!
//! A file is known by its content, never by its name. Where it can be read in two ways it is refused, or the choice
//! is stated in a note. This crate opens nothing: its callers hand it readers and writers.

mod encoding;
mod fortran;
mod gaps;
mod header;
mod list;
mod long_double;
mod npy;
mod npz;
mod number;
mod program;
mod rows;
mod table;

use std::fmt;
use std::io::{self, BufRead, Read};

use combdiff_kernels::Array;

pub use list::read_list;
pub use npz::{Archive, write_archive};
pub use number::read_number;
pub use program::decode_program;

/// NumPy's own limit.
const MOST_AXES: usize = 64;

/// Why a file cannot be read. The message does not name the file; the caller does.
#[derive(Debug)]
pub struct Error(String);

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Error {}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Error(error.to_string())
    }
}

macro_rules! refuse {
    ($($message:tt)*) => { return Err($crate::Error(format!($($message)*))) };
}
use refuse;

/// An array, and what was assumed in reading it.
#[derive(Debug)]
pub struct Loaded {
    pub array: Array<'static>,
    pub notes: Vec<String>,
    /// The spacing at 1 of the numbers that it was stored in, or of `f64` if that is coarser.
    pub epsilon: f64,
}

impl From<Array<'static>> for Loaded {
    fn from(array: Array<'static>) -> Loaded {
        Loaded { array, notes: Vec::new(), epsilon: f64::EPSILON }
    }
}

/// What a file's first bytes say it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Npy,
    Npz,
    Text,
}

impl Format {
    /// Formats that we know and don't read are refused by name.
    pub fn of(start: &[u8]) -> Result<Format, Error> {
        const SAVE: &str = "save the arrays with numpy.savez, or as text";
        match start {
            [] => refuse!("the file is empty"),
            [0x93, b'N', b'U', b'M', ..] => Ok(Format::Npy),
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Ok(Format::Npz),
            [0x80, 2..=5, ..] => refuse!("it is a Python pickle, which is unsafe to load; {SAVE}"),
            [0x89, b'H', b'D', b'F', ..] => refuse!("it is an HDF5 file; {SAVE}"),
            [0xd0, 0xcf, 0x11, 0xe0, ..] => refuse!("it is a spreadsheet; export the sheet as CSV"),
            [0x1f, 0x8b, ..] => refuse!("it is compressed with gzip; unpack it first"),
            _ if start.starts_with(b"MATLAB ") && start.get(10..19) == Some(b" MAT-file") => {
                refuse!("it is a MAT-file; {SAVE}")
            }
            _ if start.starts_with(b"%%MatrixMarket") => refuse!("it is a Matrix Market file; {SAVE}"),
            _ => Ok(Format::Text),
        }
    }
}

/// Reads the one array of an `.npy` file or a text table, refusing one that needs more than `memory` bytes.
///
/// A table has two axes. `axes`, how many the caller expects, settles whether `1,5` is one number or two.
pub fn read_array(mut file: impl BufRead, axes: Option<usize>, memory: u64) -> Result<Loaded, Error> {
    match Format::of(file.fill_buf()?)? {
        Format::Npy => npy::read(file, memory),
        Format::Npz => refuse!("it is an archive, not a single array"),
        Format::Text => {
            // The densest text, `1,`, takes this many times its length while it is read.
            let longest = memory / 32;
            let mut bytes = Vec::new();
            file.take(longest + 1).read_to_end(&mut bytes)?;
            if bytes.len() as u64 > longest {
                refuse!("it is longer than {}, the limit for text; save it with numpy.save", byte_count(longest));
            }
            table::read(&encoding::decode(&bytes), axes)
        }
    }
}

fn byte_count(bytes: u64) -> String {
    let units = [(40, "TiB"), (30, "GiB"), (20, "MiB"), (10, "KiB")];
    match units.into_iter().find(|(shift, _)| bytes >> shift > 0) {
        Some((shift, unit)) => format!("{:.1} {unit}", bytes as f64 / (1u64 << shift) as f64),
        None => format!("{bytes} bytes"),
    }
}

/// A piece of a file as a message shows it: short, and with nothing that a terminal would obey.
fn quoted(text: &str) -> String {
    const LONGEST: usize = 40;
    let shown: String = text.chars().take(LONGEST).map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!("`{shown}{}`", if text.chars().nth(LONGEST).is_some() { "…" } else { "" })
}
