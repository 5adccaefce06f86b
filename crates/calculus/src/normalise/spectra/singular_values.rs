//! The derivatives of `U * diagm(f.(s)) * V'`.
//!
//! That matrix is the upper right block of the odd extension of `f` at the Hermitian matrix `[0 A; A' 0]`. Its
//! eigenvalues are `±s`, with the vectors `[u; ±v] / √2`, and 0 for all that the thin factors leave out. So the formula
//! for eigenvalues applies, with each link of a chain being one of those three kinds.

use combdiff_language::{Comparison, Domain, Op, Result, Term};
use itertools::Itertools;

use super::formulas::Subject;
use super::spelling::{Table, chains};
use crate::combinators::is_shorter;
use crate::normalise::Normaliser;

/// The sign of the eigenvalue at each place of a chain.
type Signs = [i64];

/// A direction `E` in the basis of the vectors.
struct Turned {
    /// `U' * E * V`
    within: Term,
    /// The parts of `E * V` and of `E' * U` that the columns of `U` and of `V` do not span, if there can be any.
    outside: [Option<Term>; 2],
}

impl Normaliser {
    pub(super) fn singular_derivative(
        &mut self,
        vectors: [&Term; 2],
        table: &Table,
        directions: &[Term],
        subject: &Subject,
    ) -> Result<Term> {
        let ([_, least], order) = (vectors[0].sides(), directions.len());
        let table = odd_extension(table, &least);
        let check = self.without_jumps(&table, "is 0 or is repeated", subject)?;
        let differences = self.differences(&table)?;
        let turned: Vec<Turned> = directions.iter().map(|direction| Turned::new(vectors, direction)).collect();
        // The cores that stand between the same two matrices are added first.
        let mut cores: Vec<([Term; 2], Vec<Term>)> = Vec::new();
        for signs in (0..=order).map(|_| [1, -1, 0]).multi_cartesian_product().filter(|signs| is_counted(signs)) {
            for links in turned.iter().permutations(order) {
                let end = |side: usize, sign: i64, link: &Turned| {
                    if sign == 0 { link.outside[side].clone() } else { Some(vectors[side].clone()) }
                };
                let (Some(left), Some(right)) = (end(0, signs[0], links[0]), end(1, signs[order], links[order - 1]))
                else {
                    continue;
                };
                let length = signs.iter().filter(|&&sign| sign != 0).count();
                let core = chains(&least, length, |chain| chain_term(&signs, chain, &links, &differences, &least));
                match cores.iter_mut().find(|(ends, _)| ends[0] == left && ends[1] == right) {
                    Some((_, same)) => same.push(core),
                    None => cores.push(([left, right], vec![core])),
                }
            }
        }
        let products = cores
            .iter()
            .map(|([left, right], cores)| left.times(&Term::add_all(cores).shared()).times(&right.adjoint()));
        Ok(Term::add_all(&products.collect_vec()).shared().map(|entry| &check * entry))
    }
}

impl Turned {
    fn new(vectors: [&Term; 2], direction: &Term) -> Turned {
        let images = [direction.times(vectors[1]).shared(), direction.adjoint().times(vectors[0]).shared()];
        let within = vectors[0].adjoint().times(&images[0]).shared();
        let outside = [0, 1].map(|side| {
            let [rows, least] = vectors[side].sides();
            let inside = vectors[side].times(&if side == 0 { within.clone() } else { within.adjoint() });
            let rest = Term::add_all(&[images[side].clone(), inside.map(|entry| -entry)]).shared();
            Some(Term::when(&is_shorter(&least, &rows)?, &rest))
        });
        Turned { within, outside }
    }
}

/// A chain equals the one with all signs changed, so those that start with `-s` are left out and the others count
/// twice. Only one side of a matrix is longer than the thin factors, so no link leads from 0 to 0, and no chain does.
fn is_counted(signs: &Signs) -> bool {
    let has_null_link = signs.iter().circular_tuple_windows().any(|(a, b)| (*a, *b) == (0, 0));
    !has_null_link && signs.iter().find(|&&sign| sign != 0) == Some(&1)
}

/// `chain` has an index for each sign that is not 0.
fn chain_term(signs: &Signs, chain: &[Term], links: &[&Turned], differences: &Term, least: &Domain) -> Term {
    let places = signs.iter().positions(|&sign| sign != 0).collect_vec();
    let mut points = vec![extended(0, &Term::integer(0), least); signs.len()];
    places.iter().zip(chain).for_each(|(&place, i)| points[place] = extended(signs[place], i, least));
    let mut factors = vec![differences.apply(&points), Term::integer(signs[signs.len() - 1] | 1)];
    for ((&from, i), (&to, j)) in places.iter().zip(chain).tuple_windows() {
        let (first, second) = (Term::integer(signs[from]), Term::integer(signs[to]));
        let twice = if to == from + 1 {
            second * links[from].within.at([i, j]) + first * links[from].within.at([j, i]).conj()
        } else {
            let through = |side: usize| match (&links[from].outside[side], &links[from + 1].outside[side]) {
                (Some(left), Some(right)) => left.adjoint().times(right).at([i, j]),
                _ => Term::integer(0),
            };
            first * second * through(0) + through(1)
        };
        factors.push(twice / Term::integer(2));
    }
    Term::new(Op::Mul, factors)
}

/// The position of an eigenvalue in the list of all `s`, all `-s` and 0.
fn extended(sign: i64, i: &Term, least: &Domain) -> Term {
    let count = count_of(least);
    match sign {
        1 => i.clone(),
        -1 => count + i,
        _ => Term::integer(2) * count + Term::integer(1),
    }
}

fn count_of(axis: &Domain) -> Term {
    Term::size(&axis.as_range().expect("singular values are counted from 1").last)
}

/// The result does not depend on what the function is near the eigenvalue 0, if that is odd. It gets the odd slopes of
/// the smallest singular value, so that it is smooth where that is 0 too.
fn odd_extension(table: &Table, least: &Domain) -> Table {
    let count = count_of(least);
    let axis = Domain::up_to(least.as_range().expect("it has a count").last.times(2).shifted(1));
    let extension = |vector: &Term, is_even: bool| {
        Term::tabulated([&axis], |[q]| {
            let copies = Term::tabulated([least], |[i]| {
                let at = |sign: i64, weight: i64| {
                    Term::delta(&q, &extended(sign, &i, least), &(Term::integer(weight) * vector.at([&i])))
                };
                let is_last = Term::compare(Comparison::Equal, i.clone(), count.clone());
                at(1, 1) + at(-1, if is_even { 1 } else { -1 }) + Term::when(&is_last, &at(0, i64::from(is_even)))
            });
            copies.total()
        })
    };
    let slopes = table.slopes.iter().enumerate().map(|(order, slope)| extension(slope, order % 2 == 1).shared());
    Table { points: extension(&table.points, false).shared(), slopes: slopes.collect() }
}
