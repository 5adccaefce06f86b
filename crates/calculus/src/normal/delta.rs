//! Sum meets delta, and what else a monomial's indices decide.

use combdiff_language::{Domain, Number, Primitive, Shape, inequality};
use num_traits::One;

use super::{Factor, Index, Monomial, Operation, Part, Polynomial, Store, Substitution, Variable};
use super::{as_variable, size_index};

impl Store {
    /// Solves deltas, drops the guards that ranges prove, and counts what is summed over but not mentioned.
    pub(super) fn resolve(&mut self, monomial: &Monomial) -> Option<(Number, Monomial)> {
        let (mut scale, mut monomial) = (Number::one(), monomial.clone());
        while let Some((weight, solved)) = self.solve_a_delta(&monomial) {
            scale = &scale * &weight;
            monomial = solved;
        }
        self.spread_equalities(&mut monomial);
        self.prune_guards(&mut monomial)?;
        let mut result = Polynomial::term(scale, Monomial::default());
        for position in (0..monomial.summed.len()).rev() {
            let variable = monomial.summed[position].clone();
            if !monomial.factors.iter().any(|factor| factor.mentions(&variable))
                && let Some(measure) = self.measure(&variable.domain, &monomial)
            {
                monomial = monomial.eliminate(&variable, Index::constant(0));
                result = result.times(&measure);
            }
        }
        let (mut scale, measures) = result.terms.pop()?;
        monomial.absorb(&measures, &Substitution::default());
        self.read_coordinates(&mut scale, &mut monomial);
        (!scale.is_zero()).then_some((scale, monomial))
    }

    /// `Σᵥ δ(v - e) f(v)` is `f(e)`, if `e` is in the range of `v`.
    fn solve_a_delta(&mut self, monomial: &Monomial) -> Option<(Number, Monomial)> {
        let mut choices = Vec::new();
        for (position, delta) in monomial.factors.iter().enumerate() {
            if self[delta.node].operation != Operation::Zero || !delta.exponent.is_one() {
                continue;
            }
            let (index, on) = (&delta.indices[0], &self[delta.node].axes[0].domain);
            for (part, coefficient) in index.terms() {
                let Part::Variable(variable) = part else { continue };
                let rest = Index::of(part.clone()).times(*coefficient).minus(index).times(coefficient.signum());
                let divides = coefficient.abs() == 1 || variable.domain == Domain::Line;
                if variable.is_summed() && divides && !variable.occurs_in(&rest) && self.reaches(variable, on, &rest) {
                    let is_renaming = as_variable(&rest).is_some_and(|other| other.domain == variable.domain);
                    let is_reluctant = matches!(&variable.domain, Domain::Declared(domain) if !domain.contractable);
                    // Of two variables the unnamed one goes, so that the user's names stay.
                    let cost = (is_reluctant, coefficient.abs(), !is_renaming, !variable.hint.0.is_empty());
                    choices.push((cost, position, variable, rest));
                }
            }
        }
        let ((_, divisor, ..), position, variable, mut value) = choices.into_iter().min_by_key(|choice| choice.0)?;
        let mut solved = monomial.without_factor(position);
        if let Some(range) = variable.domain.as_range() {
            solved.factors.push(self.non_negative(value.minus(&size_index(&range.first))));
            solved.factors.push(self.non_negative(size_index(&range.last).minus(&value)));
        }
        let weight = Number::ratio(1, divisor);
        if divisor != 1 {
            let position = self.fresh(Domain::Line, variable.hint.clone());
            let whole = Polynomial::from(self.coordinate(Domain::Line, position.index()));
            value = Substitution::one(&position, value).apply(&self.lookup(&whole.scaled(&weight)));
        }
        Some((weight, solved.eliminate(variable, value)))
    }

