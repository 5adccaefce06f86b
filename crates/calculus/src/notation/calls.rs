//! Operations on whole tensors: matrix functions, solutions, unknown functions and derivatives.

use combdiff_language::{self as language, Derivative, Domain, Equation, Primitive, Type};
use num_traits::One;

use super::Writer;
use super::expression::{Annotation, Binder, Expression};
use super::header::Sizes;
use super::indices::applied;

use crate::normal::{
    Driver, Factor, Index, NodeId, Operand, Operation, Part, Polynomial, Substitution, Variable, call_type,
};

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
                if !self.naming.named.contains_key(&factor.node) && !self.is_jacobian(factor.node) =>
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

    pub(super) fn operand(&mut self, operand: &Operand, at: &Substitution, is_real: bool) -> Expression {
        let written = self.tensor(&operand.value.substitute(at), &operand.locals);
        if is_real { self.as_real(&operand.value, written) } else { written }
    }

    fn is_jacobian(&self, id: NodeId) -> bool {
        let node = &self.store[id];
        node.axes.len() == 2 && node.own_axes() == 1 && self.store.is_jacobian(&node.operation, &node.operands)
    }

    /// How many of the node's last axes are those of the tensor that its operation is written as.
    pub(super) fn written_axes(&self, id: NodeId) -> usize {
        self.store[id].own_axes() + usize::from(self.is_jacobian(id))
    }

    /// A scalar function of numbers, or of each entry of arrays.
    pub(super) fn function_call(
        &self,
        function: Primitive,
        mut arguments: Vec<Expression>,
        is_entrywise: bool,
    ) -> Expression {
        let mut name = function.name();
        if let (Primitive::Min, Expression::Call(inner, bounded) | Expression::Broadcast(inner, bounded)) =
            (function, &arguments[0])
            && inner.is_builtin("max")
        {
            (name, arguments) = ("clamp", [&bounded[..], &arguments[1..]].concat());
        }
        match function {
            Primitive::Pow => arguments.remove(0).then(if is_entrywise { ".^" } else { "^" }, arguments.remove(0)),
            Primitive::Real | Primitive::Imag => self.names.builtin(name).call(arguments),
            _ if is_entrywise => Expression::Broadcast(self.names.builtin(name).into(), arguments),
            _ => self.names.builtin(name).call(arguments),
        }
    }

    /// `r(t)` for `i -> r(t)(i)`.
    pub(super) fn section(&mut self, value: &Polynomial, axes: &[Variable]) -> Option<Expression> {
        let (_, factor) =
            value.as_factor().filter(|(scale, f)| scale.is_one() && f.exponent.is_one() && !f.conjugate)?;
        let Operation::Input(input) = &self.store[factor.node].operation else { return None };
        let (outer, inner) = factor.indices.split_at(input.ty().signature()?.parameters.len());
        let is_rest = |axis: &Variable| !outer.iter().any(|index| axis.occurs_in(index));
        let domains: Vec<Domain> = axes.iter().map(|axis| axis.domain.clone()).collect();
        let rest = &input.ty().signature()?.result;
        if inner != Variable::indices(axes)
            || !axes.iter().all(is_rest)
            || rest.signature()?.parameters.len() != axes.len()
            || rest.axes()? != domains
        {
            return None;
        }
        let name = Expression::Name(self.names.symbol(input));
        self.note_placements(factor.node, &self.store[factor.node].axes, outer);
        Some(name.call(outer.iter().map(|index| self.index(index)).collect()))
    }

    /// The operation at the factor's leading indices, and how many indices are left for its result.
    pub(super) fn operation(&mut self, factor: &Factor) -> (Expression, usize) {
        let node = &self.store[factor.node];
        let own = self.written_axes(factor.node);
        let batch = node.axes.len() - own;
        let at = Substitution::new(&node.axes[..batch], &factor.indices);
        let written = match &node.operation {
            Operation::Matrix(function) => {
                self.names.builtin(function.name()).call(vec![self.operand(&node.operands[0], &at, false)])
            }
            Operation::Part(decomposition, position) => self.part(*decomposition, *position, &node.operands[0], &at),
            Operation::Frechet(family) => self.frechet(*family, &node.operands, &at),
            Operation::Reduce(reduction) => self.reduction(*reduction, &node.operands[0], &at),
            Operation::Weights(reduction) => {
                let entries = self.with_rows(|this| this.operand(&node.operands[0], &at, true));
                self.weights_of(*reduction).call(vec![entries])
            }
            Operation::Call { function, derivatives } => {
                let types =
                    call_type(function.ty(), derivatives).signature().map_or(Vec::new(), |s| s.parameters.clone());
                let is_jacobian = self.is_jacobian(factor.node);
                let operands = node.operands[..node.operands.len() - usize::from(is_jacobian)].iter().zip(&types);
                let arguments = operands.map(|(operand, ty)| self.operand(operand, &at, !ty.is_complex())).collect();
                match derivatives[..] {
                    [(_, position)] if is_jacobian => {
                        self.partial("jacobian", function, &[], position, arguments, None)
                    }
                    [(_, position), _] if is_jacobian => {
                        self.partial("hessian", function, &[], position, arguments, None)
                    }
                    _ => self.call(function, derivatives, arguments),
                }
            }
            Operation::Region(region) => match region.driver {
                Driver::Solution(equation) => self.solution(equation, region.parameters[0], &region.batch, factor, &at),
            },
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
        let operator = ["grad", "pullback", "pushforward"][derivative as usize];
        if types.len() > 1 && earlier.is_empty() && derivative != Derivative::Pushforward {
            let all =
                self.names.builtin(operator).call(vec![Expression::Name(self.names.symbol(function))]).call(arguments);
            return Expression::Element(all.into(), position + 1);
        }
        let last = (derivative != Derivative::Gradient).then(|| arguments.pop()).flatten();
        self.partial(operator, function, earlier, position, arguments, last)
    }

    /// `operator(f)(x, last)`, where `f` is the function as one of its parameter at `position` alone.
    fn partial(
        &mut self,
        operator: &str,
        function: &language::Variable,
        earlier: &[(Derivative, usize)],
        position: usize,
        mut arguments: Vec<Expression>,
        last: Option<Expression>,
    ) -> Expression {
        let types =
            call_type(function.ty(), earlier).signature().map_or(Vec::new(), |signature| signature.parameters.clone());
        let (inner, point) = if types.len() == 1 {
            let name = Expression::Name(self.names.symbol(function));
            (earlier.iter().fold(name, |inner, _| self.names.builtin("grad").call(vec![inner])), arguments.remove(0))
        } else {
            let name = self.names.invent("yzuvwx");
            let point = std::mem::replace(&mut arguments[position], Expression::Name(name.clone()));
            let binder = Binder {
                name,
                annotation: Annotation::Type(self.type_text(&types[position], Sizes::None)),
                is_continuous: false,
            };
            (Expression::lambda(vec![binder], self.call(function, earlier, arguments)), point)
        };
        self.names.builtin(operator).call(vec![inner]).call([point].into_iter().chain(last).collect())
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
        let base = &self.store[node.children().next().expect("a derivative is of a node")];
        let curried = match &base.operation {
            Operation::Input(input) => input.ty().signature().map(|outer| (input, outer.parameters.len())),
            _ => None,
        };
        let curried = curried.filter(|(_, outer)| orders[*outer..].iter().all(|&order| order == 0));
        let (mut written, at) = match curried {
            Some((input, _)) => (Expression::Name(self.names.symbol(input)), factor.clone()),
            None if base.is_dirac() => self.dirac_around(factor),
            None => (self.tensor(&node.operands[0].value, &node.axes), factor.clone()),
        };
        for axis in orders.iter().enumerate().flat_map(|(axis, &order)| (0..order).map(move |_| axis)) {
            let which =
                (curried.map_or(node.axes.len(), |(_, outer)| outer) > 1).then(|| Expression::integer(axis as i64 + 1));
            written = self.names.builtin("deriv").call([written].into_iter().chain(which).collect());
        }
        match (curried, node.children().next()) {
            (Some(_), Some(input)) => self.named_entry(written, &Factor { node: input, ..at }),
            _ => self.entry(written, at.node, &at.indices),
        }
    }

    /// `s -> δ(s, b)` and `t` for `δ(t - b)`, since `t - b` need not be a point of an interval.
    fn dirac_around(&mut self, factor: &Factor) -> (Expression, Factor) {
        let (axis, index) = (&self.store[factor.node].axes[0], &factor.indices[0]);
        let own = index
            .terms()
            .iter()
            .find(|(part, count)| *count == 1 && matches!(part, Part::Variable(v) if v.domain == axis.domain));
        let point = own.map_or(index.clone(), |(part, _)| Index::of(part.clone()));
        let domain = if own.is_some() || axis.domain.is_periodic() { axis.domain.clone() } else { Domain::Line };
        let s = self.names.fresh_like(&[Variable { domain, hint: "s".into(), id: 0 }]);
        let (binders, body) = self.bind(&s, true, |this| {
            let arguments = vec![this.index(&s[0].index()), this.index(&point.minus(index)), Expression::integer(1)];
            this.names.builtin("delta").call(arguments)
        });
        (Expression::lambda(binders, body), Factor { indices: vec![point], ..factor.clone() })
    }
}
