//! Calls of unknown functions and of their derivatives, which only generated code can make.

use combdiff_calculus::normal::{Factor, Operand, Operation};
use combdiff_language as language;
use combdiff_language::{Derivative, Result};
use combdiff_plan::{Element, Expression, Function, Read, Reduction, Step, TensorId};

use super::{Key, Lowering, Scope, Target};
use crate::interface::{element, formula_only};

impl Lowering<'_, '_> {
    pub(super) fn call(
        &mut self,
        function: &language::Variable,
        derivatives: &[(Derivative, usize)],
        operands: &[Operand],
        target: Target,
    ) -> Result<TensorId> {
        let is_batch = |axis| operands.iter().any(|o| o.value.factors().any(|factor| factor.mentions(axis)));
        let batch = &target.axes[..target.axes.iter().rposition(is_batch).map_or(0, |last| last + 1)];
        let mut arguments = Vec::new();
        for operand in operands {
            arguments.push(self.operand(batch, operand, self.element_of(&operand.value))?);
        }
        let added = derivatives.iter().filter(|(derivative, _)| *derivative != Derivative::Gradient).count();
        let function = self.function(function, operands.len() - added, derivatives)?;
        let output = self.tensor_for(target)?;
        self.plan.steps.push(Step::Call { function, batch: batch.len(), arguments, output });
        Ok(output)
    }

    /// A function of real numbers, or a derivative of it, at the factor's indices.
    pub(super) fn call_at(&mut self, scope: &Scope, factor: &Factor) -> Result<Expression> {
        let node = self.graph.store[factor.node].clone();
        let (base, orders) = match (&node.operation, node.children().next()) {
            (Operation::Deriv(orders), Some(base)) => (self.graph.store[base].clone(), &orders[..]),
            _ => (node.clone(), &[][..]),
        };
        let Operation::Input(input) = &base.operation else {
            return Err(formula_only("it has a function on an axis without samples".to_owned()));
        };
        let axes = factor.variables();
        let entry = Factor::new(factor.node, factor.indices.clone());
        let tensor = self.once(Key::Call(Operand::over(&axes, &entry.into())), |this| {
            let inner = this.scope(axes.clone())?;
            let mut arguments = Vec::new();
            for index in &factor.indices {
                let value = this.real(&inner, index)?;
                arguments.push(match value {
                    Expression::Read(read) if this.is_whole(&read, &inner) => read.tensor,
                    _ => this.push_map(
                        Target { name: "", element: Element::Real, axes: &axes },
                        &inner,
                        value,
                        Reduction::Sum,
                    )?,
                });
            }
            let repeats = orders.iter().enumerate().flat_map(|(axis, &order)| (0..order).map(move |_| axis));
            let derivatives: Vec<_> = repeats.map(|axis| (Derivative::Gradient, axis)).collect();
            let function = this.function(input, arguments.len(), &derivatives)?;
            let output = this.tensor_for(Target { name: "", element: element(&node.element), axes: &axes })?;
            this.plan.steps.push(Step::Call { function, batch: axes.len(), arguments, output });
            Ok(output)
        })?;
        Ok(Expression::Read(Read { tensor, indices: scope.indices(&axes)?, conjugate: false }))
    }

    fn is_whole(&self, read: &Read, scope: &Scope) -> bool {
        scope.indices(&scope.variables).is_ok_and(|indices| indices == read.indices)
            && scope.loops.iter().map(|each| &each.extent).eq(&self.plan.tensors[read.tensor.0].shape)
    }

    /// Its place among the plan's functions.
    fn function(
        &mut self,
        input: &language::Variable,
        arity: usize,
        derivatives: &[(Derivative, usize)],
    ) -> Result<usize> {
        let is_input = |function: &Function| function.definition.is_none() && *function.name == **input.name();
        if !self.plan.functions.iter().any(is_input) {
            return Err(formula_only(format!("`{}` has no value", input.name())));
        }
        let wanted = derived_function(input, arity, derivatives);
        let is_wanted = |function: &Function| function.name == wanted.name && function.definition == wanted.definition;
        Ok(self.plan.functions.iter().position(is_wanted).unwrap_or_else(|| {
            self.plan.functions.push(wanted);
            self.plan.functions.len() - 1
        }))
    }
}

fn derived_function(input: &language::Variable, arity: usize, derivatives: &[(Derivative, usize)]) -> Function {
    let mut function = Function { name: input.name().to_string(), definition: None };
    let mut parameters: Vec<String> =
        (1..=arity).map(|n| if arity == 1 { "x".to_owned() } else { format!("x{n}") }).collect();
    // Of a complex function of real arguments, `grad` would see the real part alone.
    let is_complex_curve = input.ty().is_complex() && input.ty().axes().is_some();
    for (level, &(derivative, position)) in derivatives.iter().enumerate() {
        let inner = function.definition.map_or(function.name.clone(), |definition| format!("({definition})"));
        let (point, is_alone) = (parameters.join(", "), parameters.len() == 1);
        let number = |prefix: &str, suffix: &str| {
            if is_alone { String::new() } else { format!("{prefix}{}{suffix}", position + 1) }
        };
        let added = |letter: &str| if level == 0 { letter.to_owned() } else { format!("{letter}{}", level + 1) };
        let (kind, extra, body) = match derivative {
            Derivative::Gradient if is_complex_curve => {
                ("deriv", None, format!("deriv({inner}{})({point})", number(", ", "")))
            }
            Derivative::Gradient => ("grad", None, format!("grad({inner})({point}){}", number("[", "]"))),
            Derivative::Pullback => {
                let k = added("k");
                ("pullback", Some(k.clone()), format!("pullback({inner})({point}, {k}){}", number("[", "]")))
            }
            Derivative::Pushforward => {
                let (v, x) = (added("v"), &parameters[position]);
                let partial = if is_alone { inner } else { format!("{x} -> {inner}({point})") };
                ("pushforward", Some(v.clone()), format!("pushforward({partial})({x}, {v})"))
            }
        };
        let name = format!("{kind}_{}{}", function.name, number("_", ""));
        parameters.extend(extra);
        function = Function { name, definition: Some(format!("({}) -> {body}", parameters.join(", "))) };
    }
    function
}
