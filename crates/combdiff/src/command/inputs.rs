//! Finds a program's inputs among the DATA arguments.

use std::ffi::{OsStr, OsString};
use std::io::BufRead;
use std::path::Path;

use combdiff_data::{Archive, Format, Loaded, read_array, read_list, read_number};
use combdiff_kernels::memory_limit;

use super::files::{self, cause, name_of};
use super::{Failure, spelling};
use crate::wording::listed;
use crate::{Array, Derived, Error};

type Cause = Box<dyn std::error::Error>;

#[derive(Default)]
pub struct Inputs {
    /// The arrays that the program can take.
    wanted: Vec<String>,
    arrays: Vec<(String, Loaded)>,
    /// What each archive holds, for the message about a missing input.
    contents: Vec<String>,
    pub notes: Vec<String>,
}

impl Inputs {
    /// `NAME=VALUE` wins over an archive, and a later archive over an earlier one. What loses is never read.
    pub fn read(derived: &Derived, arguments: &[OsString]) -> Result<Inputs, Failure> {
        let declared = derived.inputs();
        let wanted = declared.iter().map(|input| input.name.clone()).chain(derived.optional_inputs()).collect();
        let mut inputs = Inputs { wanted, ..Inputs::default() };
        let mut archives = Vec::new();
        for argument in arguments {
            let Some((name, value)) = assignment(argument) else {
                archives.push(Path::new(argument));
                continue;
            };
            let Some(name) = spelling(name, &inputs.wanted).cloned() else {
                let names = listed(&inputs.wanted);
                return Err(Error::data(format!("`{name}` is not an input; the program takes {names}")).into());
            };
            if inputs.has(&name) {
                return Err(Failure::Usage(format!("`{name}` is given twice")));
            }
            // The axes are unknown for the array that describes a domain.
            let input = declared.iter().find(|input| input.name == name && input.is_array);
            let loaded = inputs.read_value(&name, input.map(|input| input.periods.len()), value);
            let loaded = loaded.map_err(|error| unreadable(&name, Path::new(value), &error))?;
            inputs.notes.extend(loaded.notes.iter().map(|note| format!("{value}: {note}")));
            inputs.arrays.push((name, loaded));
        }
        let assigned = inputs.arrays.len();
        for path in archives.into_iter().rev() {
            inputs.read_archive(path, assigned)?;
        }
        Ok(inputs)
    }

    fn read_archive(&mut self, path: &Path, assigned: usize) -> Result<(), Failure> {
        let file_name = name_of(path);
        let broken = |error: &dyn std::error::Error| Error::data(format!("cannot read {file_name}: {}", cause(&error)));
        let mut file = files::open(path).map_err(|error| broken(&error))?;
        if Format::of(file.fill_buf().map_err(|error| broken(&error))?).map_err(|error| broken(&error))? != Format::Npz
        {
            let hint = format!("say which input it holds, as in NAME={file_name}");
            return Err(Failure::Usage(format!("{file_name} is not an .npz archive; {hint}")));
        }
        let mut archive = Archive::open(file).map_err(|error| broken(&error))?;
        let held = archive.names().to_vec();
        self.contents.push(format!("{file_name} holds {}", listed(&held)));
        for name in &self.wanted {
            let Some(key) = self.key_of(name, &held) else { continue };
            match self.arrays.iter().position(|(known, _)| known == name) {
                Some(at) if at < assigned => {}
                Some(_) => self.notes.push(format!("`{name}` of {file_name} is replaced by that of a later archive")),
                None => {
                    let array = archive.read(key, self.memory_left());
                    self.arrays.push((name.clone(), array.map_err(|error| unreadable(name, path, &error))?));
                }
            }
        }
        Ok(())
    }

