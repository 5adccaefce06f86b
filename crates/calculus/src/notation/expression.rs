//! A formula as it is read: the tree that text, LaTeX and JSON are printed from.

use combdiff_language::{Number, limits};
use num_rational::Rational64;
use num_traits::One;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Expression {
    /// Not negative.
    Number(String),
    Name(String),
    /// With `Base.` in front where an input has its name.
    Builtin(String),
    /// The source text of the end of a domain.
    Constant(String),
    /// Of a tensor at discrete indices.
    Entry(Box<Expression>, Vec<Expression>),
    Call(Box<Expression>, Vec<Expression>),
    Broadcast(Box<Expression>, Vec<Expression>),
    Negative(Box<Expression>),
    Adjoint(Box<Expression>, Mark),
    /// Operators of one precedence, from left to right.
    Chain(Box<Expression>, Vec<(&'static str, Expression)>),
    Lambda(Vec<Binder>, Box<Expression>),
    /// `sum`, `prod` or another reduction.
    Reduce(Box<Expression>, Vec<Binder>, Box<Expression>),
    Choice(Box<[Expression; 3]>),
    Tuple(Vec<Expression>),
    /// Counted from 1.
    Element(Box<Expression>, usize),
    Block(Vec<Definition>, Box<Expression>),
    /// `[a, b]`
    Vector(Vec<Expression>),
    /// `[a b; c d]` by rows.
    Matrix(Vec<Vec<Expression>>),
    /// `A[i, :]`. A range among its subscripts is a chain with the operator `:`.
    Slice(Box<Expression>, Vec<Expression>),
    WholeAxis,
    /// The `dims = 2` among the arguments of a call.
    Dims(usize),
    /// What the text says, and what LaTeX sets in its place.
    Typeset(Box<[Expression; 2]>),
    /// A textbook's P(ij), which only LaTeX has: one minus the exchange of the pairs of indices, or one plus it.
    Exchange {
        pairs: Vec<[Expression; 2]>,
        negate: bool,
    },
}

/// A name and its value, or a name for each element of a tuple.
pub(super) type Definition = (Vec<String>, Expression);

/// What a `'` does.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Mark {
    Conjugate,
    Transpose,
    Both,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Binder {
    pub name: String,
    pub annotation: Annotation,
    pub is_continuous: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Annotation {
    None,
    Type(String),
    Range(Expression, Expression),
}

pub(super) const LAMBDA: u8 = 0;
pub(super) const CONJUNCTION: u8 = 1;
pub(super) const SUM: u8 = 3;
pub(super) const PRODUCT: u8 = 4;
pub(super) const POWER: u8 = 6;
pub(super) const ATOM: u8 = 7;

/// A term of a sum, and whether it is subtracted.
pub(super) type Signed = (bool, Expression);

fn precedence_of(operator: &str) -> u8 {
    match operator {
        "&&" => CONJUNCTION,
        "+" | "-" | ".+" | ".-" => SUM,
        "*" | "/" | ".*" | "./" => PRODUCT,
        "^" | ".^" => POWER,
        _ => 2,
    }
}

impl Expression {
    pub fn integer(value: i64) -> Expression {
        Expression::Number(value.unsigned_abs().to_string()).negated_if(value < 0)
    }

    pub fn is_integer(&self, value: u8) -> bool {
        matches!(self, Expression::Number(digits) if *digits == value.to_string())
    }

    pub fn builtin_name(&self) -> Option<&str> {
        if let Expression::Builtin(name) = self { Some(name.trim_start_matches("Base.")) } else { None }
    }

    pub fn is_builtin(&self, name: &str) -> bool {
        self.builtin_name() == Some(name)
    }

    pub fn precedence(&self) -> u8 {
        match self {
            Expression::Lambda(..) | Expression::Choice(_) | Expression::Block(..) => LAMBDA,
            Expression::Chain(_, rest) => precedence_of(rest[0].0),
            Expression::Negative(_) => PRODUCT,
            _ => ATOM,
        }
    }

    pub fn negated_if(self, negate: bool) -> Expression {
        match self.signed() {
            (sign, rest) if sign != negate => Expression::Negative(rest.into()),
            (_, rest) => rest,
        }
    }

    pub fn signed(self) -> Signed {
        if let Expression::Negative(rest) = self { (true, *rest) } else { (false, self) }
    }

    pub fn call(self, arguments: Vec<Expression>) -> Expression {
        Expression::Call(self.into(), arguments)
    }

    pub fn adjoint(self, mark: Mark) -> Expression {
        if let Expression::Adjoint(inner, _) = self { *inner } else { Expression::Adjoint(self.into(), mark) }
    }

    pub fn lambda(binders: Vec<Binder>, body: Expression) -> Expression {
        if binders.is_empty() { body } else { Expression::Lambda(binders, body.into()) }
    }

    pub fn block(definitions: Vec<Definition>, result: Expression) -> Expression {
        if definitions.is_empty() { result } else { Expression::Block(definitions, result.into()) }
    }

    /// `self operator right`, continuing this chain where reading from the left allows it.
    pub fn then(self, operator: &'static str, right: Expression) -> Expression {
        let level = precedence_of(operator);
        match self {
            // Mixed kinds of product are clearer with their parentheses.
            Expression::Chain(first, mut rest)
                if matches!(level, CONJUNCTION | SUM | PRODUCT)
                    && precedence_of(rest[0].0) == level
                    && (level != PRODUCT
                        || operator == "/"
                        || rest[0].0.starts_with('.') == operator.starts_with('.')) =>
            {
                rest.push((operator, right));
                Expression::Chain(first, rest)
            }
            left => Expression::Chain(left.into(), vec![(operator, right)]),
        }
    }

    /// The product, flat where the right side is a plain product too.
    pub fn times(self, right: Expression) -> Expression {
        match right {
            Expression::Chain(first, rest) if rest.iter().all(|link| link.0 == "*") => {
                rest.into_iter().fold(self.then("*", *first), |product, (_, next)| product.then("*", next))
            }
            _ => self.then("*", right),
        }
    }

    /// A product of matrices, with three or more equal neighbours as a power.
    pub fn with_powers(self) -> Expression {
        let Expression::Chain(first, rest) = &self else { return self };
        if rest.iter().any(|link| link.0 != "*") {
            return self;
        }
        let factors: Vec<&Expression> = [&**first].into_iter().chain(rest.iter().map(|link| &link.1)).collect();
        let runs = factors.chunk_by(|a, b| a == b).flat_map(|run| match run.len() as i64 {
            count @ 3..=limits::MATRIX_POWER => vec![run[0].clone().then("^", Expression::integer(count))],
            _ => run.iter().copied().cloned().collect(),
        });
        runs.reduce(|product, next| product.then("*", next)).unwrap_or(self.clone())
    }

    /// `condition ? self : 0`
    pub fn when(self, condition: Expression) -> Expression {
        match self {
            Expression::Choice(parts) if parts[2].is_integer(0) => {
                let [inner, value, zero] = *parts;
                let both = match inner {
                    Expression::Chain(first, rest) if rest[0].0 == "&&" => {
                        rest.into_iter().fold(condition.then("&&", *first), |all, (_, next)| all.then("&&", next))
                    }
                    _ => condition.then("&&", inner),
                };
                Expression::Choice([both, value, zero].into())
            }
            _ => Expression::Choice([condition, self, Expression::integer(0)].into()),
        }
    }

    /// With a term that is added first, if there is one. `operators` adds and subtracts.
    pub fn sum(mut terms: Vec<Signed>, operators: [&'static str; 2]) -> Expression {
        if let Some(first) =
            terms.iter().position(|term| !term.0 && !matches!(&term.1, Expression::Call(f, _) if f.is_builtin("delta")))
        {
            terms[..=first].rotate_right(1);
        }
        let mut terms = terms.into_iter();
        let Some((negate, first)) = terms.next() else { return Expression::integer(0) };
        let rest: Vec<_> = terms.map(|(negate, term)| (operators[usize::from(negate)], term)).collect();
        if rest.is_empty() {
            first.negated_if(negate)
        } else {
            Expression::Chain(first.negated_if(negate).into(), rest)
        }
    }

    /// To a positive power. `entrywise` is for a tensor.
    pub fn power(self, exponent: Rational64, sqrt: Expression, entrywise: bool) -> Expression {
        match self {
            _ if exponent.is_one() => self,
            Expression::Chain(base, rest)
                if matches!(&*base, Expression::Call(f, _) if f.is_builtin("norm"))
                    && rest == [("^", Expression::integer(2))] =>
            {
                base.power(exponent * 2, sqrt, entrywise)
            }
            _ if exponent == Rational64::new(1, 2) && entrywise => Expression::Broadcast(sqrt.into(), vec![self]),
            _ if exponent == Rational64::new(1, 2) => sqrt.call(vec![self]),
            _ => {
                let whole = Expression::integer(*exponent.numer());
                let exponent =
                    if exponent.is_integer() { whole } else { whole.then("/", Expression::integer(*exponent.denom())) };
                self.then(if entrywise { ".^" } else { "^" }, exponent)
            }
        }
    }
}

/// A product as it is written: the coefficient first, and what divides last.
#[derive(Default)]
pub(super) struct Fraction {
    pub above: Vec<Expression>,
    /// It follows the numbers above the bar.
    pub tensor: Option<Expression>,
    pub below: Vec<Expression>,
}

impl Fraction {
    /// `unit` is the imaginary unit.
    pub fn scaled(mut self, coefficient: &Number, unit: &Expression) -> Signed {
        let mut coefficient = coefficient.clone();
        for factor in self.above.iter_mut().chain(&mut self.below) {
            if let Expression::Negative(rest) = factor {
                (*factor, coefficient) = ((**rest).clone(), -&coefficient);
            }
        }
        if !coefficient.is_real() && !coefficient.re().is_zero() {
            let parts = [coefficient.re(), &coefficient.im() * &Number::i()];
            self.above.insert(
                0,
                Expression::sum(parts.iter().map(|part| Fraction::default().scaled(part, unit)).collect(), ["+", "-"]),
            );
            return (false, self.expression());
        }
        let (top, bottom) =
            if coefficient.is_real() { coefficient.clone() } else { coefficient.im() }.fraction_digits();
        let leading = (top != "1")
            .then_some(Expression::Number(top))
            .into_iter()
            .chain((!coefficient.is_real()).then(|| unit.clone()));
        self.above.splice(0..0, leading);
        self.below.splice(0..0, bottom.map(Expression::Number));
        (coefficient.leads_with_minus(), self.expression())
    }

    pub fn expression(self) -> Expression {
        let product = |factors: Vec<Expression>| {
            // A product of vectors that is a number stays in one piece.
            let mut factors = factors.into_iter();
            let (first, rest) = (factors.next()?, factors.map(|factor| ("*", factor)).collect::<Vec<_>>());
            Some(if rest.is_empty() { first } else { Expression::Chain(first.into(), rest) })
        };
        let is_one_piece = self.above.len() == 1;
        let top = match (product(self.above), self.tensor) {
            (Some(scalars), Some(Expression::Chain(first, rest))) if precedence_of(rest[0].0) == PRODUCT => {
                let (head, mut links) = match scalars {
                    Expression::Chain(head, links) if !is_one_piece => (head, links),
                    whole => (whole.into(), Vec::new()),
                };
                links.extend((!first.is_integer(1)).then_some(("*", *first)).into_iter().chain(rest));
                Expression::Chain(head, links)
            }
            (Some(scalars), Some(tensor)) if is_one_piece => Expression::Chain(scalars.into(), vec![("*", tensor)]),
            (Some(scalars), Some(tensor)) => scalars.then("*", tensor),
            (Some(only), None) | (None, Some(only)) => only,
            (None, None) => Expression::integer(1),
        };
        product(self.below).into_iter().fold(top, |top, bottom| top.then("/", bottom))
    }
}
