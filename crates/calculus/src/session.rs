//! The paper's step-by-step style, for `combdiff run` and `combdiff repl`.
//!
//! A value is a program and the steps that were asked of it. Nothing is computed until it is shown or checked, and
//! then by the same passes as everywhere else.

use std::collections::HashMap;
use std::sync::Arc;

use combdiff_language::syntax::{self, Expression, Form, Statement, StatementForm};
use combdiff_language::{Diagnostic, Name, Op, Program, Reading, Result, Role, Span, Term, Variable, elaborate};

use crate::combinators::combinator_form;
use crate::derivation::{derive_program, pull_back};
use crate::normalise::Normaliser;
use crate::{Notation, on_deep_stack};

const STEPS: [&str; 10] =
    ["vdiff", "eval_all", "redux", "simplify", "blaserize", "decompose", "pp", "get_body", "first", "latex"];

/// The names that earlier statements defined.
#[derive(Default)]
pub struct Session {
    values: HashMap<Name, Value>,
    /// The definitions and declarations of earlier plain programs, each declaration with the name of its type.
    plain: Vec<(Option<Name>, String)>,
}

#[derive(Clone)]
enum Value {
    Program(Staged),
    /// Declarations and definitions, as source text.
    Context(Arc<str>),
    Tuple(Vec<Value>),
    Text(String),
}

#[derive(Clone)]
struct Staged {
    source: Arc<str>,
    reading: Reading,
    /// Whether its derivatives are taken. Until then it is shown as it was written.
    is_derived: bool,
    is_decomposed: bool,
    notation: Notation,
    /// The outer levels of inputs that `get_body` has stepped inside.
    entered: usize,
    /// The levels that `pp` has taken a pullback at, and `None` for each `first`.
    changes: Vec<Option<usize>>,
}

impl Session {
    pub fn new() -> Self {
        Self::default()
    }

    /// What the statements print, up to the first error. Its places are in `text`.
    pub fn run(&mut self, text: &str) -> (Vec<String>, Option<Diagnostic>) {
        let mut printed = Vec::new();
        let outcome = on_deep_stack(|| {
            let statements = syntax::parse(text)?;
            if !statements.is_empty() && !statements.iter().any(|statement| self.is_stepwise(statement)) {
                printed.extend(self.plain_program(&statements, text)?);
                return Ok(());
            }
            statements.iter().try_for_each(|statement| {
                let value = self.statement(statement, text)?;
                let shown = (!statement.is_quiet).then(|| value.text()).transpose();
                printed.extend(shown.map_err(|error| relocated(error, statement.span))?);
                Ok(())
            })
        });
        (printed, outcome.err())
    }

    /// Derives its result, if it has one. The rest is kept, so that a program can be typed in pieces.
    fn plain_program(&mut self, statements: &[Statement], text: &str) -> Result<Option<String>> {
        let declared = |statement: &Statement| match &statement.form {
            StatementForm::Space(declaration) | StatementForm::Domain(declaration) => Some(declaration.name.clone()),
            _ => None,
        };
        let mut kept = self.plain.clone();
        kept.retain(|(name, _)| name.is_none() || !statements.iter().any(|statement| declared(statement) == *name));
        let context: String = kept.iter().map(|(_, source)| format!("{source}\n")).collect();
        let result = statements.last().filter(|last| is_value(last));
        let mut staged = Staged::new(&context, text, 0, result.is_some())?;
        (staged.is_derived, staged.notation, staged.reading) = (true, Notation::Auto, Reading::default());
        let shown = result.map(|last| staged.text().map_err(|error| relocated(error, last.span))).transpose()?;
        let pieces = statements.iter().filter(|statement| !is_value(statement));
        kept.extend(
            pieces.map(|statement| (declared(statement), text[statement.span.start..statement.span.end].to_owned())),
        );
        self.plain = kept;
        Ok(shown.filter(|_| result.is_some_and(|last| !last.is_quiet)))
    }

    /// A text without such a statement is a plain program.
    fn is_stepwise(&self, statement: &Statement) -> bool {
        fn mentions(session: &Session, expression: &Expression) -> bool {
            match &*expression.form {
                Form::Quoted(..) => true,
                Form::Name(name) => session.values.contains_key(name) || STEPS.contains(&&**name),
                Form::Call(function, _) => mentions(session, function),
                Form::Chain(first, rest) => rest[0].0 == "|>" && mentions(session, first),
                _ => false,
            }
        }
        matches!(&statement.form, StatementForm::Value(value) | StatementForm::Definition(_, value) if mentions(self, value))
    }

