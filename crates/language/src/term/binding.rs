//! Opening and closing lambdas, and substitution. Each walk visits a shared part once.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Op, Term, Variable};

impl Term {
    /// With no parameters it is the body itself.
    pub fn lambda(parameters: &[Variable], body: &Term) -> Term {
        if parameters.is_empty() {
            return body.clone();
        }
        let closed = body.replace(&mut |term, depth| match term.as_variable() {
            _ if !mentions_any(term, parameters) => Some(term.clone()),
            Some(variable) => {
                let position = parameters.iter().rev().position(|parameter| parameter == variable)?;
                Some(Term::new(Op::Bound(depth + position as u32, variable.ty().clone()), Vec::new()))
            }
            None => None,
        });
        let binders = parameters.iter().map(|parameter| ((**parameter.name()).into(), parameter.ty().clone()));
        closed.inside(Op::Lambda(binders.collect()))
    }

    /// Fresh variables for the parameters of a function, named as its lambda names them.
    pub fn fresh_parameters(&self) -> Vec<Variable> {
        match (self.op(), self.ty().signature()) {
            (Op::Lambda(parameters), _) => {
                parameters.iter().map(|(hint, ty)| Variable::fresh(&hint.0, ty.clone())).collect()
            }
            (Op::Define(..), _) => self.arguments()[0].fresh_parameters(),
            (_, Some(signature)) => signature.parameters.iter().map(|ty| Variable::fresh("", ty.clone())).collect(),
            _ => Vec::new(),
        }
    }

    /// Fresh parameters of a function, and its value at them.
    pub fn open(&self) -> (Vec<Variable>, Term) {
        let parameters = self.fresh_parameters();
        let body = self.apply(&Variable::terms(&parameters));
        (parameters, body)
    }

    pub fn substitute(&self, variables: &[Variable], values: &[Term]) -> Term {
        self.replace(&mut |term, _| match term.as_variable() {
            _ if !mentions_any(term, variables) => Some(term.clone()),
            Some(variable) => variables.iter().position(|other| other == variable).map(|n| values[n].clone()),
            None => None,
        })
    }

    /// The body of a lambda, with `values` for its parameters.
    pub(super) fn instantiate(&self, values: &[Term]) -> Term {
        let count = values.len() as u32;
        self.replace_loose(&|index, ty, depth| match index.checked_sub(depth + count) {
            Some(_) => Term::new(Op::Bound(index - count, ty.clone()), Vec::new()),
            None => values[(count - 1 - (index - depth)) as usize]
                .replace_loose(&|inner, ty, _| Term::new(Op::Bound(inner + depth, ty.clone()), Vec::new())),
        })
    }

    fn replace_loose(&self, image: &dyn Fn(u32, &crate::Type, u32) -> Term) -> Term {
        self.replace(&mut |term, depth| match term.op() {
            _ if term.0.loose <= depth => Some(term.clone()),
            Op::Bound(index, ty) => Some(image(*index, ty, depth)),
            _ => None,
        })
    }

    /// Rebuilds the term, but for the parts that `image` gives. It is told how many variables are bound above a part.
    fn replace(&self, image: &mut dyn FnMut(&Term, u32) -> Option<Term>) -> Term {
        type Memo = FxHashMap<(Term, u32), Term>;
        fn walk(term: &Term, depth: u32, image: &mut dyn FnMut(&Term, u32) -> Option<Term>, memo: &mut Memo) -> Term {
            if let Some(done) = image(term, depth).or_else(|| memo.get(&(term.clone(), depth)).cloned()) {
                return done;
            }
            let inner = depth + if let Op::Lambda(parameters) = term.op() { parameters.len() as u32 } else { 0 };
            let arguments = term.arguments().iter().map(|argument| walk(argument, inner, image, memo)).collect();
            let rebuilt = Term::new(term.op().clone(), arguments);
            memo.insert((term.clone(), depth), rebuilt.clone());
            rebuilt
        }
        walk(self, 0, image, &mut Memo::default())
    }

    /// Rebuilds every part, from the leaves up, out of its operation and its rebuilt arguments.
    pub fn rebuild(&self, build: &mut dyn FnMut(&Op, Vec<Term>) -> Term) -> Term {
        let mut rebuilt: FxHashMap<Term, Term> = FxHashMap::default();
        for part in self.parts() {
            let image = build(part.op(), part.arguments().iter().map(|argument| rebuilt[argument].clone()).collect());
            rebuilt.insert(part, image);
        }
        rebuilt[self].clone()
    }

    /// Every distinct part, each after its own parts.
    pub fn parts(&self) -> Vec<Term> {
        let (mut found, mut seen) = (vec![self.clone()], FxHashSet::default());
        let mut next = 0;
        while let Some(term) = found.get(next).cloned() {
            found.extend(term.arguments().iter().filter(|&argument| seen.insert(argument.clone())).cloned());
            next += 1;
        }
        found.sort();
        found
    }
}

fn mentions_any(term: &Term, variables: &[Variable]) -> bool {
    variables.iter().any(|variable| term.mentions(variable))
}
