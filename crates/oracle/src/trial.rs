//! A program at one choice of sizes and inputs.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::ops::RangeInclusive;
use std::rc::{Rc, Weak};

use combdiff_language::{Domain, GivenSize, Name, Op, Program, Size, Term, Type, Variable};
use num_complex::Complex64;

use crate::axis::Axis;
use crate::dual::Dual;
use crate::interpreter::{Interpreter, Meter};
use crate::sizes::{Sizes, parts};
use crate::stand_in::{Maker, Style};
use crate::value::Value;
use crate::{Failure, Random, Result};

/// How the sizes and inputs that are not given are chosen. Equal draws give equal trials.
#[derive(Clone, Debug)]
pub struct Draw {
    pub seed: u64,
    pub style: Style,
    pub sizes: RangeInclusive<usize>,
    /// Whether sizes count down from the largest, where they can, so that matrices are tall and no two axes alike.
    pub is_falling: bool,
    /// Whether circles get many samples of slowly varying functions, so that the chain rule holds on them.
    pub is_smooth: bool,
    /// With finer quadrature and with inputs changed in their last digits. What that changes is noise.
    pub is_shaken: bool,
    /// The operations that each evaluation may take.
    pub budget: u64,
}

/// An input, a domain or a size that the caller fixes.
#[derive(Clone, Copy, Debug)]
pub struct Given<'a> {
    pub name: &'a str,
    pub shape: &'a [usize],
    /// In row-major order. Without them the trial can draw the other inputs, but evaluates nothing.
    pub entries: Option<&'a [Complex64]>,
}

/// An array in row-major order.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    pub name: String,
    pub shape: Vec<usize>,
    pub entries: Vec<Complex64>,
}

/// Drawing is linear in the arrays, and so may go far past an evaluation's budget.
const DRAWING_BUDGET: u64 = 1 << 29;
/// How many test functions read a result that has no samples.
const TESTS: usize = 2;

pub struct Trial<'a> {
    program: &'a Program,
    /// With the terms for the shortest wave of a circle, if it needs any.
    sampled: Option<Program>,
    interpreter: Rc<Interpreter>,
    inputs: Vec<Value>,
    given: Vec<String>,
    maker: Maker,
    draw: Draw,
}

/// An output of some program, with its name and type in the trial's own.
struct Output<'a> {
    interpreter: &'a Rc<Interpreter>,
    program: &'a Program,
    term: Term,
    name: &'a str,
    like: &'a Type,
}

