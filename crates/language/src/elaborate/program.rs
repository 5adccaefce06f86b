//! A whole program: its inputs, and what it gives.

use std::fmt;

use rustc_hash::FxHashSet;

use super::Elaborator;
use super::builtins::Builtin;
use super::derivatives::Operator;
use super::hindsight::Hindsight;
use super::value::{Argument, Function, Value};
use crate::syntax::{Form, Statement};
use crate::{Diagnostic, Domain, LeastSize, Name, Op, Requirement, Result, Size, SizeId, Span, Term, Type, Variable};

/// How the step-by-step style reads a program. The default is the plain meaning.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reading {
    /// A resulting `pullback(f)` is read as `grad(f)`.
    pub unit_cotangent: bool,
    /// A function that is defined outside every derivative stays a name.
    pub keeps_functions: bool,
}

#[derive(Clone, Debug)]
pub struct Input {
    /// Its name and type.
    pub variable: Variable,
    /// Which of the outer lambdas it is a parameter of.
    pub level: usize,
    /// Whether it is a parameter of the outer `grad`.
    pub is_differentiated: bool,
}

/// A whole-number input that the program uses as a size. It is given by name, as other sizes are.
#[derive(Clone, Debug)]
pub struct GivenSize {
    pub id: SizeId,
    pub name: Name,
    /// Which of the outer lambdas it is a parameter of, and which parameter.
    pub level: usize,
    pub position: usize,
    pub(super) span: Span,
}

/// What an output is. It displays as the name that users know it by.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Role {
    /// The objective of `grad(f)`.
    Value,
    /// With respect to the input of this name.
    Gradient(Name),
    Result,
    /// An element of a tuple, counted from 0.
    Element(usize),
    /// The definition of a function that the step-by-step style leaves opaque.
    Definition,
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Role::Value => f.write_str("value"),
            Role::Gradient(variable) => write!(f, "grad_{variable}"),
            Role::Result | Role::Definition => f.write_str("result"),
            Role::Element(position) => write!(f, "result_{}", position + 1),
        }
    }
}

/// No derivative is taken yet. The terms' free variables are the inputs and the opaque functions.
#[derive(Clone)]
pub struct Program {
    pub inputs: Vec<Input>,
    pub given_sizes: Vec<GivenSize>,
    pub least_sizes: Vec<LeastSize>,
    /// The objective, if the result is `grad(f)`.
    pub value: Option<Term>,
    pub outputs: Vec<(Role, Term)>,
    /// The functions that [`Reading::keeps_functions`] left opaque, with their definitions.
    pub opaque: Vec<(Variable, Term)>,
    /// The text of each `@space` and `@domain`.
    pub declarations: Vec<String>,
    pub size_names: Vec<(SizeId, Name)>,
    /// Sizes that count the points of a declared domain.
    pub domain_sizes: Vec<(Domain, Size)>,
    pub requirements: Vec<Requirement>,
    /// Where a complex function of a real variable is conjugated, which a reader may take for its derivative.
    pub conjugated_functions: Vec<Span>,
    /// Of the resulting expression.
    pub span: Span,
}

impl Program {
    /// The same program with each named number written out, or `None` if it has none.
    pub fn with_plain_numbers(&self) -> Option<Program> {
        let mut plain = self.clone();
        let mut terms: Vec<&mut Term> = plain
            .outputs
            .iter_mut()
            .map(|output| &mut output.1)
            .chain(&mut plain.value)
            .chain(plain.opaque.iter_mut().map(|opaque| &mut opaque.1))
            .collect();
        let all = Term::new(Op::Tuple, terms.iter().map(|term| (**term).clone()).collect());
        all.has_named_numbers().then_some(())?;
        terms.iter_mut().zip(all.with_plain_numbers().arguments()).for_each(|(term, plain)| **term = plain.clone());
        Some(plain)
    }
}

pub fn elaborate(statements: &[Statement], reading: Reading) -> Result<Program> {
    let (mut hindsight, mut steps) = (Hindsight::default(), 0);
    loop {
        let mut elaborator = Elaborator { reading, hindsight, steps, ..Elaborator::default() };
        elaborator.predefine();
        let scope = elaborator.scopes.open(None);
        let outcome =
            elaborator.block(statements, Span::default(), scope).and_then(|result| elaborator.program(result));
        match elaborator.hindsight.for_next_reading().filter(|_| outcome.is_err()) {
            Some(wiser) => (hindsight, steps) = (wiser, elaborator.steps),
            None => return outcome,
        }
    }
}

