//! Names as LaTeX. A name is only ever letters, accents and a subscript, and two names of a formula never look alike.

use rustc_hash::{FxHashMap, FxHashSet};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::expression::{Annotation, Binder, Expression};
use crate::{Formula, Role};

const GREEK: &str = "α alpha β beta γ gamma δ delta ε varepsilon ϵ epsilon ζ zeta η eta θ theta ϑ vartheta ι iota κ kappa \
    λ lambda μ mu µ mu ν nu ξ xi π pi ρ rho σ sigma τ tau υ upsilon φ varphi ϕ phi χ chi ψ psi ω omega Γ Gamma Δ Delta \
    Θ Theta Λ Lambda Ξ Xi Π Pi Σ Sigma Φ Phi Ψ Psi Ω Omega ∂ partial ħ hbar ℓ ell";
/// Combining marks, and the commands that set them.
const ACCENTS: &[(char, &str)] = &[
    ('\u{300}', r"\grave"),
    ('\u{301}', r"\acute"),
    ('\u{302}', r"\hat"),
    ('\u{303}', r"\tilde"),
    ('\u{304}', r"\bar"),
    ('\u{305}', r"\bar"),
    ('\u{306}', r"\breve"),
    ('\u{307}', r"\dot"),
    ('\u{308}', r"\ddot"),
    ('\u{30a}', r"\mathring"),
    ('\u{30c}', r"\check"),
    ('\u{323}', r"\underset{\cdot}"),
    ('\u{330}', r"\underset{\sim}"),
    ('\u{331}', r"\underline"),
    ('\u{332}', r"\underline"),
    ('\u{20d7}', r"\vec"),
];
/// Greek and Cyrillic letters, and below each the Latin one that has its shape.
const TWINS: [&str; 2] = ["ΑΒΕΖΗΙΚΜΝΟΡΤΥΧοАВЕКМНОРСТХаеорсухі", "ABEZHIKMNOPTYXoABEKMHOPCTXaeopcyxi"];
/// No name holds this. After it comes the number that sets the name apart, or nothing if its spelling does.
const APART: char = '#';

/// What the names of one formula are set as.
pub(super) struct Symbols {
    /// Those that would look like something else, with [`APART`] after them.
    apart: FxHashMap<String, String>,
    /// The letter of the function whose gradient is shown.
    objective: String,
}

impl Symbols {
    /// Changes the names in `program` that would look like something else, so that [`name`] sets them apart.
    pub fn distinguish(formula: &Formula, program: &mut Expression) -> Symbols {
        let mut names: Vec<String> = formula.inputs.iter().map(|input| input.variable.name().to_string()).collect();
        let results = formula.outputs.iter().filter(|output| !matches!(output.role, Role::Gradient(_)));
        let mut taken: FxHashSet<String> = results.map(|output| look(&name(&output.role.to_string()))).collect();
        visit(program, &mut |part| {
            taken.extend(resembled_name(part).map(|text| look(&name(&text))));
            names.extend(own_names(part).into_iter().map(|text| text.clone()));
        });
        // A letter such as `ξ` comes before its spelling, which is still itself in another font.
        names.sort_by(|a, b| (a.is_ascii(), a.len(), a).cmp(&(b.is_ascii(), b.len(), b)));
        names.dedup();
        let (mut apart, mut counts) = (FxHashMap::default(), FxHashMap::default());
        for text in names {
            let look = look(&name(&text));
            if taken.insert(look.clone()) {
                continue;
            }
            let number = if text.is_ascii() {
                String::new()
            } else {
                counts.entry(look).and_modify(|count| *count += 1).or_insert(2).to_string()
            };
            apart.insert(text.clone(), format!("{text}{APART}{number}"));
        }
        visit(program, &mut |part| {
            for text in own_names(part) {
                if let Some(marked) = apart.get(text) {
                    text.clone_from(marked);
                }
            }
        });
        let letters = "fFgGJ".chars().map(String::from).chain((1..).map(|number| format!("f{number}")));
        let objective = letters.map(|text| name(&text)).find(|letter| !taken.contains(&look(letter)));
        Symbols { apart, objective: objective.unwrap_or_default() }
    }

