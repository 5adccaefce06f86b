//! A tiled map as a list of instructions over registers of one tile each.
//!
//! Instructions are sorted by the outer loops that they depend on, so a turn of an inner loop runs only a suffix.

use std::collections::HashMap;
use std::sync::Arc;

use combdiff_plan::{Reduction, TensorId};

use super::graph::{Access, Affine, Node, NodeId};
use super::nest::{CACHED_WORDS, Nest, has};
use super::operation::Operation;
use super::tiling::Tiling;
use crate::layout::{Layout, offsets};
use crate::packed::Packing;
use crate::simd::{LANES, WINDOW, Window};

const TILES_AHEAD: isize = 2;

/// A node's value: where it is stands at this place in a table, since a load may point into its tensor.
#[derive(Clone, Copy, Default)]
pub(super) struct Operand {
    pub node: NodeId,
    /// `LANES`, or 0 for a value that is the same throughout the tile.
    pub step: usize,
}

pub(super) struct Instruction {
    pub result: Operand,
    /// In words from the start of the registers.
    pub register: usize,
    pub action: Action,
}

pub(super) enum Action {
    Number(f64),
    /// A value for the tile's first point, and what each point adds to it.
    Position(Affine, Vec<f64>),
    Load(Place),
    Apply(Operation, [Operand; 3]),
}

/// The words of a tensor that a tile reads or writes.
pub(super) struct Place {
    pub tensor: TensorId,
    /// The first point's offset, over the outer loops.
    pub first: Affine,
    pub computed: Option<Operand>,
    pub may_leave: bool,
    pub packing: Option<Arc<Packing>>,
    pub pattern: Arc<Pattern>,
    /// How far off the tile is that should be fetched into the cache meanwhile, or 0.
    pub ahead: isize,
}

pub(super) struct Pattern {
    /// Each point's distance from the first.
    pub offsets: Vec<i64>,
    /// The distance from each point to the next, if that is always the same.
    pub stride: Option<i64>,
    /// One offset in each cache line.
    pub lines: Vec<i64>,
    /// After how many vectors the offsets repeat.
    pub period: usize,
    pub pieces: Pieces,
}

/// How to load the whole vectors of one period. A window comes with the offset of its start.
pub(super) enum Pieces {
    Consecutive(Vec<isize>),
    Alike(Window, Vec<isize>),
    Windows(Vec<(Window, isize)>),
    Scattered,
}

impl Pattern {
    fn new(offsets: Vec<i64>) -> Pattern {
        let step = offsets.get(1).copied().unwrap_or(0);
        let stride = (0..).zip(&offsets).all(|(place, &offset)| offset == place * step).then_some(step);
        let vectors = offsets.as_chunks::<LANES>().0;
        let period = (1..vectors.len()).find(|&shift| vectors.starts_with(&vectors[shift..])).unwrap_or(vectors.len());
        let window = |lanes: &[i64; LANES]| {
            let lowest = *lanes.iter().min()?;
            let lanes = lanes.map(|offset| offset - lowest);
            let used = lanes.iter().try_fold(0, |used, &lane| (lane < WINDOW as i64).then(|| used | 1 << lane))?;
            Some((Window { lanes, used }, lowest as isize))
        };
        let pieces = match vectors[..period].iter().map(window).collect::<Option<Vec<_>>>() {
            Some(windows) if period > 0 && windows.iter().all(|(window, _)| *window == windows[0].0) => {
                let (window, starts) = (windows[0].0, windows.iter().map(|&(_, start)| start).collect());
                if window.lanes.into_iter().eq(0..LANES as i64) {
                    Pieces::Consecutive(starts)
                } else {
                    Pieces::Alike(window, starts)
                }
            }
            windows => windows.map_or(Pieces::Scattered, Pieces::Windows),
        };
        let mut lines = offsets.clone();
        lines.sort_unstable();
        lines.dedup_by_key(|offset| offset.div_euclid(LANES as i64));
        Pattern { stride, lines, period, pieces, offsets }
    }
}

