//! Reads a tensor network as products of vectors and matrices, where it is one: the paper's `blaserize`.

use combdiff_language::{Domain, Size};
use rustc_hash::FxHashMap;

use super::arrays::{split_entries, step_along};
use super::index_form::{Written, pair_conjugates};
use crate::normal::{Factor, Index, Operation, Part, Polynomial, Store, Variable, connected};

/// A vector or a matrix over named indices. Its orientation is chosen when it is written.
pub(super) struct Piece {
    pub variables: Vec<Variable>,
    pub form: Form,
}

pub(super) enum Form {
    Leaf(Written),
    Identity,
    Entrywise(Vec<Piece>),
    /// A matrix times a vector or a matrix, summed over the index that they share.
    Product(Box<[Piece; 2]>, Variable),
    /// A matrix with its rows or columns scaled by a vector.
    Scaled(Box<[Piece; 2]>),
    Outer(Box<[Piece; 2]>),
    /// The diagonal of the product of two matrices over the index that is given.
    Diagonal(Box<[Piece; 2]>, Variable),
    /// A matrix summed over the index that is given.
    Total(Box<Piece>, Variable),
    Cross(Box<[Piece; 2]>),
}

/// The indices that a network runs over.
#[derive(Clone, Copy)]
pub(super) struct Indices<'a> {
    pub summed: &'a [Variable],
    pub free: &'a [Variable],
    /// Whether a factor may have other indices too, as the row `X[i, :]` has.
    pub takes_rows: bool,
}

impl Indices<'_> {
    fn has(&self, variable: &Variable) -> bool {
        self.summed.contains(variable) || self.free.contains(variable)
    }
}

fn leaf(store: &Store, written: Written, indices: Indices) -> Option<Piece> {
    let (factor, node) = (&written.factor, &store[written.factor.node]);
    if let Some(variables) = store.identity(factor) {
        return variables
            .iter()
            .all(|variable| indices.has(variable))
            .then_some(Piece { variables, form: Form::Identity });
    }
    let (variables, others): (Vec<Variable>, Vec<Variable>) =
        factor.variables().into_iter().partition(|v| indices.has(v));
    let running =
        || factor.indices.iter().zip(&node.axes).filter(|(index, _)| variables.iter().any(|v| v.occurs_in(index)));
    let is_whole = |(index, axis): (&Index, &Variable)| match index.as_part() {
        Some(Part::Variable(variable)) => variable.domain == axis.domain && !axis.domain.is_continuous(),
        // A function of one real number acts entry by entry.
        Some(Part::Lookup(..)) => node.axes.len() == 1 && axis.domain.is_continuous(),
        _ => false,
    };
    let is_sliced = |(index, axis): (&Index, &Variable)| {
        axis.domain.as_range().is_some() && variables.iter().any(|v| step_along(index, v).is_some())
    };
    let is_tensor = !node.is_guard() && !matches!(node.operation, Operation::Coordinate | Operation::Zero);
    let is_part = running().count() == variables.len()
        && running().all(|pair| is_whole(pair) || is_sliced(pair))
        && node.axes.iter().all(|axis| !axis.domain.is_continuous());
    let fits = is_tensor
        && (others.is_empty() || indices.takes_rows)
        && (is_part || (factor.indices.len() <= 2 && factor.indices.iter().zip(&node.axes).all(is_whole)));
    (fits && matches!(variables.len(), 1 | 2)).then_some(Piece { variables, form: Form::Leaf(written) })
}

/// The network over its free indices as one piece, or as the piece whose entries are all added if it has none.
pub(super) fn reduce(store: &Store, factors: &[Factor], indices: Indices) -> Option<Piece> {
    contract(store, factors, indices).filter(|piece| matches!(piece.form, Form::Identity) || is_writable(piece))
}

/// Inside a product, the identity is written only as `diagm` of a vector.
fn is_writable(piece: &Piece) -> bool {
    match &piece.form {
        Form::Leaf(_) => true,
        Form::Identity => false,
        Form::Entrywise(parts) => parts.iter().all(is_writable),
        Form::Scaled(pair) if matches!(pair[0].form, Form::Identity) => is_writable(&pair[1]),
        Form::Product(pair, _)
        | Form::Diagonal(pair, _)
        | Form::Scaled(pair)
        | Form::Outer(pair)
        | Form::Cross(pair) => pair.iter().all(is_writable),
        Form::Total(matrix, _) => is_writable(matrix),
    }
}

