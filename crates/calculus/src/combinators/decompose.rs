//! Abstraction elimination, a level at a time: `x -> term` as one combinator over smaller functions of `x`.

use combdiff_language::{Op, Term, Variable};
use rustc_hash::FxHashMap;

pub(super) enum Combinator {
    /// `x -> c`
    K,
    /// `x -> x`. A definition counts as a further variable until its own turn comes.
    I,
    /// `x -> f(g(x))`, where `f` may capture `x` too.
    B { f: Function, g: Vec<Term> },
    /// `x -> (b -> body)`, which is `C(b -> x -> body)`.
    C { b: Vec<Variable>, body: Term },
}

pub(super) enum Function {
    /// The operation of this term, on the arguments `g`. It captures nothing that varies.
    Primitive(Term),
    /// `v -> factor * v`
    Multiply(Term),
    /// A tensor or an unknown function.
    Called(Term),
}

/// Tells which terms vary with the variables.
pub(super) struct Decomposer<'a> {
    pub variables: &'a [Variable],
    varies: FxHashMap<Term, bool>,
}

impl Function {
    pub fn term(&self, g: &[Term]) -> Term {
        let v: Vec<Variable> = g.iter().map(|argument| Variable::fresh("v", argument.ty().clone())).collect();
        match self {
            Function::Multiply(factor) => Term::lambda(&v, &(factor * v[0].term())),
            Function::Called(function) => function.clone(),
            Function::Primitive(term) => {
                let kept = &term.arguments()[..term.arguments().len() - g.len()];
                Term::lambda(&v, &Term::new(term.op().clone(), [kept, &Variable::terms(&v)].concat()))
            }
        }
    }
}

impl<'a> Decomposer<'a> {
    pub fn new(variables: &'a [Variable]) -> Self {
        Decomposer { variables, varies: FxHashMap::default() }
    }

    pub fn varies(&mut self, term: &Term) -> bool {
        if let Some(&known) = self.varies.get(term) {
            return known;
        }
        let varies = match term.op() {
            Op::Hold | Op::NoJump(..) => false,
            Op::Free(variable) => self.variables.contains(variable),
            _ => term.arguments().iter().any(|argument| self.varies(argument)),
        };
        self.varies.insert(term.clone(), varies);
        varies
    }

    pub fn decompose(&mut self, term: &Term) -> Combinator {
        if !self.varies(term) {
            return Combinator::K;
        }
        let arguments = term.arguments();
        let primitive =
            |from: usize| Combinator::B { f: Function::Primitive(term.clone()), g: arguments[from..].to_vec() };
        match term.op() {
            Op::Free(_) | Op::Define(..) => Combinator::I,
            Op::Lambda(..) => {
                let (b, body) = term.open();
                Combinator::C { b, body }
            }
            Op::Mul => {
                let last = arguments.iter().rposition(|factor| self.varies(factor)).expect("the product varies");
                let others = [&arguments[..last], &arguments[last + 1..]].concat();
                Combinator::B { f: Function::Multiply(Term::new(Op::Mul, others)), g: vec![arguments[last].clone()] }
            }
            Op::Apply => match (arguments[0].op(), arguments[1..].iter().any(|argument| self.varies(argument))) {
                // A defined function of a real argument that varies: its value there is a definition of its own.
                (Op::Define(name, sharing), true) if matches!(arguments[0].arguments()[0].op(), Op::Lambda(..)) => {
                    let value = arguments[0].arguments()[0].apply(&arguments[1..]).define(&name.0, *sharing);
                    Combinator::B { f: Function::Multiply(Term::integer(1)), g: vec![value] }
                }
                _ => Combinator::B { f: Function::Called(arguments[0].clone()), g: arguments[1..].to_vec() },
            },
            Op::When => primitive(1),
            _ => primitive(0),
        }
    }
}
