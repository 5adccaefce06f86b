//! Sizes and ranges, found by unification.

use crate::{
    Comparison, Diagnostic, Domain, Name, Op, Range, Result, Size, SizeId, Span, Term, Type, Variable, limits,
};

/// What a pending domain is if no axis decides it.
#[derive(Clone)]
pub(super) enum Fallback {
    /// It is an error, about the index of this name.
    Nothing(Name),
    /// It is an error, about the size of `I`.
    Identity,
    Domain(Domain),
    /// The least range that holds `first:last` for all values of the indices in them. Guards keep it to those, so it
    /// may be widened to an axis that it stands on, which makes it like the other indices there.
    Hull(Term, Term, Option<Domain>),
}

struct PendingSize {
    name: Option<Name>,
    value: Option<Size>,
    /// An input gives it, so it never gives way to another.
    is_given: bool,
}

struct PendingDomain {
    value: Option<Domain>,
    fallback: Fallback,
    /// Where it is declared, and then where it is decided.
    span: Span,
}

enum Decision {
    Size(SizeId),
    Domain(u32),
}

#[derive(Default)]
pub(super) struct Inference {
    sizes: Vec<PendingSize>,
    domains: Vec<PendingDomain>,
    trail: Vec<Decision>,
}

impl Inference {
    pub fn size(&mut self, name: Option<Name>) -> Size {
        self.sizes.push(PendingSize { name, value: None, is_given: false });
        Size::of(SizeId(self.sizes.len() as u32 - 1))
    }

    pub fn given_size(&mut self, name: Name) -> SizeId {
        self.sizes.push(PendingSize { name: Some(name), value: None, is_given: true });
        SizeId(self.sizes.len() as u32 - 1)
    }

    pub fn domain(&mut self, fallback: Fallback, span: Span) -> Domain {
        self.domains.push(PendingDomain { value: None, fallback, span });
        Domain::Pending(self.domains.len() as u32 - 1)
    }

    pub fn checkpoint(&self) -> usize {
        self.trail.len()
    }

    pub fn roll_back(&mut self, checkpoint: usize) {
        for decision in self.trail.drain(checkpoint..) {
            match decision {
                Decision::Size(id) => self.sizes[id.0 as usize].value = None,
                Decision::Domain(id) => self.domains[id as usize].value = None,
            }
        }
    }

    pub fn name_of(&self, id: SizeId) -> Option<&Name> {
        self.sizes[id.0 as usize].name.as_ref()
    }

    pub fn size_names(&self) -> Vec<(SizeId, Name)> {
        let undecided = self.sizes.iter().enumerate().filter(|(_, size)| size.value.is_none());
        undecided.filter_map(|(n, size)| Some((SizeId(n as u32), size.name.clone()?))).collect()
    }

    pub fn resolve_size(&self, size: &Size) -> Size {
        size.substitute(|id| {
            self.sizes[id.0 as usize].value.as_ref().map_or(Size::of(*id), |value| self.resolve_size(value))
        })
    }

    /// As far as it is decided.
    pub fn resolve(&self, domain: &Domain) -> Domain {
        match domain {
            Domain::Pending(id) => {
                self.domains[*id as usize].value.as_ref().map_or(domain.clone(), |value| self.resolve(value))
            }
            Domain::Range(range) => Domain::range(self.resolve_size(&range.first), self.resolve_size(&range.last)),
            _ => domain.clone(),
        }
    }

    /// Whether the axes that an index of this domain stands on decide its range.
    pub fn is_inferred(&self, domain: &Domain) -> bool {
        matches!(domain, Domain::Pending(id) if !matches!(self.domains[*id as usize].fallback, Fallback::Hull(..)))
    }

    pub fn is_of_an_identity(&self, domain: &Domain) -> bool {
        matches!(self.resolve(domain), Domain::Pending(id) if matches!(self.domains[id as usize].fallback, Fallback::Identity))
    }

    /// The ends of each range that depends on indices, the axis that it runs along if there is one, and its place.
    pub fn open_ranges(&self) -> Vec<([Term; 2], Option<Domain>, Span)> {
        let open = self.domains.iter().filter(|domain| domain.value.is_none()).filter_map(|domain| {
            let Fallback::Hull(first, last, wider) = &domain.fallback else { return None };
            let axis = wider.as_ref().map(|axis| self.resolve(axis));
            Some(([first.clone(), last.clone()], axis, domain.span))
        });
        open.collect()
    }

    /// Gives a fallback to a domain that has none.
    pub fn suggest(&mut self, domain: &Domain, suggestion: Domain) {
        if let Domain::Pending(id) = self.resolve(domain)
            && let fallback @ Fallback::Nothing(_) = &mut self.domains[id as usize].fallback
        {
            *fallback = Fallback::Domain(suggestion);
        }
    }

