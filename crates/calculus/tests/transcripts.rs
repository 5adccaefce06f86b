//! Named programs beside what they print. With `BLESS=1` the files are rewritten, to be reviewed in the diff.

use combdiff_calculus::{Notation, Options, Session, derive};
use combdiff_language::Diagnostic;

/// A file is a heading, then cases: `=== name`, a program, `---`, and what is expected.
fn compare(file: &str, print: impl Fn(&str) -> String) {
    let path = format!("{}/tests/{file}", env!("CARGO_MANIFEST_DIR"));
    let text = std::fs::read_to_string(&path).unwrap();
    let mut cases = text.split("\n=== ");
    let (mut blessed, mut differences) = (cases.next().unwrap().to_owned(), Vec::new());
    for case in cases {
        let (name, rest) = case.split_once('\n').unwrap();
        let (program, expected) = rest.split_once("\n---\n").unwrap_or((rest.trim_end(), ""));
        let printed = print(program);
        if printed.trim_end() != expected.trim_end() {
            differences.push(format!("{name}:\n{printed}\nexpected:\n{expected}"));
        }
        blessed += &format!("\n=== {name}\n{program}\n---\n{}\n", printed.trim_end());
    }
    if std::env::var_os("BLESS").is_some() {
        return std::fs::write(path, blessed).unwrap();
    }
    assert!(differences.is_empty(), "{}", differences.join("\n"));
}

fn describe(error: &Diagnostic, program: &str) -> String {
    let places = error.labels.iter().map(|(span, label)| {
        let shown: String = program[span.start..span.end].chars().take_while(|&c| c != '\n').take(40).collect();
        format!("at {}: {shown}{}{label}\n", span.start, if label.is_empty() { "" } else { " <- " })
    });
    let help = error.help.iter().map(|help| format!("help: {help}\n"));
    [format!("error: {error}\n")].into_iter().chain(places).chain(help).collect()
}

#[test]
fn formulas_read_as_they_should_and_parse_back() {
    compare("formulas.cases", |program| {
        let derivation =
            derive(program, Options::default()).unwrap_or_else(|error| panic!("{}", describe(&error, program)));
        for notation in [Notation::Auto, Notation::Index] {
            let text = derivation.formula.text(notation);
            derive(&text, Options::default()).unwrap_or_else(|error| panic!("{text}\n{}", describe(&error, &text)));
        }
        let text = derivation.formula.text(Notation::Auto);
        let notes = derivation.notes.iter().map(|note| format!("# note: {note}\n"));
        notes.chain(text.lines().filter(|line| !line.starts_with('@')).map(|line| format!("{line}\n"))).collect()
    });
}

#[test]
fn wrong_programs_are_refused_with_their_place() {
    compare("errors.cases", |program| match derive(program, Options::default()) {
        Ok(derivation) => panic!("{program}\ngives {}", derivation.formula.text(Notation::Auto)),
        Err(error) => describe(&error, program),
    });
}

#[test]
fn steps_name_each_rule() {
    compare("steps.cases", |program| {
        derive(program, Options { steps: true, ..Options::default() }).unwrap().steps.join("\n")
    });
}

#[test]
fn sessions_print_each_statement() {
    // A blank line parts the entries, as at the prompt.
    compare("sessions.cases", |script| {
        let mut session = Session::new();
        let entries = script.split("\n\n").map(|entry| {
            let (printed, error) = session.run(entry);
            printed
                .into_iter()
                .map(|value| value + "\n")
                .chain(error.map(|error| describe(&error, entry)))
                .collect::<String>()
        });
        entries.collect()
    });
}

#[test]
fn latex_keeps_names_as_text() {
    compare("latex.cases", |program| derive(program, Options::default()).unwrap().formula.latex(Notation::Auto));
}