/// The outer loop whose last turn has a shorter tile.
#[derive(Clone, Copy)]
pub(super) struct Ragged {
    pub place: usize,
    pub last_len: usize,
}

pub(super) struct Tape {
    pub instructions: Vec<Instruction>,
    /// `starts[n]` is the first instruction that needs `n` or more outer loops around it.
    pub starts: Vec<usize>,
    /// The turns of the outer loops.
    pub counts: Vec<usize>,
    pub len: usize,
    pub ragged: Option<Ragged>,
    pub roots: Vec<Operand>,
    /// A last multiplication of the one root, which is done as it is gathered.
    pub factor: Option<Operand>,
    /// The last instruction gives the root, and can leave it in the output.
    pub writes_in_passing: bool,
    pub nodes: usize,
    pub reduction: Reduction,
    /// How many tiles in a row go to the same entries, and are reduced in registers first.
    pub gathered_tiles: usize,
    /// Where each root is gathered.
    pub accumulators: [usize; 2],
    pub target: Place,
    /// Each entry of the output is written exactly once, so it needs no start value.
    pub assigns: bool,
    pub register_words: usize,
}

impl Tape {
    pub fn new(nest: &Nest, tiling: &Tiling, layouts: &[Layout]) -> Tape {
        let mut writer = Writer { nest, tiling, layouts, patterns: HashMap::new() };
        let levels: Vec<usize> = nest.depends.iter().map(|&loops| tiling.level(loops)).collect();
        let mut order: Vec<NodeId> = (0..nest.nodes.len()).collect();
        order.sort_by_key(|&id| levels[id]);
        let (registers, words) = writer.allocate(&order, &levels);
        let instruction = |&id: &NodeId| Instruction {
            result: writer.operand(id),
            register: registers[id],
            action: writer.action(&nest.nodes[id]),
        };
        let instructions = order.iter().map(instruction).collect();

        let (len, padded) = (tiling.len(), tiling.len().next_multiple_of(LANES));
        let ragged = tiling.tile.first().and_then(|first| {
            let place = tiling.outer.iter().position(|run| run.id == first.id)?;
            let rest = nest.extents[first.id] % first.count;
            (rest > 0).then_some(Ragged { place, last_len: len / first.count * rest })
        });
        let reduced_tiles = tiling.outer.iter().filter(|run| !has(nest.kept, run.id)).map(|run| run.count).product();
        // A complex product mixes the two parts, which the accumulators keep apart.
        let gathers = nest.reduction != Reduction::Product || nest.roots.len() == 1;
        let kept_points = (0..nest.extents.len()).filter(|&id| has(nest.kept, id)).map(|id| nest.extents[id]);
        let covers = nest.injective && kept_points.product::<usize>() == layouts[nest.target.tensor.0].len();
        let mut tape = Tape {
            instructions,
            factor: None,
            writes_in_passing: false,
            nodes: order.len(),
            starts: (0..tiling.outer.len() + 2).map(|n| order.partition_point(|&id| levels[id] < n)).collect(),
            counts: tiling.outer.iter().map(|run| run.count).collect(),
            len,
            ragged,
            roots: nest.roots.iter().map(|&id| writer.operand(id)).collect(),
            reduction: nest.reduction,
            gathered_tiles: if gathers { reduced_tiles } else { 1 },
            accumulators: [words, words + padded],
            target: writer.place(&nest.target),
            assigns: covers && !tiling.varies(!nest.kept) && (gathers || reduced_tiles == 1),
            register_words: words + 2 * padded,
        };
        tape.fuse_last_instruction();
        tape
    }

    fn fuse_last_instruction(&mut self) {
        let (&[root], Some(last)) = (&self.roots[..], self.instructions.last()) else { return };
        let Action::Apply(operation, [a, b, _]) = last.action else { return };
        let at_every_tile = self.starts[self.counts.len()] < self.instructions.len();
        if last.result.node != root.node || !at_every_tile || self.target.computed.is_some() {
            return;
        }
        if self.gathered_tiles == 1 {
            self.writes_in_passing = self.assigns && root.step == LANES && self.target.pattern.stride == Some(1);
        } else if operation == Operation::Multiply && self.reduction == Reduction::Sum {
            self.instructions.pop();
            (self.roots, self.factor) = (vec![a], Some(b));
        }
    }
}

