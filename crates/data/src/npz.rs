//! NumPy's `.npz` format: a zip archive of `.npy` files, compressed or not.

use std::io::{self, Read, Seek, SeekFrom, Write};

use combdiff_kernels::Array;
use zip::result::ZipError;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use crate::{Error, Loaded, npy, refuse};

/// An open archive. Only the arrays that are asked for are read, so the others may hold anything.
pub struct Archive<R> {
    zip: ZipArchive<R>,
    names: Vec<String>,
}

impl<R: Read + Seek> Archive<R> {
    pub fn open(file: R) -> Result<Self, Error> {
        let zip = ZipArchive::new(file)?;
        if zip.has_duplicate_names() {
            refuse!("it is ambiguous: it holds two arrays of one name");
        }
        if ["[Content_Types].xml", "mimetype"].iter().any(|member| zip.index_for_name(member).is_some()) {
            refuse!("it is a spreadsheet; export the sheet as CSV");
        }
        let mut names = Vec::new();
        for member in zip.file_names() {
            let member = member?;
            if member.ends_with("data.pkl") {
                refuse!("it is a PyTorch pickle, which is unsafe to load; save the arrays with numpy.savez");
            }
            names.extend(member.strip_suffix(".npy").map(String::from));
        }
        Ok(Archive { zip, names })
    }

    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Refuses an array that needs more than `memory` bytes.
    pub fn read(&mut self, name: &str, memory: u64) -> Result<Loaded, Error> {
        npy::read(Verified(self.zip.by_name(&format!("{name}.npy"))?), memory)
    }
}

/// Says in plain words what a failed checksum or a broken compressed stream means.
struct Verified<R>(R);

impl<R: Read> Read for Verified<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| io::Error::new(error.kind(), damaged(&error)))
    }
}

fn damaged(cause: &dyn std::error::Error) -> String {
    format!("the archive is truncated or damaged ({cause})")
}

impl From<ZipError> for Error {
    fn from(error: ZipError) -> Self {
        match error {
            ZipError::Io(_) | ZipError::InvalidArchive(_) => Error(damaged(&error)),
            _ => Error(format!("the archive is not as numpy.savez writes it ({error})")),
        }
    }
}

/// Writes what `numpy.load` reads. The same arrays give the same bytes.
pub fn write_archive(file: impl Write + Seek, arrays: &[(String, Array<'_>)]) -> io::Result<()> {
    let mut zip = ZipWriter::new(FailsOnce { file, has_failed: false });
    let options = SimpleFileOptions::DEFAULT.compression_method(CompressionMethod::Stored).large_file(true);
    for (name, array) in arrays {
        zip.start_file(format!("{name}.npy"), options)?;
        npy::write(&mut zip, array)?;
    }
    zip.finish()?.flush()
}

/// A `ZipWriter` that is dropped tries to finish, and prints to standard error if it cannot. So once a write has
/// failed, later ones are only skipped over.
struct FailsOnce<W> {
    file: W,
    has_failed: bool,
}

impl<W: Write + Seek> Write for FailsOnce<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.has_failed {
            self.file.seek_relative(bytes.len() as i64)?;
        } else {
            self.file.write_all(bytes).inspect_err(|_| self.has_failed = true)?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        if self.has_failed { Err(io::Error::other("an earlier write failed")) } else { self.file.flush() }
    }
}

impl<W: Seek> Seek for FailsOnce<W> {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.file.seek(position)
    }
}
