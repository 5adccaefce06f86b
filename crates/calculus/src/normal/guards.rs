//! Guards: the factors that are conditions.

use combdiff_language::{Affine, Comparison, Domain, Symmetry, Type, inequality};

use super::{Factor, Index, Monomial, Operand, Operation, Part, Polynomial, Store, Substitution, Variable};
use super::{as_variable, size_index};

impl Store {
    /// `δ(index)` on a domain.
    pub fn zero(&mut self, domain: Domain, index: Index) -> Factor {
        self.even_test(Operation::Zero, domain, index)
    }

    fn even_test(&mut self, operation: Operation, domain: Domain, index: Index) -> Factor {
        let domain = if domain.is_integers() { Domain::Integers } else { domain };
        let even = Symmetry { arguments: vec![Affine::of(0).times(-1)], negate: false, conjugate: false };
        Factor::new(self.leaf(operation, vec![domain], Type::Real, &[even]), vec![index])
    }

    pub fn non_negative(&mut self, index: Index) -> Factor {
        Factor::new(self.leaf(Operation::NonNegative, vec![Domain::Integers], Type::Real, &[]), vec![index])
    }

    /// The two indices of a Kronecker delta that is an identity matrix.
    pub(crate) fn identity(&self, factor: &Factor) -> Option<Vec<Variable>> {
        let index = factor
            .indices
            .first()
            .filter(|index| self[factor.node].operation == Operation::Zero && index.constant == 0)?;
        let [(Part::Variable(i), a), (Part::Variable(j), b)] = index.terms() else { return None };
        (a + b == 0 && a.abs() == 1 && i.domain == j.domain && !i.domain.is_continuous())
            .then(|| vec![i.clone(), j.clone()])
    }

    /// The guard on two real values.
    pub fn compare(&mut self, comparison: Comparison, left: &Polynomial, right: &Polynomial) -> Polynomial {
        let (left, right) = (self.collect(left), self.collect(right));
        if let (Some(a), Some(b)) = (left.as_constant(), right.as_constant()) {
            let holds = [a == b, a != b, a < b, a <= b][comparison as usize];
            return Polynomial::constant(i64::from(holds).into());
        }
        let operands = [left, right].map(|value| Operand::scalar(self.flattened(&value)));
        self.lift(Operation::Compare { comparison, holds: true }, operands.to_vec(), &[])
    }

    /// The guard that holds exactly where this one does not.
    pub fn complement(&mut self, guard: &Factor) -> Factor {
        let node = self[guard.node].clone();
        match node.operation {
            Operation::Zero => {
                self.even_test(Operation::NonZero, node.axes[0].domain.clone(), guard.indices[0].clone())
            }
            Operation::NonZero => self.zero(node.axes[0].domain.clone(), guard.indices[0].clone()),
            Operation::Compare { comparison, holds } => {
                let opposite = Operation::Compare { comparison, holds: !holds };
                let id =
                    self.intern(opposite, node.axes.clone(), node.operands.clone(), Type::Real, &node.group.generators);
                Factor::new(id, guard.indices.clone())
            }
            _ => self.non_negative(guard.indices[0].times(-1).shifted(-1)),
        }
    }

    pub fn are_complementary(&self, a: &Factor, b: &Factor) -> bool {
        let (first, second) = (&self[a.node], &self[b.node]);
        let same_place =
            || first.axes == second.axes && self.forms(a).iter().any(|(form, _)| form.indices == b.indices);
        match (&first.operation, &second.operation) {
            (Operation::NonNegative, Operation::NonNegative) => {
                a.indices[0].plus(&b.indices[0]).as_constant() == Some(-1)
            }
            (Operation::Zero, Operation::NonZero) | (Operation::NonZero, Operation::Zero) => same_place(),
            (Operation::Compare { comparison, holds }, other) => {
                *other == Operation::Compare { comparison: *comparison, holds: !holds }
                    && first.operands == second.operands
                    && same_place()
            }
            _ => false,
        }
    }

