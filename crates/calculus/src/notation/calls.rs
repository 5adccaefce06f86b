//! Operations on whole tensors: matrix functions, products, solutions, unknown functions and derivatives.

use combdiff_language::{self as language, Derivative, Domain, Equation, Type};

use super::Writer;
use super::expression::{Annotation, Binder, Expression};
use super::indices::applied;
use crate::normal::{Factor, Index, NodeId, Operand, Operation, Part, Substitution, call_type};

impl Writer<'_> {
    /// An entry of an input or of a definition.
    pub(super) fn named_entry(&mut self, name: Expression, factor: &Factor) -> Expression {
        self.entry_of_type(name, factor, factor.indices.len())
    }

    /// The tensor at the factor's last `count` indices, given level by level if its type is curried.
    pub(super) fn entry_of_type(&mut self, tensor: Expression, factor: &Factor, count: usize) -> Expression {
        let (node, first) = (&self.store[factor.node], factor.indices.len() - count);
        let ty = match &node.operation {
            Operation::Input(variable) => Some(variable.ty().clone()),
            Operation::Call { function, derivatives }
                if count < node.axes.len() || !self.layout.named.contains_key(&factor.node) =>
            {
                call_type(function.ty(), derivatives).signature().map(|signature| signature.result.clone())
            }
            _ => None,
        };
        let Some(ty) = ty else { return self.entry(tensor, factor.node, &factor.indices[first..]) };
        self.note_placements(factor.node, &node.axes[first..], &factor.indices[first..]);
        let (mut written, mut level, mut at) = (tensor, &ty, first);
        while let Some(signature) = level.signature() {
            let range = at..at + signature.parameters.len();
            let indices = factor.indices[range.clone()].iter().map(|index| self.index(index)).collect();
            (written, level, at) = (applied(written, indices, &node.axes[range.clone()]), &signature.result, range.end);
        }
        written
    }

    fn operand(&mut self, operand: &Operand, at: &Substitution, is_real: bool) -> Expression {
        let written = self.tensor(&operand.value.substitute(at), &operand.locals);
        if is_real { self.as_real(&operand.value, written) } else { written }
    }

    /// The operation at the factor's leading indices, and how many indices are left for its result.
    pub(super) fn operation(&mut self, factor: &Factor) -> (Expression, usize) {
        let node = &self.store[factor.node];
        let own = node.own_axes();
        let batch = node.axes.len() - own;
        let at = Substitution::new(&node.axes[..batch], &factor.indices);
        let written = match &node.operation {
            Operation::Matrix(function) => {
                self.names.builtin(function.name()).call(vec![self.operand(&node.operands[0], &at, false)])
            }
            Operation::Product => {
                let Operand { locals, value } = &node.operands[0];
                let fresh = self.names.fresh_like(locals);
                let value = value.substitute(&at).substitute(&Substitution::renaming(locals, &fresh));
                let (binders, body) = self.bind(&fresh, false, |this| this.index_form(&value));
                Expression::Reduce(self.names.builtin("prod").into(), binders, body.into())
            }
            Operation::Call { function, derivatives } => {
                let types =
                    call_type(function.ty(), derivatives).signature().map_or(Vec::new(), |s| s.parameters.clone());
                let arguments = node
                    .operands
                    .iter()
                    .zip(&types)
                    .map(|(operand, ty)| self.operand(operand, &at, !ty.is_complex()))
                    .collect();
                self.call(function, derivatives, arguments)
            }
            Operation::Solution { equation, unknown, batch } => self.solution(*equation, *unknown, batch, factor, &at),
            _ => {
                let pair = node.operands.iter().map(|operand| self.operand(operand, &at, false));
                let arguments = pair.chain([Expression::integer(1)]).collect();
                self.names.builtin("delta").call(arguments)
            }
        };
        (written, own)
    }

    fn solution(
        &mut self,
        equation: Equation,
        unknown: NodeId,
        batch: &[NodeId],
        factor: &Factor,
        at: &Substitution,
    ) -> Expression {
        let store = self.store;
        let symbol = |id: &NodeId| {
            if let Operation::Input(variable) = &store[*id].operation { Some(variable.clone()) } else { None }
        };
        let symbols: Vec<language::Variable> = batch.iter().filter_map(symbol).collect();
        // A solution with a batch is always a definition, whose indices are plain names.
        for (symbol, index) in symbols.iter().zip(&factor.indices) {
            if let Expression::Name(name) = self.index(index) {
                self.names.shadow(symbol, name);
            }
        }
        self.mislead(&factor.indices[..batch.len()]);
        let (operands, parameter) = (&store[factor.node].operands, Vec::from_iter(symbol(&unknown)));
        let function = self.function(&parameter, &symbols, |this| this.operand(&operands[1], at, true));
        self.names.builtin(equation.name()).call(vec![function, self.operand(&operands[0], at, true)])
    }

    /// A derivative of an unknown function, at the arguments.
    fn call(
        &mut self,
        function: &language::Variable,
        derivatives: &[(Derivative, usize)],
        mut arguments: Vec<Expression>,
    ) -> Expression {
        let Some((&(derivative, position), earlier)) = derivatives.split_last() else {
            return Expression::Name(self.names.symbol(function)).call(arguments);
        };
        let types =
            call_type(function.ty(), earlier).signature().map_or(Vec::new(), |signature| signature.parameters.clone());
        let operator = self.names.builtin(["grad", "pullback", "pushforward"][derivative as usize]);
        let is_simple = types.len() == 1 && earlier.iter().all(|step| step.0 == Derivative::Gradient);
        if is_simple || (earlier.is_empty() && derivative != Derivative::Pushforward) {
            let name = Expression::Name(self.names.symbol(function));
            let inner = earlier.iter().fold(name, |inner, _| self.names.builtin("grad").call(vec![inner]));
            let all = operator.call(vec![inner]).call(arguments);
            return if types.len() == 1 { all } else { Expression::Element(all.into(), position + 1) };
        }
        // Otherwise a lambda of the one parameter holds the others fixed.
        let last = (derivative != Derivative::Gradient).then(|| arguments.pop()).flatten();
        let name = self.names.invent("yzuvwx");
        let point = std::mem::replace(&mut arguments[position], Expression::Name(name.clone()));
        let binder = Binder {
            name,
            annotation: Annotation::Type(self.type_text(&types[position], false)),
            is_continuous: false,
        };
        let inner = Expression::lambda(vec![binder], self.call(function, earlier, arguments));
        operator.call(vec![inner]).call([point].into_iter().chain(last).collect())
    }

    /// The unknown function of real numbers that a node is a derivative of, if it is called at computed points.
    pub(super) fn real_function(&self, factor: &Factor) -> Option<(language::Variable, Vec<(Derivative, usize)>)> {
        let node = &self.store[factor.node];
        let (base, orders) = match &node.operation {
            Operation::Deriv(orders) => (&self.store[node.children().next()?], &orders[..]),
            _ => (node, &[][..]),
        };
        let Operation::Input(function) = &base.operation else { return None };
        let signature = function.ty().signature()?;
        let is_computed = |index: &Index| {
            index.parts().any(|part| matches!(part, Part::Lookup(..))) && self.store.constant_index(index).is_none()
        };
        let is_called = signature.result == Type::Real
            && base.axes.iter().all(|axis| axis.domain == Domain::Line)
            && factor.indices.iter().any(is_computed);
        let steps =
            orders.iter().enumerate().flat_map(|(axis, &order)| (0..order).map(move |_| (Derivative::Gradient, axis)));
        is_called.then(|| (function.clone(), steps.collect()))
    }

    pub(super) fn deriv(&mut self, factor: &Factor, orders: &[u32]) -> Expression {
        if let Some((function, derivatives)) = self.real_function(factor) {
            let arguments = factor.indices.iter().map(|index| self.index(index)).collect();
            return self.call(&function, &derivatives, arguments);
        }
        let node = &self.store[factor.node];
        let mut written = self.tensor(&node.operands[0].value, &node.axes);
        for (axis, _) in orders.iter().enumerate().flat_map(|(axis, &order)| (0..order).map(move |step| (axis, step))) {
            let which = (node.axes.len() > 1).then(|| Expression::integer(axis as i64 + 1));
            written = self.names.builtin("deriv").call([written].into_iter().chain(which).collect());
        }
        self.entry(written, factor.node, &factor.indices)
    }
}
