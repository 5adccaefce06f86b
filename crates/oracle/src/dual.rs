//! Complex numbers with real infinitesimals. Each derivative has a tag of its own, so that nested ones stay apart.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::ops::{Add, Div, Mul, Neg, Sub};
use std::rc::Rc;

use num_complex::Complex64;

use crate::wide::Wide;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Tag(u64);

#[derive(Clone, Debug)]
pub enum Dual {
    Plain(Wide),
    /// `value + ε · slope`, where both have only earlier tags.
    Moving(Rc<(Tag, Dual, Dual)>),
}

thread_local!(static NEXT_TAG: Cell<u64> = const { Cell::new(0) });

impl Tag {
    pub fn fresh() -> Tag {
        Tag(NEXT_TAG.replace(NEXT_TAG.get() + 1))
    }

    /// The infinitesimal itself.
    pub fn epsilon(self) -> Dual {
        Dual::moving(self, 0.0.into(), 1.0.into())
    }
}

impl Dual {
    fn moving(tag: Tag, value: Dual, slope: Dual) -> Dual {
        Dual::Moving(Rc::new((tag, value, slope)))
    }

    pub fn wide(&self) -> Wide {
        match self {
            Dual::Plain(value) => *value,
            Dual::Moving(parts) => parts.1.wide(),
        }
    }

    pub fn plain(&self) -> Complex64 {
        self.wide().narrow()
    }

    /// A number that is too small for an `f64` keeps its sign.
    pub fn re(&self) -> f64 {
        let real = self.wide().linear(|z| z.re.into());
        match real.narrow().re {
            zero if zero == 0.0 && !real.is_zero() => f64::MIN_POSITIVE.copysign(zero),
            number => number,
        }
    }

    pub fn is_plain_zero(&self) -> bool {
        matches!(self, Dual::Plain(value) if value.is_zero())
    }

    /// The coefficient of the tag's infinitesimal.
    pub fn slope(&self, tag: Tag) -> Dual {
        match self {
            Dual::Moving(parts) if parts.0 == tag => parts.2.clone(),
            Dual::Moving(parts) if parts.0 > tag => Dual::moving(parts.0, parts.1.slope(tag), parts.2.slope(tag)),
            _ => 0.0.into(),
        }
    }

    /// Adds the tags of its infinitesimals.
    pub fn list_tags(&self, tags: &mut BTreeSet<Tag>) {
        if let Dual::Moving(parts) = self {
            tags.insert(parts.0);
            [&parts.1, &parts.2].into_iter().for_each(|part| part.list_tags(tags));
        }
    }

    /// The sizes of its value and of all its slopes, added up.
    pub fn bulk(&self) -> f64 {
        match self {
            Dual::Plain(value) => value.narrow().norm(),
            Dual::Moving(parts) => parts.1.bulk() + parts.2.bulk(),
        }
    }

    /// A map that is linear over the reals.
    pub fn linear(&self, map: &impl Fn(Complex64) -> Complex64) -> Dual {
        match self {
            Dual::Plain(value) => Dual::Plain(value.linear(map)),
            Dual::Moving(parts) => Dual::moving(parts.0, parts.1.linear(map), parts.2.linear(map)),
        }
    }

    /// A holomorphic function, given on plain numbers and by its derivative.
    pub fn chain(&self, function: &dyn Fn(Complex64) -> Complex64, derivative: &dyn Fn(&Dual) -> Dual) -> Dual {
        let widened = |z: Wide| match z.is_tiny() && function(Complex64::ZERO) == Complex64::ZERO {
            true => derivative(&0.0.into()).wide() * z,
            false => function(z.narrow()).into(),
        };
        self.wide_chain(&widened, derivative)
    }