/// Levi-Civita's symbol, by its three indices.
type Sign = [Variable; 3];

fn as_sign(factor: &Factor, indices: Indices) -> Option<Sign> {
    let variables = factor.variables();
    let is_plain = factor.exponent == 1.into() && Variable::indices(&variables) == factor.indices;
    let is_whole = |v: &Variable| indices.has(v) && v.domain == Domain::up_to(Size::constant(3));
    (is_plain && variables.iter().all(is_whole)).then(|| variables.try_into().ok())?
}

/// Makes a cross product of a sign and two vectors that nothing else shares an index with.
fn take_a_cross(pieces: &mut Vec<Piece>, signs: &mut Vec<Sign>, summed: &mut Vec<Variable>) -> Option<()> {
    let is_alone = |v: &Variable| {
        let orders: Vec<usize> =
            pieces.iter().filter(|piece| piece.variables.contains(v)).map(|piece| piece.variables.len()).collect();
        summed.contains(v) && orders == [1] && signs.iter().filter(|sign| sign.contains(v)).count() == 1
    };
    let mut turns = (0..signs.len()).flat_map(|position| (0..3).map(move |turn| (position, turn)));
    let (position, turn) =
        turns.find(|&(position, turn)| [1, 2].iter().all(|next| is_alone(&signs[position][(turn + next) % 3])))?;
    let mut sign = signs.remove(position);
    sign.rotate_left(turn);
    summed.retain(|variable| !sign[1..].contains(variable));
    let mut vector = |v: &Variable| Some(pieces.remove(pieces.iter().position(|piece| piece.variables.contains(v))?));
    let pair = [vector(&sign[1])?, vector(&sign[2])?];
    pieces.push(Piece { variables: vec![sign[0].clone()], form: Form::Cross(pair.into()) });
    Some(())
}

fn contract(store: &Store, factors: &[Factor], indices: Indices) -> Option<Piece> {
    let (signs, factors): (Vec<Factor>, Vec<Factor>) =
        factors.iter().cloned().partition(|factor| store[factor.node].operation == Operation::LeviCivita);
    let mut signs: Vec<Sign> = signs.iter().map(|sign| as_sign(sign, indices)).collect::<Option<_>>()?;
    let mut pieces: Vec<Piece> =
        pair_conjugates(&factors).into_iter().map(|written| leaf(store, written, indices)).collect::<Option<_>>()?;
    let (mut summed, free) = (indices.summed.to_vec(), indices.free);
    loop {
        pieces = merge_parallel(pieces);
        if take_a_cross(&mut pieces, &mut signs, &mut summed).is_some() {
            continue;
        }
        if pieces.len() == 1 && signs.is_empty() && free.is_empty() && pieces[0].variables.len() == summed.len() {
            return pieces.pop();
        }
        let mut counts: FxHashMap<(u32, usize), usize> = FxHashMap::default();
        for Piece { variables, .. } in &pieces {
            variables.iter().for_each(|variable| *counts.entry((variable.id, variables.len())).or_default() += 1);
        }
        let around = |variable: &Variable, order: usize| {
            counts
                .get(&(variable.id, order))
                .copied()
                .filter(|_| !signs.iter().any(|sign| sign.contains(variable)))
                .unwrap_or(0)
        };
        // From the ends of a chain inwards, so that a vector is carried along.
        let choices =
            summed.iter().enumerate().filter(|(_, v)| matches!((around(v, 2), around(v, 1)), (1, 1) | (2, _)));
        let is_bra = |v: &Variable| {
            around(v, 1) > 0
                && pieces
                    .iter()
                    .any(|p| p.variables == [v.clone()] && matches!(&p.form, Form::Leaf(leaf) if leaf.factor.conjugate))
        };
        let Some((position, _)) = choices.min_by_key(|(_, v)| (around(v, 2), is_bra(v))) else {
            let Some(position) = summed.iter().position(|v| (around(v, 2), around(v, 1)) == (1, 0)) else { break };
            // The sums of the rows of a slice are harder to read than the indices.
            if factors.iter().flat_map(Factor::variables).any(|variable| !indices.has(&variable)) {
                break;
            }
            let over = summed.remove(position);
            let matrix = pieces.remove(pieces.iter().position(|piece| piece.variables.contains(&over))?);
            pieces.push(summed_along(matrix, over)?);
            continue;
        };
        let over = summed.remove(position);
        let mut met: Vec<Piece> = pieces.extract_if(.., |piece| piece.variables.contains(&over)).collect();
        met.sort_by_key(|piece| std::cmp::Reverse(piece.variables.len()));
        if met.len() == 3 {
            let (vector, matrix) = (met.pop()?, met.pop()?);
            met.push(scaled(matrix, vector));
        }
        let variables =
            met.iter().flat_map(|piece| &piece.variables).filter(|&variable| *variable != over).cloned().collect();
        pieces.push(Piece { variables, form: Form::Product(Box::new(met.try_into().ok()?), over) });
    }
    pieces.sort_by_key(|piece| std::cmp::Reverse(piece.variables.len()));
    let whole = pieces.into_iter().reduce(|first, next| match first.variables.len() {
        2 => scaled(first, next),
        _ => Piece {
            variables: [&first.variables[..], &next.variables].concat(),
            form: Form::Outer([first, next].into()),
        },
    });
    whole.filter(|whole| summed.is_empty() && signs.is_empty() && whole.variables.len() == free.len())
}

