//! The tree as LaTeX.

use super::expression::{ATOM, Annotation, Binder, CONJUNCTION, Expression, LAMBDA, Mark, POWER, PRODUCT, SUM};
use super::latex_names::{Symbols, name};
use crate::Formula;

/// Of a line, in glyphs.
const WIDTH: usize = 64;
/// Stands where a line may be broken, unless it is inside a group.
const BREAK: char = '\u{1}';

/// One equation for each definition and each result.
pub(super) fn latex(formula: &Formula, program: &Expression) -> String {
    let mut program = program.clone();
    let symbols = Symbols::distinguish(formula, &mut program);
    let mut body = &program;
    for _ in formula.levels() {
        body = if let Expression::Lambda(_, inner) = body { inner } else { body };
    }
    let (definitions, result) =
        if let Expression::Block(definitions, result) = body { (&definitions[..], &**result) } else { (&[][..], body) };
    let results = if let Expression::Tuple(items) = result { &items[..] } else { std::slice::from_ref(result) };
    let sides = formula.outputs.iter().map(|output| symbols.output(&output.role));
    let equations = definitions.iter().map(|(defined, value)| (names(defined), value)).chain(sides.zip(results));
    let lines: Vec<String> = equations.map(|(side, value)| equation(&side, value)).collect();
    format!("\\begin{{aligned}}\n{}\n\\end{{aligned}}", lines.join(" \\\\\n"))
}

fn names(defined: &[String]) -> String {
    defined.iter().map(|text| name(text)).collect::<Vec<_>>().join(", ")
}

fn equation(side: &str, value: &Expression) -> String {
    let value = if let Expression::Typeset(forms) = value { &forms[1] } else { value };
    let (side, value) = match value {
        Expression::Lambda(binders, body) => {
            let names = binders.iter().map(|binder| name(&binder.name)).collect::<Vec<_>>().join(", ");
            let is_index = |binder: &Binder| {
                !binder.is_continuous
                    && !matches!(&binder.annotation, Annotation::Type(ty) if matches!(&**ty, "RV" | "CV" | "RM" | "CM" | "R" | "C"))
            };
            let side = if side.contains(r"\nabla") { format!("({side})") } else { format!("{{{side}}}") };
            (
                if binders.iter().all(is_index) { format!("{side}_{{{names}}}") } else { format!("{side}({names})") },
                &**body,
            )
        }
        _ => (side.to_owned(), value),
    };
    let (mut line, mut column) = (format!("{side} &= "), 0);
    for piece in at(value, LAMBDA).split(BREAK) {
        if column > 0 && column + glyphs(piece) > WIDTH {
            line += " \\\\\n&\\qquad ";
            column = 0;
        }
        line += piece;
        column += glyphs(piece);
    }
    line
}

/// Roughly how wide it is set: a command counts as one.
fn glyphs(latex: &str) -> usize {
    let mut in_command = false;
    let visible = latex.chars().filter(|&c| {
        let continues = in_command && c.is_ascii_alphabetic();
        in_command = c == '\\' || continues;
        !continues && !"{}_^ ".contains(c)
    });
    visible.count()
}

fn unbroken(latex: String) -> String {
    latex.replace(BREAK, "")
}

/// `\left` and `\right` cannot span lines, so a long bracket has a fixed size.
fn bracket(inside: String) -> String {
    if ![r"\frac", r"\sum", r"\int", r"\prod", r"\begin", r"\left", r"\Big"].iter().any(|tall| inside.contains(tall)) {
        format!("({inside})")
    } else if glyphs(&inside) > WIDTH / 2 {
        format!(r"\Bigl({inside}\Bigr)")
    } else {
        format!(r"\left({}\right)", unbroken(inside))
    }
}

fn at(expression: &Expression, least: u8) -> String {
    let is_open_sum = matches!(expression, Expression::Reduce(..)) && least > PRODUCT + 1;
    // A condition is set as a bracket that multiplies, or as cases.
    let precedence = match expression {
        Expression::Choice(_) => PRODUCT + 1,
        Expression::Call(function, _) if function.is_builtin("solve") || function.is_builtin("delta") => PRODUCT,
        Expression::Call(function, _) if function.is_builtin("cross") => PRODUCT - 1,
        Expression::Typeset(forms) => return at(&forms[1], least),
        _ => expression.precedence(),
    };
    if precedence < least || is_open_sum { bracket(bare(expression)) } else { bare(expression) }
}