    /// The same, for a function whose argument or value may be past the range of an `f64`.
    pub fn wide_chain(&self, function: &dyn Fn(Wide) -> Wide, derivative: &dyn Fn(&Dual) -> Dual) -> Dual {
        match self {
            Dual::Plain(value) if value.is_zero() => Dual::Plain(function(*value)),
            Dual::Plain(value) => Dual::Plain(function(*value).rounded()),
            Dual::Moving(parts) => {
                Dual::moving(parts.0, parts.1.wide_chain(function, derivative), derivative(&parts.1) * &parts.2)
            }
        }
    }

    pub fn conj(&self) -> Dual {
        self.linear(&|z| z.conj())
    }

    pub fn real(&self) -> Dual {
        self.linear(&|z| z.re.into())
    }

    pub fn imag(&self) -> Dual {
        self.linear(&|z| z.im.into())
    }

    pub fn scaled(&self, factor: f64) -> Dual {
        self.linear(&|z| z * factor)
    }

    pub fn times_i(&self) -> Dual {
        self.linear(&|z| Complex64::new(-z.im, z.re))
    }

    pub fn inverse(&self) -> Dual {
        self.wide_chain(&Wide::inverse, &|x| -x.inverse().powi(2))
    }

    pub fn powi(&self, exponent: i64) -> Dual {
        match exponent {
            ..0 => self.inverse().powi(-exponent),
            0 => 1.0.into(),
            1 => self.clone(),
            _ if exponent % 2 == 0 => (self * self).powi(exponent / 2),
            _ => self * self.powi(exponent - 1),
        }
    }

    fn tag(&self) -> Option<Tag> {
        if let Dual::Moving(parts) = self { Some(parts.0) } else { None }
    }

    fn plus(&self, other: &Dual) -> Dual {
        match (self, other) {
            (Dual::Plain(a), Dual::Plain(b)) => Dual::Plain(*a + *b),
            (Dual::Moving(a), Dual::Moving(b)) if a.0 == b.0 => Dual::moving(a.0, &a.1 + &b.1, &a.2 + &b.2),
            (Dual::Moving(a), _) if self.tag() > other.tag() => Dual::moving(a.0, &a.1 + other, a.2.clone()),
            _ => other.plus(self),
        }
    }

    fn times(&self, other: &Dual) -> Dual {
        match (self, other) {
            (Dual::Plain(a), Dual::Plain(b)) => Dual::Plain(*a * *b),
            (Dual::Moving(a), Dual::Moving(b)) if a.0 == b.0 => {
                Dual::moving(a.0, &a.1 * &b.1, &a.1 * &b.2 + &a.2 * &b.1)
            }
            (Dual::Moving(a), _) if self.tag() > other.tag() => Dual::moving(a.0, &a.1 * other, &a.2 * other),
            _ => other.times(self),
        }
    }

    fn minus(&self, other: &Dual) -> Dual {
        self.plus(&other.scaled(-1.0))
    }

    fn over(&self, other: &Dual) -> Dual {
        self.times(&other.inverse())
    }
}

impl From<f64> for Dual {
    fn from(value: f64) -> Dual {
        Complex64::from(value).into()
    }
}

impl From<Complex64> for Dual {
    fn from(value: Complex64) -> Dual {
        Dual::Plain(value.into())
    }
}

impl Neg for Dual {
    type Output = Dual;

    fn neg(self) -> Dual {
        self.scaled(-1.0)
    }
}

impl std::iter::Sum for Dual {
    fn sum<I: Iterator<Item = Dual>>(terms: I) -> Dual {
        terms.fold(0.0.into(), |total, term| total + term)
    }
}

macro_rules! operator {
    ($trait:ident $method:ident $own:ident) => {
        operator!($trait $method $own; Dual, Dual; Dual, &Dual; &Dual, Dual; &Dual, &Dual);
    };
    ($trait:ident $method:ident $own:ident; $($left:ty, $right:ty);*) => {$(
        impl $trait<$right> for $left {
            type Output = Dual;

            fn $method(self, other: $right) -> Dual {
                self.$own(&other)
            }
        }
    )*};
}

operator!(Add add plus);
operator!(Sub sub minus);
operator!(Mul mul times);
operator!(Div div over);
