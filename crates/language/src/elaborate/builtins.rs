//! The built-in names.

use super::Elaborator;
use super::application::check_count;
use super::operators::{Shape, power};
use super::ranges::Obligation;
use super::shorthands::SHORTHANDS;
use super::value::{Argument, Function, Value};
use crate::{Diagnostic, Equation, MatrixFunction, Number, Op, Primitive, Result, Span, Term, Variable};

pub(super) const INTEGRAL: &str = "an integral is a sum over a real domain: `sum(t::R, u(t)^2)` over the line, or \
    `sum(t::T, ...)` after `@domain T begin base = R; lower = 0; upper = 1 end`";
const CONSTANTS: [&str; 4] = ["pi", "im", "true", "false"];
pub(super) const DERIVATIVES: [&str; 5] = ["grad", "pullback", "pushforward", "jacobian", "hessian"];
/// With the number of arguments of each.
const OTHERS: &[(&str, usize)] = &[
    ("sum", 1),
    ("prod", 1),
    ("delta", 2),
    ("sqrt", 1),
    ("transpose", 1),
    ("tr", 1),
    ("dot", 2),
    ("norm", 1),
    ("diag", 1),
    ("diagm", 1),
    ("inv", 1),
    ("det", 1),
    ("logdet", 1),
    ("adjugate", 1),
    ("solve", 2),
    ("deriv", 1),
    ("root", 2),
    ("argmin", 2),
    ("fixed_point", 2),
];
const SPELLINGS: [(&str, &str); 4] = [("∫", "sum"), ("π", "pi"), ("Σ", "sum"), ("Π", "prod")];

/// Those that a result may hold.
fn printed() -> impl Iterator<Item = &'static str> {
    let others = OTHERS.iter().map(|(name, _)| *name);
    CONSTANTS
        .into_iter()
        .chain(DERIVATIVES)
        .chain(others)
        .chain(Primitive::ALL.iter().copied().filter(|&primitive| primitive <= Primitive::Pow).map(Primitive::name))
}

pub(super) fn names() -> impl Iterator<Item = &'static str> {
    printed().chain(SHORTHANDS.map(|(name, _)| name))
}

/// Whether a result may use the name for a built-in.
pub fn is_builtin(name: &str) -> bool {
    printed().any(|builtin| builtin == name)
}

/// `Base.name` is the built-in even where the program has that name for something else.
pub(super) fn value(name: &str) -> Option<Value> {
    let name =
        SPELLINGS.iter().find(|(other, _)| *other == name).map_or(name.trim_start_matches("Base."), |(_, ours)| ours);
    Some(match name {
        "pi" => Term::pi().into(),
        "im" => Term::number(Number::i()).into(),
        "true" => Term::new(Op::And, Vec::new()).into(),
        "false" => Term::new(Op::Or, Vec::new()).into(),
        _ => Function::Builtin(names().find(|&builtin| builtin == name)?).into(),
    })
}

