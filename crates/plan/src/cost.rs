//! What a plan costs at given sizes, in operations.

use std::collections::BTreeMap;

use crate::{
    Check, Contraction, Driver, Element, Expression, Loop, LoopId, Newton, Plan, Sampling, Size, SizeId, Step, TensorId,
};

/// What a root counts as.
const ROOT_FLOPS: f64 = 10.0;
/// The operations of a factorisation, over the cube of the order.
const FACTORISING: f64 = 2.0 / 3.0;
/// The products that an exponential takes, if it squares three times. Each direction triples them.
const EXPONENTIAL_PRODUCTS: f64 = 10.0;

/// A product of powers of sizes.
pub(crate) type Order = BTreeMap<SizeId, usize>;

impl Contraction {
    /// The loops by their roles: `[batch, rows, summed, columns]`.
    pub fn roles(&self) -> [Vec<LoopId>; 4] {
        let mut roles: [Vec<LoopId>; 4] = Default::default();
        for id in (0..self.loops.len()).map(LoopId) {
            let role = match (self.left.mentions(id), self.right.mentions(id), self.target.contains(&id)) {
                (_, _, false) => 2,
                (true, true, _) => 0,
                (true, false, _) => 1,
                (false, ..) => 3,
            };
            roles[role].push(id);
        }
        roles
    }
}

pub(crate) fn volume<'a>(extents: impl IntoIterator<Item = &'a Size>, sizes: &[usize]) -> f64 {
    extents.into_iter().map(|extent| extent.extent(sizes) as f64).product()
}

impl Plan {
    /// Real operations at each call. Symmetry is not counted as saving any, and Newton's method takes one step.
    pub fn flops(&self, sizes: &[usize]) -> f64 {
        self.steps.iter().map(|step| self.step_flops(step, sizes)).fold(0.0, |sum, flops| sum + flops)
    }

    /// Of one call and of the setup before it.
    pub fn all_flops(&self, sizes: &[usize]) -> f64 {
        self.setup.iter().map(|step| self.step_flops(step, sizes)).sum::<f64>() + self.flops(sizes)
    }

    pub fn step_flops(&self, step: &Step, sizes: &[usize]) -> f64 {
        let width = |tensor: TensorId| if self.tensors[tensor.0].element == Element::Complex { 2.0 } else { 1.0 };
        let points = volume(self.extents(step), sizes);
        let spared = if self.finds_factors(step) { FACTORISING } else { 0.0 };
        match step {
            Step::Convolve(convolution) => {
                let [batch, rows, summed, columns, cycle] =
                    convolution.groups(&self.tensors).map(|axes| volume(axes, sizes));
                let transforms = batch * (rows * summed + summed * columns + rows * columns);
                8.0 * points + transforms * 5.0 * cycle * cycle.max(1.0).log2()
            }
            Step::Scan(scan) => points * width(scan.output) * if scan.decay.is_some() { 2.0 } else { 1.0 },
            Step::Map(map) => {
                let is_plain =
                    map.loops.len() == map.target.len() && map.target.iter().all(|index| index.lone_loop().is_some());
                let adds = if !is_plain { width(map.output) } else { 0.0 };
                points * adds + self.operations(&map.value, &map.loops, sizes, &mut Vec::new())
            }
            Step::Contract(product) => points * 2.0 * width(product.left.tensor) * width(product.right.tensor),
            Step::Matrix { function, matrix, .. } => points * (function.row().flops - spared) * width(*matrix).powi(2),
            Step::Decompose { decomposition, matrix, .. } => {
                points * decomposition.row().flops * width(*matrix).powi(2)
            }
            Step::Exponential { directions, output, .. } => {
                points * 2.0 * EXPONENTIAL_PRODUCTS * 3_f64.powi(directions.len() as i32) * width(*output).powi(2)
            }
            Step::ProductOfOthers { operand, .. } => points * 3.0 * width(*operand).powi(2),
            Step::Solve { matrix, right, .. } => {
                let rows = volume(self.tensors[matrix.0].shape.last(), sizes);
                (points * (FACTORISING - spared) + 2.0 * rows * volume(&self.tensors[right.0].shape, sizes))
                    * width(*matrix).powi(2)
            }
            Step::Derivative { operand, axis, sampling: Sampling::Periodic { .. }, .. } => {
                points * 10.0 * volume([&self.tensors[operand.0].shape[*axis]], sizes).max(1.0).log2()
            }
            Step::Region(region) => {
                let (own, runs) = match region.driver {
                    Driver::Newton => (points * FACTORISING, 1.0),
                };
                let batch = volume(&self.tensors[region.outputs[0].0].shape[..region.batch.len()], sizes);
                own + batch * runs * region.body.iter().map(|step| self.step_flops(step, sizes)).sum::<f64>()
            }
            // An unknown function takes a pass over the largest of its arguments and its result, at the least.
            Step::Call { arguments, .. } => {
                arguments.iter().map(|argument| volume(&self.tensors[argument.0].shape, sizes)).fold(points, f64::max)
            }
            Step::Check(_) | Step::Table(_) => points,
        }
    }