impl<'a> Trial<'a> {
    pub fn new(program: &'a Program, given: &[Given], draw: &Draw) -> Result<Trial<'a>> {
        let random = Random(draw.seed);
        let sizes = Sizes::draw(program, given, draw, random.branch(0))?;
        let meter = Meter {
            steps_left: Cell::new(DRAWING_BUDGET),
            is_delicate: Cell::new(false),
            captured: RefCell::default(),
        };
        let interpreter = Interpreter::new(sizes, Rc::new(meter), draw.is_shaken);
        let jitter = if draw.is_shaken { 1e-13 } else { 0.0 };
        let maker =
            Maker { style: draw.style, decays: integrates_over_the_line(program), is_smooth: draw.is_smooth, jitter };
        let inputs = program.inputs.iter().enumerate().map(|(position, input)| {
            let ty = input.variable.ty();
            match given.iter().find(|given| given.name == &**input.variable.name()).map(|given| given.entries) {
                Some(Some(entries)) => maker.given(&interpreter, &input.variable, entries, random.branch(position)),
                Some(None) => Ok(Value::function(|_| Err(Failure::TooLarge))),
                None => maker.value(&interpreter, ty, random.branch(1).branch(position)),
            }
        });
        let inputs = inputs.collect::<Result<_>>()?;
        let given = given.iter().map(|given| given.name.to_owned()).collect();
        Ok(Trial { program, sampled: program.sampled().program, interpreter, inputs, given, maker, draw: draw.clone() })
    }

    /// What was drawn, as a caller would pass it: each input that is an array, each domain and each named size.
    pub fn drawn(&self) -> Result<Vec<Table>> {
        self.interpreter.meter.steps_left.set(DRAWING_BUDGET);
        let is_open = |name: &str| !self.given.iter().any(|given| given == name);
        let mut tables = Vec::new();
        for (input, value) in self.program.inputs.iter().zip(&self.inputs) {
            let (name, ty) = (input.variable.name(), input.variable.ty());
            if is_open(name) && is_array(ty) {
                tables.push(self.tabulated(&self.interpreter, name, ty, value)?);
            }
        }
        let mut list = |name: &str, shape: Vec<usize>, entries: Vec<i64>| {
            if is_open(name) && self.program.inputs.iter().all(|input| **input.variable.name() != *name) {
                let entries = entries.into_iter().map(|entry| (entry as f64).into()).collect();
                tables.push(Table { name: name.to_owned(), shape, entries });
            }
        };
        for (name, axis) in &self.interpreter.sizes.domains {
            match axis {
                Axis::Lattice(sides) => list(name, vec![sides.len()], sides.to_vec()),
                Axis::Offsets(rows) => list(name, vec![rows.len(), rows.first().map_or(1, Vec::len)], rows.concat()),
                _ => list(name, Vec::new(), vec![axis.count() as i64]),
            }
        }
        for (id, name) in &self.program.size_names {
            self.interpreter
                .sizes
                .value(&Size::of(*id))
                .into_iter()
                .for_each(|size| list(name, Vec::new(), vec![size]));
        }
        Ok(tables)
    }

    /// The objective of a program whose result is `grad(f)`, with one input moved by `step` times its direction.
    pub fn objective(&self, input: usize, step: f64) -> Result<Complex64> {
        let mut inputs = self.inputs.clone();
        if step != 0.0 {
            inputs[input] =
                inputs[input].moved(step.into(), &self.test(self.program.inputs[input].variable.ty(), 0)?)?;
        }
        let objective = self.program.value.as_ref().expect("the caller has seen that there is one");
        Ok(self.run(&self.interpreter, self.program, objective, &[], inputs)?.number()?.plain())
    }

    /// The direction of an input that is an array, as [`Trial::objective`] takes it.
    pub fn direction(&self, input: usize) -> Result<Table> {
        self.interpreter.meter.steps_left.set(DRAWING_BUDGET);
        let variable = &self.program.inputs[input].variable;
        self.tabulated(&self.interpreter, variable.name(), variable.ty(), &self.test(variable.ty(), 0)?)
    }

    /// As `eval` gives them: the objective, if there is one, and the program's outputs.
    pub fn results(&self) -> Result<Vec<Table>> {
        let program = self.sampled.as_ref().unwrap_or(self.program);
        let objective =
            |term| Ok(self.run(&self.interpreter, program, term, &[], self.inputs.clone())?.number()?.plain());
        let value = program.value.as_ref().map(objective).transpose()?;
        let value = value.map(|value| Table { name: "value".into(), shape: Vec::new(), entries: vec![value] });
        Ok(value.into_iter().chain(self.outputs(program)?).collect())
    }

    /// What a printed formula should give, where [`Trial::results`] gave these: it has no terms for the shortest wave.
    pub fn printed_results(&self, results: &[Table]) -> Result<Vec<Table>> {
        match self.sampled {
            Some(_) => self.outputs(self.program),
            None => Ok(results[results.len() - self.program.outputs.len()..].to_vec()),
        }
    }

    /// The outputs of the trial's program, or of another with the same inputs, such as its printed formula.
    ///
    /// An output on an interval or on the line may hold deltas. It is read by its inner products with test functions.
    pub fn outputs(&self, program: &Program) -> Result<Vec<Table>> {
        self.each_output(program, |output| {
            let (name, ty) = (output.name.to_owned(), output.term.ty());
            if is_array(ty) {
                return self.tabulated(
                    output.interpreter,
                    &name,
                    ty,
                    &self.run(output.interpreter, program, &output.term, &[], self.inputs_of(program))?,
                );
            }
            let readings = (0..TESTS).map(|test| Ok(self.paired(output, test)?.into()));
            Ok(Table { name, shape: vec![TESTS], entries: readings.collect::<Result<_>>()? })
        })
    }

    /// The inner product of each of a printed formula's gradients with the direction of its input.
    pub fn slopes(&self, formula: &Program) -> Result<Vec<f64>> {
        self.each_output(formula, |output| self.paired(output, 0))
    }

    /// Whether anything so far was evaluated so near a jump, a pole or a branch cut that rounding may decide it.
    pub fn is_delicate(&self) -> bool {
        self.interpreter.meter.is_delicate.get()
    }

    /// Whether the program solves an equation. Another solver may find another of its solutions.
    pub fn solves_equations(&self) -> bool {
        parts(self.program).iter().any(|part| matches!(part.op(), Op::Solution(_)))
    }

    fn each_output<T>(&self, program: &Program, read: impl Fn(&Output) -> Result<T>) -> Result<Vec<T>> {
        let misfit = || Failure::Misfit("the inputs or the outputs are not those of the program".into());
        let names = |program: &Program| {
            let inputs = program.inputs.iter().map(|input| input.variable.name().clone());
            inputs.chain(program.given_sizes.iter().map(|given| given.name.clone())).collect::<BTreeSet<Name>>()
        };
        if !names(program).is_superset(&names(self.program)) || program.outputs.len() != self.program.outputs.len() {
            return Err(misfit());
        }
        let is_own = self.sampled.iter().chain([self.program]).any(|own| std::ptr::eq(program, own));
        let interpreter = match is_own {
            true => self.interpreter.clone(),
            false => {
                let size = |given: &GivenSize| {
                    Ok((given.id, self.input(&given.name).ok_or_else(misfit)?.number()?.re() as i64))
                };
                let given = program.given_sizes.iter().map(size).collect::<Result<_>>()?;
                self.interpreter.with_sizes(self.interpreter.sizes.carried_over(self.program, program, given)?)
            }
        };
        // The argument of a result that is a function of a real number reads as a further input.
        let further = program.inputs.iter().map(|input| input.variable.clone());
        let further: Vec<Variable> = further.filter(|variable| self.input(variable.name()).is_none()).collect();
        let outputs = program.outputs.iter().zip(&self.program.outputs).map(|((_, term), (role, like))| {
            let name = &role.to_string();
            read(&Output {
                interpreter: &interpreter,
                program,
                name,
                term: Term::lambda(&further, term),
                like: like.ty(),
            })
        });
        outputs.collect()
    }

    /// By name. A whole number may be a size in one program, and a plain input in its printed formula.
    fn input(&self, name: &Name) -> Option<Value> {
        let size = || self.program.given_sizes.iter().find(|given| given.name == *name);
        match self.program.inputs.iter().position(|input| input.variable.name() == name) {
            Some(position) => Some(self.inputs[position].clone()),
            None => Some((self.interpreter.sizes.value(&Size::of(size()?.id))? as f64).into()),
        }
    }

    /// The values of a program's inputs, as far as the trial has them.
    fn inputs_of(&self, program: &Program) -> Vec<Value> {
        program.inputs.iter().map_while(|input| self.input(input.variable.name())).collect()
    }

    fn run(
        &self,
        interpreter: &Rc<Interpreter>,
        program: &Program,
        term: &Term,
        further: &[Variable],
        inputs: Vec<Value>,
    ) -> Result<Value> {
        interpreter.meter.steps_left.set(self.draw.budget);
        let variables = program.inputs.iter().take(inputs.len() - further.len()).map(|input| input.variable.clone());
        let variables = variables.chain(further.iter().cloned());
        interpreter.enter(&Rc::new((variables.collect(), term.clone())), inputs, None)
    }

    fn test(&self, ty: &Type, number: usize) -> Result<Value> {
        let maker = Maker { style: Style::Signed, decays: true, ..self.maker };
        let ty = if let Type::Index(_) = ty.element() { ty.plain() } else { ty.clone() };
        maker.value(&self.interpreter, &ty, Random(self.draw.seed).branch(2).branch(number))
    }

    /// With a test function of the type that the trial's program gives it, which may be curried otherwise.
    fn paired(&self, output: &Output, number: usize) -> Result<f64> {
        let Output { interpreter, program, term, like, .. } = output;
        let (test, value) =
            (self.test(like, number)?, self.run(interpreter, program, term, &[], self.inputs_of(program))?);
        if like.axes().is_none() {
            return if let Value::Cotangent(_, pairing) = value {
                Ok(pairing(&test)?.re())
            } else {
                self.masses(output, &test)
            };
        }
        let (model, own) = (self.interpreter.grid(like)?, interpreter.grid(term.ty())?);
        if model.axes != own.axes {
            return Err(Failure::Misfit("an output has other axes than the program's".into()));
        }
        Ok(interpreter.inner(term.ty(), &own.tensor(move |at| Ok(model.entry(&test, at)?.into()))?, &value)?.re())
    }

    /// The inner product of a function of tensors with a test function.
    fn masses(&self, Output { interpreter, program, term, like, .. }: &Output, test: &Value) -> Result<f64> {
        let (parameters, body) = term.open();
        let Some(signature) = like.signature().filter(|signature| signature.parameters.len() == parameters.len())
        else {
            return Err(Failure::Unsupported("a function of tensors is curried".into()));
        };
        let anywhere = signature.parameters.iter().enumerate().map(|(n, ty)| self.test(ty, TESTS + n));
        interpreter.sum_over_masses(&parameters, &anywhere.collect::<Result<Vec<_>>>()?, |at| {
            let value = self.run(interpreter, program, &body, &parameters, [&self.inputs_of(program), at].concat())?;
            Ok(interpreter.inner(body.ty(), &test.call(at)?, &value)?.re())
        })
    }

    fn tabulated(&self, interpreter: &Interpreter, name: &str, ty: &Type, value: &Value) -> Result<Table> {
        let grid = interpreter.grid(ty)?;
        let entries = grid.entries(value)?.iter().map(Dual::plain).collect();
        Ok(Table { name: name.to_owned(), shape: grid.shape(), entries })
    }
}

impl Drop for Trial<'_> {
    fn drop(&mut self) {
        self.interpreter.meter.captured.take().iter().filter_map(Weak::upgrade).for_each(|frame| frame.forget());
    }
}

impl Table {
    pub fn is_finite(&self) -> bool {
        self.entries.iter().all(|entry| entry.is_finite())
    }

    pub fn largest(&self) -> f64 {
        self.entries.iter().map(|entry| entry.norm()).fold(0.0, f64::max)
    }

    /// The largest difference between entries. It is infinite if the shapes differ or an entry is not finite.
    pub fn distance(&self, other: &Table) -> f64 {
        if self.shape != other.shape || !self.is_finite() || !other.is_finite() {
            return f64::INFINITY;
        }
        self.entries.iter().zip(&other.entries).map(|(a, b)| (a - b).norm()).fold(0.0, f64::max)
    }
}

fn is_array(ty: &Type) -> bool {
    ty.axes().is_some_and(|axes| axes.iter().all(Domain::is_sampled))
}

fn integrates_over_the_line(program: &Program) -> bool {
    let has_line = |ty: &Type| ty.axes().is_some_and(|axes| axes.contains(&Domain::Line));
    parts(program).iter().any(|part| match (part.op(), part.arguments().first().map(Term::ty)) {
        (Op::Reduce(_), Some(lambda)) => has_line(lambda),
        (Op::Pullback, Some(Type::Function(signature))) => has_line(&signature.result),
        _ => false,
    })
}