struct Writer<'a> {
    nest: &'a Nest,
    tiling: &'a Tiling,
    layouts: &'a [Layout],
    patterns: HashMap<Vec<(usize, isize)>, Arc<Pattern>>,
}

impl Writer<'_> {
    fn operand(&self, node: NodeId) -> Operand {
        Operand { node, step: if self.tiling.varies(self.nest.depends[node]) { LANES } else { 0 } }
    }

    /// A register is free after its last use, unless an inner loop will come back to it.
    fn allocate(&self, order: &[NodeId], levels: &[usize]) -> (Vec<usize>, usize) {
        let nest = self.nest;
        let mut last_user = vec![None; order.len()];
        for &id in order {
            nest.nodes[id].operands().iter().for_each(|&operand| last_user[operand] = Some(id));
        }
        nest.roots.iter().chain(&nest.target.computed).for_each(|&root| last_user[root] = None);
        let (mut registers, mut free, mut words) = (vec![0; order.len()], Vec::new(), 0);
        for &id in order {
            for &operand in nest.nodes[id].operands() {
                let done = levels[operand] == levels[id] && last_user[operand].take_if(|user| *user == id).is_some();
                if done && self.operand(operand).step > 0 {
                    free.push(registers[operand]);
                }
            }
            let varies = self.operand(id).step > 0;
            registers[id] = varies.then(|| free.pop()).flatten().unwrap_or_else(|| {
                let size = if varies { self.tiling.len().next_multiple_of(LANES) } else { LANES };
                words += size;
                words - size
            });
        }
        (registers, words)
    }

    fn action(&mut self, node: &Node) -> Action {
        match node {
            Node::Number(bits) => Action::Number(f64::from_bits(*bits)),
            Node::Position(at) => {
                let mut table: Vec<f64> = offsets(self.within_tile(at)).map(|offset| offset as f64).collect();
                table.resize(table.len().next_multiple_of(LANES), 0.0);
                Action::Position(self.across_tiles(at), table)
            }
            Node::Load(access) => Action::Load(self.place(access)),
            Node::Apply(operation, operands) => {
                Action::Apply(*operation, [0, 1, 2].map(|n| self.operand(operands[n.min(operands.len() - 1)])))
            }
        }
    }

    fn within_tile(&self, at: &Affine) -> Vec<(usize, isize)> {
        self.tiling.tile.iter().map(|run| (run.count, at.strides[run.id])).collect()
    }

    fn across_tiles(&self, at: &Affine) -> Affine {
        let strides = self.tiling.outer.iter().map(|run| at.strides[run.id] * run.step as isize).collect();
        Affine { offset: at.offset, strides }
    }

    fn place(&mut self, access: &Access) -> Place {
        let pattern = self.patterns.entry(self.within_tile(&access.at)).or_insert_with_key(|loops| {
            Arc::new(Pattern::new(offsets(loops.clone()).map(|offset| offset as i64).collect()))
        });
        let (pattern, first, layout) = (pattern.clone(), self.across_tiles(&access.at), &self.layouts[access.tensor.0]);
        // The processor foresees tiles that follow on, and the real parts' load fetches the imaginary parts too.
        let is_distant = layout.fixed || layout.words() > 4 * CACHED_WORDS;
        let jump = first.strides.last().filter(|stride| stride.unsigned_abs() > pattern.lines.len() * LANES);
        let is_dense = pattern.lines.len() <= pattern.offsets.len() / 2;
        let fetches = is_distant && is_dense && access.at.offset % layout.width() as isize == 0;
        Place {
            ahead: jump.filter(|_| fetches).map_or(0, |stride| TILES_AHEAD * stride),
            pattern,
            tensor: access.tensor,
            first,
            computed: access.computed.map(|id| self.operand(id)),
            may_leave: access.may_leave,
            packing: self.layouts[access.tensor.0].packing.clone(),
        }
    }
}
