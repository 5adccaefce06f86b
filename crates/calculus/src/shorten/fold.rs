//! A term and its conjugate become a real or an imaginary part. The normal form itself has neither.

use std::cmp::Reverse;

use combdiff_language::{Number, Primitive};
use rustc_hash::FxHashMap;

use super::factor::factor;
use crate::normal::{Factor, Monomial, Operation, Polynomial, Store, Substitution, Variable};

pub(super) fn fold(store: &mut Store, value: &Polynomial) -> Polynomial {
    if value.factors().all(|factor| store[factor.node].is_real()) {
        return value.clone();
    }
    let mut unpaired: FxHashMap<&Monomial, &Number> =
        value.terms.iter().map(|(coefficient, monomial)| (monomial, coefficient)).collect();
    let mut result = Polynomial::default();
    // What goes inside `real`, `im * real`, `imag` and `im * imag`.
    let mut insides: [Polynomial; 4] = Default::default();
    for (c, monomial) in &value.terms {
        if unpaired.remove(monomial).is_none() {
            continue;
        }
        let own = Polynomial::term(Number::one(), monomial.clone());
        let twin = store.collect(&store.conjugate(&own)).terms.pop();
        let twin = twin.and_then(|(sign, twin)| Some((*unpaired.get(&twin)? * &sign, twin)));
        let Some((d, twin)) = twin.filter(|(d, _)| *d == *c || *d == -c || *d == c.conj()) else {
            result.terms.push((c.clone(), monomial.clone()));
            continue;
        };
        unpaired.remove(&twin);
        // Either of the two can stand inside: `A' * x` reads better than `transpose(A) * conj(x)`.
        let conjugate = store.conjugate(&own);
        let (inside, c, d) =
            if awkwardness(&conjugate) < awkwardness(&own) { (conjugate, d, c.clone()) } else { (own, c.clone(), d) };
        // c·m + d·m' = (c + d)·real(m) + i(c - d)·imag(m)
        let (real, imaginary) = (&c + &d, &Number::i() * &(&c + &-&d));
        let weights = match real.is_zero() || imaginary.is_zero() {
            true => [real.re(), real.im(), imaginary.re(), imaginary.im()],
            false => [&c + &c, Number::zero(), Number::zero(), Number::zero()],
        };
        insides.iter_mut().zip(weights).for_each(|(all, weight)| all.terms.extend(inside.scaled(&weight).terms));
    }
    if insides.iter().all(Polynomial::is_zero) {
        return result;
    }
    for (n, inside) in insides.iter().enumerate().filter(|(_, inside)| !inside.is_zero()) {
        let part = part_of(store, if n < 2 { Primitive::Real } else { Primitive::Imag }, inside);
        result = result.plus(if n % 2 == 0 { part } else { part.scaled(&Number::i()) });
    }
    store.collect(&result)
}

fn awkwardness(value: &Polynomial) -> (usize, Reverse<usize>) {
    let conjugated = || value.factors().filter(|factor| factor.conjugate);
    (conjugated().count(), Reverse(conjugated().map(|factor| factor.indices.len()).sum()))
}

/// The real or imaginary part, with the real factors of a single product left outside.
fn part_of(store: &mut Store, part: Primitive, value: &Polynomial) -> Polynomial {
    let value = store.collect(value);
    let value = factor(store, &value);
    let [(coefficient, monomial)] = &value.terms[..] else {
        let whole = store.grouped(&value);
        return if whole.is_zero() { whole } else { part_of(store, part, &whole) };
    };
    let (summed, factors) = store.with_fresh_sums(monomial);
    let has_guard = factors.iter().any(|factor| store[factor.node].is_guard());
    // A real factor that is summed with the complex ones stays with them, or they could not be contracted first.
    let stays_outside =
        |factor: &Factor| store[factor.node].is_real() && !has_guard && !summed.iter().any(|v| factor.mentions(v));
    let (outside, inside): (Vec<Factor>, Vec<Factor>) = factors.into_iter().partition(stays_outside);
    let complex: Vec<&Factor> = inside.iter().filter(|factor| !store[factor.node].is_real()).collect();
    let (scale, within) =
        if coefficient.is_real() { (coefficient.clone(), Number::one()) } else { (Number::one(), coefficient.clone()) };
    let (outside, inside, outer, inner): (Vec<Factor>, Vec<Factor>, &[Variable], &[Variable]) = match complex[..] {
        [only] => (
            outside.iter().chain(inside.iter().filter(|&f| f != only)).cloned().collect(),
            vec![only.clone()],
            &summed,
            &[],
        ),
        _ => (outside, inside, &[], &summed),
    };
    let inside = Polynomial::term(within, Monomial::summing(inner, &inside));
    let folded = part_of_a_rotation(store, part, &inside).unwrap_or_else(|| store.apply(part, &[inside]));
    folded.times(&Polynomial::term(scale, Monomial::summing(&[], &outside))).summed_over(outer)
}

/// A part of `exp(im * θ)` with a real `θ`, as a cosine or a sine.
fn part_of_a_rotation(store: &mut Store, part: Primitive, value: &Polynomial) -> Option<Polynomial> {
    let (scale, factor) = value.as_factor().filter(|(_, factor)| factor.exponent.is_integer())?;
    let node = Some(&store[factor.node])
        .filter(|node| node.operation == Operation::Scalar(Primitive::Exp) && !node.is_defined())?;
    let exponent = node.operands[0].value.substitute(&Substitution::new(&node.axes, &factor.indices));
    let [_, angle] = store.real_parts(&exponent).filter(|[real, _]| real.is_zero())?;
    let angle = [angle.scaled(&if factor.conjugate { -factor.exponent } else { factor.exponent }.into())];
    let scale = if part == Primitive::Real { scale.clone() } else { scale * &-&Number::i() };
    Some(
        store
            .scalar(Primitive::Cos, &angle)
            .scaled(&scale.re())
            .plus(store.scalar(Primitive::Sin, &angle).scaled(&-&scale.im())),
    )
}
