//! Terms as text, as they are: for the steps of a derivation and for messages. Results are printed from normal forms.

use std::fmt;

use rustc_hash::FxHashMap;

use super::{Derivative, Op, Term, Variable};
use crate::{Family, Primitive};

/// Shared parts are written out again, so the text is cut where it stops being readable.
const MOST_PARTS: usize = 600;

const LAMBDA: u8 = 0;
const COMPARISON: u8 = 1;
const SUM: u8 = 2;
const PRODUCT: u8 = 3;
const POWER: u8 = 4;
const ATOM: u8 = 5;

#[derive(Default)]
struct Printer {
    names: FxHashMap<Variable, String>,
    parts: usize,
}

impl Printer {
    fn at(&mut self, term: &Term, least: u8) -> String {
        self.parts += 1;
        let (text, precedence) = if self.parts > MOST_PARTS { ("…".into(), ATOM) } else { self.bare(term) };
        if precedence < least { format!("({text})") } else { text }
    }

    fn joined(&mut self, terms: &[Term], separator: &str, least: u8) -> String {
        terms.iter().take(MOST_PARTS).map(|term| self.at(term, least)).collect::<Vec<_>>().join(separator)
    }

    fn call(&mut self, name: &str, arguments: &[Term]) -> (String, u8) {
        (format!("{name}({})", self.joined(arguments, ", ", LAMBDA)), ATOM)
    }

    /// The parameter list and the body.
    fn function(&mut self, lambda: &Term) -> (String, String) {
        let (parameters, body) = lambda.open();
        let mut names: Vec<String> = Vec::new();
        for parameter in parameters {
            let others: Vec<String> = lambda.free_variables().iter().map(|other| self.name(other)).collect();
            let hinted = Some(parameter.name().to_string()).filter(|name| !name.is_empty());
            let spare = "ijklpqrs".chars().map(String::from).chain((1..).map(|n| format!("i{n}")));
            let name = hinted.into_iter().chain(spare).find(|name| !others.contains(name) && !names.contains(name));
            names.extend(name.clone());
            self.names.insert(parameter, name.unwrap_or_default());
        }
        let list = if names.len() == 1 { names.remove(0) } else { format!("({})", names.join(", ")) };
        (list, self.at(&body, LAMBDA))
    }

    fn name(&self, variable: &Variable) -> String {
        let own = || if variable.name().is_empty() { "i".to_owned() } else { variable.name().to_string() };
        self.names.get(variable).cloned().unwrap_or_else(own)
    }

    fn bare(&mut self, term: &Term) -> (String, u8) {
        let arguments = term.arguments();
        match term.op() {
            Op::Number(number) => {
                (number.to_string(), if number.to_integer().is_some_and(|value| value >= 0) { ATOM } else { PRODUCT })
            }
            Op::Named(name, _) => (name.to_string(), ATOM),
            Op::ShortestWave(_) => ("shortest_wave".into(), ATOM),
            Op::LeviCivita => ("levicivita".into(), ATOM),
            Op::Project(space) => (format!("project({}, {})", space.name, self.at(&arguments[0], LAMBDA)), ATOM),
            Op::Constant(constant) => (constant.text.clone(), ATOM),
            Op::Size(id) => (format!("n{}", id.0), ATOM),
            Op::Free(variable) => (self.name(variable), ATOM),
            Op::Bound(..) => ("_".into(), ATOM),
            Op::Lambda(..) => {
                let (parameters, body) = self.function(term);
                (format!("{parameters} -> {body}"), LAMBDA)
            }
            Op::Apply => {
                let function = self.at(&arguments[0], ATOM);
                self.call(&function, &arguments[1..])
            }
            Op::Define(name, _) if !name.0.is_empty() => (name.0.to_string(), ATOM),
            Op::Hold => self.call("const", arguments),
            Op::Wrap(_) | Op::AsComplex | Op::Define(..) => self.bare(&arguments[0]),
            Op::Add => (self.joined(arguments, " + ", SUM).replace("+ -", "- "), SUM),
            Op::Mul if arguments[0] == Term::integer(-1) => {
                (format!("-{}", self.joined(&arguments[1..], " * ", PRODUCT)), PRODUCT)
            }
            Op::Mul => (self.joined(arguments, " * ", PRODUCT), PRODUCT),
            Op::Power(exponent) => {
                let exponent = Term::number((*exponent).into());
                (self.joined(&[arguments[0].clone(), exponent], "^", ATOM), POWER)
            }
            Op::Scalar(Primitive::Pow) => (self.joined(arguments, "^", ATOM), POWER),
            Op::Scalar(Primitive::Conj) => (format!("{}'", self.at(&arguments[0], ATOM)), ATOM),
            Op::Scalar(primitive) => self.call(primitive.name(), arguments),
            Op::Reduce(reduction) => {
                let (parameters, body) = self.function(&arguments[0]);
                (format!("{}({parameters}, {body})", reduction.name()), ATOM)
            }
            Op::Weights(reduction) => self.call(&format!("grad({})", reduction.name()), arguments),
            Op::Compare(comparison) => (self.joined(arguments, &format!(" {} ", comparison.symbol()), SUM), COMPARISON),
            Op::And => (self.joined(arguments, " && ", COMPARISON), COMPARISON),
            Op::Or => (format!("({})", self.joined(arguments, " || ", COMPARISON)), ATOM),
            Op::Not => self.call("!", arguments),
            Op::When => (format!("{} : 0", self.joined(arguments, " ? ", COMPARISON)), LAMBDA),
            Op::Delta => self.call("delta", arguments),
            Op::Matrix(function) => self.call(function.name(), arguments),
            Op::Part(decomposition, position) => {
                (format!("{}[{}]", self.call(decomposition.name(), &arguments[..1]).0, position + 1), ATOM)
            }
            Op::Frechet(Family::Exponential) => self.call("exp", &arguments[1..]),
            Op::Frechet(Family::Power) => self.call("power", arguments),
            Op::Frechet(Family::Adjugate) => self.call("adjugate", &arguments[1..]),
            Op::Frechet(family) => self.call(family.name(), arguments),
            Op::NoJump(..) => self.call("no_jump", arguments),
            Op::Deriv(0) => self.call("deriv", arguments),
            Op::Deriv(axis) => self.call("deriv", &[arguments[0].clone(), Term::integer(*axis as i64 + 1)]),
            Op::ByParts(_) => self.call("by_parts", arguments),
            Op::Pullback => {
                let function = self.call("pullback", &arguments[..1]).0;
                self.call(&function, &arguments[1..])
            }
            Op::Opaque(derivative, position) => {
                let name = match derivative {
                    Derivative::Gradient => "grad",
                    Derivative::Pullback => "pullback",
                    Derivative::Pushforward => "pushforward",
                };
                let several = arguments[0].ty().signature().is_some_and(|signature| signature.parameters.len() > 1);
                let which = if several { format!("[{}]", position + 1) } else { String::new() };
                (self.call(name, arguments).0 + &which, ATOM)
            }
            Op::Solution(equation) => self.call(equation.name(), arguments),
            Op::Tuple => self.call("", arguments),
            Op::Element(position) => (format!("{}[{}]", self.at(&arguments[0], ATOM), position + 1), ATOM),
        }
    }
}

impl Term {
    /// As text that can stand as a function or as a factor.
    pub fn operand_text(&self) -> String {
        Printer::default().at(self, ATOM)
    }
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Printer::default().at(self, LAMBDA))
    }
}

/// Without opening lambdas, since it runs while the interner is in use.
impl fmt::Debug for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {}", self.op(), self.ty().describe())
    }
}