    fn statement(&mut self, statement: &Statement, text: &str) -> Result<Value> {
        let (names, written) = match &statement.form {
            StatementForm::Value(written) => return self.value(written, text),
            StatementForm::Definition(names, written) => (names, written),
            _ => {
                return Err(Diagnostic::new(statement.span, "a declaration belongs to a context")
                    .help("write `_, ctx = @pct begin ... end`, and then `@pct _ ctx ...`"));
            }
        };
        let value = self.value(written, text)?;
        let parts = match (&names[..], &value) {
            ([_], _) => vec![value.clone()],
            (_, Value::Tuple(items)) if items.len() == names.len() => items.clone(),
            _ => {
                return Err(Diagnostic::new(written.span, format!("this is no tuple of {}", names.len()))
                    .help("`@pct` gives a program and its context: `f, _ = @pct ...`"));
            }
        };
        self.values.extend(names.iter().cloned().zip(parts).filter(|(name, _)| **name != *"_"));
        Ok(value)
    }

    fn value(&self, expression: &Expression, text: &str) -> Result<Value> {
        let unknown = |span, what: String| {
            Diagnostic::new(span, what)
                .help(format!("a program is quoted by `f, _ = @pct ...`, and the steps are {}", STEPS.join(", ")))
        };
        let step = |function: &Expression, value: Value| {
            let name = function.as_name().filter(|name| STEPS.contains(&&***name));
            let name = name.ok_or_else(|| unknown(function.span, "this is not a step".into()))?;
            value.after(name).map_err(|error| relocated(error, function.span))
        };
        match &*expression.form {
            Form::Name(name) => {
                self.values.get(name).cloned().ok_or_else(|| unknown(expression.span, format!("unknown name `{name}`")))
            }
            Form::Quoted(context, body) => self.quoted(context.as_ref(), body, text),
            Form::Call(function, arguments) => {
                // Declared symmetries are always used, so the one setting that there is asks for what happens anyway.
                let is_setting = |argument: &Expression| match &*argument.form {
                    Form::Keyword(key, value) => {
                        **key == *"settings" && value.as_name().is_some_and(|name| **name == *"symmetry_settings")
                    }
                    _ => false,
                };
                match &arguments[..] {
                    [program, rest @ ..] if rest.iter().all(is_setting) => step(function, self.value(program, text)?),
                    _ => Err(unknown(
                        expression.span,
                        "a step takes one program, and perhaps `settings=symmetry_settings`".into(),
                    )),
                }
            }
            Form::Chain(first, rest) if rest.iter().all(|link| link.0 == "|>") => {
                rest.iter().try_fold(self.value(first, text)?, |value, (_, function)| step(function, value))
            }
            _ => Err(unknown(expression.span, "expected a quoted program or a step".into())),
        }
    }

    fn quoted(&self, context: Option<&Expression>, body: &Expression, text: &str) -> Result<Value> {
        let mut before =
            match context.map(|context| self.value(context, text).map(|value| (value, context.span))).transpose()? {
                Some((Value::Context(source), _)) => source.to_string(),
                Some((_, span)) => {
                    return Err(Diagnostic::new(span, "expected a context")
                        .help("it is the second value of `@pct`: `_, ctx = @pct begin ... end`"));
                }
                None => String::new(),
            };
        let slice = |span: Span| &text[span.start..span.end];
        let (statements, result) = match &*body.form {
            Form::Block(statements) => {
                (&statements[..], statements.last().filter(|last| is_value(last)).map(|last| last.span))
            }
            _ => (&[][..], Some(body.span)),
        };
        let whole = statements
            .first()
            .zip(statements.last())
            .map_or(result.unwrap_or_default(), |(first, last)| first.span.to(last.span));
        let staged = Staged::new(&before, slice(whole), whole.start, result.is_some())?;
        for statement in statements.iter().filter(|statement| Some(statement.span) != result) {
            let line = text[..statement.span.start].rsplit('\n').next().unwrap_or_default();
            let indent = &line[..line.len() - line.trim_start().len()];
            before += &format!("{}\n", slice(statement.span).replace(&format!("\n{indent}"), "\n"));
        }
        Ok(Value::Tuple(vec![
            if result.is_some() { Value::Program(staged) } else { Value::Text(before.trim_end().into()) },
            Value::Context(before.into()),
        ]))
    }
}

fn is_value(statement: &Statement) -> bool {
    matches!(statement.form, StatementForm::Value(_))
}

/// An error from a program's own text, at the statement that met it.
fn relocated(error: Diagnostic, span: Span) -> Diagnostic {
    Diagnostic { labels: Vec::new(), ..error }.or_at(span)
}

