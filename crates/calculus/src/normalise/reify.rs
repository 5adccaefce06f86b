//! Normal forms back to terms. Each node becomes a definition, so that what is shared stays shared.

use combdiff_language as language;
use combdiff_language::{Comparison, Op, Sharing, Term, Type};
use num_traits::One;

use super::{Normaliser, Tensor};
use crate::normal::{
    Driver, Factor, Index, Monomial, Node, NodeId, Operand, Operation, Part, Polynomial, Region, Variable,
};

/// What each variable of the normal form is in the term.
pub(super) type Scope = Vec<(Variable, language::Variable)>;

/// Extends the scope by fresh variables.
pub(super) fn enter(scope: &Scope, variables: &[Variable]) -> (Scope, Vec<language::Variable>) {
    let fresh = |variable: &Variable| language::Variable::fresh(&variable.hint.0, Type::over(variable.domain.clone()));
    let fresh: Vec<language::Variable> = variables.iter().map(fresh).collect();
    (variables.iter().cloned().zip(fresh.iter().cloned()).chain(scope.iter().cloned()).collect(), fresh)
}

/// A value that is known to be real gets a real type, whatever its parts are.
fn typed(term: Term, is_complex: bool) -> Term {
    if is_complex || !term.ty().is_complex() { term } else { term.map(Term::real) }
}

impl Normaliser {
    /// The collected tensor, curried as `ty` is. It has no free variables but its axes.
    pub(super) fn reify(&mut self, tensor: &Tensor, ty: &Type) -> Term {
        let (scope, parameters) = enter(&Scope::new(), &tensor.axes);
        Term::lambda_like(ty, &parameters, &self.polynomial(&tensor.value, &scope))
    }

    pub(super) fn polynomial(&mut self, value: &Polynomial, scope: &Scope) -> Term {
        let terms = value
            .terms
            .iter()
            .map(|(coefficient, monomial)| Term::number(coefficient.clone()) * self.monomial(monomial, scope));
        Term::new(Op::Add, terms.collect())
    }

    fn monomial(&mut self, monomial: &Monomial, scope: &Scope) -> Term {
        let (scope, summed) = enter(scope, &monomial.summed);
        let (guards, factors): (Vec<&Factor>, Vec<&Factor>) =
            monomial.factors.iter().partition(|f| self.store[f.node].is_guard());
        let condition = Term::new(Op::And, guards.iter().map(|guard| self.guard(guard, &scope)).collect());
        let product = Term::new(Op::Mul, factors.iter().map(|factor| self.factor(factor, monomial, &scope)).collect());
        Term::sum(&summed, &Term::when(&condition, &product))
    }

    fn factor(&mut self, factor: &Factor, monomial: &Monomial, scope: &Scope) -> Term {
        if let Some(equal) = self.flat_root(factor).or_else(|| self.sided_sign(factor, monomial)) {
            return equal.apply_flat(&self.indices(&factor.indices, scope));
        }
        let power = self.entry(factor.node, &factor.indices, scope).pow(factor.exponent);
        if factor.conjugate { power.conj() } else { power }
    }

    fn guard(&mut self, guard: &Factor, scope: &Scope) -> Term {
        let node = self.store[guard.node].clone();
        let comparison = match node.operation {
            Operation::Compare { comparison, holds } => {
                let (inner, parameters) = enter(&Scope::new(), &node.axes);
                let [left, right] = [0, 1].map(|side| self.polynomial(&node.operands[side].value, &inner).real());
                let test = Term::lambda(&parameters, &Term::compare(comparison, left, right))
                    .apply(&self.indices(&guard.indices, scope));
                return if holds { test } else { test.inside(Op::Not) };
            }
            Operation::Zero => Comparison::Equal,
            Operation::NonZero => Comparison::NotEqual,
            _ => Comparison::LessOrEqual,
        };
        Term::compare(comparison, Term::integer(0), self.wrapped(&node, &guard.indices, scope))
    }

    fn wrapped(&mut self, node: &Node, indices: &[Index], scope: &Scope) -> Term {
        self.indices(indices, scope)[0].inside(Op::Wrap(node.axes[0].domain.clone()))
    }

    fn indices(&mut self, indices: &[Index], scope: &Scope) -> Vec<Term> {
        let mut index = |index: &Index| {
            let mut terms = vec![Term::integer(index.constant)];
            for (part, count) in index.terms() {
                let part = match part {
                    Part::Variable(variable) => {
                        scope.iter().find(|pair| pair.0 == *variable).expect("it is in scope").1.term()
                    }
                    Part::Size(id) => Term::new(Op::Size(*id), Vec::new()),
                    Part::Lookup(node, inner) => self.entry(*node, inner, scope),
                };
                terms.push(Term::integer(*count) * part);
            }
            Term::new(Op::Add, terms)
        };
        indices.iter().map(&mut index).collect()
    }

    fn entry(&mut self, id: NodeId, indices: &[Index], scope: &Scope) -> Term {
        let node = self.store[id].clone();
        match &node.operation {
            Operation::Coordinate => self.wrapped(&node, indices, scope),
            Operation::Zero => Term::delta(&self.wrapped(&node, indices, scope), &Term::integer(0), &Term::integer(1)),
            _ => self.node(id).apply_flat(&self.indices(indices, scope)),
        }
    }