/// Our form for what other languages call so.
pub(super) fn instead_of(name: &str) -> Option<&'static str> {
    Some(match name {
        "lambda" => "a function is written `(x::RV) -> dot(x, x)`; or make `lambda` an input: `(lambda::R) -> ...`",
        "ln" => "the natural logarithm is `log`",
        "e" | "ℯ" => "write `exp(x)`",
        "j" | "i" => "an index is introduced by `sum(i, ...)` or `i -> ...`; the imaginary unit is `im`",
        "trace" | "Tr" => "the trace is `tr(A)`",
        "gradient" | "diff" => {
            "the gradient is `grad(f)`, and the derivative of a function along its argument `deriv(u)`"
        }
        "integrate" | "integral" => INTEGRAL,
        "einsum" => "write the sum out: `sum((i, j), x(i) * A(i, j) * x(j))`",
        "len" | "size" => "write `length(x)`, or name the size in the type, as in `A::RM{n, m}`, and use `n`",
        "arcsin" | "arccos" | "arctan" | "arcsinh" | "arccosh" | "arctanh" => {
            "the inverse functions are `asin`, `acos`, `atan`, `asinh`, `acosh` and `atanh`"
        }
        "atan2" | "arctan2" => "the angle of the point (x, y) is `atan(y, x)`",
        "erfc" => "write `1 - erf(x)`, which is right to 1e-16, but has no digits left beyond x = 6",
        "expm1" => "write `2 * exp(x / 2) * sinh(x / 2)`, which keeps its digits near 0",
        "sinc" => "write `x == 0 ? 1 : sin(x) / x`",
        "sec" | "csc" | "cot" | "sech" | "csch" | "coth" => {
            "write the reciprocal, such as `1 / cosh(x)` or `1 / tan(x)`"
        }
        "maximum" | "minimum" => {
            "`max(a, b)` takes numbers; a smooth maximum over an index is `log(sum(i, exp(β * x(i)))) / β`"
        }
        "I" | "eye" | "identity" => "the identity is `(i, j) -> delta(i, j, 1)`, or `A^0` for a square `A`",
        "Re" | "Im" => "write `real(z)` and `imag(z)`",
        "pow" | "power" => "a power is written `x^2`",
        "logsumexp" => "write `log(sum(i, exp(z(i))))`, which is evaluated without overflow",
        _ => return None,
    })
}

impl Elaborator {
    pub(super) fn builtin(&mut self, name: &'static str, arguments: &[Argument], span: Span) -> Result<Value> {
        if let Some(value) = self.shorthand(name, arguments, span)? {
            return Ok(value);
        }
        if let Some(primitive) = Primitive::ALL
            .iter()
            .copied()
            .filter(|&primitive| primitive <= Primitive::Pow)
            .find(|primitive| primitive.name() == name)
        {
            return self.primitive(primitive, arguments, span);
        }
        if let ("deriv", [function, axis]) = (name, arguments) {
            return self.deriv(function, Some(axis));
        }
        let count = OTHERS.iter().find(|(other, _)| *other == name).map_or(1, |(_, count)| *count);
        check_count(&format!("`{name}`"), count, arguments, span).map_err(|error| match name {
            "sum" | "prod" => error.help(format!("several indices go in parentheses: `{name}((i, j), A(i, j))`")),
            _ if DERIVATIVES.contains(&name) => {
                error.help(format!("it takes a function, and gives one: `{name}(f)(x)`"))
            }
            _ => error,
        })?;
        let first = &arguments[0];
        let term = match name {
            _ if DERIVATIVES.contains(&name) => return Ok(Function::Derivative(name, first.value.clone()).into()),
            "deriv" => return self.deriv(first, None),
            "root" => self.solution(Equation::Root, first, &arguments[1])?,
            "argmin" => self.solution(Equation::Argmin, first, &arguments[1])?,
            "fixed_point" => self.solution(Equation::FixedPoint, first, &arguments[1])?,
            "transpose" => return self.transpose(first),
            "sqrt" => {
                self.refuse_matrix(name, first)?;
                return self
                    .entrywise(arguments, |_, entry| power(&entry[0], &Term::number(Number::ratio(1, 2)), span));
            }
            "solve" => {
                let inverse = self.builtin("inv", &arguments[..1], span)?;
                return self.binary("*", &inverse.at(first.span), &arguments[1]);
            }
            "inv" if first.value.is_scalar() => power(&self.tensor(first)?, &Term::integer(-1), span)?,
            "inv" | "det" | "logdet" | "adjugate" => {
                let functions = [MatrixFunction::Inverse, MatrixFunction::Determinant, MatrixFunction::LogDeterminant];
                let function = functions.into_iter().find(|function| function.name() == name);
                let matrix = self.square(first)?;
                self.require_discrete(&matrix, span);
                matrix.inside(Op::Matrix(function.unwrap_or(MatrixFunction::Adjugate)))
            }
            _ => self.index_form(name, arguments)?,
        };
        Ok(term.into())
    }