impl Elaborator {
    fn program(&mut self, mut result: Argument) -> Result<Program> {
        let span = result.span;
        let (mut inputs, mut objective, mut names) = (Vec::new(), None, Vec::new());
        for level in 0.. {
            let Value::Function(function) = result.value.clone() else { break };
            let differentiated = match &*function {
                Function::Closure { parameters, .. }
                    if self.may_be_tensor(parameters)
                        && (level > 0 || parameters.iter().all(|p| p.annotation.is_some()))
                        && !self.gives_a_function_of_inputs(&result) =>
                {
                    break;
                }
                Function::Derivative(Operator::Grad, of) => Some(of),
                Function::Derivative(Operator::Pullback, of) if self.reading.unit_cotangent => Some(of),
                _ => None,
            };
            if let Some(of) = differentiated {
                result = Value::from(Function::Derivative(Operator::Grad, of.clone())).at(span);
            }
            let terms = self.inputs(&result, &mut inputs, level, differentiated.is_some())?;
            let arguments: Vec<Argument> = terms.iter().map(|term| Value::Term(term.clone()).at(span)).collect();
            result = self.apply(&result, &arguments, span)?.at(span);
            if differentiated.is_some() {
                names = terms
                    .iter()
                    .filter_map(Term::as_variable)
                    .map(|variable| Role::Gradient(variable.name().clone()))
                    .collect();
                let gradient = if let Value::Tuple(items) = &result.value { &items[0] } else { &result.value };
                let pullback = self.term(&gradient.clone().at(span))?.arguments()[0].clone();
                objective = Some(pullback.arguments()[0].apply(&terms));
                break;
            }
        }
        let mut terms = Vec::new();
        leaves(&self.term(&result)?, &mut terms);
        if let Some(term) = terms.iter().find(|term| !term.ty().element().is_scalar()) {
            let error = Diagnostic::new(span, format!("the result holds {}", term.ty().element().describe()));
            return Err(error.help("a result is a number, a tensor, a function that gives one, or a tuple of these"));
        }
        if names.is_empty() {
            let numbered = |n| if let Value::Tuple(_) = result.value { Role::Element(n) } else { Role::Result };
            names = (0..terms.len()).map(numbered).collect();
        }
        self.finish(inputs, objective, names.into_iter().zip(terms).collect(), span)
    }

    /// In `(k::N) -> grad((x::RV) -> ...)` the index is an input, and no axis.
    fn gives_a_function_of_inputs(&self, function: &Argument) -> bool {
        let Value::Function(closure) = &function.value else { return false };
        let Function::Closure { body, .. } = &**closure else { return false };
        match &*body.form {
            Form::Arrow(parameters, _) => parameters.as_parameters().is_ok_and(|list| !self.may_be_tensor(&list)),
            Form::Call(operator, _) => {
                operator.as_name().is_some_and(|name| matches!(Builtin::named(name), Some(Builtin::Derivative(_))))
            }
            _ => false,
        }
    }

    /// Inputs are given by name, so a name that comes again is the same input.
    fn inputs(
        &mut self,
        function: &Argument,
        inputs: &mut Vec<Input>,
        level: usize,
        is_differentiated: bool,
    ) -> Result<Vec<Term>> {
        self.give_sizes(function.value.stated_parameters(), level);
        let (parameters, stated) = (self.parameters(function, &[])?, function.value.stated_parameters());
        let mut variables = Vec::new();
        for (position, mut variable) in parameters.into_iter().enumerate() {
            if let Some(size) = stated.get(position).and_then(|parameter| self.given_size(parameter)) {
                variables.push(size);
                continue;
            }
            let is_taken = |name: &str| inputs.iter().position(|input| **input.variable.name() == *name);
            match (stated.get(position), is_taken(variable.name())) {
                (Some(parameter), _) if parameter.annotation.is_none() => {
                    let error = Diagnostic::new(parameter.span, format!("the input `{}` has no type", parameter.name));
                    return Err(
                        error.help(format!("write `{0}::R`, `{0}::RV`, `{0}::CM` or another type", parameter.name))
                    );
                }
                (Some(parameter), Some(earlier)) => {
                    let first = inputs.remove(earlier).variable;
                    self.conform(&Value::Term(first.term()).at(parameter.span), variable.ty(), parameter.span)?;
                    variable = first;
                }
                (Some(_), None) => {}
                (None, _) => {
                    let stem = if variable.name().is_empty() { "x" } else { variable.name() };
                    let mut names = [stem.to_owned()].into_iter().chain((1..).map(|n| format!("{stem}{n}")));
                    let name = names.find(|name| is_taken(name).is_none()).unwrap_or_default();
                    variable = Variable::fresh(&name, variable.ty().clone());
                }
            }
            if let Type::Index(domain) = variable.ty() {
                self.inference.suggest(domain, Domain::Integers);
            }
            if !variable.ty().element().is_scalar() {
                let error = Diagnostic::new(function.span, format!("the input `{}` would be a tuple", variable.name()));
                return Err(error.help("apply the pullback to inputs of its own: `pullback(f)(x, (k1, k2))`"));
            }
            inputs.push(Input { variable: variable.clone(), level, is_differentiated });
            variables.push(variable.term());
        }
        Ok(variables)
    }

