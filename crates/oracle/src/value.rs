//! What a term evaluates to. A tensor is a function, and its entries are computed when they are asked for.

use std::rc::Rc;

use crate::dual::Dual;
use crate::{Failure, Result};

#[derive(Clone)]
pub enum Value {
    /// Indices with one component are numbers too.
    Number(Dual),
    /// A lattice vector or an offset with several components.
    Point(Rc<[i64]>),
    Truth(bool),
    Tuple(Rc<[Value]>),
    Function(Function),
    /// A pullback's result, and its inner product with any direction: that is one derivative, not one for each entry.
    Cotangent(Function, Pairing),
}

pub type Function = Rc<dyn Fn(&[Value]) -> Result<Value>>;
pub type Pairing = Rc<dyn Fn(&Value) -> Result<Dual>>;

impl Value {
    pub fn function(function: impl Fn(&[Value]) -> Result<Value> + 'static) -> Value {
        Value::Function(Rc::new(function))
    }

    pub fn point(components: &[i64]) -> Value {
        if let [only] = components { (*only as f64).into() } else { Value::Point(components.into()) }
    }

    pub fn number(&self) -> Result<Dual> {
        match self {
            Value::Number(number) => Ok(number.clone()),
            _ => Err(Failure::Unsupported("a point with several components is used as a number".into())),
        }
    }

    /// As a point with so many components. A whole number stands for itself in each.
    pub fn components(&self, count: usize) -> Result<Vec<i64>> {
        match self {
            Value::Point(components) if components.len() == count => Ok(components.to_vec()),
            Value::Number(number) if number.re().fract() == 0.0 => Ok(vec![number.re() as i64; count]),
            _ => Err(Failure::Misfit("an index is no point of its axis".into())),
        }
    }

    pub fn call(&self, arguments: &[Value]) -> Result<Value> {
        match self {
            Value::Function(function) | Value::Cotangent(function, _) => function(arguments),
            _ => Err(Failure::Misfit("a number stands where a tensor is expected".into())),
        }
    }

    pub fn item(&self, position: usize) -> Value {
        if let Value::Tuple(items) = self { items[position].clone() } else { self.clone() }
    }

    /// `combine` of corresponding entries. A number stands for itself at every entry.
    pub fn zip(&self, other: &Value, combine: impl Fn(Dual, Dual) -> Dual + Clone + 'static) -> Result<Value> {
        Ok(match self {
            Value::Tuple(items) => {
                let items = items.iter().enumerate().map(|(n, item)| item.zip(&other.item(n), combine.clone()));
                Value::Tuple(items.collect::<Result<_>>()?)
            }
            Value::Function(_) | Value::Cotangent(..) => {
                let (this, other) = (self.clone(), other.clone());
                Value::function(move |at| {
                    let second = if let Value::Number(_) = other { other.clone() } else { other.call(at)? };
                    this.call(at)?.zip(&second, combine.clone())
                })
            }
            _ => Value::Number(combine(self.number()?, other.number()?)),
        })
    }

    pub fn map(&self, image: impl Fn(Dual) -> Dual + Clone + 'static) -> Result<Value> {
        self.zip(&0.0.into(), move |entry, _| image(entry))
    }

    /// `self + step · direction`
    pub fn moved(&self, step: Dual, direction: &Value) -> Result<Value> {
        self.zip(direction, move |x, v| if v.is_plain_zero() { x } else { x + &step * v })
    }
}

impl From<f64> for Value {
    fn from(number: f64) -> Value {
        Value::Number(number.into())
    }
}

impl From<Dual> for Value {
    fn from(number: Dual) -> Value {
        Value::Number(number)
    }
}
