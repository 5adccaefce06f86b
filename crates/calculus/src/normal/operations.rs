//! Operations on whole tensors: matrix functions, products, unknown functions and solutions.

use super::{Factor, NodeId, Operand, Operation, Polynomial, Store, Substitution, Variable};
use combdiff_language as language;
use combdiff_language::{Derivative, MatrixFunction, Number, Reduction, Type};
use num_traits::One;

impl Store {
    /// Fresh variables for the operand's own, and its value at them.
    pub fn opened(&mut self, operand: &Operand) -> (Vec<Variable>, Polynomial) {
        let variables = self.fresh_like(&operand.locals);
        let value = operand.value.substitute(&Substitution::renaming(&operand.locals, &variables));
        (variables, value)
    }

    pub(super) fn flattened_operand(&mut self, operand: &Operand) -> Operand {
        let (variables, value) = self.opened(operand);
        let value = self.grouped(&value);
        Operand::over(&variables, &self.real_if_it_is(value))
    }

    /// `own` are the row and the column of a result that is a matrix.
    pub(crate) fn matrix(&mut self, function: MatrixFunction, matrix: &Operand, own: &[Variable]) -> Polynomial {
        let matrix = self.flattened_operand(matrix);
        self.of_an_inverse(function, &matrix, own)
            .unwrap_or_else(|| self.lift(Operation::Matrix(function), vec![matrix], own))
    }

    /// Any reduction but a sum.
    pub fn reduce(&mut self, reduction: Reduction, operand: &Operand) -> Polynomial {
        let operand = self.flattened_operand(operand);
        if reduction == Reduction::Product && operand.value == Polynomial::one() {
            return operand.value;
        }
        self.lift(Operation::Reduce(reduction), vec![operand], &[])
    }

    /// The value where all the guards hold, and elsewhere the identity of the reduction.
    pub fn or_identity(&mut self, reduction: Reduction, guards: &[Factor], value: &Polynomial) -> Polynomial {
        let identity = self.identity_of(reduction);
        guards.iter().rev().fold(value.clone(), |inside, guard| {
            inside.times(&guard.clone().into()).plus(identity.times(&self.complement(guard).into()))
        })
    }

    pub(crate) fn identity_of(&mut self, reduction: Reduction) -> Polynomial {
        match reduction.row().identity {
            finite if finite.is_finite() => Polynomial::constant((finite as i64).into()),
            infinite => self.constant(&language::Constant::infinity()).scaled(&(infinite.signum() as i64).into()),
        }
    }

    /// The gradient of the reduction, at an index in `own` for each of the operand's locals.
    pub fn weights(&mut self, reduction: Reduction, operand: &Operand, own: &[Variable]) -> Polynomial {
        let operand = self.flattened_operand(operand);
        self.lift(Operation::Weights(reduction), vec![operand], own)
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
            (Operation::Held, _) => self.held(&values[0]),
            (Operation::Scalar(primitive), _) => self.apply(*primitive, &values),
            (Operation::Compare { comparison, holds }, _) => {
                let test = self.compare(*comparison, &values[0], &values[1]);
                if *holds { test } else { self.negate_guard(&test) }
            }
            (Operation::Matrix(function), _) => self.matrix(*function, &operands[0], own),
            (Operation::Part(decomposition, position), _) => {
                self.part(*decomposition, *position, &operands[0], &node.least_axis(), own)
            }
            (Operation::Frechet(family), _) => self.frechet(*family, operands, own),
            (Operation::NoJump(..) | Operation::Differences(_) | Operation::Required { .. }, _) => {
                self.lift_all(node.operation.clone(), operands, own)
            }
            (Operation::Reduce(reduction), _) => self.reduce(*reduction, &operands[0]),
            (Operation::Weights(reduction), _) => self.weights(*reduction, &operands[0], own),
            (Operation::Coincide, _) => self.coincide(operands),
            (Operation::Call { function, derivatives }, _) => self.call(function, derivatives, operands, own),
            (Operation::Deriv(orders), _) => {
                let steps = node.axes.iter().zip(orders).flat_map(|(axis, &order)| (0..order).map(move |_| axis));
                steps.fold(values[0].clone(), |value, axis| self.deriv(&value, axis))
            }
            (Operation::Region(region), _) => self.region(region.clone(), operands, Variable::indices(&node.axes)),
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
}

/// The type of an unknown function after the derivatives are taken.
pub(crate) fn call_type(function: &Type, derivatives: &[(Derivative, usize)]) -> Type {
    derivatives.iter().fold(function.clone(), |ty, (derivative, position)| {
        derivative.signature(ty.signature().expect("only a function is called"), *position)
    })
}