    /// Whether an earlier step of the same call or body has left the factors that the step needs.
    pub(crate) fn finds_factors(&self, step: &Step) -> bool {
        let Some(matrix) = step.factorises().filter(|matrix| self.factorised.contains(matrix)) else { return false };
        let mut lists = self.all_steps().into_iter().map(Step::body).chain([&self.steps[..]]);
        lists.any(|steps| {
            let mut sharers = steps.iter().filter(|other| other.factorises() == Some(matrix));
            sharers.next().is_some() && sharers.any(|later| later.outputs() == step.outputs())
        })
    }

    /// The extents whose product the step's time grows as.
    fn extents<'a>(&'a self, step: &'a Step) -> Vec<&'a Size> {
        let shape = |tensor: TensorId| self.tensors[tensor.0].shape.iter();
        let of_loops = |loops: &'a [Loop]| loops.iter().map(|each| &each.extent).collect();
        match step {
            Step::Map(map) => of_loops(&map.loops),
            Step::Convolve(convolution) => convolution.groups(&self.tensors).into_iter().flatten().collect(),
            Step::Contract(contraction) => of_loops(&contraction.loops),
            Step::Decompose { matrix, outputs, .. } => shape(*matrix).chain(shape(outputs[0]).last()).collect(),
            Step::Matrix { matrix, .. } | Step::Solve { matrix, .. } | Step::Exponential { matrix, .. } => {
                shape(*matrix).chain(shape(*matrix).last()).collect()
            }
            Step::Region(region) => match region.driver {
                Driver::Newton => shape(Newton::of(region).output).chain(shape(Newton::of(region).jacobian)).collect(),
            },
            Step::Scan(_)
            | Step::ProductOfOthers { .. }
            | Step::Derivative { .. }
            | Step::Table(_)
            | Step::Call { .. } => shape(step.outputs()[0]).collect(),
            Step::Check(Check::Symmetry { tensor, .. } | Check::Range { tensor, .. } | Check::Zero { tensor, .. }) => {
                shape(*tensor).collect()
            }
            Step::Check(Check::Size { .. }) => Vec::new(),
        }
    }

    /// An extent such as `n - 1` or `n + m` counts as its largest size.
    pub(crate) fn order(&self, step: &Step, sizes: &[usize]) -> Order {
        let mut order = Order::new();
        for extent in self.extents(step) {
            let growing = extent.terms.iter().filter(|term| term.1 > 0);
            if let Some((size, _)) = growing.max_by_key(|(size, _)| sizes[size.0]) {
                *order.entry(*size).or_default() += 1;
            }
        }
        order
    }

    /// Equal subtrees count once, and each only along the loops that it varies with.
    fn operations<'a>(
        &self,
        expression: &'a Expression,
        loops: &[Loop],
        sizes: &[usize],
        seen: &mut Vec<&'a Expression>,
    ) -> f64 {
        let operands = expression.operands();
        if operands.is_empty() || seen.contains(&expression) {
            return 0.0;
        }
        seen.push(expression);
        let (add, multiply) = if expression.is_complex(&self.tensors) { (2.0, 6.0) } else { (1.0, 1.0) };
        let own = match expression {
            Expression::Sum(terms) => add * terms.len().saturating_sub(1) as f64,
            Expression::Product(factors) => multiply * factors.len().saturating_sub(1) as f64,
            Expression::Power(_, numerator, 1) => multiply * f64::from(numerator.unsigned_abs().max(2).ilog2()),
            Expression::Function(function, _) => add * function.row().flops,
            Expression::Where { .. } => 1.0,
            Expression::Power(..) => add * ROOT_FLOPS,
            Expression::Number(_) | Expression::Read(_) | Expression::Index(_) => 0.0,
        };
        let varying = loops.iter().enumerate().filter(|(id, _)| expression.mentions(LoopId(*id)));
        let inner = operands.into_iter().map(|operand| self.operations(operand, loops, sizes, seen));
        own * volume(varying.map(|(_, each)| &each.extent), sizes) + inner.sum::<f64>()
    }
}
