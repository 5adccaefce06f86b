//! Terms to normal forms, with each derivative taken on the way, the innermost first.
//!
//! A function is simplified before it is differentiated and the result is simplified again, so the rules only ever
//! see terms that come back from a normal form ([`reify`]).

mod branches;
mod derivatives;
mod indices;
mod reify;
mod singular;
mod slopes;
mod solutions;
mod spectra;
mod stable;
mod stepwise;

use combdiff_language as language;
use combdiff_language::{Diagnostic, Op, Reduction, Result, Sharing, Term, Type, limits};
use rustc_hash::FxHashMap;

use crate::Note;
use crate::combinators::Steps;
use crate::normal::{Factor, Index, NodeId, Operand, Polynomial, Store, Substitution, Variable};
pub(crate) use derivatives::MOST_PROJECTED_TERMS;

const LONG_PRODUCT: u64 = 32;

/// A number is a tensor without axes.
#[derive(Clone, Debug)]
pub(crate) struct Tensor {
    pub axes: Vec<Variable>,
    pub value: Polynomial,
}

#[derive(Default)]
pub(crate) struct Normaliser {
    pub store: Store,
    pub steps: Steps,
    pub care: singular::Care,
    pub stability: stable::Stability,
    /// It is there while a gradient is taken step by step.
    fits: Option<stepwise::Fits>,

    /// Whether `deriv` of a composite is multiplied out where it need not be.
    pub applies_every_chain_rule: bool,
    /// The domains on which that would make a difference.
    pub optional_chain_rules: Vec<language::Domain>,
    /// The variables of sums and of tensors' axes. Any other variable is an input.
    indices: FxHashMap<language::Variable, Variable>,
    tensors: FxHashMap<Term, Tensor>,
    pullbacks: FxHashMap<Term, Vec<Term>>,
    reified: FxHashMap<NodeId, Term>,
    /// The symbols of solutions, by the depth of nesting, a position and a type.
    symbols: FxHashMap<(usize, usize, Type), language::Variable>,
    depth: u32,
}

impl Tensor {
    fn scalar(value: Polynomial) -> Tensor {
        Tensor { axes: Vec::new(), value }
    }

    fn operand(&self) -> Operand {
        Operand::over(&self.axes, &self.value)
    }
}

impl Normaliser {
    pub fn tensor(&mut self, term: &Term) -> Result<Tensor> {
        if let Some(known) = self.tensors.get(term) {
            return Ok(known.clone());
        }
        if self.store.work > limits::SIMPLIFICATION_STEPS || self.depth > limits::TERM_DEPTH {
            let message = format!("the derivative grows past {} factors", limits::SIMPLIFICATION_STEPS);
            return Err(
                Diagnostic::unplaced(message).help("name the intermediate results, or take derivatives of lower order")
            );
        }
        term.within_limits()?;
        self.depth += 1;
        let tensor = self.convert(term)?;
        self.depth -= 1;
        // Each result is kept, so the factors of long products must count in full for the limit to bound memory.
        let counted = |factors: u64| (factors / 8).max(factors.saturating_sub(LONG_PRODUCT));
        self.store.work += tensor.value.terms.iter().map(|term| counted(term.1.factors.len() as u64)).sum::<u64>();
        require_short(coefficient_bits(&tensor.value))?;
        self.tensors.insert(term.clone(), tensor.clone());
        Ok(tensor)
    }

    fn scalar(&mut self, term: &Term) -> Result<Polynomial> {
        Ok(self.tensor(term)?.value)
    }

    fn scalars(&mut self, terms: &[Term]) -> Result<Vec<Polynomial>> {
        terms.iter().map(|term| self.scalar(term)).collect()
    }

    fn fresh_axes(&mut self, ty: &Type) -> Vec<Variable> {
        ty.axes().into_iter().flatten().map(|domain| self.store.fresh(domain, Default::default())).collect()
    }

