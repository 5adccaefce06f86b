//! Functions of values: each becomes a node, after the few identities that hold everywhere.

use combdiff_language as language;
use combdiff_language::{Constant, Derivative, Domain, Equation, MatrixFunction, Number, Parity, Primitive, Type};
use num_traits::{One, ToPrimitive};

use super::canonical::signed;
use super::{Factor, Index, NodeId, Operand, Operation, Part, Polynomial, Store, Substitution, Variable, as_variable};

/// The type of an unknown function after the derivatives are taken.
pub(crate) fn call_type(function: &Type, derivatives: &[(Derivative, usize)]) -> Type {
    derivatives.iter().fold(function.clone(), |ty, (derivative, position)| {
        derivative.signature(ty.signature().expect("only a function is called"), *position)
    })
}

impl Store {
    pub fn constant(&mut self, constant: &Constant) -> Polynomial {
        let mut named = |constant: &Constant| {
            Polynomial::from(Factor::new(
                self.leaf(Operation::Constant(constant.clone()), vec![], Type::Real, &[]),
                vec![],
            ))
        };
        match &constant.exact {
            Some((rational, turns)) => {
                Polynomial::constant(rational.clone()).plus(named(&Constant::pi()).scaled(turns))
            }
            None => named(constant),
        }
    }

    /// An index as a number.
    pub fn coordinate(&mut self, domain: Domain, index: Index) -> Factor {
        let domain = match domain {
            _ if domain.is_integers() => Domain::Integers,
            _ if domain.is_continuous() && !domain.is_periodic() => Domain::Line,
            _ => domain,
        };
        Factor::new(self.leaf(Operation::Coordinate, vec![domain], Type::Real, &[]), vec![index])
    }

    /// A real value as an index on a continuous axis.
    pub fn lookup(&mut self, value: &Polynomial) -> Index {
        let factor = self.exactly(value);
        Index::of(Part::Lookup(factor.node, factor.indices))
    }

    /// The value of an index that is made of numbers and named constants.
    pub fn constant_index(&self, index: &Index) -> Option<f64> {
        index.terms().iter().try_fold(index.constant as f64, |sum, (part, count)| match part {
            Part::Lookup(node, _) => Some(sum + *count as f64 * self.constant_node(*node)?),
            _ => None,
        })
    }

    pub(crate) fn constant_node(&self, id: NodeId) -> Option<f64> {
        if let Operation::Constant(constant) = &self[id].operation {
            return Some(constant.value());
        }
        let terms = self[id].body()?.terms.iter().map(|(coefficient, monomial)| {
            let powers = monomial.factors.iter().map(|f| Some(self.constant_node(f.node)?.powf(f.exponent.to_f64()?)));
            let product: f64 = powers.product::<Option<f64>>().filter(|_| monomial.summed.is_empty())?;
            Some(coefficient.to_complex().re * product)
        });
        terms.sum()
    }

    pub fn scalar(&mut self, primitive: Primitive, arguments: &[Polynomial]) -> Polynomial {
        let z = &arguments[0];
        match primitive {
            Primitive::Conj => self.conjugate(z),
            Primitive::Real if self.is_plainly_real(z) => z.clone(),
            Primitive::Real => z.clone().plus(self.conjugate(z)).scaled(&Number::ratio(1, 2)),
            Primitive::Imag => self.scalar(Primitive::Real, &[z.scaled(&-&Number::i())]),
            Primitive::Abs2 => {
                let z = self.flattened(z);
                z.times(&self.conjugate(&z))
            }
            _ => self.apply(primitive, arguments),
        }
    }

    /// As [`Store::scalar`], but a real or imaginary part stays a node too.
    pub(crate) fn apply(&mut self, primitive: Primitive, arguments: &[Polynomial]) -> Polynomial {
        let entry = primitive.entry();
        let mut arguments: Vec<Polynomial> = arguments.iter().map(|argument| self.flattened(argument)).collect();
        if let Some(value) = self.special_value(primitive, &arguments) {
            return value;
        }
        let is_flipped = entry.parity != Parity::Neither && arguments[0].terms[0].0.leads_with_minus();
        if is_flipped {
            arguments[0] = arguments[0].negated();
        }
        let operands = arguments.into_iter().map(|argument| Operand::scalar(self.real_if_it_is(argument))).collect();
        let sign = signed(&Number::one(), is_flipped && entry.parity == Parity::Odd);
        self.lift(Operation::Scalar(primitive), operands, &[]).scaled(&sign)
    }

    /// A product of complex factors that is real becomes a real node, so that what is made of it is real too.
    pub(super) fn real_if_it_is(&mut self, value: Polynomial) -> Polynomial {
        if !self.is_plainly_real(&value) && self.is_real(&value) { self.exactly(&value).into() } else { value }
    }

