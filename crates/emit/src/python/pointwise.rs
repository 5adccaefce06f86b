//! An expression at all points of the loops at once, by broadcasting.

use combdiff_operations::Arguments;
use combdiff_plan::{Comparison, Element, Expression, Primitive};
use num_complex::Complex64;

use super::Writer;
use super::library::Library;
use super::value::{Storage, Value};
use crate::arithmetic::{Fraction, parts, signed_terms, whole};
use crate::code::{Binding, Code, list};
use crate::repeats::Repeats;

/// A longer sum goes on in the next line, which also keeps Python's compiler from running out of stack.
const LONGEST_SUM: usize = 100;

pub type Known = Repeats<Value>;

impl Writer<'_> {
    pub(super) fn pointwise(&mut self, expression: &Expression, known: &mut Known) -> Value {
        match known.get(expression) {
            Some(Some(value)) => value,
            Some(None) => {
                let value = self.operation(expression, known);
                let value = self.named(value, "part");
                known.set(expression, value.clone());
                value
            }
            None => self.operation(expression, known),
        }
    }

    /// On Dask, as one function of blocks. Dask then cuts the operands alike before any is broadcast, and the
    /// function can silence the warnings of branches that are not taken, wherever it runs.
    pub(super) fn blockwise(&mut self, expression: &Expression) -> Value {
        let mut known = Known::of(expression);
        let (mut parameters, mut arrays) = (Vec::new(), Vec::new());
        for leaf in parts(expression) {
            let mut value = match leaf {
                _ if !leaf.operands().is_empty() || matches!(known.get(leaf), Some(Some(_))) => continue,
                Expression::Read(read) => self.read(read),
                Expression::Index(index) => self.index(index),
                _ => continue,
            };
            if value.storage != Storage::Number {
                let name = value.code.to_string();
                let keeps_name = value.code.is_name() && !parameters.contains(&name);
                let stem = crate::code::words(&name).find(|word| *word != "np").unwrap_or("block").to_owned();
                parameters.push(if keeps_name { name } else { self.names.namer.claim(&stem) });
                arrays.push(value.clone());
                value.code = Code::atom(&parameters[parameters.len() - 1]);
            }
            known.set(leaf, value);
        }
        let (mut body, value) = self.inner(|writer| writer.real_or_complex(expression, &mut known));
        if arrays.is_empty() {
            self.lines.extend(body);
            return value;
        }
        let function = if body.is_empty() {
            format!("lambda {}: {}", list(&parameters), value.code)
        } else {
            let name = self.names.namer.claim("block");
            body.push(format!("return {}", value.code));
            self.inner_function(&name, &parameters, body);
            name
        };
        let subscripts = self.subscripts(&arrays.iter().collect::<Vec<_>>(), &value.axes);
        let (dtype, arrays) = (self.library.dtype(value.element), list(arrays.iter().map(|array| &array.code)));
        let code = Code::atom(format!("_blockwise({function}, {subscripts}, {dtype}, {arrays})"));
        Value::fresh(code, value.axes, value.element)
    }

    /// Integers become real numbers, since they would overflow, or give PyTorch's default precision.
    pub(super) fn real_or_complex(&mut self, expression: &Expression, known: &mut Known) -> Value {
        let value = self.pointwise(expression, known);
        let element = value.element.max(Element::Real);
        self.converted(value, element)
    }

    fn operand(&mut self, expression: &Expression, known: &mut Known) -> Value {
        let value = self.real_or_complex(expression, known);
        self.array(value)
    }

    fn operation(&mut self, expression: &Expression, known: &mut Known) -> Value {
        match expression {
            _ if Fraction::splits(expression) => self.fraction(&Fraction::of(expression), known),
            Expression::Number(number) => literal(*number, whole(expression)),
            Expression::Read(read) => self.read(read),
            Expression::Index(index) => self.index(index),
            Expression::Sum(terms) => self.sum(terms, known),
            Expression::Product(_) => unreachable!("a product is a fraction"),
            Expression::Power(base, numerator, denominator) => {
                let base = self.operand(base, known);
                let is_cut = base.element == Element::Complex && *denominator > 1;
                self.combine(&[&base], |base| match (numerator, denominator) {
                    (1, 2) if is_cut => self.library.call("sqrt", &[&Code::spelt("_unsigned_zeros", base)]),
                    _ if is_cut => {
                        let exponent = Code::number(numerator).infix("/", &Code::number(denominator));
                        self.library.function(Primitive::Pow, &[base[0].clone(), exponent], Element::Complex)
                    }
                    (1, 2) => self.library.call("sqrt", &[&base[0]]),
                    // As the kernels do it, since a power of -∞ would be ∞ where its root is NaN.
                    (_, 2) => self.library.call("sqrt", &[&base[0]]).infix("**", &Code::number(numerator)),
                    (_, 1) => base[0].infix("**", &Code::number(numerator)),
                    _ => base[0].infix("**", &Code::number(numerator).infix("/", &Code::number(denominator))),
                })
            }
            Expression::Function(function, operands) => self.function_of(*function, operands, known),
            Expression::Where { comparison, left, right, then } => {
                let condition = self.comparison(*comparison, left, right, known);
                let then = self.real_or_complex(then, known);
                let then = if self.library == Library::Numpy { then } else { self.array(then) };
                let zero = Code::number(if then.element == Element::Complex { "0j" } else { "0.0" });
                let value = self
                    .combine(&[&condition, &then], |codes| self.library.call("where", &[&codes[0], &codes[1], &zero]));
                Value { storage: Storage::Fresh, ..value }
            }
        }
    }

    fn comparison(
        &mut self,
        comparison: Comparison,
        left: &Expression,
        right: &Expression,
        known: &mut Known,
    ) -> Value {
        let (left, right) = (self.pointwise(left, known), self.pointwise(right, known));
        let left = if right.storage == Storage::Number { self.array(left) } else { left };
        Value {
            element: Element::Integer,
            ..self.combine(&[&left, &right], |sides| sides[0].compare(comparison, &sides[1]))
        }
    }

    fn function_of(&mut self, function: Primitive, operands: &[Expression], known: &mut Known) -> Value {
        let row = function.row();
        let mut values = Vec::new();
        for (position, operand) in operands.iter().enumerate() {
            // PyTorch's functions take no plain numbers, though its operators do.
            let needs_array = match row.arguments {
                Arguments::OrderAndOne => position == 1,
                _ => position == 0 || (self.library == Library::Torch && function != Primitive::Pow),
            };
            values.push(if needs_array { self.operand(operand, known) } else { self.real_or_complex(operand, known) });
        }
        let element = values.iter().map(|value| value.element).fold(Element::Real, Ord::max);
        let value =
            self.combine(&values.iter().collect::<Vec<_>>(), |codes| self.library.function(function, codes, element));
        let element = if row.gives_real() { Element::Real } else { element };
        match function {
            Primitive::Conj => self.conjugated(values.remove(0)),
            // These may be views of their operand.
            Primitive::Real | Primitive::Imag => Value { code: value.code, element, ..values.remove(0) },
            _ => Value::fresh(value.code, value.axes, element),
        }
    }

    fn sum(&mut self, terms: &[Expression], known: &mut Known) -> Value {
        let mut sum: Option<Value> = None;
        let mut running: Option<String> = None;
        for (negative, term) in signed_terms(terms) {
            let term = self.fraction(&term, known);
            sum = Some(match sum {
                None if negative => self.negated(&term),
                None => term,
                Some(mut sum) => {
                    if sum.code.width() + term.code.width() > LONGEST_SUM && !sum.code.is_name() {
                        let name = running.get_or_insert_with(|| self.names.namer.claim("terms")).clone();
                        self.line(format!("{name} = {}", sum.code));
                        sum.code = Code::atom(name);
                    }
                    self.infix(&sum, if negative { "-" } else { "+" }, &term)
                }
            });
        }
        sum.unwrap_or_else(|| Value::number(Code::number(0), Element::Real))
    }

    fn negated(&self, value: &Value) -> Value {
        self.combine(&[value], |codes| codes[0].negated())
    }

    fn fraction(&mut self, fraction: &Fraction, known: &mut Known) -> Value {
        let mut values = |factors: &[Expression]| factors.iter().map(|f| self.real_or_complex(f, known)).collect();
        let (numerator, denominator) = (values(&fraction.numerator), values(&fraction.denominator));
        self.quotient(fraction.negative, numerator, denominator)
    }

    /// Factors with few axes are multiplied first, while that is cheap.
    pub(super) fn quotient(&self, negative: bool, numerator: Vec<Value>, denominator: Vec<Value>) -> Value {
        let product = |mut factors: Vec<Value>| {
            factors.sort_by_key(|factor| factor.axes.len());
            factors.into_iter().reduce(|product, factor| self.infix(&product, "*", &factor))
        };
        let above = product(numerator).unwrap_or_else(|| Value::number(Code::number(1), Element::Real));
        let value = match product(denominator) {
            // Python's own division by a size of 0 would raise an error.
            Some(below) if below.storage == Storage::Number && below.code.to_string().parse::<f64>().is_err() => {
                self.infix(&self.array(above), "/", &below)
            }
            Some(below) => self.infix(&above, "/", &below),
            None => above,
        };
        if negative { self.negated(&value) } else { value }
    }
}

fn literal(number: Complex64, whole: Option<i64>) -> Value {
    let real = |x: f64| if x.is_finite() { format!("{x:?}") } else { format!("float(\"{x}\")") };
    match whole {
        Some(whole) => Value::number(Code::number(whole), Element::Real),
        None if number.im == 0.0 => Value::number(Code::number(real(number.re)), Element::Real),
        None if number.re == 0.0 && number.im.is_finite() => {
            let digits = real(number.im);
            Value::number(Code::number(format!("{}j", digits.strip_suffix(".0").unwrap_or(&digits))), Element::Complex)
        }
        None => {
            let code = Code::new(format!("complex({}, {})", real(number.re), real(number.im)), Binding::Atom);
            Value::number(code, Element::Complex)
        }
    }
}
