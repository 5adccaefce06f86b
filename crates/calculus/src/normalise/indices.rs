//! Indices, conditions and deltas.

use combdiff_language::{Comparison, Diagnostic, Domain, Number, Op, Result, Term, Type};
use num_traits::One;

use super::Normaliser;
use crate::normal::{Index, Monomial, Operation, Part, Polynomial};

/// Terms that a condition may come to.
const MOST_CASES: usize = 1_024;

impl Normaliser {
    /// The term as an index on an axis.
    pub(super) fn index(&mut self, term: &Term, axis: &Domain) -> Result<Index> {
        if axis.is_continuous() {
            let value = self.scalar(term)?;
            return Ok(self.point(&value, axis));
        }
        let too_large = || Diagnostic::unplaced(format!("the index `{term}` is too large, or is no whole number"));
        let affine = without_holds(term).as_index().ok_or_else(too_large)?;
        let mut index = Index::constant(affine.constant);
        for (part, count) in affine.terms() {
            index = index.plus(&self.index_part(part)?.times(*count));
        }
        Ok(index)
    }

    /// A variable, a size, an entry of a table, or a wrapped index.
    pub(super) fn index_part(&mut self, term: &Term) -> Result<Index> {
        match (term.op(), term.arguments()) {
            (Op::Size(id), _) => Ok(Index::of(Part::Size(*id))),
            (Op::Wrap(domain), [inner]) => self.index(inner, domain),
            (Op::Hold | Op::Define(..), [inner]) => self.index_part(inner),
            (Op::Free(variable), _) if self.indices.contains_key(variable) => Ok(self.indices[variable].index()),
            _ => {
                let (mut table, mut arguments) = (term, Vec::new());
                while *table.op() == Op::Apply {
                    arguments.splice(0..0, &table.arguments()[1..]);
                    table = &table.arguments()[0];
                }
                let (Some(variable), Some(axes)) = (table.as_variable(), table.ty().axes()) else {
                    let error = Diagnostic::unplaced(format!("`{term}` gives an index, and is no table of indices"));
                    return Err(error.help("declare a table as `label::((N,) -> N)`"));
                };
                let indices = arguments.iter().zip(&axes).map(|(argument, axis)| self.index(argument, axis));
                let indices = indices.collect::<Result<Vec<Index>>>()?;
                Ok(Index::of(Part::Lookup(self.store.input(variable), indices)))
            }
        }
    }

    /// A real value as an index: whole multiples of coordinates stay arithmetic, so that deltas can be solved for them.
    pub(super) fn point(&mut self, value: &Polynomial, axis: &Domain) -> Index {
        let (mut index, mut rest) = (Index::constant(0), Polynomial::default());
        let mut pending = self.store.collect(value).terms;
        while let Some((coefficient, monomial)) = pending.pop() {
            let whole = coefficient.to_integer();
            match (&monomial.factors[..], whole) {
                ([only], _) if monomial.summed.is_empty() && only.exponent.is_one() => {
                    let node = self.store[only.node].clone();
                    if let Some(whole) = whole.filter(|_| self.is_coordinate(&monomial, axis)) {
                        index = index.plus(&only.indices[0].times(whole));
                        continue;
                    }
                    if let Some(body) =
                        node.body().filter(|body| body.terms.iter().any(|t| self.is_coordinate(&t.1, axis)))
                    {
                        pending.extend(self.store.expand(&monomial, 0, body).scaled(&coefficient).terms);
                        continue;
                    }
                }
                _ => {}
            }
            rest.terms.push((coefficient, monomial));
        }
        let mut rest = self.store.collect(&rest);
        rest.terms.reverse();
        // The sign stays outside the node, where an even or an odd function can take it.
        let rest = self.store.grouped(&rest);
        match rest.as_constant().as_ref().and_then(Number::to_integer) {
            Some(whole) => index.shifted(whole),
            None if rest.terms.iter().all(|term| term.0.leads_with_minus()) => {
                index.minus(&self.store.lookup(&rest.negated()))
            }
            None => index.plus(&self.store.lookup(&rest)),
        }
    }

    fn is_coordinate(&self, monomial: &Monomial, axis: &Domain) -> bool {
        let [only] = &monomial.factors[..] else { return false };
        let node = &self.store[only.node];
        let is_plain = monomial.summed.is_empty() && only.exponent.is_one() && node.operation == Operation::Coordinate;
        is_plain && (node.axes[0].domain == *axis || matches!(node.axes[0].domain, Domain::Line | Domain::Integers))
    }