    pub(super) fn require_discrete(&mut self, tensor: &Term, span: Span) {
        let axes = tensor.ty().axes().unwrap_or_default();
        self.obligations.extend(axes.into_iter().map(|axis| Obligation::Discrete(axis, span)));
    }

    /// The functions that are short for sums and products over indices.
    fn index_form(&mut self, name: &str, arguments: &[Argument]) -> Result<Term> {
        let (operand, tensor) = (&arguments[0], self.tensor(&arguments[0])?);
        Ok(match name {
            "sum" => tensor.total(),
            "norm" => tensor.map(|entry| Term::scalar(Primitive::Abs2, vec![entry.clone()])).total().pow((1, 2).into()),
            "prod" => {
                self.require_discrete(&tensor, operand.span);
                let (indices, entry) = tensor.open_fully();
                indices.chunks(1).rev().fold(entry, |product, index| {
                    Term::lambda(index, &product).inside(Op::Reduce(crate::Reduction::Product))
                })
            }
            "dot" => {
                let other = self.tensor(&arguments[1])?;
                self.inference.unify_shapes(tensor.ty(), other.ty(), [operand.span, arguments[1].span])?;
                tensor.dot(&other)
            }
            "delta" => {
                let (a, b, _) = self.coincidence(operand, &arguments[1])?;
                Term::delta(&a, &b, &Term::integer(1))
            }
            "diagm" => {
                if !matches!(self.shaped(operand)?.1, Shape::Column | Shape::Row) {
                    return Err(Diagnostic::new(
                        operand.span,
                        format!("`diagm` takes a vector, not {}", tensor.ty().describe()),
                    ));
                }
                let (indices, entry) = tensor.open();
                let column = Variable::fresh("", indices[0].ty().clone());
                Term::lambda(
                    &[indices[0].clone(), column.clone()],
                    &Term::delta(&indices[0].term(), &column.term(), &entry),
                )
            }
            _ => {
                let matrix = self.square(&Value::Term(tensor).at(operand.span))?;
                let index = &matrix.fresh_parameters()[..1];
                let diagonal = Term::lambda(index, &matrix.apply(&[index[0].term(), index[0].term()]));
                if name == "tr" { diagonal.total() } else { diagonal }
            }
        })
    }

    fn primitive(&mut self, primitive: Primitive, arguments: &[Argument], span: Span) -> Result<Value> {
        let entry = primitive.row();
        if entry.arity() == 1 || arguments.len() < entry.arity() {
            check_count(&format!("`{}`", entry.name), entry.arity(), arguments, span)?;
        }
        if entry.has_matrix_function {
            self.refuse_matrix(entry.name, &arguments[0])?;
        }
        self.entrywise(arguments, |this, entries| {
            for (value, argument) in entries.iter().zip(arguments).filter(|_| !entry.takes_complex()) {
                this.real(
                    &Value::Term(value.clone()).at(argument.span),
                    &format!("a real argument of `{}`", entry.name),
                )?;
            }
            let first = Term::scalar(primitive, entries[..entry.arity()].to_vec());
            Ok(entries[entry.arity()..]
                .iter()
                .fold(first, |all, next| Term::scalar(primitive, vec![all, next.clone()])))
        })
    }

    /// `exp(A)` is the matrix exponential in Julia and entry by entry in NumPy: neither is guessed.
    pub(super) fn refuse_matrix(&mut self, name: &str, operand: &Argument) -> Result<()> {
        if self.shaped(operand)?.1 != Shape::Matrix {
            return Ok(());
        }
        let error = Diagnostic::new(operand.span, format!("`{name}` of a whole matrix is not supported"));
        Err(error.help(format!(
            "`{name}.(A)` acts on each entry, which is another function; a series such as `A + A^2 / 2` is supported"
        )))
    }
}
