//! Opens what the command reads: files, pipes and standard input.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read, Seek};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use combdiff_data::{Format, decode_program};
use combdiff_kernels::memory_limit;

use super::arguments::Program;
use crate::{Error, ErrorKind, Source};

/// Far above the language's own limit; it only keeps an endless stream from filling memory.
const LONGEST_PROGRAM: u64 = 64 << 20;

pub trait Content: BufRead + Seek {}

impl<T: BufRead + Seek> Content for T {}

pub fn name_of(path: &Path) -> String {
    if path == "-" { "<stdin>".into() } else { path.display().to_string() }
}

/// The operating system's words, without its number.
pub fn cause(error: &dyn Display) -> String {
    let text = error.to_string();
    text.split(" (os error ").next().unwrap_or_default().into()
}

/// A file of data, or standard input for `-`.
pub fn open(path: &Path) -> io::Result<Box<dyn Content>> {
    open_up_to(path, memory_limit() / 2)
}

/// What cannot seek, such as a pipe, is read whole.
fn open_up_to(path: &Path, longest: u64) -> io::Result<Box<dyn Content>> {
    static STDIN_IS_READ: AtomicBool = AtomicBool::new(false);
    let stream: Box<dyn Read> = if path != "-" {
        let file = File::open(path)?;
        if file.metadata()?.is_file() {
            return Ok(Box::new(BufReader::new(file)));
        }
        Box::new(file)
    } else if STDIN_IS_READ.swap(true, Ordering::Relaxed) {
        return Err(io::Error::other("`-` can stand for one file only"));
    } else {
        Box::new(io::stdin())
    };
    Ok(Box::new(Cursor::new(read_up_to(stream, longest)?)))
}

fn read_up_to(stream: impl Read, longest: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    stream.take(longest + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > longest {
        return Err(io::Error::other(format!("it is longer than the limit of {} MiB", longest >> 20)));
    }
    Ok(bytes)
}

pub fn read_source(program: &Program) -> Result<Source, Error> {
    match &program.file {
        Some(path) => read_program(path),
        None => Ok(Source::new("<text>", program.text.as_deref().unwrap_or_default())),
    }
}

/// Reads a program in any Unicode encoding, with any line ends.
pub fn read_program(path: &Path) -> Result<Source, Error> {
    let name = name_of(path);
    let read = || -> Result<String, Box<dyn std::error::Error>> {
        let mut file = open_up_to(path, LONGEST_PROGRAM)?;
        if let Ok(Format::Npy | Format::Npz) = Format::of(file.fill_buf()?) {
            return Err("it holds arrays; the program comes first".into());
        }
        Ok(decode_program(&read_up_to(file, LONGEST_PROGRAM)?)?)
    };
    match read() {
        Ok(text) => Ok(Source::new(&name, &text)),
        Err(error) => Err(Error::new(ErrorKind::Program, format!("cannot read the program {name}: {}", cause(&error)))),
    }
}
