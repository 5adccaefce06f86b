//! The meaning of each operation.

use std::cell::RefCell;
use std::rc::Rc;

use combdiff_language::{Comparison, Domain, Op, Primitive, Reduction, Size, Term, Type, Variable};
use rustc_hash::FxHashMap;

use crate::axis::Axis;
use crate::dual::Dual;
use crate::grid::{each_point, remembered};
use crate::interpreter::{Interpreter, Opened};
use crate::scalar::{self, NEAR};
use crate::value::Value;
use crate::{Failure, Result};

/// The values of one lambda's parameters, and of the terms whose innermost variable is among them.
pub struct Frame {
    lambda: Opened,
    values: Vec<Value>,
    outer: Option<Rc<Frame>>,
    known: RefCell<FxHashMap<Term, Value>>,
}

impl Frame {
    pub fn forget(&self) {
        self.known.take();
    }

    fn holding(self: &Rc<Frame>, variable: Option<&Variable>) -> &Rc<Frame> {
        match &self.outer {
            Some(outer) if variable < self.lambda.0.first() => outer.holding(variable),
            _ => self,
        }
    }
}

impl Interpreter {
    /// The body of a lambda at some arguments. A program's inputs have no outer frame.
    pub fn enter(self: &Rc<Self>, lambda: &Opened, values: Vec<Value>, outer: Option<&Rc<Frame>>) -> Result<Value> {
        let frame = Rc::new(Frame { lambda: lambda.clone(), values, outer: outer.cloned(), known: RefCell::default() });
        let result = self.evaluate(&lambda.1, &frame);
        frame.forget();
        if Rc::strong_count(&frame) > 1 {
            self.meter.captured.borrow_mut().push(Rc::downgrade(&frame));
        }
        result
    }

    fn evaluate(self: &Rc<Self>, term: &Term, frame: &Rc<Frame>) -> Result<Value> {
        self.meter.spend(1)?;
        let home = frame.holding(term.free_variables().last());
        if let Op::Free(variable) = term.op() {
            let position = home.lambda.0.iter().position(|parameter| parameter == variable);
            return Ok(home.values[position.expect("every variable is an input or a parameter")].clone());
        }
        if Rc::ptr_eq(home, frame) && matches!(term.op(), Op::Add | Op::Mul | Op::Apply) {
            return self.compute(term, frame);
        }
        if let Some(value) = home.known.borrow().get(term) {
            return Ok(value.clone());
        }
        let value = self.compute(term, home)?;
        home.known.borrow_mut().insert(term.clone(), value.clone());
        Ok(value)
    }

