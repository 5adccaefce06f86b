//! A map as loops around a graph, before their order is chosen.

use combdiff_plan::{Bounds, Expression, Index, LoopId, Map, Reduction, Visitor};

use super::graph::{Access, Graph, Node, NodeId};
use super::lower::Lowering;
use crate::error::{Error, Result};
use crate::layout::Layout;

/// A tensor with more words than this is not expected to be in cache.
pub(super) const CACHED_WORDS: usize = 1 << 16;

/// A set of loops, a bit for each.
pub(super) type Loops = u128;

pub(super) fn has(loops: Loops, id: usize) -> bool {
    loops >> id & 1 == 1
}

pub(super) struct Nest {
    /// None is 0.
    pub extents: Vec<usize>,
    pub nodes: Vec<Node>,
    /// The loops that each node depends on.
    pub depends: Vec<Loops>,
    /// The value's real part, then its imaginary part if the output has one.
    pub roots: Vec<NodeId>,
    pub reduction: Reduction,
    pub target: Access,
    /// The loops that the target depends on. The others are reduced.
    pub kept: Loops,
    /// Different points of the kept loops reach different entries.
    pub injective: bool,
}

impl Nest {
    pub fn new(map: &Map, mut extents: Vec<usize>, layouts: &[Layout]) -> Result<Nest> {
        if extents.len() >= Loops::BITS as usize {
            return Err(Error::Unsupported(format!("a step has {} indices or more", Loops::BITS)));
        }
        let unrolled = unroll(map, &mut extents);
        let mut lowering = Lowering { graph: Graph::default(), layouts, extents: &extents };
        let value = lowering.expression(unrolled.as_ref().unwrap_or(&map.value))?;
        let mut target = lowering.access(map.output, &map.target)?;
        let mut roots = vec![value.re];
        if layouts[map.output.0].is_complex() {
            roots.push(lowering.imaginary(value));
        }
        match (map.reduction, value.im, roots.len()) {
            (Reduction::Product, Some(_), 1) | (Reduction::Max | Reduction::Min, _, 2) => {
                return Err(Error::Internal("a reduction mixes real and complex numbers".into()));
            }
            _ => {}
        }
        let mut nodes = lowering.graph.finish(&mut roots.iter_mut().chain(&mut target.computed).collect::<Vec<_>>());
        let alone = |id: usize| {
            map.target.iter().any(|index| {
                matches!(index.loops[..], [(only, step)] if only.0 == id && step != 0) && index.bounds != Bounds::Wraps
            })
        };
        let injective =
            target.computed.is_none() && map.target.iter().flat_map(|index| &index.loops).all(|(id, _)| alone(id.0));
        merge_loops(&mut extents, &nodes, &target);
        split_for_transposes(&mut extents, &mut nodes, &mut target, layouts);

        let moving = |strides: &[isize]| -> Loops {
            (0..extents.len()).filter(|&id| strides[id] != 0 && extents[id] > 1).map(|id| 1 << id).sum()
        };
        let mut depends: Vec<Loops> = Vec::with_capacity(nodes.len());
        for node in &nodes {
            let own = node.affine().map_or(0, |at| moving(&at.strides));
            depends.push(node.operands().iter().fold(own, |loops, &operand| loops | depends[operand]));
        }
        let kept = moving(&target.at.strides) | target.computed.map_or(0, |id| depends[id]);
        Ok(Nest { extents, nodes, depends, roots, reduction: map.reduction, target, kept, injective })
    }

    /// The target first.
    pub fn accesses(&self) -> impl Iterator<Item = &Access> {
        std::iter::once(&self.target).chain(self.nodes.iter().filter_map(Node::load))
    }
}

/// Writes out a very short sum, such as one over coordinates, so that its terms need not be loaded anew at each point
/// of the other loops. Its loop keeps one point.
fn unroll(map: &Map, extents: &mut [usize]) -> Option<Expression> {
    const MOST_TERMS: usize = 4;
    const FEWEST_POINTS: usize = 1024;

    struct At(LoopId, i64);
    impl Visitor for At {
        fn after_index(&mut self, index: &mut Index) {
            let factors = index.loops.iter().filter(|(id, _)| *id == self.0).map(|(_, factor)| factor);
            index.offset.constant += self.1 * factors.sum::<i64>();
        }
    }

    let in_target = |id: usize| {
        map.target.iter().any(|index| !index.lookups.is_empty() || index.loops.iter().any(|(other, _)| other.0 == id))
    };
    let pays = map.reduction == Reduction::Sum && extents.iter().product::<usize>() >= FEWEST_POINTS;
    let id = (0..extents.len()).find(|&id| pays && (2..=MOST_TERMS).contains(&extents[id]) && !in_target(id))?;
    let term = |position: usize| {
        let mut value = map.value.clone();
        At(LoopId(id), position as i64).expression(&mut value);
        value
    };
    Some(Expression::Sum((0..std::mem::replace(&mut extents[id], 1)).map(term).collect()))
}

/// Makes one loop of two wherever every offset continues from the inner into the outer. The outer keeps one point.
fn merge_loops(extents: &mut [usize], nodes: &[Node], target: &Access) {
    loop {
        let long = || (0..extents.len()).filter(|&id| extents[id] > 1);
        let continues = |&(outer, inner): &(usize, usize)| {
            let mut forms = nodes.iter().filter_map(Node::affine).chain([&target.at]);
            outer != inner && forms.all(|at| at.strides[outer] == at.strides[inner] * extents[inner] as isize)
        };
        let Some((outer, inner)) = long().flat_map(|outer| long().map(move |inner| (outer, inner))).find(continues)
        else {
            return;
        };
        extents[inner] *= std::mem::replace(&mut extents[outer], 1);
    }
}

/// Where two large tensors run along different loops, cuts the first one's loop in two, so that a tile can be a
/// square that uses whole cache lines of both.
fn split_for_transposes(extents: &mut Vec<usize>, nodes: &mut [Node], target: &mut Access, layouts: &[Layout]) {
    let large = nodes
        .iter()
        .filter_map(Node::load)
        .chain([&*target])
        .filter(|access| layouts[access.tensor.0].words() > CACHED_WORDS);
    let innermost = |access: &Access| {
        let moving = (0..extents.len()).filter(|&id| extents[id] > 1 && access.at.strides[id] != 0);
        moving.min_by_key(|&id| access.at.strides[id].abs())
    };
    let innermost: Vec<usize> = large.filter_map(innermost).collect();
    let Some(&id) = innermost.first().filter(|&first| innermost.iter().any(|other| other != first)) else { return };
    let Some(edge) = (8..=32).rev().find(|&edge| extents[id] > 2 * edge && extents[id].is_multiple_of(edge)) else {
        return;
    };
    let stretches = std::mem::replace(&mut extents[id], edge) / edge;
    extents.push(stretches);
    for at in nodes.iter_mut().filter_map(Node::affine_mut).chain([&mut target.at]) {
        at.strides.push(at.strides[id] * edge as isize);
    }
}
