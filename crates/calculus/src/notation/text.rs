//! The tree as program text.

use super::expression::{ATOM, Annotation, Binder, CONJUNCTION, Expression, LAMBDA, POWER, PRODUCT, SUM};

const WIDTH: usize = 110;
const INDENT: &str = "    ";
/// Stands where a line may be broken. After an operator or a comma, a program goes on in the next line.
const BREAK: char = '\u{1}';

pub(super) fn text(expression: &Expression) -> String {
    at(expression, LAMBDA).lines().map(wrapped).collect::<Vec<_>>().join("\n")
}

pub(super) fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| c.is_ascii() && !c.is_ascii_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

/// Breaks a long line where the fewest brackets are open.
fn wrapped(line: &str) -> String {
    let indent = format!("{}{INDENT}", &line[..line.len() - line.trim_start().len()]);
    let pieces: Vec<&str> = line.split(BREAK).collect();
    let (mut lines, mut start, mut depth) = (Vec::new(), 0, 0);
    while start < pieces.len() {
        let (mut column, mut open) = (if start == 0 { 0 } else { indent.len() }, depth);
        let mut best = None;
        for (end, piece) in pieces.iter().enumerate().skip(start) {
            column += piece.chars().count() + 1;
            if column > WIDTH && best.is_some() {
                break;
            }
            open += piece.matches('(').count() as isize - piece.matches(')').count() as isize;
            let rank =
                (end + 1 < pieces.len(), column < WIDTH / 3, open + 2 * isize::from(piece.ends_with(['*', '/'])));
            best = best.filter(|(least, _, _)| *least < rank).or(Some((rank, end + 1, open)));
        }
        let (_, end, open) = best.expect("a piece is left");
        lines.push(pieces[start..end].join(" "));
        (start, depth) = (end, open);
    }
    lines.join(&format!("\n{indent}"))
}

fn at(expression: &Expression, least: u8) -> String {
    let written = bare(expression);
    if expression.precedence() < least { format!("({written})") } else { written }
}

fn list(items: &[Expression], separator: &str) -> String {
    items.iter().map(|item| at(item, LAMBDA)).collect::<Vec<_>>().join(separator)
}

fn binder(Binder { name, annotation, .. }: &Binder) -> String {
    match annotation {
        Annotation::None => name.clone(),
        Annotation::Type(ty) => format!("{name}::{ty}"),
        Annotation::Range(first, last) => format!("{name} in {}:{}", at(first, SUM), at(last, SUM)).replace(BREAK, " "),
    }
}

fn bare(expression: &Expression) -> String {
    let binders = |binders: &[Binder]| binders.iter().map(binder).collect::<Vec<_>>().join(&format!(",{BREAK}"));
    match expression {
        Expression::Number(word) | Expression::Name(word) | Expression::Builtin(word) | Expression::Constant(word) => {
            word.clone()
        }
        Expression::Entry(tensor, indices) => {
            format!("{}({})", at(tensor, ATOM), list(indices, ", ").replace(BREAK, " "))
        }
        Expression::Call(function, arguments) => {
            let separator = if let [_, Expression::Dims(_)] = arguments[..] { "; " } else { ", " };
            format!("{}({})", at(function, ATOM), list(arguments, separator))
        }
        Expression::Dims(axis) => format!("dims = {axis}"),
        Expression::WholeAxis => ":".to_owned(),
        Expression::Slice(tensor, subscripts) => {
            format!("{}[{}]", at(tensor, ATOM), list(subscripts, ", ").replace(BREAK, " "))
        }
        Expression::Vector(entries) => format!("[{}]", list(entries, &format!(",{BREAK}"))),
        Expression::Matrix(rows) => {
            // Spaces part the entries only where none has a space of its own.
            let has_spaces = rows.iter().flatten().any(|entry| bare(entry).contains([' ', BREAK]));
            let rows: Vec<String> = rows
                .iter()
                .map(|row| list(row, &if has_spaces { format!(",{BREAK}") } else { " ".to_owned() }))
                .collect();
            format!("[{}]", rows.join(&format!(";{BREAK}")))
        }
        Expression::Typeset(forms) => bare(&forms[0]),
        Expression::Exchange { .. } => unreachable!("only LaTeX has it"),
        Expression::Broadcast(function, arguments) => format!("{}.({})", at(function, ATOM), list(arguments, ", ")),
        Expression::Negative(inner) => {
            format!("-{}", at(inner, PRODUCT + u8::from(matches!(**inner, Expression::Negative(_)))))
        }
        Expression::Adjoint(inner, _) => format!("{}'", at(inner, ATOM)),
        Expression::Chain(first, rest) => {
            let level = expression.precedence();
            let is_signed = level == PRODUCT && matches!(**first, Expression::Negative(_));
            let links = rest.iter().map(|(operator, next)| match (level, *operator) {
                (_, ":") => format!(":{}", at(next, SUM)),
                (POWER, "^") => format!("^{}", at(next, ATOM)),
                (SUM | CONJUNCTION | PRODUCT, _) => format!(" {operator}{BREAK}{}", at(next, level + 1)),
                _ => format!(" {operator} {}", at(next, level + 1)),
            });
            [at(first, level + u8::from(level != SUM && !is_signed))].into_iter().chain(links).collect()
        }
        Expression::Lambda(parameters, body) => {
            let gap = if let Expression::Block(..) = **body { ' ' } else { BREAK };
            format!("({}) ->{gap}{}", binders(parameters), at(body, LAMBDA))
        }
        Expression::Reduce(name, indices, body) => {
            let indices = if indices.len() == 1 { binders(indices) } else { format!("({})", binders(indices)) };
            format!("{}({}, {})", bare(name), indices.replace(BREAK, " "), at(body, LAMBDA))
        }
        Expression::Choice(parts) => {
            format!("{} ? {} :{BREAK}{}", at(&parts[0], CONJUNCTION), at(&parts[1], CONJUNCTION), at(&parts[2], LAMBDA))
        }
        Expression::Tuple(items) => {
            let flat = list(items, &format!(",{BREAK}"));
            let is_long = flat.chars().count() > WIDTH - 20 && items.len() <= 12;
            format!("({}{})", if is_long { list(items, ",\n ") } else { flat }, if items.len() == 1 { "," } else { "" })
        }
        Expression::Element(tuple, position) => format!("{}[{position}]", at(tuple, ATOM)),
        Expression::Block(definitions, result) => {
            let lines = definitions
                .iter()
                .map(|(names, value)| format!("{} = {}", names.join(", "), at(value, LAMBDA)))
                .chain([at(result, LAMBDA)]);
            format!(
                "begin\n{INDENT}{}\nend",
                lines.collect::<Vec<_>>().join("\n").replace('\n', &format!("\n{INDENT}"))
            )
        }
    }
}