    fn compute(self: &Rc<Self>, term: &Term, frame: &Rc<Frame>) -> Result<Value> {
        let parts = term.arguments();
        let value = |n: usize| self.evaluate(&parts[n], frame);
        let values = |first: usize| (first..parts.len()).map(value).collect::<Result<Vec<Value>>>();
        let holds = |n: usize| Ok(matches!(value(n)?, Value::Truth(true)));
        Ok(match term.op() {
            Op::Number(number) | Op::Named(_, number) => Dual::from(number.to_complex()).into(),
            Op::Constant(constant) => constant.value().into(),
            Op::Size(id) => (self.size(&Size::of(*id))? as f64).into(),
            Op::Lambda(..) => self.closure(term, frame)?,
            Op::Apply => value(0)?.call(&values(1)?)?,
            Op::Wrap(domain) => self.axis(domain)?.wrap(&value(0)?)?,
            Op::Add => (1..parts.len()).try_fold(value(0)?, |sum, n| add(&sum, &value(n)?))?,
            Op::Mul => (1..parts.len()).try_fold(value(0)?, |product, n| multiply(&product, &value(n)?))?,
            Op::Power(exponent) => {
                let (base, exponent) = (value(0)?.number()?, *exponent.numer() as f64 / *exponent.denom() as f64);
                self.meter.note_delicate(match exponent.fract() == 0.0 {
                    true => exponent < 0.0 && base.plain().norm() < NEAR,
                    false => scalar::is_delicate(Primitive::Pow, &[base.plain()]),
                });
                scalar::power(&base, exponent, term.ty().is_complex()).into()
            }
            Op::Scalar(primitive) => {
                let x = values(0)?.iter().map(Value::number).collect::<Result<Vec<Dual>>>()?;
                let is_complex = parts.iter().any(|part| part.ty().is_complex());
                self.meter.note_delicate(scalar::is_delicate(*primitive, &[x[0].plain(), x[x.len() - 1].plain()]));
                scalar::apply(*primitive, &x, is_complex).into()
            }
            Op::Reduce(reduction) => self.reduction(*reduction, &parts[0], frame)?.into(),
            Op::Weights(reduction) => self.weights(*reduction, parts[0].ty(), &value(0)?)?,
            Op::Compare(comparison) => Value::Truth(self.compare(term, *comparison, &value(0)?, &value(1)?)?),
            Op::And | Op::Or => {
                let decisive = *term.op() == Op::Or;
                let found = (0..parts.len()).map(holds).find(|truth: &Result<bool>| *truth != Ok(!decisive));
                Value::Truth(found.unwrap_or(Ok(!decisive))?)
            }
            Op::Not => Value::Truth(!holds(0)?),
            Op::When if holds(0)? => value(1)?,
            Op::When => 0.0.into(),
            Op::Delta => match self.delta(term, &value(0)?, &value(1)?)? {
                mass if mass.is_plain_zero() => mass.into(),
                mass => (mass * value(2)?.number()?).into(),
            },
            Op::Define(..) | Op::AsComplex => value(0)?,
            Op::Matrix(function) => self.matrix_function(*function, parts[0].ty(), &value(0)?)?,
            Op::Part(decomposition, position) => self.part(*decomposition, *position, term, &value(0)?)?,
            Op::Frechet(family) => self.frechet(*family, term, &value(0)?, &values(1)?)?,
            Op::LeviCivita => {
                let even = [[0, 1, 2], [1, 2, 0], [2, 0, 1]];
                let sign =
                    |[i, j, k]: [usize; 3]| f64::from(even.contains(&[i, j, k])) - f64::from(even.contains(&[j, i, k]));
                self.grid(term.ty())?.table((0..27).map(|n| sign([n / 9, n / 3 % 3, n % 3]).into()).collect())?
            }
            Op::ShortestWave(circle) => self.grid(term.ty())?.table(self.axis(circle)?.shortest_wave())?,
            Op::Project(_) => self.grid(term.ty())?.project(&value(0)?)?,
            Op::Deriv(axis) => self.deriv(parts[0].ty(), value(0)?, *axis)?,
            Op::Pullback => self.pullback(parts[0].ty(), value(0)?, values(1)?)?,
            Op::Solution(equation) => self.solve(*equation, term.ty(), &value(0)?, &value(1)?)?,
            Op::Tuple => Value::Tuple(values(0)?.into()),
            Op::Element(position) => value(0)?.item(*position),
            Op::Free(_) | Op::Bound(..) => unreachable!("lambdas are opened, and variables are looked up"),
            Op::ByParts(_) | Op::Opaque(..) | Op::Hold | Op::NoJump(..) => {
                unreachable!("only differentiation makes these")
            }
        })
    }

    fn closure(self: &Rc<Self>, lambda: &Term, frame: &Rc<Frame>) -> Result<Value> {
        let (interpreter, opened, frame) = (self.clone(), self.open(lambda), frame.clone());
        let axis = |parameter: &Variable| self.axis(&parameter.ty().domain()?).ok();
        let axes: Vec<Option<Axis>> = opened.0.iter().map(axis).collect();
        let all: Option<Vec<Axis>> = axes.iter().cloned().collect();
        let function = move |arguments: &[Value]| {
            let wrapped = axes.iter().zip(arguments).map(|(axis, argument)| match axis {
                Some(axis @ (Axis::Lattice(_) | Axis::Circle { .. })) => axis.wrap(argument),
                _ => Ok(argument.clone()),
            });
            interpreter.enter(&opened, wrapped.collect::<Result<_>>()?, Some(&frame))
        };
        Ok(match all {
            Some(axes) => Value::function(remembered(axes, function)),
            None => Value::function(function),
        })
    }