fn list(items: &[Expression]) -> String {
    items.iter().map(|item| at(item, LAMBDA)).collect::<Vec<_>>().join(", ")
}

fn raised(base: &Expression, above: &str) -> String {
    let is_raised = matches!(base, Expression::Adjoint(..))
        || matches!(base, Expression::Call(f, _) if f.is_builtin("inv") || f.is_builtin("abs2"));
    format!("{{{}}}^{{{above}}}", unbroken(if is_raised { bracket(bare(base)) } else { at(base, ATOM) }))
}

fn bare(expression: &Expression) -> String {
    match expression {
        Expression::Number(digits) => digits
            .split_once('e')
            .map_or(digits.clone(), |(digits, power)| format!(r"({digits} \times 10^{{{power}}})")),
        Expression::Name(text) => name(text),
        Expression::Builtin(text) => match text.trim_start_matches("Base.") {
            "pi" => r"\pi".into(),
            "im" => r"\mathrm{i}".into(),
            "Inf" => r"\infty".into(),
            "I" => r"\mathrm{I}".into(),
            "levicivita" => r"\boldsymbol{\varepsilon}".into(),
            "maximum" => r"\max".into(),
            "minimum" => r"\min".into(),
            word => format!(r"\operatorname{{{}}}", word.replace('_', r"\_")),
        },
        Expression::WholeAxis => r"\cdot".into(),
        Expression::Dims(axis) => format!(r"\text{{along {axis}}}"),
        Expression::Vector(entries) => matrix(entries.chunks(1)),
        Expression::Matrix(rows) => matrix(rows.iter().map(Vec::as_slice)),
        Expression::Typeset(forms) => bare(&forms[1]),
        Expression::Exchange { pairs, negate } => {
            let pairs: Vec<String> = pairs.iter().map(|[a, b]| format!("{{{}}}{{{}}}", bare(a), bare(b))).collect();
            format!("P{}({})", if *negate { "" } else { "_{+}" }, pairs.join(", "))
        }
        Expression::Constant(text) => format!(r"\texttt{{{}}}", text.replace('^', r"\textasciicircum ")),
        Expression::Entry(tensor, indices) | Expression::Slice(tensor, indices) => {
            format!("{{{}}}_{{{}}}", unbroken(at(tensor, ATOM)), unbroken(list(indices)))
        }
        Expression::Call(function, at) if let Some(written) = total_derivative(function, at) => written,
        Expression::Call(function, arguments) | Expression::Broadcast(function, arguments) => call(function, arguments),
        Expression::Negative(inner) => format!("-{}", at(inner, PRODUCT)),
        Expression::Adjoint(inner, mark) => {
            let mark = match mark {
                Mark::Conjugate => "*",
                Mark::Transpose => r"\mathsf{T}",
                Mark::Both => r"\dagger",
            };
            if let Expression::Entry(..) = **inner {
                format!("{}^{{{mark}}}", bare(inner))
            } else {
                raised(inner, mark)
            }
        }
        Expression::Chain(first, rest) => chain(expression.precedence(), first, rest),
        Expression::Lambda(binders, body) => {
            let names = binders.iter().map(|binder| name(&binder.name)).collect::<Vec<_>>().join(", ");
            format!(r"{} \mapsto {}", if binders.len() == 1 { names } else { format!("({names})") }, at(body, LAMBDA))
        }
        Expression::Reduce(operator, binders, body) => reduction(operator, binders, body),
        Expression::Choice(parts) if parts[2].is_integer(0) => {
            let value = if parts[1].is_integer(1) { String::new() } else { format!(r"\, {}", at(&parts[1], PRODUCT)) };
            format!(r"\left[{}\right]{value}", unbroken(at(&parts[0], LAMBDA)))
        }
        Expression::Choice(parts) => {
            let [condition, yes, no] = parts.each_ref().map(|part| unbroken(at(part, LAMBDA)));
            format!(r"\begin{{cases}} {yes} & {condition} \\ {no} & \text{{otherwise}} \end{{cases}}")
        }
        Expression::Tuple(items) => bracket(list(items)),
        Expression::Element(tuple, position) => {
            format!(r"{{\left[{}\right]}}_{{{position}}}", unbroken(at(tuple, LAMBDA)))
        }
        Expression::Block(definitions, result) => {
            let equations: Vec<String> = definitions
                .iter()
                .map(|(defined, value)| format!("{} = {}", names(defined), at(value, LAMBDA)))
                .collect();
            format!(r"{} {BREAK}\text{{ where }} {}", at(result, LAMBDA), equations.join(&format!(r",{BREAK}\; ")))
        }
    }
}

