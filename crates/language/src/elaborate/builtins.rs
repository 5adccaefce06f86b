//! The built-in names, and which part of the elaborator takes each call.

use std::ops::RangeInclusive;

use combdiff_operations::Arguments;

use super::Elaborator;
use super::derivatives::Operator;
use super::value::{Argument, Function, Value};
use crate::{Constant, Decomposition, Diagnostic, Equation, Family, MatrixFunction, Number, Op, Primitive, Reduction};
use crate::{Result, Span, Term};

/// A built-in function. Those that have no row in `combdiff-operations` are short for others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Builtin {
    Scalar(Primitive),
    Matrix(MatrixFunction),
    Decompose(Decomposition),
    /// `matfun` or `svdfun`.
    OnSpectrum(Family),
    Reduce(Reduction),
    Derivative(Operator),
    Solution(Equation),
    Sqrt,
    Logarithm {
        base: i64,
    },
    Hypot,
    Clamp,
    Mean,
    Softmax,
    Norm,
    Dot,
    Cross,
    Transpose,
    Trace,
    Diag,
    Diagm,
    Solve,
    Filled {
        with: i64,
    },
    Size,
    Length,
    Reverse,
    Project,
    Delta,
    Deriv,
}

/// Where two have one name, or one has two names, the first counts.
const WITHOUT_A_ROW: &[(&str, Builtin)] = &[
    ("sqrt", Builtin::Sqrt),
    ("log2", Builtin::Logarithm { base: 2 }),
    ("log10", Builtin::Logarithm { base: 10 }),
    ("matfun", Builtin::OnSpectrum(Family::Spectrum)),
    ("svdfun", Builtin::OnSpectrum(Family::Singular)),
    ("hypot", Builtin::Hypot),
    ("clamp", Builtin::Clamp),
    ("mean", Builtin::Mean),
    ("softmax", Builtin::Softmax),
    ("norm", Builtin::Norm),
    ("dot", Builtin::Dot),
    ("cross", Builtin::Cross),
    ("transpose", Builtin::Transpose),
    ("tr", Builtin::Trace),
    ("diag", Builtin::Diag),
    ("diagm", Builtin::Diagm),
    ("solve", Builtin::Solve),
    ("zeros", Builtin::Filled { with: 0 }),
    ("ones", Builtin::Filled { with: 1 }),
    ("size", Builtin::Size),
    ("length", Builtin::Length),
    ("reverse", Builtin::Reverse),
    ("project", Builtin::Project),
    ("delta", Builtin::Delta),
    ("deriv", Builtin::Deriv),
    ("lgamma", Builtin::Scalar(Primitive::LogGamma)),
];

const CONSTANTS: [&str; 7] = ["pi", "im", "Inf", "I", "levicivita", "true", "false"];
const SPELLINGS: [(&str, &str); 4] = [("∫", "sum"), ("π", "pi"), ("Σ", "sum"), ("Π", "prod")];

impl Builtin {
    fn all() -> impl Iterator<Item = (&'static str, Builtin)> {
        let scalars = Primitive::ALL.iter().map(|&function| (function.name(), Builtin::Scalar(function)));
        scalars
            .chain(MatrixFunction::ALL.iter().map(|&function| (function.name(), Builtin::Matrix(function))))
            .chain(Decomposition::ALL.iter().map(|&parts| (parts.name(), Builtin::Decompose(parts))))
            .chain(Reduction::ALL.iter().map(|&reduction| (reduction.name(), Builtin::Reduce(reduction))))
            .chain(Operator::ALL.map(|operator| (operator.name(), Builtin::Derivative(operator))))
            .chain(Equation::ALL.map(|equation| (equation.name(), Builtin::Solution(equation))))
            .chain(WITHOUT_A_ROW.iter().copied())
    }

    /// `Base.name` is the built-in even where the program has that name for something else.
    pub fn named(name: &str) -> Option<Builtin> {
        let name = plain_spelling(name);
        Builtin::all().find(|(own, _)| *own == name).map(|(_, builtin)| builtin)
    }

    pub fn name(self) -> &'static str {
        Builtin::all().find(|(_, builtin)| *builtin == self).map_or("", |(name, _)| name)
    }

    /// How many arguments it takes, where they are all values.
    fn arity(self) -> RangeInclusive<usize> {
        use Builtin::*;
        match self {
            Scalar(Primitive::Atan) | Norm | Size | Deriv => 1..=2,
            Scalar(function) if function.row().arguments == Arguments::TwoAlike => 2..=usize::MAX,
            Scalar(function) => function.row().arity()..=function.row().arity(),
            Filled { .. } => 1..=crate::limits::AXES,
            Solution(_) | Hypot | Dot | Cross | Solve | Project | Delta => 2..=2,
            Clamp => 3..=3,
            OnSpectrum(_) => 2..=2 + crate::limits::DIRECTIONS,
            Matrix(MatrixFunction::Adjugate) => 1..=1 + crate::limits::DIRECTIONS,
            Matrix(_) | Decompose(_) | Reduce(_) | Derivative(_) | Sqrt | Logarithm { .. } | Mean | Softmax => 1..=1,
            Transpose | Trace | Diag | Diagm | Length | Reverse => 1..=1,
        }
    }

    fn check_count(self, given: usize, span: Span) -> Result<()> {
        let (name, arity) = (self.name(), self.arity());
        let wanted = match (*arity.start(), *arity.end()) {
            _ if arity.contains(&given) => return Ok(()),
            (1, 1) => "1 argument".to_owned(),
            (least, most) if least == most || most == usize::MAX => format!("{least} arguments"),
            (least, most) => format!("{least} to {most} arguments"),
        };
        let error = Diagnostic::new(span, format!("`{name}` takes {wanted}, not {given}"));
        Err(match self {
            Builtin::Reduce(_) => error.help(format!("several indices go in parentheses: `{name}((i, j), A(i, j))`")),
            Builtin::Derivative(_) => error.help(format!("it takes a function, and gives one: `{name}(f)(x)`")),
            _ => error,
        })
    }
}

