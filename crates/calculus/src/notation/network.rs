//! Reads a tensor network as products of vectors and matrices, where it is one: the paper's `blaserize`.

use rustc_hash::FxHashMap;

use super::index_form::{Written, pair_conjugates};
use crate::normal::{Factor, Operation, Part, Polynomial, Store, Variable, connected};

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
}

fn leaf(store: &Store, written: Written) -> Option<Piece> {
    let (factor, node) = (&written.factor, &store[written.factor.node]);
    if let Some(variables) = store.identity(factor) {
        return Some(Piece { variables, form: Form::Identity });
    }
    let is_whole = |(index, axis): (&crate::normal::Index, &Variable)| match index.as_part() {
        Some(Part::Variable(variable)) => variable.domain == axis.domain && !axis.domain.is_continuous(),
        // A function of one real number acts entry by entry.
        Some(Part::Lookup(..)) => node.axes.len() == 1 && axis.domain.is_continuous(),
        _ => false,
    };
    let is_tensor = !node.is_guard() && !matches!(node.operation, Operation::Coordinate | Operation::Zero);
    let fits = is_tensor && factor.indices.len() <= 2 && factor.indices.iter().zip(&node.axes).all(is_whole);
    let variables = factor.variables();
    (fits && matches!(variables.len(), 1 | 2)).then_some(Piece { variables, form: Form::Leaf(written) })
}

/// The network over `free` as one piece, or as the piece whose entries are all added if there are no free indices.
pub(super) fn reduce(store: &Store, factors: &[Factor], summed: &[Variable], free: &[Variable]) -> Option<Piece> {
    contract(store, factors, summed, free).filter(is_writable)
}

/// The language has no identity matrix but as `diagm` of a vector.
fn is_writable(piece: &Piece) -> bool {
    match &piece.form {
        Form::Leaf(_) => true,
        Form::Identity => false,
        Form::Entrywise(parts) => parts.iter().all(is_writable),
        Form::Scaled(pair) if matches!(pair[0].form, Form::Identity) => is_writable(&pair[1]),
        Form::Product(pair, _) | Form::Diagonal(pair, _) | Form::Scaled(pair) | Form::Outer(pair) => {
            pair.iter().all(is_writable)
        }
    }
}

fn contract(store: &Store, factors: &[Factor], summed: &[Variable], free: &[Variable]) -> Option<Piece> {
    let mut pieces: Vec<Piece> =
        pair_conjugates(factors).into_iter().map(|written| leaf(store, written)).collect::<Option<_>>()?;
    let mut variables = pieces.iter().flat_map(|piece| &piece.variables);
    if variables.any(|variable| !summed.contains(variable) && !free.contains(variable)) {
        return None;
    }
    let mut summed = summed.to_vec();
    loop {
        pieces = merge_parallel(pieces);
        if pieces.len() == 1 && free.is_empty() && pieces[0].variables.len() == summed.len() {
            return pieces.pop();
        }
        let mut counts: FxHashMap<(u32, usize), usize> = FxHashMap::default();
        for Piece { variables, .. } in &pieces {
            variables.iter().for_each(|variable| *counts.entry((variable.id, variables.len())).or_default() += 1);
        }
        let around = |variable: &Variable, order: usize| counts.get(&(variable.id, order)).copied().unwrap_or(0);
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
            let is_pair = |piece: &Piece, v: &Variable| {
                piece.variables.contains(v)
                    && matches!(&piece.form, Form::Entrywise(parts) if parts.len() == 2 && parts.iter().any(|part| matches!(part.form, Form::Product(..))))
            };
            let mut ends = summed.iter().enumerate().filter(|(_, v)| (around(v, 2), around(v, 1)) == (1, 0));
            let Some((position, at)) =
                ends.find_map(|(n, v)| Some((n, pieces.iter().position(|piece| is_pair(piece, v))?)))
            else {
                break;
            };
            let (over, Piece { mut variables, form: Form::Entrywise(parts) }) =
                (summed.remove(position), pieces.remove(at))
            else {
                break;
            };
            variables.retain(|variable| *variable != over);
            pieces.push(Piece { variables, form: Form::Diagonal(Box::new(parts.try_into().ok()?), over) });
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
    whole.filter(|whole| summed.is_empty() && whole.variables.len() == free.len())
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
        !numbers.iter().any(|factor| store[factor.node].is_guard())
            && (joined.is_empty() || reduce(store, &joined, &summed, axes).is_some())
    };
    axes.len() <= 2 && value.terms.iter().all(|term| fits(&term.1))
}
