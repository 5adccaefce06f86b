//! The steps that have loops: maps and contractions.

use combdiff_plan::{Bounds, Contraction, Element, Expression, Loop, LoopId, Map, Reduction, TensorId};

use super::library::Library;
use super::pointwise::Known;
use super::product::Factor;
use super::value::{Storage, Value};
use super::{Writer, tuple};
use crate::Unsupported;
use crate::arithmetic::{Fraction, parts, real_number, whole};
use crate::code::Code;
use crate::indices::{distinct, loops_in, plain_targets};

/// `einsum` has a letter for each, and older NumPy no more axes.
const MOST_LOOPS: usize = 32;

/// The loops of each read and index in the expression.
fn leaves(expression: &Expression) -> Vec<Vec<LoopId>> {
    let loops = |part: &Expression| match part {
        Expression::Read(read) => Some(read.indices.iter().flat_map(loops_in).collect()),
        Expression::Index(index) => Some(loops_in(index)),
        _ => None,
    };
    parts(expression).into_iter().filter_map(loops).collect()
}

impl Writer<'_> {
    fn enter(&mut self, loops: &[Loop], first: &[LoopId]) -> Result<(), Unsupported> {
        if loops.len() > MOST_LOOPS {
            return Err(self.library.refuse("a step with more than 32 indices", "use the target `c` or `fortran`"));
        }
        self.loops = loops.to_vec();
        self.order = distinct(first.iter().copied().chain((0..loops.len()).map(LoopId)));
        Ok(())
    }

    pub(super) fn contraction(&mut self, step: &Contraction) -> Result<(), Unsupported> {
        self.enter(&step.loops, &step.target)?;
        let (left, right) = (self.factor(&step.left), self.factor(&step.right));
        let product = self.contract(left, right, &step.target);
        let scale = Fraction::of(&real_number(step.scale));
        let [mut numerator, denominator] = [scale.numerator, scale.denominator].map(|side| {
            let factors = side.iter().filter(|factor| whole(factor) != Some(1));
            factors.map(|factor| self.real_or_complex(factor, &mut Known::of(factor))).collect::<Vec<_>>()
        });
        numerator.push(product);
        let value = self.quotient(scale.negative, numerator, denominator);
        self.finish(value, step.output, &step.target);
        Ok(())
    }

    pub(super) fn map(&mut self, map: &Map) -> Result<(), Unsupported> {
        let kept = distinct(map.target.iter().flat_map(loops_in));
        // Following the largest operand saves transposing it.
        let leader = leaves(&map.value).into_iter().rev().max_by_key(Vec::len).unwrap_or_default();
        self.enter(&map.loops, if leader.len() > kept.len() { &leader } else { &kept })?;
        let value = match (map.reduction, &map.value) {
            (_, Expression::Index(index)) if self.element(map.output) == Element::Integer => {
                let value = self.index(index);
                self.reduced_over_all(value, map.reduction, &kept)
            }
            (Reduction::Sum, _) if kept.len() < map.loops.len() => self.summed(&map.value, &kept),
            _ => {
                let value = self.entries(&map.value, &mut Known::of(&map.value));
                self.reduced_over_all(value, map.reduction, &kept)
            }
        };
        let plain = plain_targets(map, &self.plan.tensors[map.output.0].shape);
        if plain.iter().all(Option::is_some) {
            self.finish(value, map.output, &kept);
            Ok(())
        } else {
            self.scatter(map, value, &plain)
        }
    }

    fn finish(&mut self, value: Value, output: TensorId, axes: &[LoopId]) {
        let value = self.converted(value, self.element(output));
        let value = self.spread(value, axes);
        self.define(output, &value);
    }

    fn entries(&mut self, expression: &Expression, known: &mut Known) -> Value {
        let leaves = leaves(expression);
        let rank = distinct(leaves.iter().flatten().copied()).len();
        let broadcasts = leaves.iter().filter(|leaf| (1..rank).contains(&leaf.len())).count() > 1;
        let computes = !expression.operands().is_empty();
        if self.library == Library::Dask && computes && (broadcasts || self.quiet) {
            self.blockwise(expression)
        } else {
            self.real_or_complex(expression, known)
        }
    }

    fn reduced_over_all(&self, value: Value, reduction: Reduction, kept: &[LoopId]) -> Value {
        let axes: Vec<_> = self.order.iter().copied().filter(|id| value.has(id) || !kept.contains(id)).collect();
        let value = if axes.len() == value.axes.len() { value } else { self.spread(value, &axes) };
        self.reduced(value, reduction, kept)
    }

    /// Contracts the factors in pairs, so that their whole product is never stored.
    fn summed(&mut self, expression: &Expression, kept: &[LoopId]) -> Value {
        let mut fraction = Fraction::of(expression);
        let varies = |factor: &Expression| leaves(factor).iter().flatten().any(|id| !kept.contains(id));
        let divisors: Vec<_> = fraction.denominator.extract_if(.., |factor| varies(factor)).collect();
        let mut inside: Vec<_> = fraction.numerator.extract_if(.., |factor| varies(factor)).collect();
        if !divisors.is_empty() {
            // Divide the factor that is at least as large, if there is one.
            let divisor = Expression::Product(divisors);
            let loops = distinct(leaves(&divisor).concat());
            let host =
                inside.iter().position(|f| loops.iter().all(|id| leaves(f).iter().flatten().any(|own| own == id)));
            let host = host.map(|host| inside.remove(host));
            inside.push(Expression::Product(
                host.into_iter().chain([Expression::Power(divisor.into(), -1, 1)]).collect(),
            ));
        }
        let known = &mut Known::of(expression);
        let mut factors: Vec<Factor> = Vec::new();
        for factor in &inside {
            factors.push(match factor {
                Expression::Read(read) => self.factor(read),
                _ => self.entries(factor, known).into(),
            });
        }
        let unread = self.order.iter().filter(|id| !kept.contains(id) && !factors.iter().any(|f| f.value.has(id)));
        let counts: Vec<_> = unread.map(|&id| Value::number(self.loop_extent(id), Element::Real)).collect();
        let mut numerator: Vec<_> = fraction.numerator.iter().map(|factor| self.entries(factor, known)).collect();
        let denominator = fraction.denominator.iter().map(|factor| self.entries(factor, known)).collect();
        numerator.extend(counts);
        numerator.extend(self.contract_all(factors, kept));
        self.quotient(fraction.negative, numerator, denominator)
    }

    fn contract_all(&mut self, mut factors: Vec<Factor>, kept: &[LoopId]) -> Option<Value> {
        while factors.len() > 1 {
            let pairs = (0..factors.len()).flat_map(|second| (0..second).map(move |first| (first, second)));
            let (first, second) =
                pairs.min_by_key(|&(a, b)| self.union(&[&factors[a].value, &factors[b].value]).len())?;
            let (right, left) = (factors.remove(second), factors.remove(first));
            let later = factors.iter().flat_map(|factor| factor.value.axes.iter().copied());
            let keep = distinct(kept.iter().copied().chain(later));
            let product = self.contract(left, right, &keep);
            factors.insert(first, product.into());
        }
        let value = self.resolved(factors.pop()?);
        Some(self.reduced(value, Reduction::Sum, kept))
    }

    /// `plain` has the loop of each axis of the output that is written in order.
    fn scatter(&mut self, map: &Map, value: Value, plain: &[Option<LoopId>]) -> Result<(), Unsupported> {
        let helper = match map.reduction {
            Reduction::Sum => "_scatter",
            Reduction::Max => "_scatter_maximum",
            Reduction::Min => "_scatter_minimum",
            Reduction::Product | Reduction::LogSumExp => {
                let construct = "a product that is scattered through an index";
                return Err(self.library.refuse(construct, "use the target `c` or `fortran`"));
            }
        };
        let shape = &self.plan.tensors[map.output.0].shape;
        let (whole, scattered): (Vec<usize>, Vec<usize>) = (0..plain.len()).partition(|&axis| plain[axis].is_some());
        let mut positions = Vec::new();
        for &axis in &scattered {
            let position = self.position(&map.target[axis], &shape[axis]);
            positions.push(self.array(position));
        }
        let points = self.union(&positions.iter().collect::<Vec<_>>());
        let value = self.converted(value, self.element(map.output));
        let value = self.spread(value, &points.iter().chain(plain.iter().flatten()).copied().collect::<Vec<_>>());
        let positions = tuple(positions.iter().map(|position| self.aligned(position, &points)));
        let lengths = tuple(scattered.iter().map(|&axis| self.extent(&shape[axis])));
        let may_leave = map.target.iter().any(|index| index.bounds == Bounds::MayLeave);
        let arguments = format!("{}, {positions}, {lengths}", value.code);
        let code = Code::atom(match may_leave {
            true => format!("_scatter_inside({helper}, {arguments})"),
            false => format!("{helper}({arguments})"),
        });
        let sources = [scattered, whole].concat();
        let mut order: Vec<usize> = (0..sources.len()).collect();
        order.sort_by_key(|&n| sources[n]);
        let code = self.library.transpose(&code, &order);
        self.define(map.output, &Value { code, storage: Storage::Fresh, ..value });
        Ok(())
    }
}
