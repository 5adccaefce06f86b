//! Derivatives along continuous axes, as nodes. The chain rule is not applied here.

use combdiff_language::{Affine, Domain, Shape, Symmetry, Type};
use num_traits::One;

use super::{Factor, Index, Monomial, NodeId, Operand, Operation, Part, Polynomial, Store, Variable};

/// A longer sum stays under one `deriv`.
const MOST_TERMS_APART: usize = 8;

impl Store {
    /// Whether it is Dirac's delta, or a derivative of it.
    pub fn is_distribution(&self, factor: &Factor) -> bool {
        let node = &self[factor.node];
        node.is_dirac()
            || (matches!(node.operation, Operation::Deriv(_)) && node.children().any(|n| self[n].is_dirac()))
    }

    pub(crate) fn shortest_wave(&mut self, circle: &Domain) -> NodeId {
        let [lower, upper] = circle.ends().expect("a circle has ends").each_ref().map(|end| end.value());
        // If the first sample is its own mirror image, a reflection keeps the wave, whatever the count.
        let is_even = (2.0 * lower / (upper - lower)).fract() == 0.0;
        let reflection = Symmetry { arguments: vec![Affine::of(0).times(-1)], negate: false, conjugate: false };
        self.leaf(Operation::ShortestWave, vec![circle.clone()], Type::Real, is_even.then_some(reflection).as_slice())
    }

    /// The derivative along a free variable: linear, and past the factors that do not mention it.
    pub(crate) fn deriv(&mut self, value: &Polynomial, along: &Variable) -> Polynomial {
        self.deriv_within(value, along, true)
    }

    /// Opening a bracket may lead to a larger array than the bracket is.
    pub(crate) fn deriv_within(&mut self, value: &Polynomial, along: &Variable, opens_brackets: bool) -> Polynomial {
        let mut result = Polynomial::default();
        for (coefficient, monomial) in &self.collect(value).terms {
            // Summed variables are made free, so that the varying factors can be lifted apart from the rest.
            let (summed, opened) = self.with_fresh_sums(monomial);
            let is_varying = |factor: &Factor| factor.mentions(along);
            let (varying, constant): (Vec<Factor>, Vec<Factor>) = opened.into_iter().partition(is_varying);
            let slope = match &varying[..] {
                [] => continue,
                [only] if self[only.node].operation == Operation::ShortestWave && is_direct(only, along) => continue,
                [only] if opens_brackets && let Some(body) = self.open_bracket(only) => self.deriv(&body, along),
                [only] if is_direct(only, along) => self.chain(only, along),
                _ => {
                    let is_inner = |variable: &&Variable| !constant.iter().any(|factor| factor.mentions(variable));
                    let inner: Vec<Variable> = summed.iter().filter(is_inner).cloned().collect();
                    let whole = self.exactly(&Polynomial::term(1.into(), Monomial::summing(&inner, &varying)));
                    let outer: Vec<Variable> = summed.iter().filter(|v| !inner.contains(v)).cloned().collect();
                    let rest = Polynomial::term(coefficient.clone(), Monomial::summing(&[], &constant));
                    let whole = if is_direct(&whole, along) { whole } else { self.enclosed(&whole) };
                    result = result.plus(self.chain(&whole, along).times(&rest).summed_over(&outer));
                    continue;
                }
            };
            let rest = Polynomial::term(coefficient.clone(), Monomial::summing(&[], &constant));
            result = result.plus(slope.times(&rest).summed_over(&summed));
        }
        result
    }

    /// What an unnamed sum stands for, if linearity takes a derivative further into it.
    fn open_bracket(&self, factor: &Factor) -> Option<Polynomial> {
        let node = &self[factor.node];
        let body = node.body().filter(|_| factor.exponent.is_one() && !node.is_defined())?;
        let alone = Monomial { factors: vec![factor.clone()], summed: Vec::new() };
        (body.terms.len() <= MOST_TERMS_APART).then(|| self.expand(&alone, 0, body))
    }