    /// What the domains say of the parts of these indices, and what the program needs of its sizes, each as `>= 0`.
    pub fn facts<'a>(&self, indices: impl IntoIterator<Item = &'a Index>) -> Vec<Index> {
        let assumed: Vec<Index> = self.assumptions.iter().map(size_index).collect();
        let parts = indices.into_iter().flat_map(Index::parts).cloned();
        [self.ranges(parts.chain(assumed.iter().flat_map(Index::parts).cloned())), assumed].concat()
    }

    /// What the domains alone say of some parts.
    pub(crate) fn ranges(&self, parts: impl Iterator<Item = Part>) -> Vec<Index> {
        let domain = |part: &Part| match part {
            Part::Variable(variable) => Some(variable.domain.clone()),
            Part::Lookup(table, _) => self[*table].element.domain(),
            Part::Size(_) => None,
        };
        inequality::ranges(parts, domain, Part::Size, Part::size_id)
    }

    /// What a guard says of integers, each as `>= 0`.
    pub fn inequalities(&self, guard: &Factor) -> Vec<Index> {
        let node = &self[guard.node];
        match node.operation {
            Operation::NonNegative => guard.indices.clone(),
            Operation::Zero if node.axes[0].domain.is_integers() => {
                vec![guard.indices[0].clone(), guard.indices[0].times(-1)]
            }
            _ => Vec::new(),
        }
    }

    /// Drops the guards that the rest implies, and fits ranges to those that stay. `None` if they cannot all hold.
    pub(super) fn prune_guards(&self, monomial: &mut Monomial) -> Option<()> {
        if !monomial.factors.iter().any(|factor| self[factor.node].is_guard()) {
            return Some(());
        }
        for position in (0..monomial.factors.len()).rev() {
            let guard = &monomial.factors[position];
            if self[guard.node].is_guard() {
                let others = monomial.without_factor(position);
                if self.decide(guard, &others.factors).map_or(Some(false), |holds| holds.then_some(true))? {
                    *monomial = others;
                }
            }
        }
        for position in 0..monomial.summed.len() {
            self.narrow(monomial, position);
            self.widen(monomial, position);
        }
        Some(())
    }

    /// Whether the guard holds wherever the others do.
    pub(super) fn follows(&self, guard: &Factor, others: &[Factor]) -> bool {
        others.iter().any(|other| self.is_same_entry(other, guard)) || self.decide(guard, others) == Some(true)
    }

    /// The truth of a guard wherever the other guards hold, if it is the same throughout.
    fn decide(&self, guard: &Factor, others: &[Factor]) -> Option<bool> {
        if others.iter().any(|other| self.are_complementary(guard, other)) {
            return Some(false);
        }
        let node = &self[guard.node];
        let wants_zero = match node.operation {
            Operation::Zero => true,
            Operation::NonZero => false,
            Operation::NonNegative => {
                let (facts, index) = (self.known(others, &guard.indices), &guard.indices[0]);
                let fails = || inequality::implies(&facts, &index.times(-1).shifted(-1));
                return if inequality::implies(&facts, index) { Some(true) } else { fails().then_some(false) };
            }
            _ => return None,
        };
        let index = &guard.indices[0];
        if index.as_constant() == Some(0) {
            return Some(wants_zero);
        }
        let facts = [self.known(others, &guard.indices), vec![index.clone(), index.times(-1)]].concat();
        (node.axes[0].domain.is_integers() && inequality::contradict(&facts)).then_some(!wants_zero)
    }

    /// The inequalities of the guards among the factors, with the facts about them and about `subjects`.
    pub fn known(&self, factors: &[Factor], subjects: &[Index]) -> Vec<Index> {
        let stated: Vec<Index> = factors.iter().flat_map(|factor| self.inequalities(factor)).collect();
        [self.facts(stated.iter().chain(subjects)), stated].concat()
    }

    /// A guard on one summed variable and sizes becomes an end of its range.
    fn narrow(&self, monomial: &mut Monomial, position: usize) {
        for at in (0..monomial.factors.len()).rev() {
            let (variable, guard) = (&monomial.summed[position], &monomial.factors[at]);
            let Some(range) = variable.domain.as_range() else { return };
            if self[guard.node].operation != Operation::NonNegative {
                continue;
            }
            let part = Part::Variable(variable.clone());
            let Some(end) = guard.indices[0].solve_for(&part).and_then(|end| end.as_size(Part::size_id)) else {
                continue;
            };
            let (gain, narrower) = match guard.indices[0].coefficient(&part) {
                1 => (end.minus(&range.first), Domain::range(end, range.last.clone())),
                _ => (range.last.minus(&end), Domain::range(range.first.clone(), end)),
            };
            let gain = size_index(&gain);
            if inequality::implies(&self.facts([&gain]), &gain) {
                *monomial = with_domain(&monomial.without_factor(at), position, narrower);
            }
        }
    }

    /// Where guards confine a summed variable anyway, it ranges over the whole axis that it stands on.
    fn widen(&self, monomial: &mut Monomial, position: usize) {
        let variable = &monomial.summed[position];
        let slots = monomial.factors.iter().flat_map(|factor| factor.indices.iter().zip(&self[factor.node].axes));
        let axes =
            slots.filter(|(index, axis)| as_variable(index) == Some(variable) && axis.domain.as_range().is_some());
        let Some((_, axis)) = axes.min_by_key(|(_, axis)| axis.domain != variable.domain) else { return };
        if axis.domain == variable.domain {
            return;
        }
        let wider = with_domain(monomial, position, axis.domain.clone());
        let confines = |monomial: &Monomial, domain: &Domain| {
            let index = monomial.summed[position].index();
            let facts = self.known(&monomial.factors, std::slice::from_ref(&index));
            domain.as_range().is_some_and(|range| {
                inequality::implies(&facts, &index.minus(&size_index(&range.first)))
                    && inequality::implies(&facts, &size_index(&range.last).minus(&index))
            })
        };
        if confines(&wider, &variable.domain) && confines(monomial, &axis.domain) {
            *monomial = wider;
        }
    }
}

fn with_domain(monomial: &Monomial, position: usize, domain: Domain) -> Monomial {
    let moved = Variable { domain, ..monomial.summed[position].clone() };
    let mut result = monomial.substitute(&Substitution::one(&monomial.summed[position], moved.index()));
    result.summed[position] = moved;
    result
}