    /// The left side of an output's equation.
    pub fn output(&self, role: &Role) -> String {
        let Role::Gradient(variable) = role else { return name(&role.to_string()) };
        let variable = self.apart.get(&**variable).map_or(&**variable, String::as_str);
        format!(r"\nabla_{{{}}} {}", name(variable), self.objective)
    }
}

pub(super) fn name(text: &str) -> String {
    match text.split_once(APART) {
        Some((spelling, "")) => return format!(r"\mathtt{{{}}}", spelling.replace('_', r"\_")),
        Some((text, number)) => return format!(r"\overset{{({number})}}{{{}}}", name(text)),
        None => {}
    }
    let stem = text.trim_end_matches(|c: char| c.is_ascii_digit() || subscript_digit(c).is_some());
    let digits = || text[stem.len()..].chars().map(|c| subscript_digit(c).unwrap_or(c)).collect::<String>();
    match text.split_once('_').filter(|(base, below)| !base.is_empty() && !below.is_empty() && !below.contains('_')) {
        Some((base, below)) => format!("{{{}}}_{{{}}}", name(base), name(below)),
        None if stem.is_empty() => digits(),
        None if stem.len() < text.len() => format!("{{{}}}_{{{}}}", name(stem), digits()),
        None => greek(text).unwrap_or_else(|| word(text)),
    }
}

fn subscript_digit(c: char) -> Option<char> {
    char::from_digit((c as u32).checked_sub('₀' as u32)?, 10)
}

/// The command for a letter, or for its name.
fn greek(text: &str) -> Option<String> {
    let words: Vec<&str> = GREEK.split_whitespace().collect();
    words.chunks(2).find(|pair| pair.contains(&text)).map(|pair| format!(r"\{}", pair[1]))
}

fn accent(mark: char) -> Option<&'static str> {
    ACCENTS.iter().find(|pair| pair.0 == mark).map(|pair| pair.1)
}

/// Letters with their accents.
fn word(text: &str) -> String {
    let mut letters: Vec<String> = Vec::new();
    for c in text.nfc().flat_map(letter_and_accents) {
        match (letters.last_mut(), accent(c)) {
            (Some(letter), Some(command)) => *letter = format!("{command}{{{letter}}}"),
            // Mathematics has no command for this mark, so its number stands for it.
            (Some(letter), None) if !c.is_alphanumeric() && is_combining_mark(c) => {
                *letter = format!(r"\overset{{\mathtt{{{:04X}}}}}{{{letter}}}", c as u32)
            }
            _ => letters.push(letter(c)),
        }
    }
    if let [only] = &letters[..] {
        return only.clone();
    }
    let ends_in_command = |letter: &str| letter.starts_with('\\') && letter.ends_with(char::is_alphabetic);
    let letters = letters.into_iter().map(|letter| if ends_in_command(&letter) { letter + " " } else { letter });
    format!(r"\mathit{{{}}}", letters.collect::<String>())
}

/// Takes `â` apart, but no letter that mathematics could not put together again.
fn letter_and_accents(c: char) -> Vec<char> {
    let parts: Vec<char> = c.nfd().collect();
    let is_known = parts[0].is_ascii() || greek(&parts[0].to_string()).is_some();
    if is_known && parts[1..].iter().all(|&mark| accent(mark).is_some()) { parts } else { vec![c] }
}

fn letter(c: char) -> String {
    match (c, subscript_digit(c)) {
        ('_', _) => r"\_".to_owned(),
        (_, Some(digit)) => format!("{{}}_{digit}"),
        _ if c.is_ascii_alphanumeric() => c.to_string(),
        // Names hold no character that LaTeX reads as a command.
        _ => greek(&c.to_string()).unwrap_or_else(|| format!(r"\text{{{c}}}")),
    }
}