    fn special_value(&mut self, primitive: Primitive, arguments: &[Polynomial]) -> Option<Polynomial> {
        if arguments.iter().all(Polynomial::is_zero) {
            return primitive.entry().at_zero.map(|value| Polynomial::constant(value.into()));
        }
        if primitive == Primitive::Log && arguments[0] == Polynomial::one() {
            return Some(Polynomial::default());
        }
        if let (Primitive::Pow, Some(exponent)) =
            (primitive, arguments.last()?.as_constant().and_then(|c| c.to_ratio()))
        {
            return if exponent == 0.into() { Some(Polynomial::one()) } else { self.power(&arguments[0], exponent) };
        }
        let one = Polynomial::constant(i64::from(primitive == Primitive::Log1p).into());
        if matches!(primitive, Primitive::Log | Primitive::Log1p)
            && let Some(exponent) = self.exponent_after_one(&arguments[0].clone().plus(one))
        {
            return Some(self.apply(Primitive::Softplus, &[exponent]));
        }
        let (_, inner) =
            arguments[0].as_factor().filter(|(scale, f)| scale.is_one() && f.exponent.is_one() && !f.conjugate)?;
        let node = self[inner.node].clone();
        let operand = node.operands.first()?;
        let operand = operand.with_value(operand.value.substitute(&Substitution::new(&node.axes, &inner.indices)));
        match (primitive, &node.operation) {
            (Primitive::Log, Operation::Scalar(Primitive::Exp)) if node.is_real() => Some(operand.value),
            (Primitive::Log, Operation::Matrix(MatrixFunction::Determinant)) => {
                Some(self.matrix(MatrixFunction::LogDeterminant, &operand, &[]))
            }
            _ => None,
        }
    }

    /// The real `u` of `1 + exp(u)`. Its logarithm and its reciprocal have forms that do not overflow.
    pub(super) fn exponent_after_one(&self, value: &Polynomial) -> Option<Polynomial> {
        let bracket =
            value.as_factor().filter(|(_, factor)| factor.exponent.is_one() && !self[factor.node].is_defined());
        let opened = bracket.and_then(|(scale, factor)| {
            Some(self.expand(&value.terms[0].1, 0, self[factor.node].body()?).scaled(scale))
        });
        let mut terms = opened.unwrap_or_else(|| value.clone()).terms;
        terms.sort_by_key(|term| term.1.factors.len());
        let (one, rest) = terms.split_first()?;
        let rest = Polynomial { terms: rest.to_vec() };
        let (scale, power) = rest.as_factor().filter(|_| *one == Polynomial::one().terms[0])?;
        let node = &self[power.node];
        let is_plain = scale.is_one() && power.exponent.is_one() && node.is_real() && !node.is_defined();
        (is_plain && node.operation == Operation::Scalar(Primitive::Exp))
            .then(|| node.operands[0].value.substitute(&Substitution::new(&node.axes, &power.indices)))
    }

    fn flattened_operand(&mut self, operand: &Operand) -> Operand {
        let variables = self.fresh_like(&operand.locals);
        let value = operand.value.substitute(&Substitution::renaming(&operand.locals, &variables));
        let value = self.grouped(&value);
        Operand::over(&variables, &self.real_if_it_is(value))
    }

    /// `own` are the row and the column of a result that is a matrix.
    pub(crate) fn matrix(&mut self, function: MatrixFunction, matrix: &Operand, own: &[Variable]) -> Polynomial {
        let matrix = self.flattened_operand(matrix);
        self.lift(Operation::Matrix(function), vec![matrix], own)
    }

    pub(crate) fn product_over(&mut self, operand: &Operand) -> Polynomial {
        let operand = self.flattened_operand(operand);
        if operand.value == Polynomial::one() {
            operand.value
        } else {
            self.lift(Operation::Product, vec![operand], &[])
        }
    }

    pub(crate) fn coincide(&mut self, pair: &[Operand]) -> Polynomial {
        let operands = pair.iter().map(|operand| self.flattened_operand(operand)).collect();
        self.lift(Operation::Coincide, operands, &[])
    }

    pub(crate) fn call(
        &mut self,
        function: &language::Variable,
        derivatives: &[(Derivative, usize)],
        arguments: &[Operand],
        own: &[Variable],
    ) -> Polynomial {
        let (mut arguments, mut outside) = (arguments.to_vec(), Polynomial::one());
        // A pullback and a pushforward are linear in their last argument, over the reals.
        let is_linear = derivatives.last().is_some_and(|(derivative, _)| *derivative != Derivative::Gradient);
        if is_linear && let Some(Operand { locals, value }) = arguments.last_mut() {
            *value = self.collect(value);
            if let [(_, monomial)] = &mut value.terms[..] {
                let is_weight = |factor: &mut Factor| {
                    self[factor.node].is_real()
                        && !factor.variables().iter().any(|v| v.is_summed() || locals.contains(v))
                };
                let has_guard = monomial
                    .factors
                    .iter()
                    .any(|f| self[f.node].is_guard() && self[f.node].operation != Operation::Zero);
                outside.terms[0].1.factors =
                    if has_guard { Vec::new() } else { monomial.factors.extract_if(.., is_weight).collect() };
            }
        }
        let mut operands: Vec<Operand> = arguments.iter().map(|operand| self.flattened_operand(operand)).collect();
        if is_linear && let Some(direction) = operands.last_mut() {
            let Some((coefficient, _)) = direction.value.terms.first() else { return Polynomial::default() };
            if let Some(inverse) = coefficient.inverse().filter(Number::is_real) {
                outside = outside.scaled(coefficient);
                direction.value = direction.value.scaled(&inverse);
            }
        }
        let operation = Operation::Call { function: function.clone(), derivatives: derivatives.to_vec() };
        self.lift(operation, operands, own).times(&outside)
    }

