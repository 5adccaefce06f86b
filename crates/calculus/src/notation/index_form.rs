//! Polynomials in index notation.

use combdiff_language::Number;
use num_rational::Rational64;
use num_traits::{One, Signed as _, Zero};

use super::expression::{Annotation, Expression, Fraction, Mark, Signed};
use super::{Notation, Writer};
use crate::normal::{
    Factor, Index, Monomial, Operand, Operation, Part, Polynomial, Substitution, Variable, connected, content,
};

/// A factor, or a pair `z * z'`.
pub(super) struct Written {
    pub factor: Factor,
    pub is_abs2: bool,
}

/// The factors, with each entry that meets its own conjugate taken together with it.
pub(super) fn pair_conjugates(factors: &[Factor]) -> Vec<Written> {
    let mut written = Vec::new();
    for factor in factors {
        let is_twin = |other: &&Factor| {
            (other.node, &other.indices, other.conjugate) == (factor.node, &factor.indices, !factor.conjugate)
                && [factor, other].iter().all(|one| one.exponent.is_integer())
                && other.exponent.signum() == factor.exponent.signum()
        };
        let paired = factors.iter().find(is_twin).map_or(Rational64::zero(), |twin| {
            std::cmp::min_by_key(twin.exponent, factor.exponent, |exponent| exponent.abs())
        });
        let parts =
            [(if factor.conjugate { Rational64::zero() } else { paired }, true), (factor.exponent - paired, false)];
        let parts = parts.into_iter().filter(|part| !part.0.is_zero());
        written.extend(parts.map(|(exponent, is_abs2)| Written { factor: factor.with_exponent(exponent), is_abs2 }));
    }
    written
}

