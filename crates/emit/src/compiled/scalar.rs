//! An expression at one point of the loops. A condition becomes a statement, so the other branch is never evaluated.

use combdiff_plan::{Bounds, Comparison, Element, Expression, Index, Primitive, Read, Size, TensorId};

use super::Writer;
use crate::arithmetic::{Fraction, element, signed_terms, whole};
use crate::code::{Code, linear, product};
use crate::overflow::{is_scaled, may_overflow};
use crate::repeats::Repeats;

/// A longer sum goes on in another statement, which keeps it within Fortran's limit on continuation lines.
const LONGEST_SUM: usize = 300;

pub type Known = Repeats<Code>;

impl Writer<'_> {
    /// The index plus `shift`, whatever its bounds, in 64 bits if it `is_wide`.
    fn index(&mut self, index: &Index, shift: i64, is_wide: bool) -> Code {
        let counters = index.loops.iter().map(|&(id, coefficient)| (Code::atom(&self.loops[id.0].0), coefficient));
        let mut terms: Vec<_> = counters.collect();
        let counted_from = self.syntax.base() * index.loops.iter().map(|term| term.1).sum::<i64>();
        let lookups = terms.len()..terms.len() + index.lookups.len();
        terms.extend(index.lookups.iter().map(|(read, coefficient)| (self.read(read), *coefficient)));
        terms.extend(self.names.size_terms(&index.offset));
        let constant = index.offset.constant + shift - counted_from;
        if !is_wide {
            return linear(terms, constant);
        }
        let is_narrow = self.syntax.has_narrow_sizes();
        let number = |number: i64| {
            let digits = Code::number(number.unsigned_abs());
            if is_narrow { self.syntax.widened(&digits) } else { digits }
        };
        let terms = terms.into_iter().enumerate().map(|(n, (term, coefficient))| match coefficient.abs() {
            _ if !is_narrow && lookups.contains(&n) => (self.syntax.widened(&term), coefficient),
            _ if !is_narrow => (term, coefficient),
            1 => (self.syntax.widened(&term), coefficient),
            _ => (number(coefficient).infix("*", &term), coefficient.signum()),
        });
        linear(terms.chain([(number(constant), constant.signum())]), 0)
    }

    fn subscript(&mut self, index: &Index, length: &Size) -> Code {
        let (is_wide, base) = (may_overflow(index), self.syntax.base());
        let syntax = self.syntax;
        let narrowed = |code: Code| if is_wide { syntax.narrowed(&code) } else { code };
        match index.bounds {
            // Without a product in it, an index that ends up on its axis is small all the way.
            Bounds::Inside => self.index(index, base, is_wide && is_scaled(index)),
            Bounds::MayLeave => narrowed(self.index(index, base, is_wide)),
            Bounds::Wraps => {
                let (position, length) = (self.index(index, 0, is_wide), self.names.size(length));
                let length = if is_wide && syntax.has_narrow_sizes() { syntax.widened(&length) } else { length };
                linear([(narrowed(syntax.modulo(&position, &length)), 1)], base)
            }
        }
    }

    /// The entry, and the conditions under which it exists.
    pub(super) fn place(&mut self, tensor: TensorId, indices: &[Index]) -> (Code, Vec<Code>) {
        let (mut subscripts, mut conditions) = (Vec::new(), Vec::new());
        for (index, length) in indices.iter().zip(self.tensor(tensor).shape.clone()) {
            let mut subscript = self.subscript(index, &length);
            if index.bounds == Bounds::MayLeave {
                // In a variable, or gfortran overlooks the condition and warns of the subscript.
                subscript = self.temporary("at", Element::Integer, &subscript);
                let below = if self.syntax.base() == 0 { "<" } else { "<=" };
                conditions.push(subscript.infix(">=", &Code::number(self.syntax.base())));
                conditions.push(subscript.infix(below, &self.names.size(&length)));
            }
            subscripts.push(subscript);
        }
        (self.syntax.entry(&self.array(tensor), &subscripts), conditions)
    }

    fn read(&mut self, read: &Read) -> Code {
        let element = self.tensor(read.tensor).element;
        let (mut entry, conditions) = self.place(read.tensor, &read.indices);
        if !conditions.is_empty() {
            let value = self.temporary(&format!("{}_or_0", self.names.tensor(read.tensor)), element, &Code::number(0));
            self.when(&self.syntax.all(&conditions), |writer| writer.assign(&value, &entry));
            entry = value;
        }
        if read.conjugate && element == Element::Complex {
            self.syntax.function(Primitive::Conj, &[entry], element)
        } else {
            entry
        }
    }

    /// The expression in integers, if it is a number, an index or an entry of a table.
    pub(super) fn integer(&mut self, expression: &Expression) -> Option<Code> {
        match expression {
            Expression::Index(index) => Some(self.index(index, 0, may_overflow(index))),
            Expression::Read(read) if self.tensor(read.tensor).element == Element::Integer => Some(self.read(read)),
            _ => whole(expression).map(Code::number),
        }
    }

    /// In floating point.
    pub(super) fn scalar(&mut self, expression: &Expression, known: &mut Known) -> Code {
        match known.get(expression) {
            Some(Some(code)) => code,
            Some(None) => {
                let code = self.operation(expression, known);
                let code =
                    if code.is_name() { code } else { self.temporary("part", element(&self.plan, expression), &code) };
                known.set(expression, code.clone());
                code
            }
            None => self.operation(expression, known),
        }
    }

    pub(super) fn scalar_as(&mut self, expression: &Expression, wanted: Element, known: &mut Known) -> Code {
        let (code, own) = (self.scalar(expression, known), element(&self.plan, expression));
        if own == wanted { code } else { self.syntax.convert(&code, own, wanted) }
    }

    fn operation(&mut self, expression: &Expression, known: &mut Known) -> Code {
        if let Some(integer) = whole(expression).is_none().then(|| self.integer(expression)).flatten() {
            return self.syntax.convert(&integer, Element::Integer, Element::Real);
        }
        let own = element(&self.plan, expression);
        match expression {
            _ if Fraction::splits(expression) => self.fraction(&Fraction::of(expression), false, known),
            Expression::Number(z) if z.im == 0.0 => self.syntax.real(z.re),
            Expression::Number(z) => self.syntax.complex(z.re, z.im),
            Expression::Read(read) => self.read(read),
            Expression::Index(_) | Expression::Product(_) => {
                unreachable!("an index is an integer, a product a fraction")
            }
            Expression::Sum(terms) => self.sum(terms, own, known),
            Expression::Power(base, numerator, denominator) => {
                let base = self.scalar(base, known);
                match (*numerator, *denominator) {
                    (exponent, 1) => self.syntax.whole_power(&base, exponent, own),
                    (1, 2) => self.syntax.square_root(&base, own),
                    // As the kernels do it, since a power of -∞ would be ∞ where its root is NaN.
                    (above, 2) if own == Element::Real => {
                        self.syntax.whole_power(&self.syntax.square_root(&base, own), above, own)
                    }
                    (above, below) => {
                        let exponent = self.syntax.real(above as f64).infix("/", &Code::number(below));
                        let exponent = if own == Element::Real {
                            exponent
                        } else {
                            self.syntax.convert(&exponent, Element::Real, own)
                        };
                        self.syntax.function(Primitive::Pow, &[base, exponent], own)
                    }
                }
            }
            Expression::Function(function, operands) => {
                let given = operands.iter().map(|operand| element(&self.plan, operand)).fold(Element::Real, Ord::max);
                match (function, given) {
                    (Primitive::Conj | Primitive::Real, Element::Real) => self.scalar(&operands[0], known),
                    (Primitive::Imag, Element::Real) => self.syntax.real(0.0),
                    _ => {
                        let codes: Vec<Code> =
                            operands.iter().map(|operand| self.scalar_as(operand, given, known)).collect();
                        self.syntax.function(*function, &codes, given)
                    }
                }
            }
            Expression::Where { comparison, left, right, then } => {
                let condition = self.comparison(*comparison, left, right, known);
                let value = self.temporary("branch", own, &Code::number(0));
                self.when(&condition, |writer| {
                    let then = writer.scalar(then, &mut known.clone());
                    writer.assign(&value, &then);
                });
                value
            }
        }
    }

    pub(super) fn comparison(
        &mut self,
        how: Comparison,
        left: &Expression,
        right: &Expression,
        known: &mut Known,
    ) -> Code {
        let is_integer = |side: &Expression| matches!(side, Expression::Index(_)) || whole(side).is_some();
        if is_integer(left)
            && is_integer(right)
            && let (Some(left), Some(right)) = (self.integer(left), self.integer(right))
        {
            return self.syntax.compare(how, &left, &right, Element::Integer);
        }
        let (left, right) = (self.scalar_as(left, Element::Real, known), self.scalar_as(right, Element::Real, known));
        self.syntax.compare(how, &left, &right, Element::Real)
    }

    fn sum(&mut self, terms: &[Expression], element: Element, known: &mut Known) -> Code {
        let may_be_whole =
            terms.iter().filter(|term| matches!(term, Expression::Number(_))).count() == 1 && terms.len() > 1;
        let (mut sum, mut running): (Option<Code>, Option<Code>) = (None, None);
        for (negative, term) in signed_terms(terms) {
            let term = self.fraction(&term, may_be_whole, known);
            sum = Some(match sum {
                None if negative => term.negated(),
                None => term,
                Some(mut sum) => {
                    if sum.width() > LONGEST_SUM {
                        match &running {
                            Some(running) => self.assign(running, &sum),
                            None => running = Some(self.temporary("terms", element, &sum)),
                        }
                        sum = running.clone().unwrap_or(sum);
                    }
                    sum.infix(if negative { "-" } else { "+" }, &term)
                }
            });
        }
        sum.unwrap_or_else(|| self.syntax.real(0.0))
    }

    /// A whole number is written as an integer where it is sure to meet a floating-point one.
    fn fraction(&mut self, fraction: &Fraction, may_be_whole: bool, known: &mut Known) -> Code {
        let wholes = |factors: &[Expression]| factors.iter().filter(|factor| whole(factor).is_some()).count();
        let (above, below) = (&fraction.numerator, &fraction.denominator);
        let is_floating = wholes(above) < above.len() || wholes(below) < below.len();
        let mut side = |factors: &[Expression], as_integer: bool| {
            let factor = |factor: &Expression| match whole(factor) {
                Some(number) if as_integer && wholes(factors) == 1 => Code::number(number),
                _ => self.scalar(factor, known),
            };
            product(factors.iter().map(factor).collect::<Vec<_>>())
        };
        let mut code = side(above, is_floating || may_be_whole && below.is_empty());
        if !below.is_empty() {
            code = code.infix("/", &side(below, true));
        }
        if fraction.negative { code.negated() } else { code }
    }
}