    /// Whether it is the pullback of a real unknown function, or of its gradient, applied to each unit vector.
    pub(crate) fn is_jacobian(&self, operation: &Operation, operands: &[Operand]) -> bool {
        let (Operation::Call { function, derivatives }, Some((unit, point))) = (operation, operands.split_last())
        else {
            return false;
        };
        let is_first_or_second = match derivatives[..] {
            [(Derivative::Pullback, _)] => true,
            [(Derivative::Gradient, first), (Derivative::Pullback, second)] => first == second,
            _ => false,
        };
        let is_closed =
            |operand: &Operand| operand.value.free_variables().iter().all(|variable| operand.locals.contains(variable));
        is_first_or_second
            && !function.ty().is_complex()
            && !call_type(function.ty(), derivatives).is_complex()
            && unit.locals.len() == 1
            && unit.value.as_factor().is_some_and(|(scale, delta)| scale.is_one() && self.identity(delta).is_some())
            && point.iter().all(is_closed)
    }

    /// The entry at `indices`, which are the variables that the batch's symbols stand for, and then the unknown's indices.
    pub(crate) fn solution(
        &mut self,
        equation: Equation,
        unknown: NodeId,
        batch: Vec<NodeId>,
        operands: &[Operand],
        indices: Vec<Index>,
    ) -> Polynomial {
        let batch_domains = batch.iter().filter_map(|&symbol| self[symbol].element.domain());
        let domains: Vec<Domain> =
            batch_domains.chain(self[unknown].axes.iter().map(|axis| axis.domain.clone())).collect();
        let axes: Vec<Variable> =
            domains.into_iter().enumerate().map(|(n, domain)| Variable::axis(n, domain, Default::default())).collect();
        let leading: Vec<Variable> = indices[..batch.len()].iter().filter_map(as_variable).cloned().collect();
        let to_axes = Substitution::renaming(&leading, &axes);
        let operands = operands.iter().map(|o| o.with_value(self.collect(&o.value.substitute(&to_axes)))).collect();
        let node = self.intern(Operation::Solution { equation, unknown, batch }, axes, operands, Type::Real, &[]);
        Factor::new(node, indices).into()
    }

    /// A node's operation on other operands, at the node's own axes. Its name carries over.
    pub fn rebuild(&mut self, id: NodeId, operands: &[Operand]) -> Polynomial {
        let node = self[id].clone();
        let own = &node.axes[node.axes.len() - node.own_axes()..];
        let values: Vec<Polynomial> = operands.iter().map(|operand| operand.value.clone()).collect();
        let result = match (&node.operation, &node.name) {
            _ if operands == node.operands => return self.whole(id).into(),
            (Operation::Sum, Some(name)) if name.defined && name.exponent.is_one() => {
                self.define(&name.text, &values[0])
            }
            (Operation::Sum, _) => self.grouped(&values[0]),
            (Operation::Scalar(primitive), _) => self.apply(*primitive, &values),
            (Operation::Compare { comparison, holds }, _) => {
                let test = self.compare(*comparison, &values[0], &values[1]);
                if *holds { test } else { self.negate_guard(&test) }
            }
            (Operation::Matrix(function), _) => self.matrix(*function, &operands[0], own),
            (Operation::Product, _) => self.product_over(&operands[0]),
            (Operation::Coincide, _) => self.coincide(operands),
            (Operation::Call { function, derivatives }, _) => self.call(function, derivatives, operands, own),
            (Operation::Deriv(orders), _) => {
                let steps = node.axes.iter().zip(orders).flat_map(|(axis, &order)| (0..order).map(move |_| axis));
                steps.fold(values[0].clone(), |value, axis| self.deriv(&value, axis))
            }
            (Operation::Solution { equation, unknown, batch }, _) => {
                self.solution(*equation, *unknown, batch.clone(), operands, Variable::indices(&node.axes))
            }
            _ => self.whole(id).into(),
        };
        if let (Some(name), Some((scale, factor))) = (&node.name, result.as_factor())
            && factor.exponent.is_one()
            && (scale.is_one() || !name.defined)
        {
            self.name(factor.node, name.clone());
        }
        result
    }

    /// Of one guard, or of the constant that it came to.
    pub(crate) fn negate_guard(&mut self, test: &Polynomial) -> Polynomial {
        match test.as_factor() {
            Some((_, guard)) => self.complement(guard).into(),
            None => Polynomial::constant(i64::from(test.is_zero()).into()),
        }
    }
}
