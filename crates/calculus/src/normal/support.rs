//! Where a guarded sum has any terms at all. Elsewhere it is exactly 0, and must stay so beside what is not finite.

use combdiff_language::{Comparison, inequality};

use super::{Factor, Index, Monomial, Operation, Part, Polynomial, Store, Variable, size_index};

impl Store {
    /// A guard for each index that must not be negative, unless the ranges of their variables say that it is not.
    pub fn unproved(&mut self, indices: Vec<Index>) -> Vec<Factor> {
        let facts = self.facts(&indices);
        let open = indices.into_iter().filter(|index| !inequality::implies(&facts, index));
        open.map(|index| self.non_negative(index)).collect()
    }

    /// Guards that hold exactly where all the guards of some term hold, for some value of its summed variables.
    pub fn has_terms(&mut self, value: &Polynomial) -> Polynomial {
        let counts: Vec<Polynomial> = value.terms.iter().map(|(_, monomial)| self.term_count(monomial)).collect();
        if counts.contains(&Polynomial::one()) {
            return Polynomial::one();
        }
        let count = self.collect(&counts.into_iter().sum());
        match &count.terms[..] {
            [(_, only)] if only.summed.is_empty() && only.factors.iter().all(|factor| self[factor.node].is_guard()) => {
                Polynomial::term(1.into(), only.clone())
            }
            _ => {
                let count = self.grouped(&count);
                self.compare(Comparison::NotEqual, &count, &Polynomial::default())
            }
        }
    }

    /// A number that is positive where the sum has terms, and 0 elsewhere.
    fn term_count(&mut self, monomial: &Monomial) -> Polynomial {
        let (mut over, mut guards) = self.with_fresh_sums(monomial);
        guards.retain(|factor| self[factor.node].is_guard());
        over.retain(|variable| guards.iter().any(|guard| guard.mentions(variable)));
        if let [variable] = &over[..]
            && let Some([lower, upper]) = self.bounds(variable, &guards)
        {
            guards.retain(|guard| !guard.mentions(variable));
            let gaps = lower.iter().flat_map(|lower| upper.iter().map(|upper| upper.minus(lower)));
            guards.extend(self.unproved(gaps.collect()));
            over.clear();
        }
        Polynomial::term(1.into(), Monomial::summing(&over, &guards))
    }

    /// The lower and the upper bounds of a variable, if its range and the guards say nothing else of it.
    fn bounds(&self, variable: &Variable, guards: &[Factor]) -> Option<[Vec<Index>; 2]> {
        let (range, part) = (variable.domain.as_range()?, Part::Variable(variable.clone()));
        let mut bounds = [&range.first, &range.last].map(|end| vec![size_index(end)]);
        for guard in guards.iter().filter(|guard| guard.mentions(variable)) {
            let index = guard.indices.first().filter(|_| self[guard.node].operation == Operation::NonNegative)?;
            let end = index.solve_for(&part).filter(|end| !variable.occurs_in(end))?;
            bounds[usize::from(index.coefficient(&part) < 0)].push(end);
        }
        Some(bounds)
    }
}
