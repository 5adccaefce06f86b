//! The `combdiff` command. It is in the library so that the Python package can offer it too.
//!
//! Only the binding may use this module: it can change in any release.

mod arguments;
mod dump;
mod files;
mod inputs;
mod nan;
mod output;
mod results;
mod session;
mod spelling;
mod terminal;

use std::ffi::OsString;
use std::panic::catch_unwind;
use std::path::Path;

use clap::{CommandFactory, Parser};

use crate::{Derived, Error, ErrorKind, Target, derive};
use arguments::{Arguments, Command, Format, Program, ProgramAndData, Sizes};
use inputs::Inputs;
use terminal::with_progress;

pub use combdiff_kernels::{Flags, with_flags};
pub use files::read_program;
pub use nan::{causes_of_nan, describe_nan, describe_overflow, hidden_faults};
pub use spelling::spelling;

/// Why a command ends early.
enum Failure {
    /// A bad program, bad data, or a file that cannot be read or written.
    Error(Error),
    /// A bad call.
    Usage(String),
    /// Whoever read standard output has seen enough.
    ClosedPipe,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        Failure::Error(error)
    }
}

/// Runs a command line, whose first word is the command's own name, and returns the exit status.
pub fn run(words: Vec<OsString>) -> u8 {
    let command = match Arguments::try_parse_from(words) {
        Ok(arguments) => arguments.command,
        Err(help_or_error) => {
            help_or_error.print().ok();
            return if help_or_error.use_stderr() { 2 } else { 0 };
        }
    };
    let outcome = catch_unwind(|| execute(command)).unwrap_or_else(|_| {
        Err(Error::new(ErrorKind::Internal, "this is a fault in combdiff; please report it, with the program").into())
    });
    match outcome {
        Ok(()) | Err(Failure::ClosedPipe) => 0,
        Err(Failure::Error(error)) => {
            terminal::error(&error);
            1
        }
        Err(Failure::Usage(message)) => {
            terminal::error(&Error::data(message));
            2
        }
    }
}

fn execute(command: Command) -> Result<(), Failure> {
    if let Some((output, sources)) = command.output_and_sources() {
        output::spare_sources(output, &sources)?;
    }
    match command {
        Command::Diff { program, notation, format, steps, output } => {
            if steps && format != Format::Text {
                return Err(Failure::Usage("--steps goes with --format text only".into()));
            }
            let derived = load(&program)?;
            let mut lines = if steps { derived.steps()? } else { Vec::new() };
            lines.push(with_progress("choosing the notation", || match format {
                Format::Text => derived.text(notation.into()),
                Format::Latex => derived.latex(notation.into()),
                Format::Json => derived.json(notation.into()),
            }));
            output::text(output.path.as_deref(), &lines.join("\n"))
        }
        Command::Eval { arguments, output } => eval(arguments, output.as_deref()),
        Command::Check { arguments } => check(arguments),
        Command::Plan { arguments, sizes } => {
            let (derived, inputs) = load_with_data(arguments)?;
            let report = with_progress("planning", || derived.plan(&inputs.views(), &sizes.named()))?;
            output::text(None, &report.to_string())
        }
        Command::Emit { program, to, name, sizes, output } => {
            output::text(output.path.as_deref(), &emit(&program, to, name, &sizes)?)
        }
        Command::Run { program } => session::run(&files::read_source(&program)?),
        Command::Dump { form, program, sizes } => output::text(None, &dump::dump(&load(&program)?, form, &sizes)?),
        Command::Repl => session::repl(),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "combdiff", &mut script);
            output::standard(|out| out.write_all(&script))
        }
    }
}

fn load(program: &Program) -> Result<Derived, Failure> {
    let source = files::read_source(program)?;
    let derived = with_progress("deriving", || derive(source))?;
    derived.notes().iter().for_each(terminal::note);
    Ok(derived)
}

fn load_with_data(arguments: ProgramAndData) -> Result<(Derived, Inputs), Failure> {
    let (program, data) = arguments.split();
    let derived = load(&program)?;
    let inputs = with_progress("reading", || Inputs::read(&derived, &data))?;
    inputs.notes.iter().for_each(terminal::note);
    Ok((derived.with_epsilons(inputs.epsilons()), inputs))
}

fn eval(arguments: ProgramAndData, path: Option<&Path>) -> Result<(), Failure> {
    // Checked first, so that a mistyped folder does not cost a long evaluation.
    if let Some(path) = path {
        output::check_archive_path(path)?;
    }
    let (derived, inputs) = load_with_data(arguments)?;
    inputs.require_all(&derived)?;
    let (outputs, flags) = with_progress("evaluating", || with_flags(|| derived.eval(&inputs.views())));
    let outputs = outputs?;
    derived.warnings(&inputs.views()).iter().for_each(terminal::warning);
    let warnings: Vec<String> = outputs.iter().filter_map(|(name, array)| describe_nan(name, array)).collect();
    warnings.iter().for_each(terminal::warning);
    if warnings.is_empty() {
        outputs.iter().filter_map(|(name, array)| describe_overflow(name, array, flags)).for_each(terminal::warning);
        hidden_faults(&derived, &inputs.views(), flags).iter().for_each(terminal::warning);
    } else {
        let origins: Vec<String> =
            inputs.views().iter().filter_map(|(name, array)| describe_nan(name, array)).collect();
        origins.iter().for_each(terminal::note);
        if origins.is_empty() {
            terminal::note(causes_of_nan(&derived));
        }
    }
    if let Some(path) = path {
        with_progress("writing", || output::archive(path, &outputs))?;
    }
    let print = if path.is_some() { results::write_summary } else { results::write_entries };
    output::standard(|out| outputs.iter().try_for_each(|(name, array)| print(out, name, array)))
}

fn check(arguments: ProgramAndData) -> Result<(), Failure> {
    let (derived, inputs) = load_with_data(arguments)?;
    let check = with_progress("checking", || derived.check(&inputs.views()))?;
    let printed = output::text(None, &format!("{derived}\n\n{check}"));
    if check.passed() {
        printed
    } else {
        Err(Error::new(ErrorKind::Evaluation, "the formula and the finite differences disagree").into())
    }
}

fn emit(program: &Program, target: Target, name: Option<String>, sizes: &Sizes) -> Result<String, Failure> {
    let derived = load(program)?;
    let stem = program.file.as_deref().filter(|&file| file != "-").and_then(Path::file_stem);
    let name = name.unwrap_or_else(|| stem.map_or("evaluate".into(), |stem| stem.to_string_lossy().into()));
    Ok(with_progress("planning", || derived.emit(target, &name, &sizes.named()))?)
}
