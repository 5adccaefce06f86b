//! A derivation in words: each rule that is applied, as an equation.

use combdiff_language::{Op, Term, Variable};

use super::decompose::{Combinator, Decomposer, Function};
use crate::Note;

const MOST_STEPS: usize = 2_000;
/// Of combinators in one decomposition.
const MOST_COMBINATORS: usize = 200;

#[derive(Default)]
pub(crate) struct Steps {
    /// `None` if nobody reads them.
    pub lines: Option<Vec<String>>,
    /// What the result relies on, or leaves undone.
    pub notes: Vec<Note>,
    /// The variables at hand, as a parameter list.
    x: String,
}

fn list(items: impl IntoIterator<Item = impl ToString>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

fn tuple(terms: &[Term]) -> String {
    if let [only] = terms { only.to_string() } else { format!("({})", list(terms)) }
}

/// A function's own parameters get names for good, so that they read alike in each equation.
fn named(variables: &[Variable]) -> (Vec<Variable>, String) {
    let name = |(n, variable): (usize, &Variable)| match &**variable.name() {
        "" => Variable::fresh(&format!("b{}", n + 1), variable.ty().clone()),
        _ => variable.clone(),
    };
    let named: Vec<Variable> = variables.iter().enumerate().map(name).collect();
    let text = tuple(&Variable::terms(&named));
    (named, text)
}

/// `x -> body` in terms of B, C, I, K and primitives.
pub(crate) fn combinator_form(x: &[Variable], body: &Term) -> String {
    fn form(decomposer: &mut Decomposer, term: &Term, budget: &mut usize) -> String {
        if *budget == 0 {
            return "…".into();
        }
        *budget -= 1;
        match decomposer.decompose(term) {
            Combinator::K => format!("K({term})"),
            Combinator::I => match term.op() {
                Op::Define(name, _) if name.0.is_empty() => form(decomposer, &term.arguments()[0], budget),
                Op::Free(_) if decomposer.variables.len() == 1 => "I".into(),
                _ => format!("I[{term}]"),
            },
            Combinator::B { f, g } => {
                format!("B({})({})", f.term(&g), list(g.iter().map(|g| form(decomposer, g, budget))))
            }
            Combinator::C { b, body } => {
                let (named, text) = named(&b);
                format!("C({text} -> {})", form(decomposer, &body.substitute(&b, &Variable::terms(&named)), budget))
            }
        }
    }
    form(&mut Decomposer::new(x), body, &mut { MOST_COMBINATORS })
}

impl Steps {
    pub fn note(&mut self, note: Note) {
        if !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }

    pub fn record(&mut self, rule: &str, equation: impl FnOnce(&Self) -> String) {
        let line = match self.lines.as_ref().map(Vec::len) {
            Some(count) if count < MOST_STEPS => format!("{rule}: {}", equation(self)),
            Some(MOST_STEPS) => format!("… only the first {MOST_STEPS} steps are shown"),
            _ => return,
        };
        self.lines.iter_mut().for_each(|lines| lines.push(line.clone()));
    }

    fn p(&self, body: &Term, k: impl ToString) -> String {
        format!("P({x} -> {body})({x}, {})", k.to_string(), x = self.x)
    }

    pub(super) fn begin(&mut self, x: &[Variable], body: &Term) {
        self.x = tuple(&Variable::terms(x));
        self.record("decompose", |steps| format!("{} -> {body}\n    = {}", steps.x, combinator_form(x, body)));
    }

    pub(super) fn identity(&mut self, term: &Term, k: &Term) {
        if term.as_variable().is_some() {
            self.record("identity", |steps| format!("{}\n    = {k}", steps.p(term, k)));
        }
    }

    pub(super) fn definition(&mut self, definition: &Term, k: &Term) {
        if let (Op::Define(name, _), Op::Define(..)) = (definition.op(), k.op())
            && !name.0.is_empty()
        {
            let (value, cotangent) = (&definition.arguments()[0], &k.arguments()[0]);
            self.record("definition", |_| format!("{definition} = {value}\n    has the cotangent {k} = {cotangent}"));
        }
    }

    pub(super) fn b_rule(&mut self, term: &Term, f: &Function, g: &[Term], k: &Term, chains: bool, captures: bool) {
        self.record("B rule", |steps| {
            let f = f.term(g);
            let whole = if let [only] = g { only.clone() } else { Term::new(Op::Tuple, g.to_vec()) };
            let chain = chains.then(|| steps.p(&whole, format!("P({f})({}, {k})", list(g))));
            let back = captures.then(|| steps.p(&f, super::rules::point_mass(&f, g, k)));
            format!(
                "{}\n    = {}",
                steps.p(term, k),
                chain.into_iter().chain(back).collect::<Vec<_>>().join("\n    + ")
            )
        });
    }

    pub(super) fn c_rule(&mut self, term: &Term, b: &[Variable], body: &Term, k: &Term) {
        self.record("C rule", |steps| {
            let (named, text) = named(b);
            let at = Variable::terms(&named);
            format!("{}\n    = sum({text}, {})", steps.p(term, k), steps.p(&body.substitute(b, &at), k.apply(&at)))
        });
    }

    pub(super) fn meet(&mut self, v: &Variable, value: &Term, body: &Term, k: &Term) {
        self.record("sum meets delta", |steps| {
            format!("{} becomes {value}, held constant\n    = {}", v.term(), steps.p(body, k))
        });
    }

    pub(super) fn primitive(&mut self, rule: &str, f: &Function, g: &[Term], k: &Term, cotangents: &[Term]) {
        self.record(rule, |_| format!("P({})({}, {k})\n    = {}", f.term(g), list(g), tuple(cotangents)));
    }

    pub(super) fn implicit(&mut self, solution: &Term, k: &Term, cotangent: &Term) {
        let residual = &solution.arguments()[2];
        self.record("implicit function", |_| {
            format!("g = {residual} is 0 at its solution ρ(g), so P(ρ)(g, {k})\n    = i -> delta(i, ρ(g), {cotangent}), where P(g)(ρ(g), λ) = {k}")
        });
    }
}