    /// Whether a delta on the domain `on` picks out exactly one value of the variable, or a guard can say if it does.
    pub(crate) fn reaches(&self, variable: &Variable, on: &Domain, value: &Index) -> bool {
        let is_sibling = |index: &Index| as_variable(index).is_some_and(|other| other.domain == variable.domain);
        match (&variable.domain, variable.domain.shape()) {
            (Domain::Range(_), _) => on.is_integers(),
            (Domain::Line, _) => !on.is_periodic(),
            (domain, Some(Shape::Lattice | Shape::Circle(_))) => domain == on,
            (domain, Some(Shape::Offsets { symmetric })) => {
                domain == on && (is_sibling(value) || (*symmetric && is_sibling(&value.times(-1))))
            }
            (_, Some(Shape::Interval([lower, upper]))) => {
                let is_inside = |point: f64| (lower.value()..=upper.value()).contains(&point);
                !on.is_periodic() && (is_sibling(value) || self.constant_index(value).is_some_and(is_inside))
            }
            _ => false,
        }
    }

    /// Beside `δ(j - i)` every `j` is written as `i`, and beside Dirac's `δ(t - b)` every `t` as `b`.
    fn spread_equalities(&self, monomial: &mut Monomial) {
        for position in 0..monomial.factors.len() {
            let delta = monomial.factors[position].clone();
            let node = &self[delta.node];
            if node.operation != Operation::Zero {
                continue;
            }
            let rank = |part: &&Part| {
                if let Part::Variable(variable) = part { Some((variable.is_local(), variable.id)) } else { None }
            };
            let Some(last @ Part::Variable(variable)) = delta.indices[0].parts().max_by_key(rank) else { continue };
            let Some(value) = delta.indices[0].solve_for(last) else { continue };
            let is_simpler = match as_variable(&value) {
                Some(other) => other.domain == variable.domain,
                None => node.is_dirac() && self.constant_index(&value).is_some(),
            };
            let on = &node.axes[0].domain;
            if is_simpler && !variable.is_summed() && (*on == variable.domain || *on == Domain::Integers) {
                for (_, factor) in monomial.factors.iter_mut().enumerate().filter(|(n, _)| *n != position) {
                    let moved = factor.substitute(&Substitution::one(variable, value.clone()));
                    // A product of two distributions has no value at a point, but a chain of deltas may be relinked.
                    let is_link = self[factor.node].is_dirac() && moved.variables().len() == 2;
                    if is_link || !self.is_distribution(factor) {
                        *factor = moved;
                    }
                }
            }
        }
    }

    /// The sum of 1 over a domain, where a formula can say it more briefly than as a sum.
    fn measure(&mut self, domain: &Domain, term: &Monomial) -> Option<Polynomial> {
        if let Some([lower, upper]) = domain.ends() {
            let length = self.constant(upper).plus(self.constant(lower).negated());
            return Some(self.grouped(&length));
        }
        let count = size_index(&domain.as_range()?.count());
        if let Some(count) = count.as_constant() {
            return Some(Polynomial::constant(count.max(0).into()));
        }
        let value = Polynomial::from(self.coordinate(Domain::Integers, count.clone()));
        if inequality::implies(&self.known(&term.factors, std::slice::from_ref(&count)), &count) {
            return Some(value);
        }
        // An empty sum is 0 even where its term is not finite.
        Some(match term.factors.iter().any(|factor| self.is_partial(factor)) {
            true => value.times(&self.non_negative(count.shifted(-1)).into()),
            false => self.scalar(Primitive::Max, &[value, Polynomial::default()]),
        })
    }

    /// The coordinate of a constant is a number, and that of a looked-up point is the entry itself.
    fn read_coordinates(&self, scale: &mut Number, monomial: &mut Monomial) {
        monomial.factors.retain_mut(|factor| {
            let node = &self[factor.node];
            if node.operation != Operation::Coordinate || node.axes[0].domain.is_periodic() {
                return true;
            }
            if let Some(Part::Lookup(table, indices)) =
                factor.indices[0].as_part().filter(|_| node.axes[0].domain.is_continuous())
            {
                *factor = Factor { node: *table, indices: indices.clone(), ..*factor };
                return true;
            }
            let value = factor.indices[0].as_constant().filter(|_| factor.exponent.is_integer());
            let power = value.and_then(|value| Number::from(value).pow(*factor.exponent.numer()));
            power.inspect(|power| *scale = &*scale * power).is_none()
        });
    }
}