/// The vector that is left when a matrix is summed over one index.
fn summed_along(matrix: Piece, over: Variable) -> Option<Piece> {
    let variables = matrix.variables.iter().filter(|&variable| *variable != over).cloned().collect();
    let form = match matrix.form {
        Form::Entrywise(parts)
            if parts.len() == 2 && parts.iter().any(|part| matches!(part.form, Form::Product(..))) =>
        {
            Form::Diagonal(Box::new(parts.try_into().ok()?), over)
        }
        _ => Form::Total(matrix.into(), over),
    };
    Some(Piece { variables, form })
}

fn scaled(matrix: Piece, vector: Piece) -> Piece {
    Piece { variables: matrix.variables.clone(), form: Form::Scaled([matrix, vector].into()) }
}

/// Pieces over the same indices are multiplied entry by entry.
fn merge_parallel(pieces: Vec<Piece>) -> Vec<Piece> {
    let mut merged: Vec<Piece> = Vec::new();
    let mut positions = FxHashMap::default();
    for piece in pieces {
        let ids = || piece.variables.iter().map(|variable| variable.id);
        let position = *positions.entry((ids().min(), ids().max(), ids().len())).or_insert(merged.len());
        match merged.get_mut(position) {
            Some(Piece { form: Form::Entrywise(parts), .. }) => parts.push(piece),
            Some(other) => {
                let first = Piece {
                    variables: other.variables.clone(),
                    form: std::mem::replace(&mut other.form, Form::Identity),
                };
                other.form = Form::Entrywise(vec![first, piece]);
            }
            None => merged.push(piece),
        }
    }
    merged
}

/// Splits a product into what is joined to the free indices, with the indices summed there, and the numbers beside it.
pub(super) fn split(
    mut factors: Vec<Factor>,
    summed: &mut Vec<Variable>,
    free: &[Variable],
) -> (Vec<Factor>, Vec<Variable>, Vec<Factor>) {
    let (mut reached, joined) = connected(free.to_vec(), summed, &mut factors);
    (joined, reached.split_off(free.len()), factors)
}

/// Whether matrix notation can write the value, if it can write each of its factors.
pub(super) fn fits_matrices(store: &Store, value: &Polynomial, axes: &[Variable]) -> bool {
    let fits = |monomial: &crate::normal::Monomial| {
        let (joined, summed, numbers) = split(monomial.factors.clone(), &mut monomial.summed.clone(), axes);
        let free = &mentioned(&joined, axes);
        !numbers.iter().any(|factor| store[factor.node].is_guard())
            && (joined.is_empty()
                || reduce(store, &joined, Indices { summed: &summed, free, takes_rows: false }).is_some())
    };
    if axes.len() > 2 {
        return false;
    }
    let others = split_entries(store, value, axes).map(|(_, others)| others);
    others.as_ref().unwrap_or(value).terms.iter().all(|term| fits(&term.1))
}

/// The axes that some of the factors have. A term with one of two is a row or a column, which spreads over the matrix.
pub(super) fn mentioned(factors: &[Factor], axes: &[Variable]) -> Vec<Variable> {
    axes.iter().filter(|axis| factors.iter().any(|factor| factor.mentions(axis))).cloned().collect()
}
