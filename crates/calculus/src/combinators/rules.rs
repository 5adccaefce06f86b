//! The B rule and the C rule. `P(f)(x, k)` is the pullback of `f` at `x`, applied to the cotangent `k`.

use std::collections::BTreeMap;

use combdiff_language::{Op, Result, Sharing, Term, Type, Variable};

use super::Steps;
use super::decompose::{Combinator, Decomposer, Function};

/// What flows back to each variable and each definition. Taking the pullback with respect to all of them at once, and
/// naming each cotangent, keeps a result linear in the size of its program.
pub(super) type Cotangents = BTreeMap<Term, Vec<Term>>;

pub(super) struct Differentiator<'a> {
    pub decomposer: Decomposer<'a>,
    pub steps: &'a mut Steps,
    /// Whether the slopes of a power must hold where its base is 0.
    pub minds_zero_bases: bool,
    /// The variables of the C rules that are open.
    pub summed: Vec<Variable>,
}

/// `P(x -> body)(x, k)`, for each of the variables `x`. The body holds no derivative.
pub(crate) fn pullback(
    x: &[Variable],
    body: &Term,
    k: &Term,
    minds_zero_bases: bool,
    steps: &mut Steps,
) -> Result<Vec<Term>> {
    steps.begin(x, body);
    let mut differentiator =
        Differentiator { decomposer: Decomposer::new(x), steps, minds_zero_bases, summed: Vec::new() };
    let mut cotangents = Cotangents::new();
    differentiator.pull(body, k, &mut cotangents)?;
    let cotangents = differentiator.sweep(cotangents, |_| true)?;
    let total =
        |x: &Variable| cotangents.get(&x.term()).map_or_else(|| Term::zero(x.ty()), |parts| Term::add_all(parts));
    Ok(x.iter().map(total).collect())
}

impl Differentiator<'_> {
    /// Adds `P(x -> term)(x, k)` to `into`.
    pub(super) fn pull(&mut self, term: &Term, k: &Term, into: &mut Cotangents) -> Result<()> {
        k.within_limits()?;
        self.refuse_moving_jump(term)?;
        let combinator = self.decomposer.decompose(term);
        // The reals sit in the complex numbers, and the pullback of that inclusion is the real part.
        let is_included = *term.ty().element() == Type::Real && k.ty().is_complex();
        let k = &if is_included && !matches!(combinator, Combinator::K) { k.map(Term::real) } else { k.clone() };
        match combinator {
            Combinator::K => Ok(()),
            Combinator::I => {
                self.steps.identity(term, k);
                into.entry(term.clone()).or_default().push(k.clone());
                Ok(())
            }
            Combinator::B { f, g } => self.b_rule(term, &f, &g, k, into),
            Combinator::C { b, body } => self.c_rule(term, &b, &body, k, into),
        }
    }

    /// `P(x -> f(g))(x, k) = P(x -> g)(x, P(f)(g, k)) + P(x -> f)(x, i -> δ(i, g, k))`
    ///
    /// The first term is the chain rule; the second, there when `f` captures `x`, is backpropagation.
    fn b_rule(&mut self, term: &Term, f: &Function, g: &[Term], k: &Term, into: &mut Cotangents) -> Result<()> {
        let captures = matches!(f, Function::Multiply(part) | Function::Called(part) if self.decomposer.varies(part));
        let chains = g.iter().any(|argument| self.decomposer.varies(argument));
        self.steps.b_rule(term, f, g, k, chains, captures);
        if chains {
            for (argument, cotangent) in self.pullback_of(f, g, k)? {
                self.pull(&argument, &cotangent, into)?;
            }
        }
        if captures {
            let f = f.term(g);
            self.pull(&f, &point_mass(&f, g, k), into)?;
        }
        Ok(())
    }

    /// `P(C(g))(x, k) = Σ_b P(g(b))(x, k(b))`
    fn c_rule(&mut self, term: &Term, b: &[Variable], body: &Term, k: &Term, into: &mut Cotangents) -> Result<()> {
        let k_b = k.apply(&Variable::terms(b));
        self.steps.c_rule(term, b, body, k);
        // Over all numbers a sum always meets its delta, and the two become a substitution.
        if let ([v], Op::Delta, [at, value, rest]) = (b, k_b.op(), k_b.arguments())
            && *at == v.term()
            && matches!(v.ty(), Type::Real | Type::Complex)
            && !(value.mentions(v) || rest.mentions(v))
        {
            let body = body.substitute(b, &[value.inside(Op::Hold)]);
            self.steps.meet(v, value, &body, rest);
            return self.pull(&body, rest, into);
        }
        let mut inner = Cotangents::new();
        self.summed.extend_from_slice(b);
        self.pull(body, &k_b, &mut inner)?;
        for (name, parts) in self.sweep(inner, |definition| b.iter().any(|b| definition.mentions(b)))? {
            into.entry(name).or_default().extend(parts.iter().map(|part| part.sum_over(b)));
        }
        self.summed.truncate(self.summed.len() - b.len());
        Ok(())
    }

    /// Pulls back through the definitions that are due, the last first, so that each has its whole cotangent.
    pub(super) fn sweep(&mut self, mut pending: Cotangents, is_due: impl Fn(&Term) -> bool) -> Result<Cotangents> {
        let mut rest = Cotangents::new();
        while let Some((term, parts)) = pending.pop_last() {
            match term.op() {
                Op::Define(name, _) if is_due(&term) => {
                    let name = match &*name.0 {
                        "" => String::new(),
                        // `do` is a keyword of Julia.
                        "o" => "d_o".to_owned(),
                        name => format!("d{name}"),
                    };
                    let k = Term::add_all(&parts).define(&name, Sharing::Shared);
                    self.steps.definition(&term, &k);
                    self.pull(&term.arguments()[0], &k, &mut pending)?;
                }
                _ => rest.entry(term).or_default().extend(parts),
            }
        }
        Ok(rest)
    }
}

/// `i -> δ(i, g, k)`, with `i` a parameter of `f`.
pub(super) fn point_mass(f: &Term, g: &[Term], k: &Term) -> Term {
    let i = f.fresh_parameters();
    let on_axis = |i: &Variable, g: &Term| i.ty().domain().map_or(g.clone(), |domain| g.inside(Op::Wrap(domain)));
    Term::lambda(&i, &i.iter().zip(g).fold(k.clone(), |k, (i, g)| Term::delta(&i.term(), &on_axis(i, g), &k)))
}
