//! Writes results: to standard output, or to a file that is replaced whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Cursor, Write};
use std::path::{Path, PathBuf};

use combdiff_data::write_archive;
use tempfile::NamedTempFile;

use super::Failure;
use super::files::cause;
use crate::{Array, Error};

pub fn standard(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Failure> {
    let mut out = BufWriter::new(io::stdout().lock());
    write(&mut out).and_then(|()| out.flush()).map_err(|error| failure(Path::new("standard output"), error))
}

/// Ends the text with one line break.
pub fn text(path: Option<&Path>, text: &str) -> Result<(), Failure> {
    let write = |out: &mut dyn Write| writeln!(out, "{}", text.trim_end());
    match path {
        Some(path) if path != "-" => replace(path, |file| write(file), write),
        _ => standard(write),
    }
}

pub fn archive(path: &Path, arrays: &[(String, Array<'_>)]) -> Result<(), Failure> {
    let to_stream = |stream: &mut dyn Write| {
        let mut bytes = Cursor::new(Vec::new());
        write_archive(&mut bytes, arrays)?;
        stream.write_all(bytes.get_ref())
    };
    replace(path, |file| write_archive(file, arrays), to_stream)
}

/// Refuses a path where `archive` would fail, or would write something else than the name promises.
pub fn check_archive_path(path: &Path) -> Result<(), Failure> {
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    if path == "-" || ["npy", "csv", "tsv", "txt", "json", "mat", "h5", "cd"].iter().any(|other| extension == *other) {
        return Err(Failure::Usage(format!("-o writes an .npz file, which {} is not a name for", path.display())));
    }
    if !is_stream(path) {
        draft(&destination(path)).map_err(|error| failure(path, error))?;
    }
    Ok(())
}

/// Results in place of the program or the data that they came from would lose those.
pub fn spare_sources(path: &Path, sources: &[&Path]) -> Result<(), Failure> {
    let is_same = |source| fs::canonicalize(source).is_ok_and(|source| source == destination(path));
    if !is_stream(path) && sources.iter().any(is_same) {
        return Err(Failure::Usage(format!("-o would replace {}, which this command reads", path.display())));
    }
    Ok(())
}

/// A device or a pipe is written in place. A file is written beside its destination, then renamed.
fn replace(
    path: &Path,
    to_file: impl FnOnce(&mut File) -> io::Result<()>,
    to_stream: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Failure> {
    let write = || {
        if is_stream(path) {
            return to_stream(&mut File::options().append(true).open(path)?);
        }
        let destination = destination(path);
        let mut draft = draft(&destination)?;
        to_file(draft.as_file_mut())?;
        draft.as_file().sync_all()?;
        draft.persist(destination)?;
        Ok(())
    };
    write().map_err(|error| failure(path, error))
}

/// A descriptor may lead to a file, which is then the shell's to replace or to append to.
fn is_stream(path: &Path) -> bool {
    let is_descriptor = ["/dev/stdout", "/dev/stderr", "/dev/fd"].iter().any(|name| path.starts_with(name));
    is_descriptor || fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir())
}

/// A link stays a link.
fn destination(path: &Path) -> PathBuf {
    fs::canonicalize(path).unwrap_or_else(|_| path.into())
}

/// An empty file in the folder of `destination`, with its permissions, that goes away unless it is persisted.
fn draft(destination: &Path) -> io::Result<NamedTempFile> {
    let old = fs::metadata(destination).ok();
    if old.is_some() {
        // Renaming would replace a file that its owner has protected.
        File::options().append(true).open(destination)?;
    }
    let folder = destination.parent().unwrap_or(Path::new("."));
    let draft = tempfile::Builder::new().prefix(".combdiff-").make_in(folder, |path| File::create_new(path))?;
    if let Some(old) = old {
        draft.as_file().set_permissions(old.permissions())?;
    }
    Ok(draft)
}

fn failure(path: &Path, error: io::Error) -> Failure {
    if error.kind() == io::ErrorKind::BrokenPipe {
        return Failure::ClosedPipe;
    }
    Error::data(format!("cannot write {}: {}", path.display(), cause(&error))).into()
}
