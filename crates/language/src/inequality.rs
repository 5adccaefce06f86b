//! Proofs about integer ranges, by Fourier-Motzkin elimination. Sound, and incomplete: "no" means "not shown".

use num_integer::Integer;

use crate::{Affine, Domain, SizeId};

const MOST_FACTS: usize = 400;
/// Products of two such integers cannot saturate.
const LARGEST: u64 = 1 << 31;

/// What is `>= 0` because each part lies in its `domain`, and no size is negative. `of_size` and `size_id` go between
/// sizes and parts.
pub fn ranges<P: Ord + Clone>(
    parts: impl IntoIterator<Item = P>,
    domain: impl Fn(&P) -> Option<Domain>,
    of_size: impl Fn(SizeId) -> P,
    size_id: impl Fn(&P) -> Option<SizeId>,
) -> Vec<Affine<P>> {
    let (mut facts, mut sizes) = (Vec::new(), Vec::new());
    for part in parts {
        sizes.extend(size_id(&part));
        if let Some(Domain::Range(range)) = domain(&part) {
            sizes.extend(range.first.parts().chain(range.last.parts()));
            let [first, last] = [&range.first, &range.last].map(|end| end.substitute(|&id| Affine::of(of_size(id))));
            let value = Affine::of(part);
            facts.extend([value.minus(&first), last.minus(&value)]);
        }
    }
    facts.extend(sizes.into_iter().map(|id| Affine::of(of_size(id))));
    facts
}

/// Whether `goal >= 0` wherever every fact is `>= 0`.
pub fn implies<P: Ord + Clone>(facts: &[Affine<P>], goal: &Affine<P>) -> bool {
    goal.as_constant().is_some_and(|value| value >= 0) || contradict(&[facts, &[goal.times(-1).shifted(-1)]].concat())
}

/// Whether no integers make every fact `>= 0`.
pub fn contradict<P: Ord + Clone>(facts: &[Affine<P>]) -> bool {
    let mut facts = facts.to_vec();
    loop {
        facts = facts.iter().filter(|fact| fact.magnitude() <= LARGEST).map(tighten).collect();
        if facts.iter().any(|fact| fact.as_constant().is_some_and(|value| value < 0)) {
            return true;
        }
        facts.retain(|fact| fact.as_constant().is_none());
        facts.sort();
        facts.dedup();
        let bounds = |part: &P, sign: i64| facts.iter().filter(|fact| fact.coefficient(part).signum() == sign).count();
        if facts.len() > MOST_FACTS {
            return false;
        }
        let cheapest = facts.iter().flat_map(Affine::parts).min_by_key(|part| bounds(part, 1) * bounds(part, -1));
        let Some(part) = cheapest.cloned() else { return false };
        let (with, mut without): (Vec<_>, Vec<_>) = facts.into_iter().partition(|fact| fact.coefficient(&part) != 0);
        for lower in with.iter().filter(|fact| fact.coefficient(&part) > 0) {
            for upper in with.iter().filter(|fact| fact.coefficient(&part) < 0) {
                without.push(lower.times(-upper.coefficient(&part)).plus(&upper.times(lower.coefficient(&part))));
            }
        }
        facts = without;
    }
}

/// Over the integers `2i - 1 >= 0` is `i - 1 >= 0`.
fn tighten<P: Ord + Clone>(fact: &Affine<P>) -> Affine<P> {
    match fact.terms().iter().fold(0, |all: i64, term| all.gcd(&term.1)) {
        0 | 1 => fact.clone(),
        divisor => {
            let terms = fact.terms().iter().map(|(part, coefficient)| (part.clone(), coefficient / divisor));
            Affine::new(terms.collect(), fact.constant.div_euclid(divisor))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shifted_index_stays_inside_only_on_the_shorter_range() {
        let (i, n) = (Affine::of('i'), Affine::of('n'));
        let next_fits = n.minus(&i).shifted(-1);
        assert!(implies(&[i.shifted(-1), n.shifted(-1).minus(&i)], &next_fits));
        assert!(!implies(&[i.shifted(-1), n.minus(&i)], &next_fits));
    }

    #[test]
    fn no_integer_lies_between_two_neighbours() {
        let twice = Affine::of('i').times(2);
        assert!(contradict(&[twice.shifted(-1), twice.times(-1).shifted(1)]));
    }
}