    /// The factor as a node whose indices are its variables.
    fn enclosed(&mut self, factor: &Factor) -> Factor {
        let operand = Operand::scalar(factor.clone().into());
        self.lift_as(Operation::Sum, vec![operand], &[], |_, _, _| false).1
    }

    fn chain(&mut self, factor: &Factor, along: &Variable) -> Polynomial {
        let part = Part::Variable(along.clone());
        let axes = factor.indices.iter().enumerate().filter(|(_, index)| along.occurs_in(index));
        let slopes = axes.map(|(axis, index)| {
            let Some(node) = self.deriv_node(factor.node, axis) else {
                return Polynomial::constant(index.coefficient(&part).into());
            };
            Polynomial::from(Factor { node, ..factor.clone() }).scaled(&index.coefficient(&part).into())
        });
        slopes.collect::<Vec<_>>().into_iter().sum()
    }

    /// `None` for the coordinate on a line, whose derivative is 1.
    fn deriv_node(&mut self, id: NodeId, axis: usize) -> Option<NodeId> {
        let node = self[id].clone();
        let (base, mut orders) = match &node.operation {
            Operation::Coordinate if !node.axes[0].domain.is_periodic() => return None,
            Operation::Deriv(orders) => (node.children().next()?, orders.clone()),
            _ => (id, vec![0; node.axes.len()]),
        };
        orders[axis] += 1;
        let group = self[base].group.clone();
        let known = group.generators.iter().chain(&group.cosets);
        let symmetries: Vec<Symmetry> = known.filter_map(|symmetry| differentiated(symmetry, &orders)).collect();
        let operands = vec![Operand::scalar(self.whole(base).into())];
        Some(self.intern(Operation::Deriv(orders), node.axes.clone(), operands, node.element.clone(), &symmetries))
    }

    /// The adjoint of [`Store::deriv`]: its negative and, on an interval, the values at the ends.
    pub(crate) fn boundary_terms(&mut self, value: &Polynomial, along: &Variable) -> Polynomial {
        let Some(Shape::Interval([lower, upper])) = along.domain.shape() else { return Polynomial::default() };
        // What already sits at a point is a distribution, whose derivative needs no further term.
        let is_regular =
            |monomial: &Monomial| !monomial.factors.iter().any(|f| self.is_distribution(f) && f.mentions(along));
        let regular: Polynomial = value.terms.iter().filter(|term| is_regular(&term.1)).cloned().collect();
        let [at_lower, at_upper] = [lower, upper].map(|end| {
            let end = self.constant(end);
            let point = match end.as_constant().and_then(|number| number.to_integer()) {
                Some(whole) => Index::constant(whole),
                None => self.lookup(&end),
            };
            Polynomial::from(self.zero(along.domain.clone(), along.index().minus(&point))).times(&regular)
        });
        at_upper.plus(at_lower.negated())
    }
}

/// Whether the chain rule through its indices is exact. On a circle's samples it is so only for a shift or reflection.
fn is_direct(factor: &Factor, along: &Variable) -> bool {
    let part = Part::Variable(along.clone());
    let moving: Vec<&Index> = factor.indices.iter().filter(|index| along.occurs_in(index)).collect();
    let is_affine = |index: &&Index| !along.occurs_in(&index.minus(&along.index().times(index.coefficient(&part))));
    let is_isometry = matches!(moving[..], [only] if only.coefficient(&part).abs() == 1);
    factor.exponent.is_one() && moving.iter().all(is_affine) && (is_isometry || !along.domain.is_periodic())
}

/// The symmetry of the derivative, if the symmetry maps each differentiated axis to one of the same order.
fn differentiated(symmetry: &Symmetry, orders: &[u32]) -> Option<Symmetry> {
    let mut negate = symmetry.negate;
    for (argument, &order) in symmetry.arguments.iter().zip(orders) {
        match argument.terms() {
            &[(axis, sign)] if orders[axis] == order && *argument == Affine::of(axis).times(sign) => {
                negate ^= sign < 0 && order % 2 == 1;
            }
            _ if order == 0 && argument.parts().all(|&axis| orders[axis] == 0) => {}
            _ => return None,
        }
    }
    Some(Symmetry { negate, ..symmetry.clone() })
}