fn call(function: &Expression, arguments: &[Expression]) -> String {
    let word = function.builtin_name().unwrap_or_default();
    let inside = || unbroken(list(arguments));
    match (word, arguments) {
        ("sqrt", _) => format!(r"\sqrt{{{}}}", inside()),
        ("abs", _) => format!(r"\left|{}\right|", inside()),
        ("abs2", _) => format!(r"{{\left|{}\right|}}^{{2}}", inside()),
        ("norm", _) => format!(r"\left\|{}\right\|", inside()),
        ("conj", _) => format!(r"\overline{{{}}}", inside()),
        ("dot", _) => format!(r"\left\langle {} \right\rangle", inside()),
        ("floor", _) => format!(r"\left\lfloor {} \right\rfloor", inside()),
        ("ceil", _) => format!(r"\left\lceil {} \right\rceil", inside()),
        ("cross", [a, b]) => format!(r"{} \times {}", at(a, ATOM), at(b, ATOM)),
        ("I", _) => format!(r"\mathrm{{I}}_{{{}}}", inside()),
        ("zeros" | "ones", _) => format!(r"\mathbf{{{}}}_{{{}}}", u8::from(word == "ones"), inside()),
        ("transpose", [matrix]) => raised(matrix, r"\mathsf{T}"),
        ("inv", [matrix]) => raised(matrix, "-1"),
        ("solve", [matrix, right]) => format!(r"{}\, {}", raised(matrix, "-1"), at(right, PRODUCT)),
        ("matfun" | "svdfun", [function, matrix, directions @ ..]) => {
            let function = match function {
                Expression::Call(..) => bare(function),
                _ => unbroken(at(function, ATOM)),
            };
            let function = if word == "svdfun" { format!(r"{{{function}}}^{{\diamond}}") } else { function };
            frechet(function, matrix, directions)
        }
        ("adjugate", [matrix, directions @ ..]) => frechet(bare(function), matrix, directions),
        ("grad", [inner]) => format!(r"\nabla {}", at(inner, ATOM)),
        ("pullback", [inner]) => format!(r"\mathcal{{P}} {}", at(inner, ATOM)),
        ("pushforward", [inner]) => format!(r"\mathcal{{F}} {}", at(inner, ATOM)),
        ("deriv", [inner]) => {
            let mut inner = inner;
            let mut primes = r"\prime".to_owned();
            while let Expression::Call(function, arguments) = inner
                && let (true, [deeper]) = (function.is_builtin("deriv"), &arguments[..])
            {
                (inner, primes) = (deeper, primes + r"\prime");
            }
            raised(inner, &primes)
        }
        ("deriv", [inner, axis]) => format!(r"\partial_{{{}}} {}", bare(axis), at(inner, ATOM)),
        ("delta", [a, b, value]) => {
            let value = if value.is_integer(1) { String::new() } else { format!(r"\, {}", at(value, PRODUCT)) };
            format!(r"\delta\left({}, {}\right){value}", unbroken(at(a, LAMBDA)), unbroken(at(b, LAMBDA)))
        }
        ("real" | "imag" | "angle" | "diagm", _) => {
            let usual = [("real", "Re"), ("imag", "Im"), ("angle", "arg"), ("diagm", "Diag")]
                .into_iter()
                .find(|pair| pair.0 == word);
            format!(r"\operatorname{{{}}}{}", usual.map_or(word, |pair| pair.1), bracket(list(arguments)))
        }
        _ => format!("{}{}", at(function, ATOM), bracket(list(arguments))),
    }
}

/// The function at a matrix, or its derivative along some directions as `Dᵏf(A)[E, …]`.
fn frechet(function: String, matrix: &Expression, directions: &[Expression]) -> String {
    let value = format!("{function}{}", bracket(at(matrix, LAMBDA)));
    let order = match directions.len() {
        0 => return value,
        1 => String::new(),
        order => format!("^{{{order}}}"),
    };
    format!(r"\mathrm{{D}}{order} {value}\left[{}\right]", unbroken(list(directions)))
}