    fn convert(&mut self, term: &Term) -> Result<Tensor> {
        let arguments = term.arguments();
        if term.ty().axes().is_none() {
            let message = "an unknown function takes or gives a function of tensors or of complex numbers";
            return Err(Diagnostic::unplaced(message)
                .help("its arguments and its result are numbers, tensors and functions of real numbers"));
        }
        let is_bound = term.as_variable().is_some_and(|variable| self.indices.contains_key(variable));
        if let Some(domain) = term.index_domain().or(is_bound.then_some(language::Domain::Line)) {
            let index = self.index_part(term)?;
            return Ok(Tensor::scalar(self.store.coordinate(domain, index).into()));
        }
        let value = match term.op() {
            Op::Number(number) => Polynomial::constant(number.clone()),
            Op::Named(name, number) => self.store.named_number(name, number).into(),
            Op::Constant(constant) => self.store.constant(constant),
            Op::Add => self.scalars(arguments)?.into_iter().sum(),
            Op::Mul => {
                let factors = self.scalars(arguments)?;
                require_short(factors.iter().map(coefficient_bits).sum::<u64>() / 2)?;
                let product = self.store.product(&factors);
                self.store.with_softmax(product)
            }
            Op::Power(_) | Op::Scalar(_) => self.function(term)?,
            Op::Reduce(Reduction::Sum) => {
                let summand = self.tensor(&arguments[0])?;
                self.stability.vanishing.note_sum(&self.store, &summand.value, &summand.axes);
                let sum = self.integral(&summand)?;
                self.store.without_inverse_pairs(sum)
            }
            Op::Reduce(reduction) => {
                let entries = self.tensor(&arguments[0])?;
                self.store.reduce(*reduction, &entries.operand())
            }
            Op::When => {
                let guard = self.condition(&arguments[0], true)?;
                if guard.is_zero() {
                    guard
                } else {
                    let guarded = guard.times(&self.scalar(&arguments[1])?);
                    self.store.with_softmax(guarded)
                }
            }
            Op::Delta => self.delta(&arguments[0], &arguments[1])?.times(&self.scalar(&arguments[2])?),
            _ => return self.convert_tensor(term),
        };
        Ok(Tensor::scalar(value))
    }

    /// The operations that may give a tensor.
    fn convert_tensor(&mut self, term: &Term) -> Result<Tensor> {
        let arguments = term.arguments();
        match term.op() {
            Op::Free(variable) => {
                let axes = self.fresh_axes(term.ty());
                Ok(Tensor { value: Factor::new(self.store.input(variable), Variable::indices(&axes)).into(), axes })
            }
            Op::LeviCivita => {
                let axes = self.fresh_axes(term.ty());
                Ok(Tensor { value: Factor::new(self.store.levi_civita(), Variable::indices(&axes)).into(), axes })
            }
            Op::ShortestWave(circle) => {
                let (wave, axes) = (self.store.shortest_wave(circle), self.fresh_axes(term.ty()));
                Ok(Tensor { value: Factor::new(wave, Variable::indices(&axes)).into(), axes })
            }
            Op::Project(_) => self.projected(&arguments[0], term.ty()),
            Op::Hold | Op::AsComplex => self.tensor(&arguments[0]),
            Op::Define(name, sharing) => {
                let Tensor { axes, value } = self.tensor(&arguments[0])?;
                let value = match sharing {
                    Sharing::Named => self.store.define(&name.0, &value),
                    Sharing::Shared => self.shared(&name.0, &value),
                    Sharing::Held => self.store.held(&value),
                };
                Ok(Tensor { axes, value })
            }
            Op::Matrix(function) => {
                let (matrix, axes) = (self.tensor(&arguments[0])?.operand(), self.fresh_axes(term.ty()));
                let value = self.store.matrix(*function, &matrix, &axes);
                if function.row().has_cut {
                    self.note_if_taken_as_positive(term, &value);
                }
                Ok(Tensor { value, axes })
            }
            Op::Part(decomposition, position) => self.part(*decomposition, *position, term),
            Op::Frechet(family) => self.frechet(*family, arguments),
            Op::NoJump(family, meeting) => self.no_jump(*family, *meeting, arguments),
            Op::Weights(reduction) => {
                let (entries, axes) = (self.tensor(&arguments[0])?.operand(), self.fresh_axes(term.ty()));
                Ok(Tensor { value: self.store.weights(*reduction, &entries, &axes), axes })
            }
            Op::Deriv(axis) => self.deriv(&arguments[0], *axis),
            Op::ByParts(axis) => self.by_parts(&arguments[0], *axis),
            Op::Element(position) => self.cotangent(&arguments[0], *position),
            Op::Solution(equation) => self.solution(*equation, term),
            Op::Apply if arguments[0].ty().axes().is_none() => self.call(term),
            Op::Apply => {
                let Tensor { mut axes, value } = self.tensor(&arguments[0])?;
                let rest = axes.split_off(arguments.len() - 1);
                let indices = arguments[1..].iter().zip(&axes).map(|(index, axis)| self.index(index, &axis.domain));
                let mut indices = indices.collect::<Result<Vec<Index>>>()?;
                let fresh = self.store.fresh_like(&rest);
                indices.extend(Variable::indices(&fresh));
                Ok(Tensor {
                    value: value.substitute(&Substitution::new(&[axes, rest].concat(), &indices)),
                    axes: fresh,
                })
            }
            _ => {
                let (parameters, body) = term.open_fully();
                let axes = parameters.iter().map(|parameter| self.bind(parameter)).collect();
                Ok(Tensor { axes, value: self.scalar(&body)? })
            }
        }
    }