    /// A key that is one input's own name never stands for another too.
    fn key_of<'a>(&self, name: &String, keys: &'a [String]) -> Option<&'a String> {
        spelling(name, keys).filter(|key| spelling(key, &self.wanted) == Some(name))
    }

    fn read_value(&self, name: &String, axes: Option<usize>, value: &str) -> Result<Loaded, Cause> {
        if let Some(array) = read_number(value) {
            return Ok(array.into());
        }
        if value.starts_with('[') && value.ends_with(']') && !Path::new(value).exists() {
            return Ok(read_list(value, axes)?.into());
        }
        let (path, key) = path_and_key(value);
        let mut file = files::open(Path::new(path)).map_err(|error| match error.kind() {
            std::io::ErrorKind::NotFound => Cause::from("it is neither a file nor a number"),
            _ => error.into(),
        })?;
        if key.is_none() && Format::of(file.fill_buf()?)? != Format::Npz {
            return Ok(read_array(file, axes, self.memory_left())?);
        }
        let mut archive = Archive::open(file)?;
        let key = match (key, archive.names()) {
            (Some(key), keys) => spelling(key, keys),
            (None, [only]) => Some(only),
            (None, keys) => self.key_of(name, keys),
        };
        let Some(key) = key.cloned() else {
            return Err(format!("it holds {}; choose one, as in {path}:KEY", listed(archive.names())).into());
        };
        Ok(archive.read(&key, self.memory_left())?)
    }

    fn memory_left(&self) -> u64 {
        let bytes = |array: &Array| {
            array.shape().iter().product::<usize>() as u64 * if let Array::Complex(_) = array { 16 } else { 8 }
        };
        memory_limit().saturating_sub(self.arrays.iter().map(|(_, loaded)| bytes(&loaded.array)).sum())
    }

    fn has(&self, name: &str) -> bool {
        self.arrays.iter().any(|(known, _)| known == name)
    }

    /// Where no data would do, that is left for the evaluation to say.
    pub fn require_all(&self, derived: &Derived) -> Result<(), Error> {
        let inputs = derived.inputs();
        let missing: Vec<&String> = inputs.iter().map(|input| &input.name).filter(|name| !self.has(name)).collect();
        let Some(&first) = missing.first().filter(|_| inputs.iter().all(|input| input.is_array)) else { return Ok(()) };
        let contents: String = self.contents.iter().rev().map(|content| format!("; {content}")).collect();
        let error = Error::data(format!("no data for {}{contents}", listed(missing)));
        Err(error.with_help(format!("give {first}=FILE, {first}=ARCHIVE.npz:KEY or {first}=NUMBER")))
    }

    pub fn views(&self) -> Vec<(&str, Array<'_>)> {
        self.arrays.iter().map(|(name, loaded)| (name.as_str(), loaded.array.view())).collect()
    }

    pub fn epsilons(&self) -> impl Iterator<Item = (&str, f64)> {
        self.arrays.iter().map(|(name, loaded)| (name.as_str(), loaded.epsilon))
    }
}

/// `NAME=VALUE`, unless that is a file's name, such as `runs/n=3.npz`.
fn assignment(argument: &OsStr) -> Option<(&str, &str)> {
    let (name, value) = argument.to_str()?.split_once('=')?;
    (!name.contains(['/', '\\', '.']) && !Path::new(argument).exists()).then_some((name, value))
}

/// `ARCHIVE:KEY`, unless that is a file's name.
fn path_and_key(value: &str) -> (&str, Option<&str>) {
    match value.rsplit_once(':') {
        Some((path, key)) if !Path::new(value).exists() && Path::new(path).exists() => (path, Some(key)),
        _ => (value, None),
    }
}

/// The file that a DATA argument reads, if it reads one.
pub fn file_of(argument: &OsStr) -> &Path {
    assignment(argument).map_or(Path::new(argument), |(_, value)| Path::new(path_and_key(value).0))
}

fn unreadable(name: &str, path: &Path, error: &dyn std::fmt::Display) -> Error {
    Error::data(format!("cannot read `{name}` from {}: {}", name_of(path), cause(error)))
}