/// `deriv(s -> e)(t)` as d/ds of `e`, at `s = t`.
fn total_derivative(function: &Expression, point: &[Expression]) -> Option<String> {
    let (Expression::Call(operator, arguments), [point]) = (function, point) else { return None };
    let ([Expression::Lambda(binders, body)], true) = (&arguments[..], operator.is_builtin("deriv")) else {
        return None;
    };
    let variable = name(&binders[0].name);
    Some(unbroken(format!(
        r"\left.\frac{{\mathrm{{d}}}}{{\mathrm{{d}}{{{variable}}}}} {}\right|_{{{variable} = {}}}",
        at(body, ATOM),
        bare(point)
    )))
}

fn chain(level: u8, first: &Expression, rest: &[(&str, Expression)]) -> String {
    match (level, rest) {
        (POWER, [(operator, exponent)]) => {
            let exponent = if let Expression::Chain(top, bottom) = exponent
                && bottom.len() == 1
                && bottom[0].0 == "/"
            {
                format!("{}/{}", at(top, ATOM), at(&bottom[0].1, ATOM))
            } else {
                at(exponent, LAMBDA)
            };
            raised(first, &format!("{}{}", if *operator == ".^" { r"\circ " } else { "" }, unbroken(exponent)))
        }
        (PRODUCT, [before @ .., ("/", bottom)]) => {
            let top = if before.is_empty() { at(first, LAMBDA) } else { chain(level, first, before) };
            let bottom = unbroken(at(bottom, LAMBDA));
            if glyphs(&top) <= WIDTH / 2 {
                return format!(r"\frac{{{}}}{{{bottom}}}", unbroken(top));
            }
            format!(r"\frac{{1}}{{{bottom}}}\, {}", if before.is_empty() { at(first, PRODUCT) } else { top })
        }
        _ => {
            // A sum sign reaches to the end of its product.
            let operand =
                |part: &Expression, is_last: bool| at(part, level + 1 + u8::from(level == PRODUCT && !is_last));
            let links = rest.iter().enumerate().map(|(position, (operator, next))| {
                let next = operand(next, position + 1 == rest.len());
                match *operator {
                    "*" if next.starts_with(|c: char| c.is_ascii_digit()) => format!(r" \cdot {next}"),
                    "*" => format!(r"\, {next}"),
                    _ => format!(
                        " {}{} {next}",
                        String::from_iter(matches!(level, SUM | CONJUNCTION).then_some(BREAK)),
                        symbol(operator)
                    ),
                }
            });
            let head = if level == SUM || matches!(first, Expression::Negative(_)) {
                at(first, level)
            } else {
                operand(first, false)
            };
            [head].into_iter().chain(links).collect()
        }
    }
}

fn symbol(operator: &str) -> &str {
    match operator {
        ".*" => r"\odot",
        "./" => r"\oslash",
        "==" => "=",
        "!=" => r"\ne",
        "<=" => r"\le",
        ">=" => r"\ge",
        "&&" => r"\land",
        _ => operator.trim_start_matches('.'),
    }
}

fn matrix<'a>(rows: impl Iterator<Item = &'a [Expression]>) -> String {
    let row = |row: &[Expression]| row.iter().map(|entry| unbroken(at(entry, LAMBDA))).collect::<Vec<_>>().join(" & ");
    format!(r"\begin{{pmatrix}} {} \end{{pmatrix}}", rows.map(row).collect::<Vec<_>>().join(r" \\ {} "))
}

fn reduction(operator: &Expression, binders: &[Binder], body: &Expression) -> String {
    let sign = match operator.builtin_name() {
        Some("sum") => r"\sum".to_owned(),
        Some("prod") => r"\prod".to_owned(),
        _ => format!(r"\mathop{{{}}}\limits", bare(operator)),
    };
    let (mut plain, mut signs, mut measures) = (Vec::new(), String::new(), String::new());
    for Binder { name: index, annotation, is_continuous } in binders {
        match (annotation, name(index)) {
            (Annotation::Type(domain), index) if *is_continuous => {
                signs += &if domain == "R" { r"\int ".to_owned() } else { format!(r"\int_{{{}}} ", name(domain)) };
                measures += &format!(r"\, \mathrm{{d}}{{{index}}}");
            }
            (Annotation::Range(first, last), index) => {
                signs += &unbroken(format!("{sign}_{{{index} = {}}}^{{{}}} ", bare(first), bare(last)))
            }
            (_, index) => plain.push(index),
        }
    }
    let first = if plain.is_empty() { String::new() } else { format!("{sign}_{{{}}} ", plain.join(", ")) };
    format!("{first}{signs}{}{measures}", at(body, PRODUCT))
}
