//! Products of one packed constant with several operands become one product with a column for each, so that the
//! constant is read once: the exchange terms of two spins, or the two terms of a Hessian-vector product.

use combdiff_plan::{Comparison, Contraction, Expression, Index, Loop, LoopId, Map, Plan, Read, Reduction, Size, Step};
use combdiff_plan::{Symmetry, Tensor, TensorId};
use rustc_hash::FxHashSet;

use crate::schedule::{WINDOW, gather};

const MOST_COLUMNS: usize = 8;

/// A product in which each axis of a packed constant is summed with the operand or kept, and there is no other loop.
#[derive(Clone)]
struct Column {
    product: Contraction,
    constant: Read,
    operand: Read,
    /// The loop on each axis of the constant.
    loops: Vec<LoopId>,
}

pub fn stack(plan: &mut Plan, sizes: &[usize]) {
    let mut first = 0;
    while first < plan.steps.len() {
        let (positions, columns): (Vec<usize>, Vec<Column>) = alike(plan, first, sizes).into_iter().unzip();
        if columns.len() > 1 {
            let start = gather(&mut plan.steps, &positions);
            let steps = stacked(&mut plan.tensors, &columns);
            plan.steps.splice(start..start + columns.len(), steps);
        } else {
            first += 1;
        }
    }
}

/// The products from `first` on that use one constant in the same way, and do not depend on one another.
fn alike(plan: &Plan, first: usize, sizes: &[usize]) -> Vec<(usize, Column)> {
    let Plan { steps, packed, .. } = plan;
    let Some(leader) = Column::of(&steps[first], packed) else { return Vec::new() };
    let most = plan.form(leader.constant.tensor, sizes).most_columns().min(MOST_COLUMNS);
    let (mut found, mut late) = (Vec::new(), FxHashSet::default());
    for (position, step) in steps.iter().enumerate().skip(first).take(WINDOW) {
        let column = Column::of(step, packed).filter(|column| column.pattern() == leader.pattern());
        if step.reads().iter().any(|tensor| late.contains(tensor)) {
            late.extend(step.outputs().iter().copied());
        } else if let Some(column) = column.filter(|_| found.len() < most) {
            late.extend(step.outputs().iter().copied());
            found.push((position, column));
        }
    }
    found
}

impl Column {
    fn of(step: &Step, packed: &[TensorId]) -> Option<Column> {
        let Step::Contract(product) = step else { return None };
        let sides = [(&product.left, &product.right), (&product.right, &product.left)];
        let (constant, operand) = sides.into_iter().find(|(side, _)| packed.contains(&side.tensor))?;
        let lone = |read: &Read| read.indices.iter().map(Index::lone_loop).collect::<Option<Vec<LoopId>>>();
        let (loops, summed) = (lone(constant)?, lone(operand)?);
        let fits = loops.len() == product.loops.len() && summed.iter().all(|id| !product.target.contains(id));
        fits.then(|| Column { product: product.clone(), constant: constant.clone(), operand: operand.clone(), loops })
    }

    fn pattern(&self) -> (TensorId, bool, Vec<bool>) {
        (
            self.constant.tensor,
            self.constant.conjugate,
            self.loops.iter().map(|&id| self.operand.mentions(id)).collect(),
        )
    }

    /// The loops that are summed, or those that are kept, in the order of the constant's axes.
    fn loops_where(&self, is_summed: bool) -> Vec<LoopId> {
        self.loops.iter().copied().filter(|&id| self.operand.mentions(id) == is_summed).collect()
    }

    /// The axes that the operand's have in the stack, whose first axis is the column.
    fn places(&self) -> Vec<usize> {
        let summed = self.loops_where(true);
        let place = |index: &Index| 1 + summed.iter().take_while(|&&id| index.lone_loop() != Some(id)).count();
        self.operand.indices.iter().map(place).collect()
    }

    fn symmetries(&self, tensors: &[Tensor]) -> Vec<Symmetry> {
        let places = self.places();
        let moved = |symmetry: &Symmetry| {
            let mut permutation = vec![0; places.len() + 1];
            places.iter().zip(&symmetry.permutation).for_each(|(&place, &image)| permutation[place] = places[image]);
            Symmetry { permutation, ..*symmetry }
        };
        tensors[self.operand.tensor.0].symmetries.iter().map(moved).collect()
    }
}

fn stacked(tensors: &mut Vec<Tensor>, columns: &[Column]) -> Vec<Step> {
    let leader = &columns[0];
    let mut loops = leader.product.loops.clone();
    let column = LoopId(loops.len());
    loops.push(Loop { name: "column".to_owned(), extent: Size::from(columns.len() as i64) });
    let [summed, kept] = [true, false].map(|is_summed| [vec![column], leader.loops_where(is_summed)].concat());
    let select = |loops: &[Loop], ids: &[LoopId]| ids.iter().map(|id| loops[id.0].clone()).collect::<Vec<Loop>>();
    let indices = |ids: &[LoopId]| ids.iter().copied().map(Index::of).collect::<Vec<Index>>();
    let counting = |count: usize| (0..count).map(LoopId).map(Index::of).collect::<Vec<Index>>();

    let mut symmetries = leader.symmetries(tensors);
    columns.iter().for_each(|other| symmetries.retain(|symmetry| other.symmetries(tensors).contains(symmetry)));
    let element_of = |read: &Read| tensors[read.tensor.0].element;
    let element = columns.iter().map(|each| element_of(&each.operand)).fold(element_of(&leader.operand), Ord::max);
    let elements = [element, element.max(element_of(&leader.constant))];
    let (operands, results) = (TensorId(tensors.len()), TensorId(tensors.len() + 1));
    for ((ids, element), symmetries) in [&summed, &kept].into_iter().zip(elements).zip([symmetries, Vec::new()]) {
        let shape = ids.iter().map(|id| loops[id.0].extent.clone()).collect();
        tensors.push(Tensor { name: String::new(), element, shape, symmetries });
    }

    let entry = |(number, each): (usize, &Column)| {
        let indices = each.places().into_iter().map(LoopId).map(Index::of).collect();
        Expression::Where {
            comparison: Comparison::Equal,
            left: Expression::Index(Index::of(LoopId(0))).into(),
            right: Expression::Number((number as f64).into()).into(),
            then: Expression::Read(Read { indices, ..each.operand }).into(),
        }
    };
    let value = Expression::Sum(columns.iter().enumerate().map(entry).collect());
    let (reduction, target) = (Reduction::Sum, counting(summed.len()));
    let mut steps = vec![Step::Map(Map { loops: select(&loops, &summed), value, reduction, output: operands, target })];
    let (left, right) =
        (leader.constant.clone(), Read { tensor: operands, indices: indices(&summed), conjugate: false });
    steps.push(Step::Contract(Contraction { loops, scale: 1.0, left, right, output: results, target: kept }));
    for (number, each) in columns.iter().enumerate() {
        let Contraction { loops, scale, output, target, .. } = &each.product;
        let place = |id: &LoopId| Index::of(LoopId(target.iter().take_while(|other| *other != id).count()));
        let first = Index { offset: Size::from(number as i64), ..Index::default() };
        let indices = [first].into_iter().chain(each.loops_where(false).iter().map(place)).collect();
        let read = Expression::Read(Read { tensor: results, indices, conjugate: false });
        let value =
            if *scale == 1.0 { read } else { Expression::Product(vec![Expression::Number(scale.into()), read]) };
        let (loops, target) = (select(loops, target), counting(target.len()));
        steps.push(Step::Map(Map { loops, value, reduction, output: *output, target }));
    }
    steps
}