    fn bind(&mut self, parameter: &language::Variable) -> Variable {
        let domain = parameter.ty().domain().expect("a tensor's parameters are indices");
        let variable = self.store.fresh(domain, (**parameter.name()).into());
        self.indices.insert(parameter.clone(), variable.clone());
        variable
    }

    /// A function that is no tensor, without what only wraps it.
    pub fn unwrapped(&mut self, function: &Term) -> Result<Term> {
        match function.op() {
            Op::Hold | Op::Define(..) => self.unwrapped(&function.arguments()[0]),
            Op::Element(position) => Ok(self.pullback(&function.arguments()[0])?[*position].clone()),
            Op::Apply => Ok(self.unwrapped(&function.arguments()[0])?.apply(&function.arguments()[1..])),
            _ => Ok(function.clone()),
        }
    }

    fn call(&mut self, term: &Term) -> Result<Tensor> {
        let (mut function, arguments) = (self.unwrapped(&term.arguments()[0])?, &term.arguments()[1..]);
        if let Op::Lambda(..) = function.op() {
            return self.tensor(&function.apply(arguments));
        }
        let mut derivatives = Vec::new();
        while let Op::Opaque(derivative, position) = function.op() {
            derivatives.insert(0, (*derivative, *position));
            function = self.unwrapped(&function.arguments()[0].clone())?;
        }
        let Some(name) = function.as_variable() else {
            return self.tensor(&known_derivative(&function, &derivatives, arguments)?);
        };
        if name.ty().space().is_some_and(|space| space.linear) && !derivatives.is_empty() {
            self.steps.note(Note::LinearOperator(name.name().clone()));
        }
        let operands =
            arguments.iter().map(|argument| Ok(self.tensor(argument)?.operand())).collect::<Result<Vec<_>>>()?;
        let axes = self.fresh_axes(term.ty());
        Ok(Tensor { value: self.store.call(name, &derivatives, &operands, &axes), axes })
    }
}

/// A function was differentiated while it was unknown, and has been given since: its derivatives can now be taken.
fn known_derivative(
    function: &Term,
    derivatives: &[(language::Derivative, usize)],
    arguments: &[Term],
) -> Result<Term> {
    let Some((&(derivative, position), earlier)) = derivatives.split_last() else {
        if let Op::Lambda(..) = function.op() {
            return Ok(function.apply(arguments));
        }
        return Err(Diagnostic::unplaced("an unknown function gives another unknown function")
            .help("give it all of its arguments at once: `((RV, RV) -> R)`"));
    };
    let (point, last) = arguments.split_at(arguments.len() - usize::from(derivative != language::Derivative::Gradient));
    let ty = crate::normal::call_type(function.ty(), earlier);
    let varied =
        [language::Variable::fresh("x", ty.signature().map_or(Type::Real, |s| s.parameters[position].clone()))];
    let mut at = point.to_vec();
    at[position] = varied[0].term();
    let (lambda, x) = (Term::lambda(&varied, &known_derivative(function, earlier, &at)?), &point[position..=position]);
    Ok(match derivative {
        language::Derivative::Pushforward => lambda.pushforward(x, last),
        _ => lambda.pullback(x, last.first().unwrap_or(&Term::integer(1))).inside(Op::Element(0)),
    })
}

/// Beyond the one that any number has.
fn coefficient_bits(value: &Polynomial) -> u64 {
    value.terms.iter().map(|term| term.0.bits() - 1).max().unwrap_or(0)
}

fn require_short(bits: u64) -> Result<()> {
    if bits < limits::COEFFICIENT_BITS {
        return Ok(());
    }
    let message = format!("an exact coefficient grows past {} bits", limits::COEFFICIENT_BITS);
    Err(Diagnostic::unplaced(message).help("pass the number as an input"))
}
