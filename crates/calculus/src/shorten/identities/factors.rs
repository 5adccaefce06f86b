//! Factors of one term that cancel though they are different nodes. It is shorter, and the parts could overflow.

use combdiff_language::{MatrixFunction, Primitive, Reduction};
use num_traits::{One, Signed};

use crate::normal::{Factor, Monomial, Node, Operand, Operation, Polynomial, Store, Substitution, Variable, connected};

/// `None` if nothing cancels.
pub(super) fn cancel(store: &mut Store, value: &Polynomial) -> Option<Polynomial> {
    let simpler = store.with_softmax(value.clone());
    let simpler = store.without_inverse_pairs(simpler);
    let (mut result, mut changed) = (Polynomial::default(), simpler != *value);
    let mut pending: Vec<_> = simpler.terms.into_iter().rev().collect();
    while let Some((coefficient, monomial)) = pending.pop() {
        match cancel_once(store, &monomial) {
            Some(shorter) => {
                pending.extend(store.collect(&shorter.scaled(&coefficient)).terms);
                changed = true;
            }
            None => result.terms.push((coefficient, monomial)),
        }
    }
    changed.then(|| store.collect(&result))
}

fn cancel_once(store: &mut Store, monomial: &Monomial) -> Option<Polynomial> {
    let is_candidate = |factor: &Factor| {
        let node = &store[factor.node];
        !node.operands.is_empty()
            && (factor.exponent.is_negative()
                || matches!(
                    node.operation,
                    Operation::Scalar(Primitive::Abs | Primitive::Sigmoid)
                        | Operation::Matrix(MatrixFunction::Adjugate)
                ))
    };
    if monomial.factors.len() < 2 || !monomial.factors.iter().any(is_candidate) {
        return None;
    }
    let candidates: Vec<usize> = (0..monomial.factors.len()).filter(|&n| is_candidate(&monomial.factors[n])).collect();
    let (summed, factors) = store.with_fresh_sums(monomial);
    candidates.into_iter().find_map(|position| {
        let mut others = factors.clone();
        let divisor = others.remove(position);
        let mut summed = summed.clone();
        let product = match store[divisor.node].operation {
            Operation::Sum => own_body(store, &divisor, &mut others, &mut summed),
            Operation::Matrix(MatrixFunction::Adjugate) => over_its_determinant(store, &divisor, &mut others),
            _ => [false, true].into_iter().find_map(|opens| partner(store, &divisor, &mut others, opens)),
        }?;
        Some(product.times(&Polynomial::term(1.into(), Monomial::summing(&[], &others))).summed_over(&summed))
    })
}

/// Takes the sum that the divisor stands for out of the other factors, and gives the product of the two.
fn own_body(
    store: &mut Store,
    divisor: &Factor,
    others: &mut Vec<Factor>,
    summed: &mut Vec<Variable>,
) -> Option<Polynomial> {
    let node = store[divisor.node].clone();
    let [(_, body)] = &node.body()?.terms[..] else { return None };
    for first in summed.clone().into_iter().filter(|variable| !divisor.mentions(variable) && !body.summed.is_empty()) {
        let mut inner: Vec<Variable> =
            summed.iter().filter(|&other| *other != first && !divisor.mentions(other)).cloned().collect();
        let mut rest = others.clone();
        let (variables, inside) = connected(vec![first], &mut inner, &mut rest);
        if (inside.len(), variables.len()) != (body.factors.len(), body.summed.len()) {
            continue;
        }
        let whole = store.grouped(&Polynomial::term(1.into(), Monomial::summing(&variables, &inside)));
        if whole.as_factor().is_some_and(|(_, factor)| factor.node == divisor.node) {
            *others = rest;
            summed.retain(|variable| !variables.contains(variable));
            return Some(whole.times(&divisor.clone().into()));
        }
    }
    None
}

/// Takes a bracket whose terms all divide by the adjugate's determinant out of the others, and gives the product of the
/// two with an inverse in it.
fn over_its_determinant(store: &mut Store, adjugate: &Factor, others: &mut Vec<Factor>) -> Option<Polynomial> {
    let node = Some(store[adjugate.node].clone()).filter(|node| node.is_real() && adjugate.exponent.is_one())?;
    let (batch, own) = (node.axes.len() - 2, store.fresh_like(&node.operands[0].locals));
    let matrix = node.operands[0]
        .with_value(node.operands[0].value.substitute(&Substitution::new(&node.axes[..batch], &adjugate.indices)));
    let determinant = store.matrix(MatrixFunction::Determinant, &matrix, &[]);
    let (_, wanted) = determinant.as_factor()?;
    let (position, body) = others.iter().enumerate().find_map(|(position, bracket)| {
        let body =
            store[bracket.node].body().filter(|_| bracket.exponent.is_one() && !store[bracket.node].is_defined())?;
        let body = store.expand(&Monomial::summing(&[], std::slice::from_ref(bracket)), 0, body);
        let divides = |term: &Monomial| {
            term.factors.iter().any(|factor| factor.exponent.is_negative() && store.is_same_entry(factor, wanted))
        };
        body.terms.iter().all(|term| divides(&term.1)).then_some((position, body))
    })?;
    others.remove(position);
    let inverse = store
        .matrix(MatrixFunction::Inverse, &matrix, &own)
        .substitute(&Substitution::new(&own, &adjugate.indices[batch..]));
    Some(store.grouped(&body.times(&determinant)).times(&inverse))
}

