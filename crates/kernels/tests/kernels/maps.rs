//! Random maps: any expression, index, target and reduction.

use combdiff_plan::*;
use num_complex::Complex64;

use crate::build::*;
use crate::harness::{hold_to_naive, seeds};
use crate::naive::Dense;
use crate::random::Random;

struct Generator<'a> {
    random: &'a mut Random,
    plan: Plan,
    inputs: Vec<Dense>,
    extents: Vec<usize>,
}

impl Generator<'_> {
    fn input(&mut self, element: Element, value: Dense) -> TensorId {
        let tensor = self.plan.input(element, value.shape(), self.random.one_in(2));
        self.inputs.push(value);
        tensor
    }

    /// An index along a loop, and the length of an axis that suits it.
    fn index(&mut self, id: usize) -> (Index, usize) {
        let (mut index, extent) = (Index::of(LoopId(id)), self.extents[id]);
        let other = self.random.below(self.extents.len());
        let length = match self.random.below(14) {
            0 => {
                (index.offset, index.loops[0].1) = (size(2 * extent), -2);
                2 * extent + 1
            }
            1 if other != id => {
                index.loops.push((LoopId(other), 1));
                extent + self.extents[other]
            }
            2 | 3 => {
                index.offset.constant = self.random.pick(&[-3, -1, 1]);
                index.bounds = self.random.pick(&[Bounds::Wraps, Bounds::MayLeave]);
                extent.max(1)
            }
            4 | 5 => {
                let table = self.random.integers(&[self.extents[other]], 5);
                index.lookups.push((read(self.input(Element::Integer, table), &[other]), 1));
                index.bounds = self.random.pick(&[Bounds::Inside, Bounds::Wraps, Bounds::MayLeave]);
                index.loops.truncate(self.random.below(2));
                if index.bounds == Bounds::Inside { extent + 5 } else { 3 }
            }
            _ => extent,
        };
        (index, length)
    }

    fn indices(&mut self) -> (Vec<Index>, Vec<usize>) {
        let mut ids: Vec<usize> = (0..self.extents.len()).filter(|_| !self.random.one_in(3)).collect();
        if self.random.one_in(2) {
            ids = self.random.shuffled(ids);
        }
        let (indices, shape): (_, Vec<usize>) = ids.into_iter().map(|id| self.index(id)).unzip();
        if shape.iter().product::<usize>() > 20_000 { self.indices() } else { (indices, shape) }
    }

    /// Smooth or exactly decided, so that rounding cannot grow.
    fn expression(&mut self, element: Element, depth: usize) -> Expression {
        let operand = |this: &mut Self| {
            let element = if this.random.one_in(4) { Element::Real } else { element };
            this.expression(element, depth - 1)
        };
        let position = |this: &mut Self| match this.extents.len() {
            0 => number(1.0),
            count => {
                let id = this.random.below(count);
                Expression::Index(this.index(id).0)
            }
        };
        match if depth == 0 { self.random.below(6) } else { 4 + self.random.below(10) } {
            0 => Expression::Number(Complex64::new(
                self.random.pick(&[-1.0, 0.0, 1.0, 0.3]),
                f64::from(element == Element::Complex),
            )),
            1 => unary(Primitive::Sin, position(self)),
            2..6 => {
                let (indices, shape) = self.indices();
                let value = self.random.dense(element, &shape);
                Expression::Read(Read { tensor: self.input(element, value), indices, conjugate: self.random.one_in(2) })
            }
            6 | 7 => Expression::Sum(vec![
                operand(self),
                Expression::Product(vec![number(-1.0), operand(self)]),
                operand(self),
            ]),
            8 | 9 => Expression::Product(vec![operand(self), operand(self)]),
            10 => {
                let shared = operand(self);
                let square = Expression::Product(vec![shared.clone(), unary(Primitive::Conj, shared.clone())]);
                let positive = unary(Primitive::Real, Expression::Sum(vec![number(1.0), square]));
                let (numerator, denominator) = self.random.pick(&[(-1, 1), (-3, 2), (1, 2), (-2, 3)]);
                Expression::Product(vec![shared, Expression::Power(Box::new(positive), numerator, denominator)])
            }
            11 => {
                let any = self.random.element();
                let part = unary(
                    self.random.pick(&[Primitive::Real, Primitive::Imag, Primitive::Abs]),
                    self.expression(any, depth - 1),
                );
                unary(self.random.pick(&[Primitive::Tanh, Primitive::Cos, Primitive::Atan, Primitive::Relu]), part)
            }
            12 => {
                let [left, right] = [(); 2].map(|()| Box::new(self.expression(Element::Real, depth - 1)));
                Expression::Function(self.random.pick(&[Primitive::Max, Primitive::Min]), vec![*left, *right])
            }
            _ => {
                let comparison = self.random.pick(&[
                    Comparison::Equal,
                    Comparison::NotEqual,
                    Comparison::Less,
                    Comparison::LessOrEqual,
                ]);
                let [left, right] = [(); 2].map(|()| Box::new(position(self)));
                Expression::Where { comparison, left, right, then: Box::new(operand(self)) }
            }
        }
    }
}

