//! Replaces nodes by other values, throughout a graph.

use combdiff_language::Primitive;
use num_traits::One;
use rustc_hash::FxHashMap;

use super::{Factor, Index, Monomial, Node, NodeId, Operand, Operation, Part, Polynomial, Store, Substitution};

/// What takes the place of each node that changes, at the node's own axes.
#[derive(Default)]
pub(crate) struct Images(pub FxHashMap<NodeId, Polynomial>);

impl Store {
    /// The values with each node replaced by its `image`, if it has one. That is given the node's operands, in which
    /// the nodes are already replaced.
    pub fn replaced(
        &mut self,
        values: &[Polynomial],
        mut image: impl FnMut(&mut Store, &Node, &[Operand]) -> Option<Polynomial>,
    ) -> Vec<Polynomial> {
        let mut images = Images::default();
        for id in self.reachable(values) {
            let node = self[id].clone();
            let operands: Vec<Operand> =
                node.operands.iter().map(|operand| images.operand(self, operand, |_, value| value)).collect();
            let own = image(self, &node, &operands);
            let new = own.or_else(|| (operands != node.operands).then(|| self.rebuild(id, &operands)));
            images.0.extend(new.map(|new| (id, new)));
        }
        values.iter().map(|value| images.polynomial(self, value)).collect()
    }

    /// The value with each of these nodes made of other operands that give the same. Each comes after those it reads.
    ///
    /// `improve` is given each operand with its nodes already replaced.
    pub fn recomposed<'a>(
        &mut self,
        value: &Polynomial,
        nodes: impl Iterator<Item = (NodeId, &'a [Operand])>,
        improve: impl Fn(&mut Store, Polynomial) -> Polynomial,
    ) -> Polynomial {
        let mut images = Images::default();
        for (id, operands) in nodes {
            let operands: Vec<Operand> =
                operands.iter().map(|operand| images.operand(self, operand, &improve)).collect();
            if operands != self[id].operands {
                let mut image = self.rebuild(id, &operands);
                // What reads the node may rely on its being real, which the new operands need not show.
                if self[id].is_real() && !self.is_plainly_real(&image) {
                    image = self.lift(Operation::Scalar(Primitive::Real), vec![Operand::scalar(image)], &[]);
                }
                images.0.insert(id, image);
            }
        }
        images.polynomial(self, value)
    }
}

impl Images {
    /// The operand with its nodes replaced, and then improved.
    pub fn operand(
        &self,
        store: &mut Store,
        operand: &Operand,
        improve: impl FnOnce(&mut Store, Polynomial) -> Polynomial,
    ) -> Operand {
        let value = self.polynomial(store, &operand.value);
        // An operand's own variables are made free, since lifting inside it must treat them as axes.
        let (free, value) = store.opened(&operand.with_value(value));
        Operand::over(&free, &improve(store, value))
    }

    /// The value with each node that has an image replaced by it.
    pub fn polynomial(&self, store: &mut Store, value: &Polynomial) -> Polynomial {
        if !value.factors().flat_map(Factor::nodes).any(|id| self.0.contains_key(&id)) {
            return value.clone();
        }
        let terms: Polynomial =
            value.terms.iter().map(|(coefficient, monomial)| self.monomial(store, monomial).scaled(coefficient)).sum();
        store.collect(&terms)
    }

    fn monomial(&self, store: &mut Store, monomial: &Monomial) -> Polynomial {
        let factors =
            monomial.factors.iter().map(|factor| Factor { indices: self.indices(store, &factor.indices), ..*factor });
        let mut result =
            Polynomial::term(1.into(), Monomial { factors: factors.collect(), summed: monomial.summed.clone() });
        // From the last, since a factor's image goes to the end.
        for (position, factor) in monomial.factors.iter().enumerate().rev() {
            let Some(image) = self.0.get(&factor.node) else { continue };
            let power =
                if factor.exponent.is_one() { Some(image.clone()) } else { store.power(image, factor.exponent) };
            if let Some(power) = power {
                result =
                    result.terms.iter().map(|(scale, term)| store.expand(term, position, &power).scaled(scale)).sum();
            }
        }
        result
    }

    fn indices(&self, store: &mut Store, indices: &[Index]) -> Vec<Index> {
        let mut part = |part: &Part| {
            let Part::Lookup(id, inner) = part else { return Index::of(part.clone()) };
            let inner = self.indices(store, inner);
            match self.0.get(id) {
                Some(image) => Substitution::new(&store[*id].axes, &inner).apply(&store.lookup(image)),
                None => Index::of(Part::Lookup(*id, inner)),
            }
        };
        indices.iter().map(|index| index.substitute(&mut part)).collect()
    }
}
