//! The normal form as text, node by node, for those who work on combdiff.

use std::fmt::Write;

use combdiff_language::{Domain, Size};

use super::{Factor, Index, Node, Operand, Operation, Part, Polynomial, Variable};
use crate::Formula;

impl Formula {
    /// A line for each node that is read, and then one for each output.
    pub fn dump(&self) -> String {
        let outputs = || self.value.iter().chain(&self.outputs);
        let mut text = String::new();
        for id in self.store.reachable(outputs().map(|output| &output.value)) {
            let node = &self.store[id];
            let _ = writeln!(text, "%{}{} = {}{}", id.0, self.binders(&node.axes), self.operation(node), remarks(node));
        }
        for output in outputs() {
            let _ =
                writeln!(text, "{}{} = {}", output.role, self.binders(&output.axes), self.polynomial(&output.value));
        }
        text
    }

    fn operation(&self, node: &Node) -> String {
        let name = match &node.operation {
            Operation::Input(variable) => format!("input {}", variable.name()),
            Operation::Sum => return self.polynomial(&node.operands[0].value),
            Operation::Scalar(function) => function.name().to_owned(),
            Operation::Matrix(function) => function.name().to_owned(),
            Operation::Part(decomposition, position) => format!("part {} of {}", position + 1, decomposition.name()),
            Operation::Reduce(reduction) => reduction.name().to_owned(),
            Operation::Weights(reduction) => format!("weights of {}", reduction.name()),
            Operation::Constant(constant) => constant.text.clone(),
            Operation::Named(_, number) => number.to_string(),
            Operation::Call { function, derivatives } => format!("call {}{derivatives:?}", function.name()),
            other => format!("{other:?}"),
        };
        let operand = |Operand { locals, value }: &Operand| {
            format!("{}{}{}", self.binders(locals), if locals.is_empty() { "" } else { " -> " }, self.polynomial(value))
        };
        let operands: Vec<String> = node.operands.iter().map(operand).collect();
        if operands.is_empty() { name } else { format!("{name}({})", operands.join(", ")) }
    }

    fn polynomial(&self, value: &Polynomial) -> String {
        let terms = value.terms.iter().map(|(coefficient, monomial)| {
            let scale = (!coefficient.is_one() || monomial.factors.is_empty()).then(|| coefficient.to_string());
            let sum = (!monomial.summed.is_empty()).then(|| format!("Σ{}", self.binders(&monomial.summed)));
            let factors = monomial.factors.iter().map(|factor| self.factor(factor));
            scale.into_iter().chain(sum).chain(factors).collect::<Vec<_>>().join(" ")
        });
        terms.reduce(|sum, term| format!("{sum} + {term}")).unwrap_or_else(|| "0".to_owned())
    }

    fn factor(&self, factor: &Factor) -> String {
        let power = if factor.exponent == 1.into() { String::new() } else { format!("^{}", factor.exponent) };
        format!("%{}{}{power}{}", factor.node.0, self.indices(&factor.indices), if factor.conjugate { "'" } else { "" })
    }

    fn indices(&self, indices: &[Index]) -> String {
        let part = |part: &Part| match part {
            Part::Variable(variable) => variable.label(),
            Part::Size(id) => self.size(&Size::of(*id)),
            Part::Lookup(node, inner) => format!("%{}{}", node.0, self.indices(inner)),
        };
        listed(indices.iter().map(|index| index.display(part)))
    }

    fn binders(&self, variables: &[Variable]) -> String {
        let domain = |domain: &Domain| match domain {
            Domain::Range(range) => format!("{}:{}", self.size(&range.first), self.size(&range.last)),
            Domain::Declared(declared) => declared.name.to_string(),
            Domain::Line => "R".to_owned(),
            Domain::Integers | Domain::Pending(_) => "I".to_owned(),
        };
        listed(variables.iter().map(|variable| format!("{} in {}", variable.label(), domain(&variable.domain))))
    }

    fn size(&self, size: &Size) -> String {
        let name = |id| self.size_names.iter().find(|named| named.0 == id).map(|named| named.1.to_string());
        size.display(|&id| name(id).unwrap_or_else(|| format!("n{}", id.0)))
    }
}

fn listed(items: impl Iterator<Item = String>) -> String {
    items.reduce(|list, item| format!("{list}, {item}")).map_or_else(String::new, |list| format!("[{list}]"))
}

fn remarks(node: &Node) -> String {
    let name = node.name.iter().map(|name| format!("named {}", name.text));
    let symmetries = node.group.generators.iter().map(|symmetry| symmetry.equation("T"));
    let remarks: Vec<String> = name.chain((!node.is_real()).then(|| "complex".to_owned())).chain(symmetries).collect();
    if remarks.is_empty() { String::new() } else { format!("    # {}", remarks.join("; ")) }
}
