//! `run` and `repl`: statements that share their definitions.

use std::io::{self, IsTerminal};

use combdiff_calculus::Session;
use combdiff_language::is_complete;
use rustyline::error::ReadlineError;
use rustyline::{Config, DefaultEditor};

use super::terminal::{self, with_progress};
use super::{Failure, files, output};
use crate::{Error, Source};

pub fn run(script: &Source) -> Result<(), Failure> {
    execute(&mut Session::new(), script)
}

/// Prints the values of the statements, up to the first that is wrong.
fn execute(session: &mut Session, source: &Source) -> Result<(), Failure> {
    let (values, fault) = with_progress("deriving", || session.run(source.text()));
    let printed = values.iter().try_for_each(|value| output::text(None, value));
    fault.map_or(printed, |diagnostic| Err(Error::located(diagnostic, source).into()))
}

/// A wrong statement does not end the session. Ctrl-C drops the statement being typed, and Ctrl-D leaves.
pub fn repl() -> Result<(), Failure> {
    let broken = |error: ReadlineError| Error::data(format!("cannot read standard input: {}", files::cause(&error)));
    let mut editor = DefaultEditor::with_config(Config::builder().tab_stop(4).build()).map_err(broken)?;
    if io::stdin().is_terminal() {
        terminal::note("type a program, such as grad((x::RV) -> norm(x)), or a step of a script; Ctrl-D leaves");
    }
    let mut session = Session::new();
    let mut statement = String::new();
    loop {
        let prompt = if statement.is_empty() { "combdiff> " } else { "      ... " };
        let ended = match editor.readline(prompt) {
            Ok(line) if statement.is_empty() && ["exit", "exit()", "quit", "quit()"].contains(&line.trim()) => true,
            Ok(line) => {
                statement += &line;
                statement.push('\n');
                false
            }
            Err(ReadlineError::Interrupted) => {
                statement.clear();
                continue;
            }
            Err(ReadlineError::Eof) => true,
            Err(error) => return Err(broken(error).into()),
        };
        if ended || is_complete(&statement) {
            let entry = std::mem::take(&mut statement);
            if !entry.trim().is_empty() {
                editor.add_history_entry(entry.trim_end()).map_err(broken)?;
                match execute(&mut session, &Source::new("<repl>", &entry)) {
                    Err(Failure::Error(error)) => terminal::error(&error),
                    other => other?,
                }
            }
        }
        if ended {
            return Ok(());
        }
    }
}
