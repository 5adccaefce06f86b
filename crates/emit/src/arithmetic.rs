//! What every target needs to know of an expression: its parts, its element, and how a person would write it.

use combdiff_plan::{Element, Expression, Plan};
use num_complex::Complex64;

use crate::code::lead_with_positive;

pub fn real_number(value: f64) -> Expression {
    Expression::Number(Complex64::new(value, 0.0))
}

/// The expression and all that is inside it.
pub fn parts(expression: &Expression) -> Vec<&Expression> {
    let mut parts = vec![expression];
    let mut next = 0;
    while let Some(part) = parts.get(next) {
        parts.extend(part.operands());
        next += 1;
    }
    parts
}

/// Real or complex: indices count as real numbers.
pub fn element(plan: &Plan, expression: &Expression) -> Element {
    if expression.is_complex(&plan.tensors) { Element::Complex } else { Element::Real }
}

/// The value of a whole number that every target's integers hold.
pub fn whole(expression: &Expression) -> Option<i64> {
    match expression {
        Expression::Number(z) if z.im == 0.0 && z.re.fract() == 0.0 && z.re.abs() < 2e9 => Some(z.re as i64),
        _ => None,
    }
}

/// `±numerator / denominator`, each a list of factors. The numerator has at least one.
pub struct Fraction {
    pub negative: bool,
    pub numerator: Vec<Expression>,
    pub denominator: Vec<Expression>,
}

impl Fraction {
    pub fn of(expression: &Expression) -> Fraction {
        let mut fraction = Fraction { negative: false, numerator: Vec::new(), denominator: Vec::new() };
        fraction.multiply(expression);
        if fraction.numerator.is_empty() {
            fraction.numerator.push(real_number(1.0));
        }
        fraction
    }

    /// Whether `of` takes the expression apart. The parts that it gives are never taken apart again.
    pub fn splits(expression: &Expression) -> bool {
        match expression {
            Expression::Product(_) => true,
            Expression::Power(_, numerator, _) => *numerator < 0,
            Expression::Number(z) => z.im == 0.0 && (z.re < 0.0 || simple_ratio(z.re).is_some()),
            _ => false,
        }
    }

    fn multiply(&mut self, factor: &Expression) {
        match factor {
            Expression::Product(factors) => factors.iter().for_each(|factor| self.multiply(factor)),
            Expression::Power(base, -1, 1) => self.denominator.push((**base).clone()),
            Expression::Power(base, numerator @ ..0, denominator) => {
                self.denominator.push(Expression::Power(base.clone(), -numerator, *denominator));
            }
            Expression::Number(z) if z.im == 0.0 => {
                self.negative ^= z.re < 0.0;
                let (above, below) = simple_ratio(z.re.abs()).unwrap_or((z.re.abs(), 1.0));
                for (number, side) in [(above, &mut self.numerator), (below, &mut self.denominator)] {
                    if number != 1.0 {
                        side.insert(0, real_number(number));
                    }
                }
            }
            _ => self.numerator.push(factor.clone()),
        }
    }
}

/// `1 / 2` and `5 / 3`, but not `0.37`, which reads better as it is.
fn simple_ratio(number: f64) -> Option<(f64, f64)> {
    if number.fract() == 0.0 || number.is_nan() || number > 1e6 {
        return None;
    }
    let ratios = (2..=720).map(f64::from).map(|below| ((number * below).round(), below));
    let (above, below) = ratios.into_iter().find(|(above, below)| above / below == number)?;
    (below <= 8.0 || number.to_string().len() > 8).then_some((above, below))
}

/// The terms of a sum, each flagged if it is to be subtracted.
pub fn signed_terms(terms: &[Expression]) -> Vec<(bool, Fraction)> {
    let fractions = terms.iter().map(Fraction::of);
    let mut terms: Vec<_> = fractions.map(|term| (term.negative, Fraction { negative: false, ..term })).collect();
    lead_with_positive(&mut terms);
    terms
}