impl Value {
    fn text(&self) -> Result<String> {
        match self {
            Value::Program(staged) => staged.text(),
            Value::Context(source) => Ok(source.trim_end().to_owned()),
            Value::Tuple(items) => items[0].text(),
            Value::Text(text) => Ok(text.clone()),
        }
    }

    fn after(self, step: &str) -> Result<Value> {
        let mut staged = match self {
            Value::Tuple(mut items) if step == "first" => return Ok(items.remove(0)),
            Value::Program(staged) => staged,
            _ => {
                return Err(Diagnostic::unplaced(format!("`{step}` takes a program"))
                    .help("`@pct` gives a program and its context: `f, _ = @pct ...`"));
            }
        };
        staged.is_decomposed = step == "decompose";
        match step {
            "latex" => {
                return Ok(Value::Text(derive_program(&staged.program()?, false)?.formula.latex(staged.notation)));
            }
            "vdiff" => (staged.reading.unit_cotangent, staged.is_derived) = (true, true),
            "redux" | "simplify" => staged.is_derived = true,
            "eval_all" => staged.reading.keeps_functions = false,
            "blaserize" => staged.notation = Notation::Auto,
            "get_body" => staged.entered += 1,
            "first" => staged.changes.push(None),
            "pp" => {
                // An opaque function may capture what the pullback is now taken with respect to.
                (staged.is_derived, staged.reading.keeps_functions) = (true, false);
                staged.changes.push(Some(staged.entered));
            }
            _ => {}
        }
        staged.program()?;
        Ok(Value::Program(staged))
    }
}

impl Staged {
    /// Errors are placed as if `own` began at `offset`.
    fn new(context: &str, own: &str, offset: usize, has_result: bool) -> Result<Staged> {
        let reading = Reading { unit_cotangent: false, keeps_functions: true };
        // Without a result, a stand-in lets the declarations be checked.
        let stand_in = if has_result { "" } else { "\n0" };
        let staged = Staged {
            source: format!("{context}{own}{stand_in}").into(),
            reading,
            is_derived: false,
            is_decomposed: false,
            notation: Notation::Index,
            entered: 0,
            changes: Vec::new(),
        };
        let moved = |at: usize| (at.saturating_sub(context.len())).min(own.len()) + offset;
        staged.program().map_err(|mut error| {
            error
                .labels
                .iter_mut()
                .for_each(|(span, _)| *span = Span { start: moved(span.start), end: moved(span.end) });
            error
        })?;
        Ok(staged)
    }

    fn program(&self) -> Result<Program> {
        let mut program = elaborate(&syntax::parse(&self.source)?, self.reading)?;
        for change in &self.changes {
            match change {
                Some(level) => {
                    let positions = inputs_from(&program, *level)?;
                    pull_back(&mut program, &positions, |_| "k".to_owned());
                }
                None => {
                    program.outputs.truncate(1);
                    (program.outputs[0].0, program.value) = (Role::Result, None);
                }
            }
        }
        Ok(program)
    }

    fn text(&self) -> Result<String> {
        let program = self.program()?;
        if self.is_decomposed {
            let variables: Vec<Variable> =
                inputs_from(&program, self.entered)?.into_iter().map(|n| program.inputs[n].variable.clone()).collect();
            let mut outputs: Vec<Term> = program.outputs.into_iter().map(|output| output.1).collect();
            let body = if outputs.len() == 1 { outputs.remove(0) } else { Term::new(Op::Tuple, outputs) };
            return Ok(combinator_form(&variables, &Normaliser::default().simplified(&body, &variables)?));
        }
        if !self.is_derived {
            return Ok(self.source.to_string());
        }
        let derivation = derive_program(&program, false)?;
        Ok(derivation
            .notes
            .iter()
            .map(|note| format!("# note: {note}\n"))
            .chain([derivation.formula.text(self.notation)])
            .collect())
    }
}

/// The positions of the inputs that are left after `get_body`.
fn inputs_from(program: &Program, level: usize) -> Result<Vec<usize>> {
    let positions: Vec<usize> = (0..program.inputs.len()).filter(|&n| program.inputs[n].level >= level).collect();
    let is_index = |&n: &usize| matches!(program.inputs[n].variable.ty().element(), combdiff_language::Type::Index(_));
    if positions.is_empty() || positions.iter().any(is_index) {
        let error = Diagnostic::unplaced("this is no function of numbers or tensors");
        return Err(error.help(
            "`get_body` steps inside one lambda of inputs, and `decompose` and `pp` act on the inputs that are left",
        ));
    }
    Ok(positions)
}
