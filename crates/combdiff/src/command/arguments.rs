//! The command line and its help.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum, ValueHint};

use super::inputs::file_of;
use crate::{Notation, Target};

/// Derives short gradient formulas, evaluates them, and writes them as code
#[derive(Parser)]
#[command(
    name = "combdiff",
    bin_name = "combdiff",
    version,
    after_help = "\
Example:
  combdiff diff -e '(A::Sym) -> grad((x::RV) -> dot(x, A * x))'

Exit status: 0 for success, 1 for a bad program or bad data, 2 for a bad call."
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Take every derivative and print the simplified program
    #[command(after_help = "Example:\n  combdiff diff -e 'grad((A::RM, B::RM) -> tr(A * B))' --format latex")]
    Diff {
        #[command(flatten)]
        program: Program,
        /// How products are written
        #[arg(long, value_enum, default_value = "auto")]
        notation: NotationName,
        /// What is printed
        #[arg(long, value_enum, default_value = "text")]
        format: Format,
        /// Show the combinators, and each rule by its name
        #[arg(long)]
        steps: bool,
        #[command(flatten)]
        output: Output,
    },
    /// Evaluate the result on data
    #[command(
        after_help = "Example:\n  combdiff eval -e '(a::R) -> grad((x::RV) -> a * norm(x))' a=2 'x=[3,4]' -o out.npz"
    )]
    Eval {
        #[command(flatten)]
        arguments: ProgramAndData,
        /// Save the results in this archive, and print a summary in place of the entries
        #[arg(short, long, value_name = "OUT.npz")]
        output: Option<PathBuf>,
    },
    /// Compare the formula with finite differences, on data or on random inputs
    #[command(after_help = "Example:\n  combdiff check -e '(A::Her) -> grad((x::CV) -> dot(x, A * x))'")]
    Check {
        #[command(flatten)]
        arguments: ProgramAndData,
    },
    /// Show the steps of an evaluation, with their cost and memory
    #[command(
        after_help = "Example:\n  combdiff plan -e '(A::RM{m, n}) -> grad((x::RV) -> norm(A * x))' --size m=50,n=9"
    )]
    Plan {
        #[command(flatten)]
        arguments: ProgramAndData,
        #[command(flatten)]
        sizes: Sizes,
    },
    /// Write a function that evaluates the result, in another language
    #[command(after_help = "Example:\n  combdiff emit -e 'grad((x::RV) -> sum(exp.(x)))' --to numpy --name partition")]
    Emit {
        #[command(flatten)]
        program: Program,
        /// The language or library
        #[arg(long, value_name = "TARGET", value_parser = target())]
        to: Target,
        /// The function's name [default: that of FILE, or evaluate]
        #[arg(long)]
        name: Option<String>,
        #[command(flatten)]
        sizes: Sizes,
        #[command(flatten)]
        output: Output,
    },
    /// Run a script in the paper's step-by-step style
    #[command(after_help = "Example:\n  combdiff run -e 'f, _ = @pct pullback((z::C) -> abs2(z)); redux(vdiff(f))'")]
    Run {
        #[command(flatten)]
        program: Program,
    },
    /// Run statements as they are typed
    #[command(after_help = "Example:\n  echo 'grad((x::R) -> x^3)' | combdiff repl")]
    Repl,
    /// Print a script that completes combdiff's commands in a shell
    #[command(after_help = "Example:\n  source <(combdiff completions bash)")]
    Completions {
        /// The shell that will read it
        shell: clap_complete::Shell,
    },
    /// Show one of the inner forms of a program, for those who work on combdiff. It can change in any release
    #[command(hide = true)]
    Dump {
        form: Form,
        #[command(flatten)]
        program: Program,
        #[command(flatten)]
        sizes: Sizes,
    },
}

impl Command {
    /// The file of `-o`, with the files of the program and of the data.
    pub fn output_and_sources(&self) -> Option<(&Path, Vec<&Path>)> {
        let (output, file, data) = match self {
            Command::Diff { program, output, .. } | Command::Emit { program, output, .. } => {
                (&output.path, &program.file, &[][..])
            }
            Command::Eval { arguments, output } => (output, &arguments.file, &arguments.data[..]),
            _ => return None,
        };
        // After `-e`, what was parsed as the file is the first of the data.
        let words = file.iter().map(|file| file.as_os_str()).chain(data.iter().map(OsString::as_os_str));
        Some((output.as_deref()?, words.map(file_of).collect()))
    }
}

#[derive(Args)]
#[group(required = true, multiple = false)]
pub struct Program {
    /// The program, or - for standard input
    pub file: Option<PathBuf>,
    /// The program's text, in place of FILE
    #[arg(short = 'e', value_name = "TEXT", allow_hyphen_values = true)]
    pub text: Option<String>,
}

#[derive(Args)]
pub struct ProgramAndData {
    /// The program, or - for standard input
    #[arg(required_unless_present = "text")]
    file: Option<PathBuf>,
    /// ARCHIVE.npz, whose arrays are matched to the inputs by name, or NAME=VALUE.
    /// VALUE is a number, [1, 2; 3, 4], an .npy file, a text table or ARCHIVE.npz:KEY
    #[arg(verbatim_doc_comment, value_hint = ValueHint::FilePath)]
    data: Vec<OsString>,
    /// The program's text, in place of FILE
    #[arg(short = 'e', value_name = "TEXT", allow_hyphen_values = true)]
    text: Option<String>,
}

impl ProgramAndData {
    /// After `-e`, what was parsed as the file is the first of the data.
    pub fn split(mut self) -> (Program, Vec<OsString>) {
        if let Some(first) = self.file.take_if(|_| self.text.is_some()) {
            self.data.insert(0, first.into());
        }
        (Program { file: self.file, text: self.text }, self.data)
    }
}

#[derive(Args)]
pub struct Output {
    /// Write to this file, in place of standard output
    #[arg(short = 'o', long = "output", value_name = "OUT")]
    pub path: Option<PathBuf>,
}

#[derive(Args)]
pub struct Sizes {
    /// Plan for this value of a size; may be repeated
    #[arg(long, value_name = "NAME=N", value_delimiter = ',', value_parser = size)]
    size: Vec<(String, usize)>,
}

impl Sizes {
    pub fn named(&self) -> Vec<(&str, usize)> {
        self.size.iter().map(|(name, size)| (name.as_str(), *size)).collect()
    }
}

fn size(text: &str) -> Result<(String, usize), &'static str> {
    let parsed = text.split_once('=').and_then(|(name, size)| Some((name.trim().into(), size.trim().parse().ok()?)));
    parsed.ok_or("expected a name and a whole number, such as n=100")
}

fn target() -> impl TypedValueParser<Value = Target> {
    let names = PossibleValuesParser::new(Target::ALL.iter().map(|target| target.name()));
    names.try_map(|name| Target::named(&name).ok_or("there is no such target"))
}

#[derive(Clone, Copy, ValueEnum)]
pub enum NotationName {
    /// Matrix notation where that is shorter
    Auto,
    /// Sums over indices throughout
    Index,
}

impl From<NotationName> for Notation {
    fn from(name: NotationName) -> Notation {
        match name {
            NotationName::Auto => Notation::Auto,
            NotationName::Index => Notation::Index,
        }
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    Text,
    Latex,
    Json,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Form {
    Terms,
    Normal,
    Plan,
}