/// Takes the factor that goes with the divisor out of the others, and gives the product of the two.
/// With `opens`, an operand that is a product in brackets is written out, as the other factor may have it.
fn partner(store: &mut Store, divisor: &Factor, others: &mut Vec<Factor>, opens: bool) -> Option<Polynomial> {
    let node = store[divisor.node].clone();
    let at = Substitution::new(&node.axes, &divisor.indices);
    let mut operand = node.operands[0].with_value(node.operands[0].value.substitute(&at));
    if opens {
        let (scale, bracket) = operand
            .value
            .as_factor()
            .filter(|(_, f)| node.operation == Operation::Reduce(Reduction::Product) && f.exponent.is_one())?;
        let body = store[bracket.node].body().filter(|body| body.terms.len() == 1)?;
        operand.value = store.expand(&operand.value.terms[0].1, 0, body).scaled(scale);
    }
    let own = store.fresh_like(&operand.locals);
    let (wanted, quotient) = quotient(store, &node, divisor, &operand, &own)?;
    let (scale, wanted) = wanted.as_factor()?;
    let conjugated = |store: &Store, value: Polynomial| if divisor.conjugate { store.conjugate(&value) } else { value };
    for position in (0..others.len()).filter(|&n| others[n].node == wanted.node && others[n].exponent.is_one()) {
        // The wanted factor's own indices are whatever stands in their places.
        let pairs = wanted.indices.iter().zip(&others[position].indices);
        let places =
            pairs.filter_map(|(index, place)| Some((own.iter().find(|v| v.index() == *index)?.clone(), place.clone())));
        let places = Substitution(places.collect());
        let placed = conjugated(store, wanted.substitute(&places).into());
        let ratio = [1, -1]
            .into_iter()
            .find(|&sign| store.are_equal(&placed.scaled(&sign.into()), &others[position].clone().into()));
        if let Some(sign) = ratio.filter(|_| places.0.len() == own.len()) {
            others.remove(position);
            let quotient = conjugated(store, quotient.substitute(&places).scaled(&scale.inverse()?));
            return Some(quotient.scaled(&sign.into()));
        }
    }
    None
}

/// `(f, q)` with `f · divisor = q`, over `own`, before the divisor's conjugate.
fn quotient(
    store: &mut Store,
    node: &Node,
    divisor: &Factor,
    operand: &Operand,
    own: &[Variable],
) -> Option<(Polynomial, Polynomial)> {
    let x = std::slice::from_ref(&operand.value);
    let once_less = Polynomial::from(Factor { conjugate: false, exponent: divisor.exponent + 1, ..divisor.clone() });
    match node.operation {
        // sign(x) · abs(x) = x, and sign(x) / abs(x) = 1 / x'
        Operation::Scalar(Primitive::Abs) if divisor.exponent.abs().is_one() => {
            let base = if divisor.exponent.is_one() { x[0].clone() } else { store.conjugate(&x[0]) };
            Some((store.scalar(Primitive::Sign, x), store.power(&base, divisor.exponent)?))
        }
        // exp(-x) · sigmoid(x) = sigmoid(-x)
        Operation::Scalar(Primitive::Sigmoid) if divisor.exponent >= 1.into() => {
            let (opposite, rest) = ([x[0].negated()], Polynomial::from(divisor.with_exponent(divisor.exponent - 1)));
            Some((store.scalar(Primitive::Exp, &opposite), store.scalar(Primitive::Sigmoid, &opposite).times(&rest)))
        }
        Operation::Scalar(Primitive::Cosh) => {
            Some((store.scalar(Primitive::Sinh, x), store.scalar(Primitive::Tanh, x).times(&once_less)))
        }
        Operation::Matrix(MatrixFunction::Determinant) => {
            let inverse = store.matrix(MatrixFunction::Inverse, operand, own);
            Some((store.matrix(MatrixFunction::Adjugate, operand, own), inverse.times(&once_less)))
        }
        // The product of the others, over the whole product.
        Operation::Reduce(Reduction::Product) => {
            let j = store.fresh_like(own);
            let equal = store.zero(own[0].domain.clone(), own[0].index().minus(&j[0].index()));
            let at = |index: &[Variable]| operand.value.substitute(&Substitution::renaming(&operand.locals, index));
            let other = Polynomial::from(store.complement(&equal)).times(&at(&j)).plus(equal.into());
            let reciprocal = store.power(&at(own), (-1).into())?;
            Some((store.reduce(Reduction::Product, &Operand::over(&j, &other)), reciprocal.times(&once_less)))
        }
        _ => None,
    }
}
