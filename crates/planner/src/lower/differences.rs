//! Divided differences that keep their digits as points come together.
//!
//! Each has two estimates. The *quotient* of the differences of one order less is exact but for rounding, which the
//! gaps magnify. The *mean* of the function's derivative between the points (Hermite and Genocchi) is taken from its
//! slopes at the points, and is good while the function is smooth on the scale of the gaps. That scale is not known, so
//! the two are compared: the mean is used where rounding can explain their difference.

use combdiff_calculus::normal::{Operand, Variable};
use combdiff_language::{Primitive, Result};
use combdiff_plan::{Comparison, Element, Expression, Read, Reduction, TensorId};
use itertools::Itertools;

use super::expression::{number, product, sum, when};
use super::{Lowering, Scope, Target};

/// The error of a function's value, as a share of its size and of its change under the rounding of its argument.
const ROUNDING: f64 = f64::EPSILON;
/// A function whose formula cancels may be off by this share of its largest value.
const CANCELLATION: f64 = 1.0 / (1 << 26) as f64;

/// The loops over a batch and over each choice of points.
struct Choice<'a> {
    scope: Scope,
    batch: &'a [Variable],
    points: &'a [Variable],
}

impl Lowering<'_, '_> {
    /// The operands are the points, the function and its slopes.
    pub(super) fn differences(&mut self, order: usize, operands: &[Operand], target: Target) -> Result<TensorId> {
        let (batch, own) = target.axes.split_at(target.axes.len() - order - 1);
        let vectors = operands.iter().map(|operand| self.operand(batch, operand, self.element_of(&operand.value)));
        let vectors = vectors.collect::<Result<Vec<TensorId>>>()?;
        let each = self.choice(batch, &own[..1])?;
        let for_batch = Target { name: "", element: Element::Real, axes: batch };
        let largest = self.push_map(for_batch, &each.scope, abs(each.read(vectors[1], [0])?), Reduction::Max)?;
        let mut lower = vectors[1];
        for count in 2..=order + 1 {
            let choice = self.choice(batch, &own[..count])?;
            let all = Target { name: "", axes: &choice.scope.variables, ..target };
            let mut stored = |value, element| {
                let tensor = self.push_map(Target { element, ..all }, &choice.scope, value, Reduction::Sum)?;
                Ok((tensor, choice.read(tensor, 0..count)?))
            };
            let at_points = |vector| (0..count).map(|point| choice.read(vector, [point])).collect::<Result<Vec<_>>>();
            let [x, f, slope, own, next] = [0, 1, 2, count, count + 1].map(|position| at_points(vectors[position]));
            let (x, own, next) = (x?, own?, next?);
            let without = (0..count).map(|left_out| choice.read(lower, (0..count).filter(|&point| point != left_out)));
            let (_, quotient) = stored(quotient(&x, &without.collect::<Result<Vec<_>>>()?), target.element)?;
            let (_, mean) = stored(mean(&x, &own, &next), target.element)?;

            let width = width(&x);
            let sizes = f?.into_iter().chain(x.iter().zip(slope?).map(|(x, slope)| product(vec![x.clone(), slope])));
            let rounding = product(vec![number(ROUNDING), sum(sizes.map(abs).collect())]);
            // What the mean's own error cannot explain is rounding too, unless it is large.
            let miss = abs(minus(&quotient, &mean));
            let cancellation = product(vec![number(CANCELLATION), choice.read(largest, [])?]);
            let allowed = sum(vec![
                rounding,
                when(Comparison::LessOrEqual, error_of_mean(&x, &own, &next), miss.clone(), cancellation),
            ]);
            let in_values = product([miss].into_iter().chain(vec![width.clone(); count - 1]).collect());
            let votes = [
                when(Comparison::Equal, width, number(0.0), number(1.0)),
                when(Comparison::LessOrEqual, in_values, allowed, number(1.0)),
            ];
            let (_, is_near) = stored(sum(votes.into()), Element::Real)?;
            let near = when(Comparison::NotEqual, is_near.clone(), number(0.0), mean);
            (lower, _) =
                stored(sum(vec![near, when(Comparison::Equal, is_near, number(0.0), quotient)]), target.element)?;
        }
        Ok(lower)
    }