    /// The discrete domain on which two values are compared, or `None` if one is no index on such a domain.
    fn common_domain(&self, sides: [&Term; 2]) -> Option<Domain> {
        let parts = parts_of(sides);
        let mut domains: Vec<Domain> = parts.iter().map(Term::index_domain).collect::<Option<_>>()?;
        domains.retain(|domain| !domain.is_integers());
        domains.sort_by_key(|domain| !domain.is_periodic());
        let first = domains.first().cloned().unwrap_or(Domain::Integers);
        let clashes = |other: &Domain| other.is_continuous() || (other.is_periodic() && *other != first);
        (!domains.iter().any(clashes)).then_some(first)
    }

    /// Kronecker's delta on indices, and Dirac's on anything else.
    pub(super) fn delta(&mut self, a: &Term, b: &Term) -> Result<Polynomial> {
        if !a.ty().is_scalar() || a.ty().is_complex() || b.ty().is_complex() {
            let pair = [self.tensor(a)?.operand(), self.tensor(b)?.operand()];
            return Ok(self.store.coincide(&pair));
        }
        let gap = a - b;
        let domain = self.common_domain([a, b]).unwrap_or_else(|| {
            let is_on_line = |term: &Term| {
                *term.ty() == Type::Real && term.as_variable().is_some_and(|v| self.indices.contains_key(v))
            };
            let parts = parts_of([a, b]);
            let circle = parts
                .iter()
                .filter_map(Term::index_domain)
                .find(|domain| domain.is_periodic() && domain.is_continuous());
            let interval = parts
                .iter()
                .filter_map(Term::index_domain)
                .find(|domain| domain.is_continuous() && !domain.is_periodic());
            circle.filter(|_| !parts.iter().any(is_on_line)).or(interval).unwrap_or(Domain::Line)
        });
        let index = self.index(&gap, &domain)?;
        Ok(self.store.zero(domain, index).into())
    }

    /// 1 where the condition has this truth, as a sum of products of guards that exclude one another.
    pub(super) fn condition(&mut self, condition: &Term, truth: bool) -> Result<Polynomial> {
        let parts = condition.arguments();
        match (condition.op(), truth) {
            (Op::Not, _) => self.condition(&parts[0], !truth),
            (Op::Compare(comparison), _) => {
                let test = self.comparison(*comparison, &parts[0], &parts[1])?;
                Ok(if truth { test } else { self.store.negate_guard(&test) })
            }
            (op, _) => {
                // Either every part passes, or one is the first that does not.
                let passes = *op == Op::And;
                let (mut all, mut stopped) = (Polynomial::one(), Polynomial::default());
                for part in parts {
                    if truth != passes {
                        stopped = stopped.plus(all.times(&self.condition(part, !passes)?));
                    }
                    let more = all.times(&self.condition(part, passes)?);
                    all = self.store.collect(&more);
                    if all.terms.len().max(stopped.terms.len()) > MOST_CASES {
                        let error =
                            Diagnostic::unplaced(format!("a condition splits into more than {MOST_CASES} cases"));
                        return Err(error.help("pass it as an input: a mask of zeros and ones"));
                    }
                }
                Ok(if truth == passes { all } else { self.store.collect(&stopped) })
            }
        }
    }

    fn comparison(&mut self, comparison: Comparison, left: &Term, right: &Term) -> Result<Polynomial> {
        let gap = right - left;
        let is_order = matches!(comparison, Comparison::Less | Comparison::LessOrEqual);
        let Some(domain) = self.common_domain([left, right]).filter(|domain| domain.is_integers() || !is_order) else {
            let (left, right) = (self.scalar(left)?, self.scalar(right)?);
            return Ok(self.store.compare(comparison, &left, &right));
        };
        let index = self.index(&gap, &domain)?;
        let guard = match comparison {
            Comparison::Less => self.store.non_negative(index.shifted(-1)),
            Comparison::LessOrEqual => self.store.non_negative(index),
            _ => self.store.zero(domain, index),
        };
        Ok(if comparison == Comparison::NotEqual { self.store.complement(&guard) } else { guard }.into())
    }
}

/// What the two sides are whole multiples of. A part that cancels between them still tells their domain.
fn parts_of(sides: [&Term; 2]) -> Vec<Term> {
    let parts = |side: &Term| {
        without_holds(side).as_affine().map_or(vec![side.clone()], |affine| affine.parts().cloned().collect())
    };
    sides.into_iter().flat_map(parts).collect()
}

fn without_holds(term: &Term) -> Term {
    match term.op() {
        Op::Hold => without_holds(&term.arguments()[0]),
        Op::Add | Op::Mul => Term::new(term.op().clone(), term.arguments().iter().map(without_holds).collect()),
        _ => term.clone(),
    }
}
