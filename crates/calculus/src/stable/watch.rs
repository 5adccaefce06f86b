//! A second formula, which counts the infinities and NaNs that the first would turn into ordinary numbers.

use combdiff_language::{Comparison, Constant, Primitive, Role};
use num_traits::Signed;

use crate::normal::{Factor, Monomial, NodeId, Operand, Operation, Polynomial, Store};
use crate::{Formula, Output};

/// A node that can hide that something is not finite.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Hiding {
    /// It is divided by, which gives 0 where it is infinite.
    Divisor(NodeId),
    /// It tests this operand, and takes NaN for false.
    Test(NodeId, usize),
}

impl Formula {
    /// A formula of the same inputs. For each of the places it has an output, which is positive if the place hides
    /// something where its term counts.
    pub fn watch(&self) -> (Formula, Vec<Hiding>) {
        let mut store = self.store.clone();
        let values = || self.value.iter().chain(&self.outputs).map(|output| &output.value);
        // The body of an equation has symbols, which have no values outside it.
        let mut closed: Vec<NodeId> = Vec::new();
        for id in self.store.reachable(values()) {
            let is_symbol = matches!(&self.store[id].operation, Operation::Input(symbol)
                if self.inputs.iter().all(|input| input.variable != *symbol));
            let is_region = matches!(self.store[id].operation, Operation::Region(_));
            if is_region || (!is_symbol && self.store[id].children().all(|child| closed.binary_search(&child).is_ok()))
            {
                closed.push(id);
            }
        }
        let operands = closed.iter().flat_map(|&id| &self.store[id].operands).map(|operand| &operand.value);
        let mut counts = std::collections::BTreeMap::<Hiding, Polynomial>::new();
        for term in operands.chain(values()).flat_map(|value| &value.terms).map(|term| &term.1) {
            if term.is_sampled()
                && term.factors.iter().flat_map(Factor::nodes).all(|id| closed.binary_search(&id).is_ok())
            {
                for (place, count) in store.hidden_in(term) {
                    counts.entry(place).or_default().terms.extend(count.terms);
                }
            }
        }
        let outputs = counts.values().enumerate().map(|(position, count)| Output {
            role: Role::Element(position),
            parameters: Vec::new(),
            axes: Vec::new(),
            value: store.collect(count),
            is_complex: false,
            projection: None,
        });
        let outputs = outputs.collect();
        (Formula { store, outputs, value: None, reading: None, ..self.clone() }, counts.into_keys().collect())
    }

    /// The number that is hidden there, as a program would write it.
    pub fn hidden_text(&self, place: Hiding) -> String {
        match place {
            Hiding::Divisor(id) => self.operand_text(&self.store[id], &Operand::scalar(self.store.whole(id).into())),
            Hiding::Test(id, operand) => self.operand_text(&self.store[id], &self.store[id].operands[operand]),
        }
    }
}

impl Store {
    fn hidden_in(&mut self, term: &Monomial) -> Vec<(Hiding, Polynomial)> {
        let all = Monomial::summing(&[term.summed.clone(), term.free_variables()].concat(), &term.factors);
        let (variables, factors) = self.with_fresh_sums(&all);
        let infinity = self.constant(&Constant::infinity());
        let mut found = Vec::new();
        for factor in &factors {
            let (node, mut faults) = (self[factor.node].clone(), Vec::new());
            if factor.exponent.is_negative() && !node.operands.is_empty() {
                let size = self.scalar(Primitive::Abs, &[Factor::new(factor.node, factor.indices.clone()).into()]);
                faults.push((Hiding::Divisor(factor.node), self.compare(Comparison::Equal, &size, &infinity)));
            }
            let is_test = matches!(node.operation, Operation::Compare { .. })
                || matches!(node.operation, Operation::Scalar(function) if function.row().hides_nan);
            for (position, operand) in self.operands_at(factor).iter().enumerate().filter(|_| is_test) {
                let is_number = self.compare(Comparison::LessOrEqual, &operand.value, &infinity);
                if operand
                    .value
                    .factors()
                    .any(|factor| self[factor.node].operation != Operation::Constant(Constant::infinity()))
                {
                    faults.push((Hiding::Test(factor.node, position), self.negate_guard(&is_number)));
                }
            }
            let mut guards = factors.clone();
            guards.retain(|guard| self[guard.node].is_guard() && guard != factor);
            let mut over = variables.clone();
            over.retain(|variable| guards.iter().chain([factor]).any(|factor| factor.mentions(variable)));
            let counts = Polynomial::term(1.into(), Monomial::summing(&[], &guards));
            found.extend(faults.into_iter().map(|(place, fault)| (place, fault.times(&counts).summed_over(&over))));
        }
        found
    }
}
