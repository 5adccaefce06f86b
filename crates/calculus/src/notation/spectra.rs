//! Decompositions and functions of matrices.

use std::collections::BTreeMap;

use combdiff_language::{Decomposition, Domain, Family, Primitive};
use num_traits::One;

use super::Writer;
use super::expression::{Annotation, Binder, Expression};
use crate::normal::{Factor, NodeId, Operand, Operation, Polynomial, Substitution, Variable};

/// What a textbook calls a part.
pub(super) fn usual_name(decomposition: Decomposition, position: usize) -> &'static str {
    let names: &[&str] = match decomposition {
        Decomposition::Eigenvalues | Decomposition::Eigen => &["λ", "V"],
        Decomposition::SingularValues => &["s"],
        Decomposition::Svd => &["U", "s", "V"],
        Decomposition::Cholesky => &["L"],
        Decomposition::Qr => &["Q", "R"],
    };
    names[position]
}

impl Writer<'_> {
    /// The decompositions that are defined as tuples, each with those of its parts that are read.
    pub(super) fn decompositions(&self, nodes: &[NodeId]) -> Vec<Vec<Option<NodeId>>> {
        let mut all = BTreeMap::new();
        for (id, node) in nodes.iter().map(|&id| (id, &self.store[id])) {
            if let Operation::Part(decomposition, position) = node.operation
                && node.own_axes() == node.axes.len()
            {
                let none = || vec![None; decomposition.row().parts.len()];
                all.entry((decomposition, &node.operands)).or_insert_with(none)[position] = Some(id);
            }
        }
        let has_matrix = |parts: &[Option<NodeId>]| parts.iter().flatten().any(|&id| self.store[id].axes.len() == 2);
        all.into_values().filter(|parts| parts.len() > 1 && has_matrix(parts)).collect()
    }

    /// The sums and scalar functions that the variable of some function on a spectrum goes through.
    pub(super) fn parts_of_functions(&self, nodes: &[NodeId]) -> Vec<NodeId> {
        let calls =
            nodes.iter().map(|&id| &self.store[id]).filter(|node| matches!(node.operation, Operation::Frechet(_)));
        let mut parts = self.store.reachable(calls.map(|node| &node.operands[0].value));
        parts.retain(|&id| {
            let node = &self.store[id];
            matches!(node.operation, Operation::Sum | Operation::Scalar(_))
                && !node.is_defined()
                && node.axes.iter().any(|axis| axis.domain == Domain::Line)
        });
        parts
    }

    /// Gives names to the parts that are not read as well.
    pub(super) fn name_together(&mut self, parts: &[Option<NodeId>]) {
        let read: Vec<NodeId> = parts.iter().flatten().copied().collect();
        let Operation::Part(decomposition, _) = self.store[read[0]].operation else { unreachable!("they are parts") };
        let names = parts.iter().enumerate().map(|(position, part)| match part {
            Some(id) => self.naming.named[id].0.clone(),
            None => self.names.claim(usual_name(decomposition, position)),
        });
        let names: Vec<String> = names.collect();
        self.naming.tuples.extend(read.into_iter().map(|id| (id, names.clone())));
    }

    /// The call that gives all parts, of which this is one.
    pub(super) fn decomposition(&mut self, part: NodeId) -> Expression {
        let node = &self.store[part];
        let Operation::Part(decomposition, _) = node.operation else { unreachable!("it is a part") };
        self.names.builtin(decomposition.name()).call(vec![self.operand(
            &node.operands[0],
            &Substitution::default(),
            false,
        )])
    }

    pub(super) fn part(
        &mut self,
        decomposition: Decomposition,
        position: usize,
        matrix: &Operand,
        at: &Substitution,
    ) -> Expression {
        let alone = match (decomposition, position) {
            (Decomposition::Eigen, 0) => Decomposition::Eigenvalues,
            (Decomposition::Svd, 1) => Decomposition::SingularValues,
            _ => decomposition,
        };
        let call = self.names.builtin(alone.name()).call(vec![self.operand(matrix, at, false)]);
        if alone.row().parts.len() == 1 { call } else { Expression::Element(call.into(), position + 1) }
    }

    pub(super) fn frechet(&mut self, family: Family, operands: &[Operand], at: &Substitution) -> Expression {
        let own = self.names.fresh_like(&operands[0].locals);
        let parameter = operands[0].value.substitute(&Substitution::renaming(&operands[0].locals, &own)).substitute(at);
        if let (Family::Spectrum, [_, matrix]) = (family, operands)
            && let Some(written) = self.own_notation(&parameter, &own, &matrix.with_value(matrix.value.substitute(at)))
        {
            return written;
        }
        let mut matrices: Vec<Expression> =
            operands[1..].iter().map(|matrix| self.operand(matrix, at, false)).collect();
        let function = match (family, matrices.len()) {
            (Family::Adjugate, _) => return self.names.builtin(family.name()).call(matrices),
            (Family::Exponential, 1) => return self.names.builtin("exp").call(matrices),
            (Family::Exponential, _) => self.names.builtin("exp"),
            (Family::Power, 1) => return matrices.remove(0).then("^", self.index_form(&parameter)),
            (Family::Power, _) => {
                let e = self.names.fresh_like(&[Variable { id: 0, domain: Domain::Line, hint: "e".into() }]);
                self.untyped_lambda(&e, |this| this.index(&e[0].index()).then("^", this.index_form(&parameter)))
            }
            (Family::Spectrum | Family::Singular, _) => {
                self.scalar_function(&parameter, &own, family == Family::Singular)
            }
        };
        self.names.builtin(family.name()).call([vec![function], matrices].concat())
    }

    /// `log(H)`, `exp(-β * H)`, `H^p` or `inv(H)`, for a function that has such a form.
    fn own_notation(&mut self, function: &Polynomial, own: &[Variable], matrix: &Operand) -> Option<Expression> {
        let (_, factor) = function.as_factor().filter(|(scale, factor)| scale.is_one() && !factor.mentions(&own[1]))?;
        let whole = |this: &mut Self, scale: &Polynomial| this.tensor(&matrix.value.times(scale), &matrix.locals);
        if self.is_variable(factor, &own[0]) {
            let (matrix, exponent) = (whole(self, &Polynomial::one()), factor.exponent);
            return Some(match (*exponent.numer(), *exponent.denom()) {
                (-1, 1) => self.names.builtin("inv").call(vec![matrix]),
                (1, 2) => self.names.builtin("sqrt").call(vec![matrix]),
                (whole, 1) => matrix.then("^", Expression::integer(whole)),
                (top, bottom) => matrix.then("^", Expression::integer(top).then("/", Expression::integer(bottom))),
            });
        }
        let node = &self.store[factor.node];
        let Operation::Scalar(primitive) = node.operation else { return None };
        let is_plain = primitive.row().has_matrix_function
            && factor.exponent.is_one()
            && (!factor.conjugate || primitive == Primitive::Exp);
        let arguments: Vec<Polynomial> = node.operands.iter().map(|operand| self.operand_at(factor, operand)).collect();
        let mut scale = Some(arguments[0].clone()).filter(|argument| is_plain && argument.terms.len() == 1)?;
        let variable =
            scale.terms[0].1.factors.iter().position(|f| self.is_variable(f, &own[0]) && f.exponent.is_one())?;
        scale.terms[0].1.factors.remove(variable);
        let mut others = scale.factors().chain(arguments[1..].iter().flat_map(Polynomial::factors));
        if others.any(|other| other.mentions(&own[0])) || (self.looks_complex(&scale) && primitive != Primitive::Exp) {
            return None;
        }
        let matrix = whole(self, &scale);
        Some(match &arguments[..] {
            [_, exponent] => matrix.then("^", self.index_form(exponent)),
            _ => self.names.builtin(primitive.name()).call(vec![matrix]),
        })
    }

    fn is_variable(&self, factor: &Factor, e: &Variable) -> bool {
        self.store[factor.node].operation == Operation::Coordinate && factor.indices == [e.index()]
    }

    /// A function on a spectrum: by its name if it has one, and without its position unless it reads that.
    fn scalar_function(&mut self, function: &Polynomial, own: &[Variable], is_real: bool) -> Expression {
        let count = 1 + usize::from(function.factors().any(|factor| factor.mentions(&own[1])));
        let lambda = self.untyped_lambda(&own[..count], |this| {
            let body = this.index_form(function);
            if is_real { this.as_real(function, body) } else { body }
        });
        match &lambda {
            Expression::Lambda(binders, body)
                if let (Expression::Call(called, arguments), [binder]) = (&**body, &binders[..])
                    && arguments[..] == [Expression::Name(binder.name.clone())]
                    && super::text::words(&super::text::text(called)).all(|word| word != binder.name) =>
            {
                match &**called {
                    Expression::Call(deriv, inner) if deriv.is_builtin("deriv") && !self.looks_complex(function) => {
                        self.as_gradient(deriv.clone().call(inner.clone()))
                    }
                    other => other.clone(),
                }
            }
            _ => lambda,
        }
    }

    /// `grad(f)` for `deriv(f)`, as a real function's slope is written elsewhere.
    fn as_gradient(&self, function: Expression) -> Expression {
        match function {
            Expression::Call(deriv, mut inner) if deriv.is_builtin("deriv") && inner.len() == 1 => {
                self.names.builtin("grad").call(vec![self.as_gradient(inner.remove(0))])
            }
            other => other,
        }
    }

    /// The matrix gives the parameters their types.
    fn untyped_lambda(&mut self, own: &[Variable], body: impl FnOnce(&mut Self) -> Expression) -> Expression {
        self.names.enter(own);
        let body = body(self);
        let binder = |variable: &Variable| Binder {
            name: self.names.index(variable).1.to_owned(),
            annotation: Annotation::None,
            is_continuous: variable.domain.is_continuous(),
        };
        let binders = own.iter().map(binder).collect();
        self.names.leave(own);
        Expression::lambda(binders, body)
    }
}
