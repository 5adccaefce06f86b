//! Writes the operations that no step computes in terms of those that one does.

use combdiff_calculus::Output;
use combdiff_calculus::normal::{Operand, Operation, Polynomial, Store, Substitution, Variable, size_index};
use combdiff_language::{Domain, Number, Primitive, Reduction};

use crate::graph::network;
use crate::mask::{Masked, finite, unmasked};

pub fn spell_out(store: &mut Store, outputs: &mut [Output]) {
    let values: Vec<Polynomial> = outputs.iter().map(|output| output.value.clone()).collect();
    let values = store.replaced(&values, |store, node, operands| match node.operation {
        Operation::Reduce(Reduction::LogSumExp) => {
            let Shifted { shift, total, .. } = Shifted::new(store, &operands[0]);
            let logarithm = store.scalar(Primitive::Log, &[total]);
            Some(store.grouped(&shift.plus(logarithm)))
        }
        Operation::Weights(Reduction::LogSumExp) => {
            let Shifted { over, exponential, total, .. } = Shifted::new(store, &operands[0]);
            let own = Substitution::renaming(&over, &node.axes[node.axes.len() - over.len()..]);
            // Over an empty axis there are no weights, but their divisor may be taken out of a sum, and must not be 0.
            let counts = over.iter().filter_map(|variable| variable.domain.as_range()).map(|range| range.count());
            let empty: Polynomial =
                counts.map(|count| Polynomial::from(store.non_negative(size_index(&count).times(-1)))).sum();
            let total = store.grouped(&total.plus(empty));
            let quotient = exponential.substitute(&own).times(&store.power(&total, (-1).into())?);
            Some(store.collect(&quotient))
        }
        // The sign of a permutation of 1, 2, 3 is (i - j)(j - k)(k - i) / 2.
        Operation::LeviCivita => {
            let gaps = (0..3).map(|n| node.axes[n].index().minus(&node.axes[(n + 1) % 3].index()));
            let factors: Vec<Polynomial> = gaps.map(|gap| store.coordinate(Domain::Integers, gap).into()).collect();
            let product = store.product(&factors).scaled(&Number::ratio(1, 2));
            Some(store.grouped(&product))
        }
        _ => None,
    });
    outputs.iter_mut().zip(values).for_each(|(output, value)| output.value = value);
}

/// The exponentials of some entries, divided by the largest so that none overflows.
struct Shifted {
    over: Vec<Variable>,
    shift: Polynomial,
    /// `exp(entry - shift)`, under the guards of the entries.
    exponential: Polynomial,
    total: Polynomial,
}

impl Shifted {
    fn new(store: &mut Store, entries: &Operand) -> Shifted {
        let largest = store.reduce(Reduction::Max, entries);
        let shift = finite(store, largest);
        let (over, entry) = store.opened(entries);
        // With the guards outside the exponential, the sum shows which entries it leaves out.
        let Masked { guards, value } = unmasked(store, Reduction::LogSumExp, &entry);
        let value = store.flattened(&value);
        let exponential = store.scalar(Primitive::Exp, &[value.plus(shift.negated())]).times(&network(&[], &guards));
        let total = store.grouped(&exponential.summed_over(&over));
        Shifted { over, shift, exponential, total }
    }
}