impl Writer<'_> {
    pub(super) fn index_form(&mut self, value: &Polynomial) -> Expression {
        self.with_content(value, false, |this, value| Some(Expression::sum(this.terms(value), ["+", "-"])))
            .expect("indices can say anything")
    }

    /// `2 * (a - b)` for `2 * a - 2 * b`.
    pub(super) fn with_content(
        &mut self,
        value: &Polynomial,
        is_tensor: bool,
        write: impl FnOnce(&mut Self, &Polynomial) -> Option<Expression>,
    ) -> Option<Expression> {
        let common = content(value);
        let is_uniform = value.terms.iter().filter(|term| term.0 == common || -&term.0 == common).count() > 1;
        let Some(inverse) = common.inverse().filter(|_| is_uniform && !common.is_one() && !(-&common).is_one()) else {
            return write(self, value);
        };
        let inner = write(self, &value.scaled(&inverse))?;
        let fraction = if is_tensor {
            Fraction { tensor: Some(inner), ..Fraction::default() }
        } else {
            Fraction { above: vec![inner], ..Fraction::default() }
        };
        let (negate, product) = fraction.scaled(&common, &self.names.builtin("im"));
        Some(product.negated_if(negate))
    }

    /// The guard to test first. One that reads data may itself need an index to be inside its axis.
    fn first_guard(&self, factors: &[Factor]) -> Option<Factor> {
        let guards = factors
            .iter()
            .filter(|factor| self.store[factor.node].is_guard() && !factor.variables().iter().any(Variable::is_summed));
        let first = guards.min_by_key(|guard| {
            (
                self.store[guard.node].operands.len(),
                guard.nodes().len(),
                self.store[guard.node].operation == Operation::Zero,
                guard.node,
            )
        });
        first.cloned()
    }

    /// Terms under one condition, and those under its opposite, are written as one choice.
    fn terms(&mut self, value: &Polynomial) -> Vec<Signed> {
        let mut choices: Vec<(Option<Factor>, Polynomial, Polynomial)> = Vec::new();
        for (coefficient, monomial) in &value.terms {
            let mut rest = monomial.clone();
            rest.factors.retain(|factor| !self.is_needless(factor, monomial));
            let guard = self.first_guard(&rest.factors);
            rest.factors.retain(|factor| Some(factor) != guard.as_ref());
            let recent = choices.iter_mut().rev().take(16);
            let mut branches = recent.filter_map(|(other, yes, no)| match (other.as_ref()?, guard.as_ref()?) {
                (other, guard) if other == guard => Some(yes),
                (other, guard) => self.store.are_complementary(other, guard).then_some(no),
            });
            match branches.next() {
                Some(branch) => branch.terms.push((coefficient.clone(), rest)),
                None => choices.push((guard, Polynomial::term(coefficient.clone(), rest), Polynomial::default())),
            }
        }
        let written = choices.into_iter().map(|(guard, yes, no)| {
            let (coefficient, first) = &yes.terms[0];
            let rooms = self.unproved(if guard.is_some() { guard.as_slice() } else { &first.factors }, &first.summed);
            self.kept_inside(rooms, |this| match &guard {
                Some(guard) => this.branches(guard, &yes, &no),
                None => this.monomial(coefficient, first),
            })
        });
        written.collect()
    }

    fn branches(&mut self, guard: &Factor, yes: &Polynomial, no: &Polynomial) -> Signed {
        let negate = yes.terms.iter().chain(&no.terms).all(|term| term.0.leads_with_minus());
        let [yes, no] = [(yes, true), (no, false)].map(|(branch, holds)| {
            let branch = if negate { &branch.negated() } else { branch };
            self.assuming(self.facts_of(guard, holds), |this| this.index_form(branch))
        });
        let (flipped, yes) = if no.is_integer(0) { yes.signed() } else { (false, yes) };
        (negate != flipped, self.choice(guard, yes, no))
    }

    fn choice(&mut self, guard: &Factor, yes: Expression, no: Expression) -> Expression {
        let node = &self.store[guard.node];
        if node.is_dirac() && !guard.variables().iter().any(|variable| variable.domain.is_continuous()) {
            // Without a real variable in it, a delta would be read as a comparison.
            let t = self.names.fresh_like(&node.axes);
            let (binders, body) = self.bind(&t, false, |this| {
                let (gap, domain) = (&guard.indices[0], &node.axes[0].domain);
                let sides = match domain.ends().filter(|_| this.store.constant_index(gap).is_some()) {
                    // A distance need not be a point of the domain, or one of its samples. The lower end is both.
                    Some([lower, _]) => [this.index(&t[0].index().plus(gap)), Expression::Constant(lower.text.clone())],
                    None => this.sides(gap, domain),
                };
                sides.into_iter().fold(Expression::integer(1), |inner, side| {
                    let arguments = vec![this.index(&t[0].index()), side, inner];
                    this.names.builtin("delta").call(arguments)
                })
            });
            let dirac = Expression::Reduce(self.names.builtin("sum").into(), binders, body.into());
            return if yes.is_integer(1) { dirac } else { yes.then("*", dirac) };
        }
        if node.operation == Operation::Zero && no.is_integer(0) {
            let [left, right] = self.sides(&guard.indices[0], &node.axes[0].domain);
            return self.names.builtin("delta").call(vec![left, right, yes]);
        }
        match self.condition(guard) {
            _ if yes == no => yes,
            (condition, true) if no.is_integer(0) => yes.when(condition),
            (condition, true) => Expression::Choice([condition, yes, no].into()),
            (condition, false) => Expression::Choice([condition, no, yes].into()),
        }
    }

    /// One with no guard on free variables alone.
    fn monomial(&mut self, coefficient: &Number, monomial: &Monomial) -> Signed {
        let summed = self.names.fresh_like(&monomial.summed);
        let mut factors = monomial.substitute(&Substitution::renaming(&monomial.summed, &summed)).factors;
        // Dirac's delta is written around what it multiplies.
        let is_outer_delta = |factor: &Factor| {
            self.store[factor.node].is_dirac() && factor.exponent.is_one() && !summed.iter().any(|v| factor.mentions(v))
        };
        if let Some(position) = factors.iter().position(is_outer_delta) {
            let (negate, rest) = self.monomial(coefficient, &monomial.without_factor(position));
            return (negate, self.choice(&factors[position], rest, Expression::integer(0)));
        }
        let mut sums = Vec::new();
        for (variables, inside) in self.connected_sums(summed, &mut factors) {
            sums.push(self.sum(&variables, &inside));
        }
        let mut fraction = self.fraction(&factors);
        fraction.above.extend(sums);
        fraction.scaled(coefficient, &self.names.builtin("im"))
    }

    /// Takes the factors that are summed over out of the list, a connected set at a time.
    pub(super) fn connected_sums(
        &self,
        mut summed: Vec<Variable>,
        factors: &mut Vec<Factor>,
    ) -> Vec<(Vec<Variable>, Vec<Factor>)> {
        let guards: Vec<Factor> = factors.iter().filter(|factor| self.store[factor.node].is_guard()).cloned().collect();
        let reads_data = |factor: &Factor| {
            guards.iter().any(|guard| {
                !self.store[guard.node].operands.is_empty() && factor.variables().iter().any(|v| guard.mentions(v))
            })
        };
        let is_protected = |factor: &Factor| self.store.is_partial(factor) || reads_data(factor);
        if guards.iter().any(|guard| self.store.identity(guard).is_none())
            && factors.iter().any(|f| !self.store[f.node].is_guard() && is_protected(f))
        {
            // What a guard may be keeping finite stays under it.
            let is_inside = |factor: &mut Factor| is_protected(factor) || summed.iter().any(|v| factor.mentions(v));
            return vec![(summed.clone(), factors.extract_if(.., is_inside).collect())];
        }
        let mut sums = Vec::new();
        while let Some(first) = summed.pop() {
            sums.push(connected(vec![first], &mut summed, factors));
        }
        sums.sort_by(|a, b| a.1.cmp(&b.1));
        sums
    }

    pub(super) fn sum(&mut self, variables: &[Variable], factors: &[Factor]) -> Expression {
        if self.notation == Notation::Auto
            && let Some(written) =
                self.matrix_scalar(variables, factors).or_else(|| self.entry_of_a_cross(variables, factors))
        {
            return written;
        }
        // The indices of a cross product stay inside a sum of their own, which is written as one.
        let is_sign = |factor: &&Factor| self.store[factor.node].operation == Operation::LeviCivita;
        let (mut inner, mut variables): (Vec<Variable>, Vec<Variable>) =
            variables.iter().cloned().partition(|v| factors.iter().filter(is_sign).any(|factor| factor.mentions(v)));
        if variables.is_empty() || self.notation == Notation::Index {
            variables.append(&mut inner);
        }
        let variables = &variables[..];
        let mut ordered = variables.to_vec();
        let mentioned: Vec<Variable> = factors.iter().flat_map(Factor::variables).collect();
        ordered.sort_by_key(|variable| mentioned.iter().position(|other| other == variable));
        let facts = factors.iter().flat_map(|factor| self.store.inequalities(factor)).collect();
        let mut factors = factors.to_vec();
        let range = if let [only] = variables { self.range_from_guards(only, &mut factors) } else { None };
        let summand = Polynomial::term(Number::one(), Monomial::summing(&inner, &factors));
        let (mut binders, body) =
            self.bind(&ordered, false, |this| this.assuming(facts, |this| this.index_form(&summand)));
        if let Some([first, last]) = range {
            binders[0].annotation = Annotation::Range(self.index(&first), self.index(&last));
        }
        let (negate, body) = body.signed();
        Expression::Reduce(self.names.builtin("sum").into(), binders, body.into()).negated_if(negate)
    }

    /// Numbers come first, then entries, then brackets.
    pub(super) fn fraction(&mut self, factors: &[Factor]) -> Fraction {
        let mut written = pair_conjugates(factors);
        written.sort_by_cached_key(|Written { factor, .. }| {
            let is_plain = self.store[factor.node].operands.is_empty() || self.naming.named.contains_key(&factor.node);
            let depths: Vec<usize> = factor.variables().iter().map(|variable| self.names.index(variable).0).collect();
            (!is_plain, !factor.indices.is_empty(), factor.node, depths, !factor.conjugate)
        });
        let mut fraction = Fraction::default();
        for Written { factor, is_abs2 } in written {
            let (factor, negated) = if is_abs2 { (factor, false) } else { self.clearest(&factor) };
            let is_absorbed = self.absorbs_conjugate(&factor);
            let (mut base, exponent) = self.base(&Factor { conjugate: is_absorbed, ..factor.clone() });
            if is_abs2 {
                base = self.names.builtin("abs2").call(vec![base]);
            }
            // A conjugate goes outside a root, whose branch cut it would otherwise cross.
            let conjugated = |value: Expression, now: bool| {
                if factor.conjugate && !is_absorbed && now { value.adjoint(Mark::Conjugate) } else { value }
            };
            let power =
                conjugated(base, exponent.is_integer()).power(exponent.abs(), self.names.builtin("sqrt"), false);
            let side = if exponent.is_negative() { &mut fraction.below } else { &mut fraction.above };
            side.push(conjugated(power, !exponent.is_integer()).negated_if(negated));
        }
        fraction
    }

    /// Of the ways to write a factor, the one with its indices in the order of their binders, and whether its sign changes.
    fn clearest(&self, factor: &Factor) -> (Factor, bool) {
        let depths = |index: &Index| {
            let variables = index.terms().iter().filter_map(|(part, count)| {
                if let Part::Variable(v) = part { Some((self.names.index(v).0, *count < 0)) } else { None }
            });
            let mut depths: Vec<(usize, bool)> = variables.collect();
            depths.sort();
            (depths, index.clone())
        };
        let forms = self.store.forms(factor).into_iter().map(|(form, negated)| {
            let mut keyed: Vec<_> = form.indices.iter().map(depths).collect();
            let flipped = self.store[form.node].group.sort_blocks(&mut keyed, !form.exponent.is_integer());
            let indices = keyed.iter().map(|pair| pair.1.clone()).collect();
            (
                (form.arithmetic(), form.conjugate, keyed),
                (Factor { indices, ..form }, negated != flipped && factor.exponent.numer() % 2 != 0),
            )
        });
        forms.min().map_or_else(|| (factor.clone(), false), |(_, form)| form)
    }

    /// Whether the factor's conjugate is best written inside it, where it cancels or only changes a sign.
    pub(super) fn absorbs_conjugate(&self, factor: &Factor) -> bool {
        let node = &self.store[factor.node];
        let commutes = node.body().is_some()
            || matches!(node.operation, Operation::Scalar(primitive) if primitive.row().commutes_with_conj());
        let inner = node
            .operands
            .iter()
            .flat_map(|operand| operand.value.factors())
            .filter(|inner| !self.store[inner.node].is_real());
        let is_no_longer = || inner.map(|inner| if inner.conjugate { -1 } else { 1 }).sum::<i32>() <= 0;
        factor.conjugate
            && factor.exponent.is_integer()
            && commutes
            && !self.naming.named.contains_key(&factor.node)
            && is_no_longer()
    }

    /// An operand of the factor's node at the factor's indices, conjugated if the factor is.
    pub(super) fn operand_at(&self, factor: &Factor, operand: &Operand) -> Polynomial {
        let value = operand.value.substitute(&Substitution::new(&self.store[factor.node].axes, &factor.indices));
        if factor.conjugate { self.store.conjugate(&value) } else { value }
    }

    /// What is raised to a power, and that power.
    fn base(&mut self, factor: &Factor) -> (Expression, Rational64) {
        let node = &self.store[factor.node];
        if let Some((name, exponent)) = self.name_of(factor.node) {
            return (self.named_entry(name, factor), factor.exponent / exponent);
        }
        let written = match &node.operation {
            Operation::Sum => self.index_form(&self.operand_at(factor, &node.operands[0])),
            Operation::Scalar(primitive) => {
                let arguments = node.operands.iter().map(|operand| {
                    let written = self.index_form(&self.operand_at(factor, operand));
                    if !primitive.row().takes_complex() { self.as_real(&operand.value, written) } else { written }
                });
                let arguments = arguments.collect();
                self.function_call(*primitive, arguments, false)
            }
            Operation::Constant(constant) if matches!(&*constant.text, "pi" | "Inf") => {
                self.names.builtin(&constant.text)
            }
            Operation::Named(_, number) => self.index_form(&Polynomial::constant(number.clone())),
            Operation::Constant(constant) => Expression::Constant(constant.text.clone()),
            Operation::Coordinate => self.point(&factor.indices[0], &node.axes[0].domain),
            Operation::Zero | Operation::NonZero | Operation::NonNegative | Operation::Compare { .. } => {
                self.choice(factor, Expression::integer(1), Expression::integer(0))
            }
            Operation::Deriv(orders) => self.deriv(factor, orders),
            _ => {
                let (tensor, own) = self.operation(factor);
                self.entry_of_type(tensor, factor, own)
            }
        };
        (written, factor.exponent)
    }
}
