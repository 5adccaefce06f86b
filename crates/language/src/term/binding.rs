//! Opening and closing lambdas, and substitution. Each walk visits a shared part once.
//!
//! A lambda is numbered one above the highest lambda between it and its variables (after Axelsson and Claessen). A de
//! Bruijn index would differ from use to use, and so copy a shared definition for each depth that it is read at.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Binder, Op, Term, Variable};

impl Term {
    /// With no parameters it is the body itself.
    pub fn lambda(parameters: &[Variable], body: &Term) -> Term {
        if parameters.is_empty() {
            return body.clone();
        }
        let positions = positions(parameters);
        let between = body.parts_where(|part| mentions_any(part, &positions));
        let heights =
            between.iter().filter_map(|part| if let Op::Lambda(_, height) = part.op() { Some(*height) } else { None });
        let height = heights.max().unwrap_or(0) + 1;
        let closed = body.rebuild_parts(between, &mut |op, arguments| match op {
            Op::Free(variable) => {
                Term::new(Op::Bound(Binder { height, position: positions[variable] }, variable.ty().clone()), arguments)
            }
            _ => Term::new(op.clone(), arguments),
        });
        let parameters = parameters.iter().map(|parameter| ((**parameter.name()).into(), parameter.ty().clone()));
        closed.inside(Op::Lambda(parameters.collect(), height))
    }

    /// Fresh variables for the parameters of a function, named as its lambda names them.
    pub fn fresh_parameters(&self) -> Vec<Variable> {
        match (self.op(), self.ty().signature()) {
            (Op::Lambda(parameters, _), _) => {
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
        let positions = positions(variables);
        self.rebuild_parts(self.parts_where(|part| mentions_any(part, &positions)), &mut |op, arguments| match op {
            Op::Free(variable) => values[positions[variable]].clone(),
            _ => Term::new(op.clone(), arguments),
        })
    }

    /// The body of a closed lambda of this height, with closed `values` for its parameters.
    pub(super) fn instantiate(&self, height: u32, values: &[Term]) -> Term {
        self.rebuild_parts(self.parts_where(|part| part.0.loose == height), &mut |op, arguments| match op {
            Op::Bound(binder, _) => values[binder.position].clone(),
            _ => Term::new(op.clone(), arguments),
        })
    }

    /// With each defined function that is called at the variable written out there. Its value stays shared.
    pub fn inlined_at(&self, variable: &Variable) -> Term {
        fn inlined(term: &Term, variable: &Variable, known: &mut FxHashMap<Term, Term>) -> Term {
            if !term.mentions(variable) || known.contains_key(term) {
                return known.get(term).unwrap_or(term).clone();
            }
            let image = if let Op::Lambda(..) = term.op() {
                let (parameters, body) = term.open();
                Term::lambda(&parameters, &inlined(&body, variable, known))
            } else {
                let arguments: Vec<Term> = term.arguments().iter().map(|part| inlined(part, variable, known)).collect();
                match (term.op(), &arguments[..]) {
                    (Op::Apply, [function, at @ ..])
                        if let (Op::Define(..), [lambda]) = (function.op(), function.arguments())
                            && matches!(lambda.op(), Op::Lambda(..))
                            && at.iter().any(|argument| argument.mentions(variable)) =>
                    {
                        inlined(&lambda.apply(at), variable, known).shared()
                    }
                    _ => Term::new(term.op().clone(), arguments),
                }
            };
            known.insert(term.clone(), image.clone());
            image
        }
        inlined(self, variable, &mut FxHashMap::default())
    }

    /// Rebuilds every part, from the leaves up, out of its operation and its rebuilt arguments.
    pub fn rebuild(&self, build: &mut dyn FnMut(&Op, Vec<Term>) -> Term) -> Term {
        self.rebuild_parts(self.parts(), build)
    }

    fn rebuild_parts(&self, parts: Vec<Term>, build: &mut dyn FnMut(&Op, Vec<Term>) -> Term) -> Term {
        let mut rebuilt: FxHashMap<Term, Term> = FxHashMap::default();
        for part in parts {
            let arguments = part.arguments().iter().map(|argument| rebuilt.get(argument).unwrap_or(argument).clone());
            let image = build(part.op(), arguments.collect());
            rebuilt.insert(part, image);
        }
        rebuilt.remove(self).unwrap_or_else(|| self.clone())
    }

    /// Every distinct part, each after its own parts.
    pub fn parts(&self) -> Vec<Term> {
        self.parts_where(|_| true)
    }

    /// Does not look inside a part that is not wanted.
    fn parts_where(&self, is_wanted: impl Fn(&Term) -> bool) -> Vec<Term> {
        let (mut found, mut seen) = (Vec::from_iter(is_wanted(self).then(|| self.clone())), FxHashSet::default());
        let mut next = 0;
        while let Some(term) = found.get(next).cloned() {
            found.extend(term.arguments().iter().filter(|&part| is_wanted(part) && seen.insert(part.clone())).cloned());
            next += 1;
        }
        found.sort();
        found
    }
}

fn positions(variables: &[Variable]) -> FxHashMap<&Variable, usize> {
    variables.iter().enumerate().map(|(position, variable)| (variable, position)).collect()
}

fn mentions_any(term: &Term, variables: &FxHashMap<&Variable, usize>) -> bool {
    match term.free_variables() {
        few if few.len() <= variables.len() => few.iter().any(|variable| variables.contains_key(variable)),
        _ => variables.keys().any(|variable| term.mentions(variable)),
    }
}