    fn choice<'a>(&self, batch: &'a [Variable], points: &'a [Variable]) -> Result<Choice<'a>> {
        Ok(Choice { scope: self.scope([batch, points].concat())?, batch, points })
    }
}

impl Choice<'_> {
    fn read(&self, tensor: TensorId, points: impl IntoIterator<Item = usize>) -> Result<Expression> {
        let axes = self.batch.iter().chain(points.into_iter().map(|point| &self.points[point])).cloned().collect_vec();
        Ok(Expression::Read(Read { tensor, indices: self.scope.indices(&axes)?, conjugate: false }))
    }
}

/// `without[a]` is the difference of one order less at all points but `a`. Each pair of points gives a quotient, and
/// these are averaged with the squares of their gaps, so that the widest counts.
fn quotient(x: &[Expression], without: &[Expression]) -> Expression {
    let rise = |(a, b): (usize, usize)| minus(&without[b], &without[a]);
    let gap = |(a, b): (usize, usize)| minus(&x[a], &x[b]);
    if x.len() == 2 {
        return over(rise((0, 1)), gap((0, 1)));
    }
    // The square of a gap might leave the range of a number.
    let weighted = |value: &dyn Fn((usize, usize)) -> Expression| {
        sum(pairs(x.len()).map(|pair| Expression::Product(vec![over(gap(pair), width(x)), value(pair)])).collect())
    };
    over(weighted(&rise), weighted(&gap))
}

fn width(x: &[Expression]) -> Expression {
    sum(pairs(x.len()).map(|(a, b)| abs(minus(&x[a], &x[b]))).collect())
}

/// The integral of `own` over the simplex of the points, from its values and its slopes `next` at the corners. It is
/// exact for a parabola, and between two points for a cubic.
fn mean(x: &[Expression], own: &[Expression], next: &[Expression]) -> Expression {
    let count = x.len();
    let corners = (0..count).flat_map(|a| {
        let inwards = sum((0..count).filter(|&b| b != a).map(|b| minus(&x[b], &x[a])).collect());
        let correction = product(vec![number(0.5 / (count + 1) as f64), next[a].clone(), inwards.clone()]);
        // The next slope need not be finite where the points are one.
        [own[a].clone(), when(Comparison::NotEqual, inwards, number(0.0), correction)]
    });
    product(vec![number(1.0 / factorial(count)), sum(corners.collect())])
}

/// More than the error of the mean: what a rule of lower order would miss, and how far the slopes are from fitting.
fn error_of_mean(x: &[Expression], own: &[Expression], next: &[Expression]) -> Expression {
    let errors = pairs(x.len()).flat_map(|(a, b)| {
        let over_gap = |share: f64, slope: Expression| product(vec![number(share), minus(&x[a], &x[b]), slope]);
        let misfit = minus(&minus(&own[a], &own[b]), &over_gap(0.5, sum(vec![next[a].clone(), next[b].clone()])));
        [abs(misfit), abs(over_gap(1.0 / 12.0, minus(&next[a], &next[b])))]
    });
    product(vec![number(1.0 / factorial(x.len() - 1)), sum(errors.collect())])
}

fn pairs(count: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..count).tuple_combinations()
}

fn factorial(count: usize) -> f64 {
    (1..=count).product::<usize>() as f64
}

fn minus(left: &Expression, right: &Expression) -> Expression {
    Expression::Sum(vec![left.clone(), product(vec![number(-1.0), right.clone()])])
}

/// Where the points are one the quotient is not used, and 0 / 0 would only make evaluation look for a lost number.
fn over(top: Expression, bottom: Expression) -> Expression {
    let bottom = sum(vec![bottom.clone(), when(Comparison::Equal, bottom, number(0.0), number(1.0))]);
    product(vec![top, Expression::Power(bottom.into(), -1, 1)])
}

fn abs(value: Expression) -> Expression {
    Expression::Function(Primitive::Abs, vec![value])
}
