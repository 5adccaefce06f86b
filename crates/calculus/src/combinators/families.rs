//! The pullback of a function of a matrix, which is differentiated as a whole and never through its vectors.
//!
//! The trace of `K * Dᵏf(A)[E…]` is symmetric in `K` and the directions (Daleckii and Krein). So the cotangent of the
//! matrix is the next derivative, and that of a direction is the same derivative with `K` in its place.

use std::collections::BTreeMap;

use combdiff_language::{Family, Number, Primitive, Result, Term};

use super::decompose::Function;
use super::rules::{Cotangents, Differentiator};

impl Differentiator<'_> {
    /// `g` are the parameter, the matrix and the directions.
    pub(super) fn of_family(
        &mut self,
        family: Family,
        f: &Function,
        g: &[Term],
        k: &Term,
    ) -> Result<Vec<(Term, Term)>> {
        let [parameter, matrix, directions @ ..] = g else { unreachable!("it has a parameter and a matrix") };
        let turned = |matrix: &Term| if family.row().is_holomorphic { matrix.adjoint() } else { matrix.clone() };
        let k = k.shared();
        // A Hermitian matrix moves only in Hermitian directions.
        let is_projected = family == Family::Spectrum && directions.is_empty() && !parameter.ty().is_complex();
        let projected = if is_projected { hermitian_part(&k) } else { k.clone() };
        let cotangent = |left_out: Option<usize>| {
            let others = directions.iter().enumerate().filter(|(position, _)| Some(*position) != left_out);
            let along: Vec<Term> = others.map(|(_, other)| turned(other)).chain([projected.clone()]).collect();
            Term::frechet(family, &parameter.map(Term::conj), &turned(matrix), &along)
        };
        let cotangents: Vec<Term> = [None].into_iter().chain((0..directions.len()).map(Some)).map(cotangent).collect();
        self.steps.primitive(family.name(), f, g, &k, &[&[Term::zero(parameter.ty())], &cotangents[..]].concat());
        let mut all: Vec<(Term, Term)> = g[1..].iter().cloned().zip(cotangents).collect();
        if self.decomposer.varies(parameter) {
            all.extend(self.of_captured(parameter, |slope| Term::frechet(family, slope, matrix, directions), &k)?);
        }
        Ok(all)
    }

    /// The cotangents of what a function on a spectrum captures. The `result` is linear in the function, so each is
    /// the result for the function's own slope, against `k`.
    fn of_captured(&mut self, function: &Term, result: impl Fn(&Term) -> Term, k: &Term) -> Result<Vec<(Term, Term)>> {
        let (own, body) = function.open();
        let body = body.inlined_at(&own[0]);
        let i = Term::number(Number::i());
        // The slopes of the function's real part and of its imaginary part.
        let mut slopes: BTreeMap<Term, [Term; 2]> = BTreeMap::new();
        for (part, unit) in
            [Term::integer(1), i.clone()].iter().enumerate().take(1 + usize::from(body.ty().is_complex()))
        {
            let mut inner = Cotangents::new();
            self.pull(&body, unit, &mut inner)?;
            for (captured, terms) in self.sweep(inner, |definition| own.iter().any(|v| definition.mentions(v)))? {
                let zero = Term::zero(captured.ty());
                slopes.entry(captured).or_insert([zero.clone(), zero])[part] = Term::add_all(&terms);
            }
        }
        let cotangent = |pair: &[Term]| {
            let along = |part: fn(&Term) -> Term| {
                let slope = part(&pair[0]) + &i * part(&pair[1]);
                k.dot(&result(&Term::lambda(&own, &slope))).real()
            };
            let is_complex = pair.iter().any(|slope| slope.ty().is_complex());
            let imaginary = |slope: &Term| Term::scalar(Primitive::Imag, vec![slope.clone()]);
            if is_complex { along(Term::real) + &i * along(imaginary) } else { along(Term::real) }
        };
        Ok(slopes
            .into_iter()
            .map(|(captured, pair)| (captured, Term::pointwise(&pair, &mut |pair| cotangent(pair))))
            .collect())
    }
}

fn hermitian_part(matrix: &Term) -> Term {
    Term::add_all(&[matrix.clone(), matrix.adjoint()]).map(|entry| entry / Term::integer(2))
}
