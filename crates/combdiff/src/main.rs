use std::process::ExitCode;

fn main() -> ExitCode {
    combdiff::command::run(std::env::args_os().collect()).into()
}
