//! Matrices as terms: lambdas of a row and a column.

use super::{Op, Sharing, Term, Variable};
use crate::{Decomposition, Domain, Family, Size, Type};

impl Term {
    /// The tensor whose entry at each index on these axes is given.
    pub fn tabulated<const N: usize>(axes: [&Domain; N], entry: impl FnOnce([Term; N]) -> Term) -> Term {
        let indices = axes.map(|axis| Variable::fresh("", Type::over(axis.clone())));
        Term::lambda(&indices, &entry(indices.each_ref().map(Variable::term)))
    }

    pub fn identity(axis: &Domain) -> Term {
        Term::tabulated([axis, axis], |[i, j]| Term::delta(&i, &j, &Term::integer(1)))
    }

    /// The axes of a matrix.
    pub fn sides(&self) -> [Domain; 2] {
        self.ty().axes().and_then(|axes| axes.try_into().ok()).expect("it is a matrix")
    }

    pub fn at<const N: usize>(&self, indices: [&Term; N]) -> Term {
        self.apply(&indices.map(Term::clone))
    }

    pub fn adjoint(&self) -> Term {
        let [rows, columns] = self.sides();
        Term::tabulated([&columns, &rows], |[i, j]| self.at([&j, &i]).conj())
    }

    /// The product of two matrices.
    pub fn times(&self, right: &Term) -> Term {
        let ([rows, inner], [_, columns]) = (self.sides(), right.sides());
        Term::tabulated([&rows, &columns], |[i, j]| {
            Term::tabulated([&inner], |[k]| self.at([&i, &k]) * right.at([&k, &j])).total()
        })
    }

    /// `left * diagm(weights) * right'`
    pub fn weighted_product(left: &Term, weights: &Term, right: &Term) -> Term {
        let ([rows, inner], [columns, _]) = (left.sides(), right.sides());
        Term::tabulated([&rows, &columns], |[a, b]| {
            Term::tabulated([&inner], |[i]| left.at([&a, &i]) * weights.at([&i]) * right.at([&b, &i]).conj()).total()
        })
    }

    /// Without a name, so that it is computed once.
    pub fn shared(&self) -> Term {
        self.define("", Sharing::Shared)
    }

    /// All parts of a decomposition. `least` is the axis of the smaller side.
    pub fn decomposed(&self, decomposition: Decomposition, least: &Domain) -> Vec<Term> {
        let count = least.as_range().filter(|_| *least != self.sides()[0]).map(|range| Term::size(&range.last));
        let arguments: Vec<Term> = [self.clone()].into_iter().chain(count).collect();
        (0..decomposition.row().parts.len())
            .map(|part| Term::new(Op::Part(decomposition, part), arguments.clone()))
            .collect()
    }

    pub fn frechet(family: Family, parameter: &Term, matrix: &Term, directions: &[Term]) -> Term {
        Term::new(Op::Frechet(family), [&[parameter.clone(), matrix.clone()], directions].concat())
    }

    /// The parameter of a function on a spectrum, from its value at a number and a position on the axis.
    pub fn on_spectrum(axis: &Domain, value: impl FnOnce(Term, Term) -> Term) -> Term {
        let parameters = [Variable::fresh("e", Type::Real), Variable::fresh("", Type::over(axis.clone()))];
        Term::lambda(&parameters, &value(parameters[0].term(), parameters[1].term()))
    }
}

/// The axis of the smaller side, from the arguments of an [`Op::Part`].
pub fn least_axis(arguments: &[Term]) -> Domain {
    let size = |count: &Term| -> Size {
        count.as_affine().and_then(|count| count.as_size(Term::size_id)).expect("a side is a size")
    };
    arguments.get(1).map_or_else(|| arguments[0].sides()[0].clone(), |count| Domain::up_to(size(count)))
}