    pub fn offer_wider(&mut self, domain: &Domain, axis: &Domain) {
        if let (Domain::Pending(id), Domain::Range(_) | Domain::Declared(_)) = (domain, self.resolve(axis))
            && let Fallback::Hull(_, _, wider @ None) = &mut self.domains[*id as usize].fallback
        {
            *wider = Some(axis.clone());
        }
    }

    pub fn show_size(&self, size: &Size) -> String {
        self.resolve_size(size).display(|&id| self.name_of(id).map_or("n".into(), |name| name.to_string()))
    }

    /// With each size under its name.
    pub fn show_term(&self, term: &Term) -> String {
        let named = term.rebuild(&mut |op, mut arguments| match op {
            Op::Size(id) => Variable::fresh(&self.show_size(&Size::of(*id)), Type::Real).term(),
            // The smaller side must stay a size, and is not shown.
            Op::Part(..) => {
                arguments[1..].fill(Term::integer(1));
                Term::new(op.clone(), arguments)
            }
            _ => Term::new(op.clone(), arguments),
        });
        named.to_string()
    }

    pub fn show(&self, domain: &Domain) -> String {
        match self.resolve(domain) {
            Domain::Range(range) => format!("{}:{}", self.show_size(&range.first), self.show_size(&range.last)),
            Domain::Declared(declared) => declared.name.to_string(),
            Domain::Line => "R".into(),
            Domain::Integers | Domain::Pending(_) => "I".into(),
        }
    }

    /// Whether they can be equal. Of two sizes, the unnamed or the later one gives way.
    pub fn unify_sizes(&mut self, a: &Size, b: &Size) -> bool {
        let difference = self.resolve_size(&a.minus(b)).in_lowest_terms();
        let solvable = difference
            .terms()
            .iter()
            .filter(|term| term.1.abs() == 1 && !self.sizes[term.0.0 as usize].is_given)
            .map(|term| term.0);
        let Some(id) = solvable.max_by_key(|&id| (self.name_of(id).is_none(), id)) else {
            return difference.as_constant() == Some(0);
        };
        let value = difference.solve_for(&id).expect("its coefficient is ±1");
        if value.as_constant().is_some_and(|value| value < 0) || value.magnitude() > limits::INTEGER as u64 {
            return false;
        }
        self.sizes[id.0 as usize].value = Some(value);
        self.trail.push(Decision::Size(id));
        true
    }

    /// `places` are where the two are written.
    pub fn unify(&mut self, a: &Domain, b: &Domain, places: [Span; 2]) -> Result<()> {
        let is_open = |domain: &Domain| matches!(domain, Domain::Pending(id) if matches!(self.domains[*id as usize].fallback, Fallback::Nothing(_) | Fallback::Identity));
        let (first, second) = (self.resolve(a), self.resolve(b));
        let (first, second) = if is_open(&second) && !is_open(&first) { (second, first) } else { (first, second) };
        let agree = match (&first, &second) {
            _ if first == second => true,
            (Domain::Pending(id), other) | (other, Domain::Pending(id)) => {
                let pending = &mut self.domains[*id as usize];
                (pending.value, pending.span) = (Some(other.clone()), places[1]);
                self.trail.push(Decision::Domain(*id));
                true
            }
            (Domain::Range(x), Domain::Range(y)) => {
                self.unify_sizes(&x.first, &y.first) && self.unify_sizes(&x.last, &y.last)
            }
            _ => false,
        };
        if agree {
            return Ok(());
        }
        let earlier = if let Domain::Pending(id) = a { self.domains[*id as usize].span } else { places[0] };
        let (first, second) = (self.show(a), self.show(b));
        let error =
            Diagnostic::unplaced(format!("the sizes clash: one axis runs over {first}, the other over {second}"));
        let error = error.label(places[1], format!("{second} here")).label(earlier, format!("{first} here"));
        Err(error.help("make the sizes equal, or give the index its own range: `sum(i in 1:n, ...)`"))
    }

    /// Makes the axes equal. Real and complex entries are the caller's concern.
    pub fn unify_shapes(&mut self, a: &Type, b: &Type, places: [Span; 2]) -> Result<()> {
        let mismatch = || {
            let error = Diagnostic::unplaced(format!("expected {}, found {}", a.describe(), b.describe()));
            let error = error.label(places[1], b.describe());
            Err(if places[0] == places[1] { error } else { error.label(places[0], a.describe()) })
        };
        match (a, b) {
            (Type::Function(f), Type::Function(g)) if f.parameters.len() == g.parameters.len() => {
                for (p, q) in f.parameters.iter().zip(&g.parameters) {
                    match (p.domain(), q.domain()) {
                        (Some(p), Some(q)) => self.unify(&p, &q, places)?,
                        (None, None) if p.is_complex() == q.is_complex() => self.unify_shapes(p, q, places)?,
                        _ => return mismatch(),
                    }
                }
                match (&f.result, &g.result) {
                    (Type::Index(p), Type::Index(q)) => self.unify(p, q, places),
                    (p, q) => self.unify_shapes(p, q, places),
                }
            }
            (Type::Tuple(x), Type::Tuple(y)) if x.len() == y.len() => {
                x.iter().zip(y).try_for_each(|(x, y)| self.unify_shapes(x, y, places))
            }
            _ if a.is_scalar() && b.is_scalar() => Ok(()),
            _ => mismatch(),
        }
    }

