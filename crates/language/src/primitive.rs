//! The scalar functions: one entry each, with its type, its symmetries and its pullback.

use num_rational::Rational64;

use crate::{Comparison, Number, Term, Type};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Primitive {
    Conj,
    Real,
    Imag,
    Abs,
    Abs2,
    Angle,
    Sign,
    Exp,
    Log,
    Log1p,
    Sin,
    Cos,
    Tan,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asin,
    Acos,
    Asinh,
    Acosh,
    Atanh,
    Erf,
    Sigmoid,
    Softplus,
    Relu,
    Step,
    Max,
    Min,
    /// With an exponent that is not a rational number.
    Pow,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Typing {
    /// Complex if an argument is.
    Either,
    /// Real, of a real or complex argument.
    ToReal,
    RealOnly,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parity {
    Even,
    Odd,
    Neither,
}

pub struct Entry {
    pub primitive: Primitive,
    pub name: &'static str,
    pub arity: usize,
    pub typing: Typing,
    pub parity: Parity,
    /// Whether `f(z') = f(z)'` everywhere. A branch cut breaks that.
    pub commutes_with_conj: bool,
    pub at_zero: Option<i64>,
    /// The cotangent of each argument `x`, given the result `y` and its cotangent `k`.
    pub pullback: fn(x: &[Term], y: &Term, k: &Term) -> Vec<Term>,
}

fn of(primitive: Primitive, x: &Term) -> Term {
    Term::scalar(primitive, vec![x.clone()])
}

fn int(value: i64) -> Term {
    Term::integer(value)
}

fn inverse_root(x: Term) -> Term {
    x.pow(Rational64::new(-1, 2))
}

/// The pullback of multiplying by `slope`, and so of any holomorphic function with that derivative.
fn along(slope: Term, k: &Term) -> Vec<Term> {
    vec![slope.conj() * k]
}

/// Sends `k` to the larger argument for `direction` 1, and to the smaller for -1. A tie goes to a constant.
fn choose(x: &[Term], direction: i64, k: &Term) -> Vec<Term> {
    let tested = usize::from(x[0].as_number().is_some());
    let (larger, smaller) = if direction > 0 { (tested, 1 - tested) } else { (1 - tested, tested) };
    let wins = of(Primitive::Step, &(&x[larger] - &x[smaller]));
    let mut shares = vec![&wins * k, (int(1) - wins) * k];
    shares.rotate_left(tested);
    shares
}

macro_rules! table {
    ($($primitive:ident $name:literal $arity:literal $typing:ident $parity:ident $conj:literal $zero:expr, $rule:expr;)*) => {
        &[$(Entry {
            primitive: Primitive::$primitive,
            name: $name,
            arity: $arity,
            typing: Typing::$typing,
            parity: Parity::$parity,
            commutes_with_conj: $conj,
            at_zero: $zero,
            pullback: $rule,
        }),*]
    };
}

use Primitive as P;

const TABLE: &[Entry] = table! {
    Conj "conj" 1 Either Odd true Some(0), |_, _, k| vec![k.conj()];
    Real "real" 1 ToReal Odd true Some(0), |_, _, k| vec![k.clone()];
    Imag "imag" 1 ToReal Odd false Some(0), |_, _, k| vec![Term::number(Number::i()) * k];
    Abs "abs" 1 ToReal Even true Some(0), |x, _, k| vec![of(P::Sign, &x[0]) * k];
    Abs2 "abs2" 1 ToReal Even true Some(0), |x, _, k| vec![int(2) * &x[0] * k];
    Angle "angle" 1 ToReal Neither false Some(0), |x, _, k| vec![Term::number(Number::i()) * k / x[0].conj()];
    Sign "sign" 1 Either Odd true Some(0), |x, y, k| match x[0].ty().is_complex() {
        true => vec![(k - y * y * k.conj()) / int(2) / of(P::Abs, &x[0])],
        false => vec![int(0)],
    };
    Exp "exp" 1 Either Neither true Some(1), |_, y, k| along(y.clone(), k);
    Log "log" 1 Either Neither false None, |x, _, k| along(int(1) / &x[0], k);
    Log1p "log1p" 1 Either Neither false Some(0), |x, _, k| along(int(1) / (int(1) + &x[0]), k);
    Sin "sin" 1 Either Odd true Some(0), |x, _, k| along(of(P::Cos, &x[0]), k);
    Cos "cos" 1 Either Even true Some(1), |x, _, k| along(-of(P::Sin, &x[0]), k);
    Tan "tan" 1 Either Odd true Some(0), |_, y, k| along(int(1) + y * y, k);
    Atan "atan" 1 Either Odd false Some(0), |x, _, k| along(int(1) / (int(1) + x[0].pow(2.into())), k);
    Sinh "sinh" 1 Either Odd true Some(0), |x, _, k| along(of(P::Cosh, &x[0]), k);
    Cosh "cosh" 1 Either Even true Some(1), |x, _, k| along(of(P::Sinh, &x[0]), k);
    Tanh "tanh" 1 Either Odd true Some(0), |_, y, k| along(int(1) - y * y, k);
    Asin "asin" 1 RealOnly Odd true Some(0), |x, _, k| along(inverse_root(int(1) - x[0].pow(2.into())), k);
    Acos "acos" 1 RealOnly Neither true None, |x, _, k| along(-inverse_root(int(1) - x[0].pow(2.into())), k);
    Asinh "asinh" 1 RealOnly Odd true Some(0), |x, _, k| along(inverse_root(int(1) + x[0].pow(2.into())), k);
    Acosh "acosh" 1 RealOnly Neither true None, |x, _, k| along(inverse_root(x[0].pow(2.into()) - int(1)), k);
    Atanh "atanh" 1 RealOnly Odd true Some(0), |x, _, k| along(int(1) / (int(1) - x[0].pow(2.into())), k);
    Erf "erf" 1 RealOnly Odd true Some(0), |x, _, k| {
        along(int(2) * of(P::Exp, &-x[0].pow(2.into())) * Term::pi().pow(Rational64::new(-1, 2)), k)
    };
    Sigmoid "sigmoid" 1 RealOnly Neither true None, |_, y, k| along(y * (int(1) - y), k);
    Softplus "softplus" 1 RealOnly Neither true None, |x, _, k| along(of(P::Sigmoid, &x[0]), k);
    Relu "relu" 1 RealOnly Neither true Some(0), |x, _, k| along(of(P::Step, &x[0]), k);
    Step "step" 1 RealOnly Neither true Some(0), |_, _, _| vec![int(0)];
    Max "max" 2 RealOnly Neither true Some(0), |x, _, k| choose(x, 1, k);
    Min "min" 2 RealOnly Neither true Some(0), |x, _, k| choose(x, -1, k);
    Pow "^" 2 Either Neither false Some(1), |x, y, k| {
        let lowered = Term::scalar(P::Pow, vec![x[0].clone(), &x[1] - int(1)]);
        // Among powers by an index is `x^0`, whose slope is 0 at 0 too.
        let is_whole = x[1].free_variables().iter().all(|variable| matches!(variable.ty(), Type::Index(_)));
        let slope = &x[1] * lowered;
        let differs = Term::compare(Comparison::NotEqual, x[1].real(), int(0));
        let counts = is_whole && !x[1].ty().is_complex() && !x[1].free_variables().is_empty();
        [along(if counts { Term::when(&differs, &slope) } else { slope }, k), along(y * of(P::Log, &x[0]), k)].concat()
    };
};

impl Primitive {
    pub fn entry(self) -> &'static Entry {
        &TABLE[self as usize]
    }

    pub fn all() -> impl Iterator<Item = Primitive> {
        TABLE.iter().map(|entry| entry.primitive)
    }

    pub fn name(self) -> &'static str {
        self.entry().name
    }

    /// Whether it can be NaN or infinite at a finite argument.
    pub fn is_partial(self) -> bool {
        matches!(
            self,
            P::Acos | P::Acosh | P::Asin | P::Atanh | P::Cosh | P::Exp | P::Log | P::Log1p | P::Pow | P::Sinh | P::Tan
        )
    }

    /// Whether its name also means a function of a whole matrix, as that of `exp` does.
    pub(crate) fn has_matrix_function(self) -> bool {
        let is_inverse = matches!(self, P::Asin | P::Acos | P::Asinh | P::Acosh | P::Atanh);
        is_inverse || (self.entry().typing == Typing::Either && !matches!(self, P::Conj | P::Sign))
    }
}

#[test]
fn the_table_is_in_the_order_of_the_enum() {
    assert!(Primitive::all().all(|primitive| primitive.entry().primitive == primitive));
}