/// Equal for names that a reader could take for each other: fonts and the depth of a subscript tell too little.
fn look(latex: &str) -> String {
    let bare = latex.replace(r"\text", "").replace(r"\mathit", "").replace(r"\_", "-").replace(['{', '}', ' '], "");
    let latin = |c| TWINS[0].chars().zip(TWINS[1].chars()).find(|pair| pair.0 == c).map_or(c, |pair| pair.1);
    let bare: String = bare.nfkc().map(latin).collect();
    bare.split_once('_').map_or(bare.clone(), |(base, below)| format!("{base}_{}", below.replace('_', "")))
}

/// The name that is set as this is, though this is no name: `x_1` for the entry `x(1)`.
fn resembled_name(part: &Expression) -> Option<String> {
    match part {
        Expression::Builtin(_) if part.is_builtin("pi") => Some("π".into()),
        Expression::Entry(tensor, indices) => match (&**tensor, &indices[..]) {
            (Expression::Name(base), [Expression::Name(below) | Expression::Number(below)]) => {
                Some(format!("{base}_{below}"))
            }
            _ => None,
        },
        Expression::Call(function, arguments) | Expression::Broadcast(function, arguments) => match &arguments[..] {
            [Expression::Name(text)] if function.is_builtin("conj") => Some(format!("{text}\u{304}")),
            _ => None,
        },
        _ => None,
    }
}

/// The names that this node reads or binds, without those of its parts.
fn own_names(part: &mut Expression) -> Vec<&mut String> {
    match part {
        Expression::Name(text) => vec![text],
        Expression::Lambda(binders, _) | Expression::Reduce(_, binders, _) => {
            let names = binders.iter_mut().flat_map(|Binder { name, annotation, is_continuous }| match annotation {
                Annotation::Type(domain) if *is_continuous && domain != "R" => vec![name, domain],
                _ => vec![name],
            });
            names.collect()
        }
        Expression::Block(definitions, _) => definitions.iter_mut().flat_map(|definition| &mut definition.0).collect(),
        _ => Vec::new(),
    }
}

fn visit(expression: &mut Expression, action: &mut dyn FnMut(&mut Expression)) {
    action(expression);
    let parts: Vec<&mut Expression> = match expression {
        Expression::Number(_)
        | Expression::Name(_)
        | Expression::Builtin(_)
        | Expression::Constant(_)
        | Expression::WholeAxis
        | Expression::Dims(_) => Vec::new(),
        Expression::Matrix(rows) => rows.iter_mut().flatten().collect(),
        Expression::Typeset(forms) => vec![&mut forms[1]],
        Expression::Exchange { pairs, .. } => pairs.iter_mut().flatten().collect(),
        Expression::Entry(head, rest)
        | Expression::Slice(head, rest)
        | Expression::Call(head, rest)
        | Expression::Broadcast(head, rest) => rest.iter_mut().chain([&mut **head]).collect(),
        Expression::Negative(inner) | Expression::Adjoint(inner, _) | Expression::Element(inner, _) => vec![inner],
        Expression::Chain(first, rest) => rest.iter_mut().map(|link| &mut link.1).chain([&mut **first]).collect(),
        Expression::Lambda(binders, body) | Expression::Reduce(_, binders, body) => {
            let ends = binders.iter_mut().flat_map(|binder| match &mut binder.annotation {
                Annotation::Range(first, last) => vec![first, last],
                _ => Vec::new(),
            });
            ends.chain([&mut **body]).collect()
        }
        Expression::Choice(parts) => parts.iter_mut().collect(),
        Expression::Tuple(items) | Expression::Vector(items) => items.iter_mut().collect(),
        Expression::Block(definitions, result) => {
            definitions.iter_mut().map(|definition| &mut definition.1).chain([&mut **result]).collect()
        }
    };
    for part in parts {
        visit(part, action);
    }
}
