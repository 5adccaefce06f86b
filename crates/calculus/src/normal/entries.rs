//! Opens a factor or a term, to look at what it stands for.

use num_traits::One;

use super::{Factor, Monomial, Operand, Polynomial, Store, Substitution, Variable};

impl Store {
    /// The operands of the factor's node, at the factor's indices.
    pub fn operands_at(&self, factor: &Factor) -> Vec<Operand> {
        let node = &self[factor.node];
        let place = Substitution::new(&node.axes, &factor.indices);
        node.operands.iter().map(|operand| operand.with_value(operand.value.substitute(&place))).collect()
    }

    /// The first of those.
    pub fn operand_at(&self, factor: &Factor) -> Operand {
        let node = &self[factor.node];
        node.operands[0].with_value(node.operands[0].value.substitute(&Substitution::new(&node.axes, &factor.indices)))
    }

    /// The sum in the bracket that the value is a multiple of, times that multiple.
    pub(crate) fn without_bracket(&self, value: &Polynomial) -> Option<Polynomial> {
        let (scale, bracket) = value.as_factor().filter(|(_, factor)| factor.exponent.is_one())?;
        Some(self.expand(&value.terms[0].1, 0, self[bracket.node].body()?).scaled(scale))
    }

    /// The summed variables as fresh ones, and the factors in those, so that parts of the product can be lifted.
    pub fn with_fresh_sums(&mut self, monomial: &Monomial) -> (Vec<Variable>, Vec<Factor>) {
        let summed = self.fresh_like(&monomial.summed);
        let factors = monomial.substitute(&Substitution::renaming(&monomial.summed, &summed)).factors;
        (summed, factors)
    }
}