pub(super) fn plain_spelling(name: &str) -> &str {
    SPELLINGS.iter().find(|(other, _)| *other == name).map_or(name.trim_start_matches("Base."), |(_, ours)| ours)
}

pub(super) fn names() -> impl Iterator<Item = &'static str> {
    CONSTANTS.into_iter().chain(Builtin::all().map(|(name, _)| name))
}

pub fn is_builtin(name: &str) -> bool {
    names().any(|builtin| builtin == name)
}

impl Elaborator {
    /// What a name means if the program does not define it.
    pub(super) fn builtin_value(&mut self, name: &str, span: Span) -> Option<Value> {
        Some(match plain_spelling(name) {
            "pi" => Term::pi().into(),
            "im" => Term::number(Number::i()).into(),
            "Inf" => Term::constant(&Constant::infinity()).into(),
            "I" => self.identity(span).into(),
            "levicivita" => Term::new(Op::LeviCivita, Vec::new()).into(),
            "true" => Term::new(Op::And, Vec::new()).into(),
            "false" => Term::new(Op::Or, Vec::new()).into(),
            _ => Function::Builtin(Builtin::named(name)?).into(),
        })
    }

    pub(super) fn builtin(&mut self, builtin: Builtin, arguments: &[Argument], span: Span) -> Result<Value> {
        builtin.check_count(arguments.len(), span)?;
        let (first, second) = (&arguments[0], arguments.get(1));
        let last = second.unwrap_or(first);
        match builtin {
            _ if self.acts_on_whole_matrix(builtin, arguments)? => {
                self.matfun(&Value::from(Function::Builtin(builtin)).at(span), arguments, span)
            }
            Builtin::OnSpectrum(Family::Singular) => self.svdfun(first, &arguments[1..]),
            Builtin::OnSpectrum(_) => self.matfun(first, &arguments[1..], span),
            Builtin::Decompose(decomposition) => self.decompose(decomposition, first, span),
            Builtin::Matrix(MatrixFunction::Adjugate) if second.is_some() => {
                self.of_square(Family::Adjugate, &Term::integer(0), arguments, span)
            }
            Builtin::Scalar(Primitive::Min) if let Some(least) = self.known_least(arguments) => Ok(least.into()),
            Builtin::Scalar(function) => self.primitive(function, arguments),
            Builtin::Sqrt => self.square_root(first, span),
            Builtin::Logarithm { base } => self.logarithm(base, first),
            Builtin::Hypot => self.hypot(arguments),
            Builtin::Clamp => self.clamp(arguments, span),
            Builtin::Reduce(_) | Builtin::Mean | Builtin::Softmax => self.along_axes(builtin, first, None),
            Builtin::Matrix(function) => self.matrix_function(function, first, span),
            Builtin::Solve => self.solve(first, last, span),
            Builtin::Norm => self.norm(first, second, span),
            Builtin::Dot => self.dot(first, last).map(Value::from),
            Builtin::Cross => self.cross(first, last).map(Value::from),
            Builtin::Transpose => self.transpose(first),
            Builtin::Trace => Ok(self.diagonal(first)?.total().into()),
            Builtin::Diag => self.diagonal(first).map(Value::from),
            Builtin::Diagm => self.diagonal_matrix(first).map(Value::from),
            Builtin::Filled { with } => self.filled(with, arguments).map(Value::from),
            Builtin::Size => self.size_of(first, second),
            Builtin::Length => self.length(first).map(Value::from),
            Builtin::Reverse => self.reverse(first, None),
            Builtin::Derivative(operator) => Ok(Function::Derivative(operator, first.value.clone()).into()),
            Builtin::Deriv => self.deriv(first, second),
            Builtin::Solution(equation) => self.solution(equation, first, last).map(Value::from),
            Builtin::Delta => {
                let (a, b, _) = self.coincidence(first, last)?;
                Ok(Term::delta(&a, &b, &Term::integer(1)).into())
            }
            Builtin::Project => Err(Diagnostic::new(span, "`project` takes the name of a space, and a tensor")),
        }
    }
}
