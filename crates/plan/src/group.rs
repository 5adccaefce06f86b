//! The group that a tensor's symmetries generate.

use std::collections::HashSet;

use crate::{Element, Form, Symmetry};

const MOST_ELEMENTS: usize = 5040;

impl Form {
    /// One element for each permutation, the identity first. A group that is too large gives way to a subgroup.
    pub fn group(&self) -> Vec<Symmetry> {
        let order = self.shape.len();
        let identity = Symmetry { permutation: (0..order).collect(), negate: false, conjugate: false };
        let fits = |symmetry: &&Symmetry| {
            let permutation = &symmetry.permutation;
            permutation.len() == order
                && (0..order).all(|axis| permutation.contains(&axis))
                && (0..order).all(|axis| self.shape[axis] == self.shape[permutation[axis]])
        };
        let mut generators: Vec<&Symmetry> = self.symmetries.iter().filter(fits).collect();
        loop {
            let (mut group, mut seen) = (vec![identity.clone()], HashSet::from([identity.permutation.clone()]));
            let mut next = 0;
            while next < group.len() && group.len() <= MOST_ELEMENTS {
                for generator in &generators {
                    let product = Symmetry {
                        permutation: generator.permutation.iter().map(|&axis| group[next].permutation[axis]).collect(),
                        negate: group[next].negate != generator.negate,
                        conjugate: group[next].conjugate != generator.conjugate && self.element == Element::Complex,
                    };
                    if seen.insert(product.permutation.clone()) {
                        group.push(product);
                    }
                }
                next += 1;
            }
            if group.len() <= MOST_ELEMENTS {
                return group;
            }
            generators.pop();
        }
    }
}

/// How many orbits the group makes of a grid with these extents, by Burnside's lemma.
pub(crate) fn orbits(group: &[Symmetry], extents: &[usize]) -> f64 {
    let fixed_points = |symmetry: &Symmetry| -> f64 {
        let leads_its_cycle = |&axis: &usize| {
            let cycle = std::iter::successors(Some(axis), |&at| Some(symmetry.permutation[at]));
            cycle.take(extents.len()).all(|other| other >= axis)
        };
        (0..extents.len()).filter(leads_its_cycle).map(|axis| extents[axis] as f64).product()
    };
    group.iter().map(fixed_points).sum::<f64>() / group.len() as f64
}