    /// With fallbacks for what is undecided.
    pub fn settle(&self, domain: &Domain) -> Result<Domain> {
        let Domain::Pending(id) = self.resolve(domain) else { return Ok(self.resolve(domain)) };
        let PendingDomain { fallback, span, .. } = &self.domains[id as usize];
        match fallback {
            Fallback::Domain(domain) => self.settle(domain),
            Fallback::Hull(first, last, wider) => {
                let (first, last) = (self.extreme(first, -1, *span)?, self.extreme(last, 1, *span)?);
                let holds = |axis: &Range| [first.minus(&axis.first), axis.last.minus(&last)].iter().all(|room| room.as_constant() >= Some(0));
                let wider = wider.iter().map(|axis| self.resolve(axis)).find(|axis| axis.as_range().is_some_and(holds));
                Ok(wider.unwrap_or_else(|| Domain::range(first, last)))
            }
            Fallback::Identity => Err(Diagnostic::new(*span, "nothing gives the size of the identity `I`").help("write `I(n)`; the imaginary unit is `im`")),
Fallback::Nothing(name) => Err(Diagnostic::new(*span, format!("nothing gives the range of `{name}`")).help(
                format!("an index takes the range of an axis where it stands alone. Otherwise give it a type: `{name}::N{{n}}` with an input `x::RV{{n}}`, or `{name}::R` for a number"),
            )),
        }
    }

    fn extreme(&self, bound: &Term, direction: i64, span: Span) -> Result<Size> {
        let extreme = self.settle_term(bound)?.as_index().and_then(|index| super::ranges::extreme(&index, direction));
        extreme.ok_or_else(|| {
            let error = Diagnostic::new(
                span,
                format!("the range ends at `{}`, which is no index with bounds", self.show_term(bound)),
            );
            error.help("build a range from whole numbers, indices and sizes. It may end at an entry of a table if its index stands alone on an axis, or if the table has bounds: `count::((N,) -> I{0:n})`")
        })
    }

    pub fn settle_type(&self, ty: &Type) -> Result<Type> {
        ty.domains().iter().try_for_each(|domain| self.settle(domain).map(drop))?;
        Ok(ty.map_domains(&mut |domain| self.settle(domain).unwrap_or_else(|_| domain.clone())))
    }

    pub fn settle_term(&self, term: &Term) -> Result<Term> {
        let mut failure = None;
        let mut settled =
            |ty: &Type| self.settle_type(ty).inspect_err(|error| failure = Some(error.clone())).unwrap_or(ty.clone());
        let result = term.rebuild(&mut |op, arguments| {
            let op = match op {
                Op::Size(id) => return Term::size(&self.resolve_size(&Size::of(*id))),
                Op::Delta if is_comparison(&arguments[..2]) => {
                    let equal = Term::compare(Comparison::Equal, arguments[0].clone(), arguments[1].clone());
                    return Term::when(&equal, &arguments[2]);
                }
                Op::Free(variable) => Op::Free(variable.retyped(settled(variable.ty()))),
                Op::Bound(index, ty) => Op::Bound(*index, settled(ty)),
                Op::Lambda(parameters, height) => {
                    Op::Lambda(parameters.iter().map(|(hint, ty)| (hint.clone(), settled(ty))).collect(), *height)
                }
                Op::Wrap(domain) => Op::Wrap(settled(&Type::over(domain.clone())).domain().unwrap_or(Domain::Line)),
                _ => op.clone(),
            };
            Term::new(op, arguments)
        });
        failure.map_or(Ok(result), Err)
    }
}

/// A delta of real values is Dirac's only if a real variable moves them. `delta(y(i), 1, e)` compares.
fn is_comparison(sides: &[Term]) -> bool {
    let is_real_variable = |part: &Term| {
        matches!(part.op(), Op::Free(_) | Op::Bound(..))
            && part.ty().domain().is_some_and(|domain| domain.is_continuous())
    };
    let is_real = |side: &Term| side.ty().is_scalar() && !side.ty().is_complex();
    sides.iter().any(|side| side.as_index().is_none())
        && sides.iter().all(|side| is_real(side) && !side.parts().iter().any(is_real_variable))
}