    fn reduction(self: &Rc<Self>, reduction: Reduction, lambda: &Term, frame: &Rc<Frame>) -> Result<Dual> {
        let (lambda, mut entries) = (self.open(lambda), Vec::new());
        let axis = |index: &Variable| self.axis(&index.ty().domain().unwrap_or(Domain::Integers));
        each_point(&lambda.0.iter().map(axis).collect::<Result<Vec<_>>>()?, |at, weight| {
            entries.push(self.enter(&lambda, at.to_vec(), Some(frame))?.number()?.scaled(weight));
            Ok(())
        })?;
        Ok(self.reduced(reduction, entries))
    }

    fn compare(&self, term: &Term, comparison: Comparison, a: &Value, b: &Value) -> Result<bool> {
        let domain = self.meeting_place(term);
        let is_equality = matches!(comparison, Comparison::Equal | Comparison::NotEqual);
        if is_equality && !matches!(domain, Domain::Line) && (domain.is_sampled() || domain.is_integers()) {
            return Ok(self.coincide(&domain, a, b)? == (comparison == Comparison::Equal));
        }
        let (a, b) = (a.number()?.re(), b.number()?.re());
        self.meter.note_delicate(domain.is_continuous() && (a - b).abs() < NEAR);
        Ok(match comparison {
            Comparison::Equal => a == b,
            Comparison::NotEqual => a != b,
            Comparison::Less => a < b,
            Comparison::LessOrEqual => a <= b,
        })
    }

    fn coincide(&self, domain: &Domain, a: &Value, b: &Value) -> Result<bool> {
        let gap = add(a, &multiply(&(-1.0).into(), b)?)?;
        Ok(match (&gap, domain.is_periodic().then(|| self.axis(domain)).transpose()?) {
            (_, Some(Axis::Circle { period, .. })) => {
                let turns = gap.number()?.re() / period;
                (turns - turns.round()).abs() < NEAR
            }
            (_, Some(lattice)) => lattice.position(&gap)? == 0,
            (Value::Point(components), _) => components.iter().all(|&component| component == 0),
            _ => gap.number()?.re() == 0.0,
        })
    }

    fn delta(&self, term: &Term, a: &Value, b: &Value) -> Result<Dual> {
        if let Some(mass) = self.mass(term, [a, b])? {
            return Ok(mass);
        }
        if term.arguments()[..2].iter().any(|side| !matches!(side.ty(), Type::Real | Type::Index(_))) {
            return Err(Failure::Unsupported("a delta on tensors or on complex numbers has no samples".into()));
        }
        let domain = self.meeting_place(term);
        if !domain.is_continuous() {
            return Ok(f64::from(self.coincide(&domain, a, b)?).into());
        }
        match self.axis(&domain)? {
            circle @ Axis::Circle { .. } => Ok((f64::from(self.coincide(&domain, a, b)?) / circle.weight(0)).into()),
            // A shifted variable may be outside the interval, so the shift goes to the other side.
            interval @ Axis::Interval { .. } => {
                let sums = term.arguments()[..2].iter().filter(|side| *side.op() == Op::Add && side.exact().is_none());
                let numbers = sums.flat_map(Term::arguments).filter_map(Term::exact);
                let back = Value::from(-numbers.map(|number| number.to_complex().re).sum::<f64>());
                interval.delta(&add(a, &back)?, &add(b, &back)?)
            }
            axis => axis.delta(a, b),
        }
    }
}

pub fn add(a: &Value, b: &Value) -> Result<Value> {
    componentwise(a, b, |a, b| a + b, i64::wrapping_add)
}

pub fn multiply(a: &Value, b: &Value) -> Result<Value> {
    componentwise(a, b, |a, b| a * b, i64::wrapping_mul)
}

fn componentwise(
    a: &Value,
    b: &Value,
    of_numbers: impl Fn(&Dual, &Dual) -> Dual,
    of_components: fn(i64, i64) -> i64,
) -> Result<Value> {
    match (a, b) {
        (Value::Number(a), Value::Number(b)) => Ok(of_numbers(a, b).into()),
        (Value::Point(point), other) | (other, Value::Point(point)) => {
            let other = other.components(point.len())?;
            Ok(Value::Point(point.iter().zip(other).map(|(&a, b)| of_components(a, b)).collect()))
        }
        _ => unreachable!("arithmetic is on scalars"),
    }
}