    fn finish(
        &mut self,
        mut inputs: Vec<Input>,
        value: Option<Term>,
        outputs: Vec<(Role, Term)>,
        span: Span,
    ) -> Result<Program> {
        let mut domain_sizes: Vec<(Domain, Size)> = Vec::new();
        for (domain, size, place) in std::mem::take(&mut self.domain_sizes) {
            let domain = self.inference.settle(&domain)?;
            let known = domain_sizes.iter().find(|other| other.0 == domain).map(|other| other.1.clone());
            match known.or(domain.as_range().map(crate::Range::count)) {
                Some(count) => self.inference.unify(&Domain::up_to(count), &Domain::up_to(size), [place; 2])?,
                None => domain_sizes.push((domain, size)),
            }
        }
        self.name_sizes();
        let of_inputs = inputs.iter().flat_map(|input| input.variable.ty().domains());
        let of_inputs = of_inputs.filter_map(|axis| Some(self.inference.resolve(&axis).as_range()?.count()));
        let of_inputs: Vec<Size> = of_inputs.chain(self.given_sizes.iter().map(|given| Size::of(given.id))).collect();
        let (least_sizes, of_least_sizes) = self.settle_least_sizes(&of_inputs)?;
        self.bound_ranges()?;
        self.bound_compared_tables()?;
        let is_natural = |given: &GivenSize| Requirement {
            at_least_zero: Size::of(given.id),
            description: format!("`{}` is not negative", given.name),
        };
        let mut requirements: Vec<Requirement> =
            self.given_sizes.iter().map(is_natural).chain(of_least_sizes).collect();
        for obligation in &self.obligations {
            for requirement in self.discharge(obligation, true)? {
                let needed = &requirement.at_least_zero;
                match requirements.iter_mut().find(|known| known.at_least_zero.terms() == needed.terms()) {
                    Some(known) if needed.constant < known.at_least_zero.constant => *known = requirement,
                    Some(_) => {}
                    None => requirements.push(requirement),
                }
            }
        }
        let settled = |variable: &Variable| Ok(variable.retyped(self.inference.settle_type(variable.ty())?));
        for input in &mut inputs {
            input.variable = settled(&input.variable)?;
        }
        // One walk, since the terms share most of their parts.
        let all =
            outputs.iter().map(|output| &output.1).chain(&value).chain(self.opaque.iter().map(|opaque| &opaque.1));
        let all = self.inference.settle_term(&Term::new(Op::Tuple, all.cloned().collect()))?;
        let shown = inputs
            .iter()
            .flat_map(|input| sizes_in(input.variable.ty()))
            .chain(self.given_sizes.iter().map(|given| given.id))
            .chain(least_sizes.iter().map(|least| least.id));
        let shown: FxHashSet<SizeId> = shown
            .chain(
                domain_sizes
                    .iter()
                    .flat_map(|pair| self.inference.resolve_size(&pair.1).parts().copied().collect::<Vec<_>>()),
            )
            .collect();
        let results = Term::new(Op::Tuple, all.arguments()[..outputs.len()].to_vec());
        if let Some(size) = results.parts().iter().flat_map(sizes_of).find(|size| !shown.contains(size)) {
            let which = self.inference.name_of(size).map_or("of an axis".to_owned(), |name| format!("`{name}`"));
            let error = Diagnostic::new(span, format!("no input gives the size {which}"));
            return Err(error.help("name it in an input's type, as in `x::RV{n}`, and use that name: `i::N{n}`"));
        }
        let mut size_names = self.inference.size_names();
        size_names.retain(|(id, _)| least_sizes.iter().all(|least| least.id != *id));
        let mut terms = all.arguments().iter().cloned();
        Ok(Program {
            inputs,
            outputs: outputs.into_iter().map(|output| output.0).zip(terms.by_ref()).collect(),
            value: value.and_then(|_| terms.next()),
            opaque: self
                .opaque
                .iter()
                .zip(terms)
                .map(|(opaque, term)| Ok((settled(&opaque.0)?, term)))
                .collect::<Result<_>>()?,
            size_names,
            domain_sizes: domain_sizes
                .into_iter()
                .map(|(domain, size)| (domain, self.inference.resolve_size(&size)))
                .collect(),
            declarations: self.declarations.clone(),
            given_sizes: self.given_sizes.clone(),
            least_sizes,
            requirements,
            conjugated_functions: std::mem::take(&mut self.conjugated_functions),
            span,
        })
    }
}

fn sizes_in(ty: &Type) -> Vec<SizeId> {
    let domains = ty.domains();
    domains
        .iter()
        .filter_map(Domain::as_range)
        .flat_map(|range| range.first.parts().chain(range.last.parts()))
        .copied()
        .collect()
}

/// Those that the term itself brings in.
fn sizes_of(term: &Term) -> Vec<SizeId> {
    match term.op() {
        Op::Size(id) => vec![*id],
        Op::Lambda(parameters, _) => parameters.iter().flat_map(|(_, ty)| sizes_in(ty)).collect(),
        _ => Vec::new(),
    }
}

/// The numbers and tensors in a value. A tensor of tuples is a tuple of tensors.
fn leaves(term: &Term, found: &mut Vec<Term>) {
    let Type::Tuple(items) = term.ty().element() else { return found.push(term.clone()) };
    let (parameters, tuple) = term.open_fully();
    (0..items.len())
        .for_each(|n| leaves(&Term::lambda_like(term.ty(), &parameters, &tuple.inside(Op::Element(n))), found));
}
