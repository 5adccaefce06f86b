//! Pieces of infix text that know when they need brackets.

use std::fmt;

use combdiff_plan::Comparison;

/// How tightly a piece holds together. A leading minus counts as a sum, since Fortran forbids `a * -b`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Binding {
    Comparison,
    Sum,
    Product,
    Power,
    Atom,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Code {
    text: String,
    binding: Binding,
}

impl Code {
    pub fn new(text: impl Into<String>, binding: Binding) -> Self {
        Code { text: text.into(), binding }
    }

    pub fn atom(text: impl Into<String>) -> Self {
        Code::new(text, Binding::Atom)
    }

    pub fn number(text: impl ToString) -> Self {
        let text = text.to_string();
        let binding = if text.starts_with('-') { Binding::Sum } else { Binding::Atom };
        Code { text, binding }
    }

    /// The text, in brackets if it binds less tightly than `least`.
    pub fn at(&self, least: Binding) -> String {
        if self.binding < least { format!("({})", self.text) } else { self.text.clone() }
    }

    pub fn infix(&self, operator: &str, right: &Code) -> Code {
        let (binding, left_least, right_least) = match operator {
            "+" | "-" => (Binding::Sum, Binding::Sum, Binding::Product),
            "*" | "/" | "//" | "%" | "@" => (Binding::Product, Binding::Product, Binding::Power),
            "**" => (Binding::Power, Binding::Atom, Binding::Atom),
            _ => (Binding::Comparison, Binding::Sum, Binding::Sum),
        };
        let gap = if binding == Binding::Power { "" } else { " " };
        Code::new(format!("{}{gap}{operator}{gap}{}", self.at(left_least), right.at(right_least)), binding)
    }

    pub fn compare(&self, comparison: Comparison, right: &Code) -> Code {
        let operator = match comparison {
            Comparison::Equal => "==",
            Comparison::NotEqual => "!=",
            Comparison::Less => "<",
            Comparison::LessOrEqual => "<=",
        };
        self.infix(operator, right)
    }

    /// Comparisons with a logical operator between them.
    pub fn joined(conditions: &[Code], operator: &str) -> Code {
        let texts: Vec<_> = conditions.iter().map(|condition| condition.text.as_str()).collect();
        Code::new(texts.join(operator), Binding::Comparison)
    }

    pub fn negated(&self) -> Code {
        Code::new(format!("-{}", self.at(Binding::Product)), Binding::Sum)
    }

    /// With a subscript, an attribute or a method call after it.
    pub fn suffix(&self, suffix: &str) -> Code {
        Code::atom(self.at(Binding::Atom) + suffix)
    }

    /// A function at its arguments, by a spelling from its row: a name, or an expression with `{x}` and `{y}`.
    pub fn spelt(spelling: &str, arguments: &[Code]) -> Code {
        if let Some(operator) = spelling.strip_prefix("{x} ").and_then(|rest| rest.strip_suffix(" {y}")) {
            return arguments[0].infix(operator, &arguments[1]);
        }
        let mut pieces = spelling.split('{');
        let mut text = pieces.next().unwrap_or_default().to_owned();
        if text == spelling {
            return Code::atom(format!("{spelling}({})", list(arguments)));
        }
        for piece in pieces {
            let (argument, after) = (&arguments[usize::from(piece.starts_with('y'))], &piece[2..]);
            let is_apart = (text.ends_with('(') || text.ends_with(", "))
                && [")", ",", " >", " +"].iter().any(|next| after.starts_with(next));
            text = text + &argument.at(if is_apart { Binding::Sum } else { Binding::Atom }) + after;
        }
        Code::atom(text)
    }

    pub fn is_name(&self) -> bool {
        self.text.chars().all(unicode_ident::is_xid_continue)
    }

    pub fn width(&self) -> usize {
        self.text.len()
    }
}

impl fmt::Display for Code {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.text)
    }
}

/// `Σ coefficient · term + constant`, led by something positive where there is one.
pub fn linear(terms: impl IntoIterator<Item = (Code, i64)>, constant: i64) -> Code {
    let scaled = |(term, coefficient): (Code, i64)| match coefficient.unsigned_abs() {
        1 => (coefficient < 0, term),
        factor => (coefficient < 0, Code::number(factor).infix("*", &term)),
    };
    let mut parts: Vec<_> = terms.into_iter().filter(|term| term.1 != 0).map(scaled).collect();
    if constant != 0 || parts.is_empty() {
        parts.push((constant < 0, Code::number(constant.unsigned_abs())));
    }
    lead_with_positive(&mut parts);
    let mut parts = parts.into_iter();
    let first = parts.next().map(|(negative, part)| if negative { part.negated() } else { part });
    parts.fold(first.expect("there is a part"), |sum, (negative, part)| {
        sum.infix(if negative { "-" } else { "+" }, &part)
    })
}

/// Reorders terms, each flagged if it is negative, so that `-a + b` reads `b - a`.
pub fn lead_with_positive<T>(terms: &mut [(bool, T)]) {
    if let Some(first) = terms.iter().position(|(negative, _)| !negative) {
        terms[..=first].rotate_right(1);
    }
}

pub fn product(factors: impl IntoIterator<Item = Code>) -> Code {
    factors.into_iter().reduce(|product, factor| product.infix("*", &factor)).unwrap_or_else(|| Code::number(1))
}

pub fn list<T: ToString>(items: impl IntoIterator<Item = T>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

pub fn indented(lines: Vec<String>) -> impl Iterator<Item = String> {
    lines.into_iter().map(|line| if line.is_empty() { line } else { format!("    {line}") })
}

/// The names and numbers in some source text.
pub fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c| !unicode_ident::is_xid_continue(c)).filter(|word| !word.is_empty())
}