    fn node(&mut self, id: NodeId) -> Term {
        let node = self.store[id].clone();
        match &node.operation {
            Operation::Input(variable) => return variable.term(),
            Operation::Named(name, number) => return Term::new(Op::Named(name.clone(), number.clone()), Vec::new()),
            Operation::ShortestWave => return Term::new(Op::ShortestWave(node.axes[0].domain.clone()), Vec::new()),
            Operation::LeviCivita => return Term::new(Op::LeviCivita, Vec::new()),
            Operation::Constant(constant) => return Term::constant(constant),
            _ if self.reified.contains_key(&id) => return self.reified[&id].clone(),
            _ => {}
        }
        let (scope, parameters) = enter(&Scope::new(), &node.axes);
        // The operation's own axes stay inside, so that it gets its cotangent whole and not entry by entry.
        let own = if let Operation::Deriv(_) = node.operation { node.axes.len() } else { node.own_axes() };
        let batch = &parameters[..parameters.len() - own];
        let value = self.sided_kink(id, &scope).unwrap_or_else(|| self.operation(&node, &scope, batch));
        let value = typed(value, !node.is_real());
        let name = node.name.as_ref().filter(|name| name.exponent.is_one());
        let sharing = match node.operation {
            Operation::Held => Sharing::Held,
            _ if name.is_some_and(|name| name.defined) => Sharing::Named,
            _ => Sharing::Shared,
        };
        let term = Term::lambda(batch, &value).define(name.map_or("", |name| &name.text), sharing);
        // It need not be lifted a second time. The node for the 2 of `sqrt(2)` must not stand for every 2, though.
        if !matches!(term.op(), Op::Number(_)) {
            let axes = self.store.fresh_like(&node.axes);
            let value = Factor::new(id, Variable::indices(&axes)).into();
            self.tensors.entry(term.clone()).or_insert(Tensor { value, axes });
        }
        self.reified.insert(id, term.clone());
        term
    }

    /// The operand as a tensor, curried as `ty` is if one is given.
    fn operand(&mut self, operand: &Operand, ty: Option<&Type>, scope: &Scope) -> Term {
        let (scope, locals) = enter(scope, &operand.locals);
        let entry = self.polynomial(&operand.value, &scope);
        ty.map_or_else(
            || Term::lambda(&locals, &entry),
            |ty| Term::lambda_like(ty, &locals, &typed(entry.clone(), ty.is_complex())),
        )
    }

    fn operands(&mut self, node: &Node, types: &[Type], scope: &Scope) -> Vec<Term> {
        node.operands.iter().enumerate().map(|(n, operand)| self.operand(operand, types.get(n), scope)).collect()
    }

    /// The node at the leading indices `batch`.
    fn operation(&mut self, node: &Node, scope: &Scope, batch: &[language::Variable]) -> Term {
        match &node.operation {
            Operation::Scalar(primitive) => {
                let types = if primitive.row().takes_complex() { Vec::new() } else { vec![Type::Real; 2] };
                Term::scalar(*primitive, self.operands(node, &types, scope))
            }
            Operation::Matrix(function) => Term::new(Op::Matrix(*function), self.operands(node, &[], scope)),
            Operation::Part(decomposition, position) => {
                let matrix = self.operand(&node.operands[0], None, scope);
                matrix.decomposed(*decomposition, &node.least_axis()).swap_remove(*position)
            }
            Operation::Frechet(family) => Term::new(Op::Frechet(*family), self.operands(node, &[], scope)),
            Operation::NoJump(family, meeting) => {
                Term::new(Op::NoJump(*family, *meeting), self.operands(node, &[], scope))
            }
            Operation::Reduce(reduction) | Operation::Weights(reduction) => {
                let entries = typed(self.operand(&node.operands[0], None, scope), reduction.row().takes_complex);
                let is_reduced = node.operation == Operation::Reduce(*reduction);
                entries.inside(if is_reduced { Op::Reduce(*reduction) } else { Op::Weights(*reduction) })
            }
            Operation::Held => self.polynomial(&node.operands[0].value, scope).inside(Op::Hold),
            Operation::Coincide => {
                let pair = self.operands(node, &[], scope);
                Term::delta(&pair[0], &pair[1], &Term::integer(1))
            }
            Operation::Deriv(orders) => {
                let (inner, parameters) = enter(&Scope::new(), &node.axes);
                let function = Term::lambda(&parameters, &self.polynomial(&node.operands[0].value, &inner));
                let steps = orders.iter().enumerate().flat_map(|(axis, &order)| (0..order).map(move |_| axis));
                steps.fold(function, |function, axis| function.inside(Op::Deriv(axis)))
            }
            Operation::Call { function, derivatives } => {
                let called = derivatives
                    .iter()
                    .fold(function.term(), |f, (derivative, n)| f.inside(Op::Opaque(*derivative, *n)));
                let types = called.ty().signature().map_or(Vec::new(), |signature| signature.parameters.clone());
                called.apply(&self.operands(node, &types, scope))
            }
            Operation::Region(Region { driver: Driver::Solution(equation), parameters, batch: symbols }) => {
                let (x, symbols) = (
                    self.symbol_of(parameters[0]),
                    symbols.iter().map(|&symbol| self.symbol_of(symbol)).collect::<Vec<_>>(),
                );
                let shape = x.ty().plain();
                let function = if *equation == language::Equation::Argmin { Type::Real } else { shape.clone() };
                let mut parts = self.operands(node, &[shape.clone(), function, shape], scope);
                parts[3] = typed(parts[3].clone(), false);
                for part in &mut parts[1..] {
                    *part = Term::lambda(std::slice::from_ref(&x), part)
                        .substitute(&symbols, &language::Variable::terms(batch));
                }
                parts.swap(0, 1);
                Term::new(Op::Solution(*equation), parts)
            }
            _ => self.polynomial(&node.operands[0].value, scope),
        }
    }

    fn symbol_of(&self, id: NodeId) -> language::Variable {
        let Operation::Input(variable) = &self.store[id].operation else { unreachable!("a symbol is an input node") };
        variable.clone()
    }
}