#[test]
fn random_maps_agree_with_the_naive_interpreter() {
    for mut random in seeds(400) {
        let count = random.below(5);
        let extents = random.extents(count, 5000);
        let reduction =
            random.pick(&[Reduction::Sum, Reduction::Sum, Reduction::Sum, Reduction::Product, Reduction::Max]);
        let (element, depth) =
            (if reduction == Reduction::Max { Element::Real } else { random.element() }, random.below(3));
        let value_element = if reduction == Reduction::Sum { random.element() } else { element };
        let mut generator = Generator { random: &mut random, plan: Plan::default(), inputs: Vec::new(), extents };
        let mut value = generator.expression(value_element, depth);
        if reduction == Reduction::Product {
            value = Expression::Sum(vec![number(1.0), Expression::Product(vec![number(1e-3), value])]);
        }
        let (target, shape) = generator.indices();
        let Generator { mut plan, inputs, extents, .. } = generator;
        let output = plan.output(element, &shape);
        plan.steps.push(Step::Map(Map { loops: loops(&extents), value, reduction, output, target }));
        hold_to_naive(&plan, &inputs, &mut random);
    }
}

#[test]
fn a_pair_sum_brings_no_nan_from_its_diagonal() {
    let (mut plan, mut random, n) = (Plan::default(), Random(0), 131);
    let (x, output) = (plan.input(Element::Real, &[n], false), plan.output(Element::Real, &[n]));
    let gap = Expression::Sum(vec![entry(x, &[0]), Expression::Product(vec![number(-1.0), entry(x, &[1])])]);
    let [left, right] = [0, 1].map(|id| Box::new(Expression::Index(Index::of(LoopId(id)))));
    let value = Expression::Where { comparison: Comparison::NotEqual, left, right, then: Box::new(power(gap, -1)) };
    plan.steps.push(map(&[n, n], value, output, &[0]));
    hold_to_naive(&plan, &[random.dense(Element::Real, &[n])], &mut random);
}

#[test]
fn an_intermediate_is_overwritten_only_where_that_is_safe() {
    for (mut random, n) in seeds(8).zip([1, 8, 37, 70].into_iter().cycle()) {
        let (mut plan, element) = (Plan::default(), random.element());
        let mut chain = vec![plan.input(element, &[n, n], false)];
        // In place; transposed, so not in place; in place, but needed again; and the sum of two.
        for (ids, back) in [([0, 1], 1), ([0, 1], 1), ([1, 0], 1), ([0, 1], 1), ([0, 1], 2), ([0, 1], 1)] {
            let terms = vec![entry(chain[chain.len() - back], &ids), power(entry(chain[chain.len() - 1], &[0, 1]), 2)];
            let value = Expression::Product(vec![number(0.4), Expression::Sum(terms)]);
            chain.push(if chain.len() == 6 { plan.output(element, &[n, n]) } else { plan.tensor(element, &[n, n]) });
            plan.steps.push(map(&[n, n], value, chain[chain.len() - 1], &[0, 1]));
        }
        hold_to_naive(&plan, &[random.dense(element, &[n, n])], &mut random);
    }
}

#[test]
fn large_transposes_are_tiled_in_squares() {
    for (mut random, [m, n]) in seeds(2).zip([[288, 240], [263, 250]]) {
        let (mut plan, element) = (Plan::default(), random.element());
        let (a, b) = (plan.input(element, &[m, n], false), plan.input(element, &[n, m], false));
        let output = plan.output(element, &[m, n]);
        let terms = vec![entry(a, &[0, 1]), entry(b, &[1, 0]), Expression::Index(Index::of(LoopId(1)))];
        plan.steps.push(map(&[m, n], Expression::Sum(terms), output, &[0, 1]));
        hold_to_naive(&plan, &[random.dense(element, &[m, n]), random.dense(element, &[n, m])], &mut random);
    }
}
