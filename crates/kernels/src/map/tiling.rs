//! Chooses which loops make up a tile, and the order of the loops around it, by an estimate of cycles.

use std::cmp::Reverse;

use super::graph::{Access, Node};
use super::nest::{CACHED_WORDS, Loops, Nest, has};
use crate::layout::Layout;
use crate::simd::{LANES, WINDOW};

/// The most points in a tile: enough to hide the cost of interpreting, while the registers stay in the nearest cache.
const CAPACITY: usize = 512;
const INSTRUCTION_CYCLES: f64 = 25.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Run {
    pub id: usize,
    pub count: usize,
    /// The points of the loop that one turn covers.
    pub step: usize,
}

pub(super) struct Tiling {
    /// Outermost first. The first may cover only a stretch of its loop, which then is among the outer loops too.
    pub tile: Vec<Run>,
    /// Outermost first, the kept loops before the reduced ones.
    pub outer: Vec<Run>,
    pub cycles: f64,
}

impl Tiling {
    pub fn choose(nest: &Nest, layouts: &[Layout]) -> Tiling {
        let mut accesses: Vec<&Access> = nest.accesses().collect();
        accesses.sort_by_key(|access| Reverse(layouts[access.tensor.0].words()));
        accesses.dedup_by(|a, b| a.at.strides == b.at.strides);
        accesses.truncate(4);
        // Loops from the innermost, as the largest tensor would have them, and where it is indifferent the next.
        let closeness = |access: &Access, id: usize| access.at.strides[id].unsigned_abs().wrapping_sub(1);
        let mut natural: Vec<usize> = (0..nest.extents.len()).rev().filter(|&id| nest.extents[id] > 1).collect();
        for access in accesses.iter().rev() {
            natural.sort_by_key(|&id| closeness(access, id));
        }
        let mut orders = vec![natural.clone()];
        let mut reorder = |key: &dyn Fn(usize) -> usize| {
            let mut order = natural.clone();
            order.sort_by_key(|&id| key(id));
            orders.push(order);
        };
        for access in &accesses {
            reorder(&|id| closeness(access, id));
            reorder(&|id| if id == natural[0] { 0 } else { closeness(access, id).saturating_add(1) });
        }
        natural.iter().for_each(|&first| reorder(&|id| usize::from(id != first)));
        reorder(&|id| usize::from(!has(nest.kept, id)));
        orders.sort();
        orders.dedup();

        let mut best = Tiling::new(nest, layouts, &[], &natural);
        for order in &orders {
            let mut whole = 1;
            for depth in 1..=order.len() {
                // With the tile's own loop outermost, what depends on it alone is computed once.
                let mut stretches_outside = natural.clone();
                stretches_outside.sort_by_key(|&id| id == order[depth - 1]);
                for outer in [&natural, &stretches_outside] {
                    let candidate = Tiling::new(nest, layouts, &order[..depth], outer);
                    if candidate.cycles < best.cycles {
                        best = candidate;
                    }
                }
                whole *= nest.extents[order[depth - 1]];
                if whole > CAPACITY / 2 {
                    break;
                }
            }
        }
        best
    }

    fn new(nest: &Nest, layouts: &[Layout], inner_first: &[usize], natural: &[usize]) -> Tiling {
        let whole = |&id: &usize| Run { id, count: nest.extents[id], step: 1 };
        let mut tile: Vec<Run> = inner_first.iter().rev().map(whole).collect();
        let mut outer: Vec<Run> = natural.iter().rev().map(whole).collect();
        if let [first, rest @ ..] = &mut tile[..] {
            let room = CAPACITY / rest.iter().map(|run| run.count).product::<usize>();
            let (id, extent) = (first.id, first.count);
            if extent > room {
                first.count = if room >= LANES { room / LANES * LANES } else { room };
            }
            let stretches = Run { id, count: extent.div_ceil(first.count), step: first.count };
            outer.iter_mut().filter(|run| run.id == id).for_each(|run| *run = stretches);
            outer.retain(|run| run.count > 1 && rest.iter().all(|inner| inner.id != run.id));
        }
        outer.sort_by_key(|run| !has(nest.kept, run.id));
        let mut tiling = Tiling { tile, outer, cycles: 0.0 };
        tiling.cycles = tiling.estimate(nest, layouts);
        tiling
    }

    pub fn len(&self) -> usize {
        self.tile.iter().map(|run| run.count).product()
    }

    /// Whether something that depends on these loops differs within a tile.
    pub fn varies(&self, loops: Loops) -> bool {
        self.tile.iter().any(|run| has(loops, run.id))
    }

    /// How many outer loops must enclose something that depends on these loops.
    pub fn level(&self, loops: Loops) -> usize {
        self.outer.iter().rposition(|run| has(loops, run.id)).map_or(0, |place| place + 1)
    }

    fn estimate(&self, nest: &Nest, layouts: &[Layout]) -> f64 {
        let vectors = self.len().div_ceil(LANES) as f64;
        let turns = |level: usize| self.outer[..level].iter().map(|run| run.count as f64).product::<f64>();
        let access_cycles = |access: &Access| match access.computed {
            Some(id) if self.varies(nest.depends[id]) && access.gathers => 60.0,
            Some(id) if self.varies(nest.depends[id]) => 4.0 + self.access_cycles(access, &layouts[access.tensor.0]),
            _ => self.access_cycles(access, &layouts[access.tensor.0]),
        };
        let nodes = nest.nodes.iter().zip(&nest.depends).map(|(node, &loops)| {
            let each = match node {
                Node::Load(access) => access_cycles(access),
                Node::Apply(operation, _) => operation.cycles(),
                _ => 1.0,
            };
            turns(self.level(loops)) * (INSTRUCTION_CYCLES + each * if self.varies(loops) { vectors } else { 1.0 })
        });
        let reduces_in_tile = self.varies(!nest.kept) && self.varies(nest.kept);
        let write = if reduces_in_tile { 30.0 } else { 1.0 + 1.5 * access_cycles(&nest.target) };
        let gathering = turns(self.outer.len()) * (INSTRUCTION_CYCLES + vectors);
        let writing = turns(self.level(nest.kept)) * (INSTRUCTION_CYCLES + vectors * write);
        nodes.sum::<f64>() + nest.roots.len() as f64 * (gathering + writing)
    }

    /// For one vector.
    fn access_cycles(&self, access: &Access, layout: &Layout) -> f64 {
        let runs = || self.tile.iter().rev().map(|run| (run.count, access.at.strides[run.id].unsigned_abs()));
        if runs().all(|(_, stride)| stride == 0) {
            return 0.0;
        } else if layout.packing.is_some() {
            return 40.0;
        }
        // How many neighbouring entries a tile reads in a row, and how far apart the lanes of a vector lie.
        let (mut row, mut reach, mut lanes) = (1, 0, LANES);
        for (count, stride) in runs().filter(|&(_, stride)| stride != 0) {
            row *= if stride == row * layout.width() { count } else { 1 };
        }
        for (count, stride) in runs() {
            reach += (count.min(lanes) - 1) * stride;
            lanes = lanes.div_ceil(count);
        }
        let period: usize = runs().rev().skip_while(|&(_, stride)| stride == 0).map(|(count, _)| count).product();
        let repeated = 1.0 - period as f64 / self.len() as f64;
        let shuffling = match reach {
            _ if row == self.len() && reach < LANES => 0.3,
            0..16 => 2.0,
            16..WINDOW => 4.0,
            _ => 10.0,
        };
        let shuffling = shuffling * (1.0 - repeated) + repeated;
        // The next tile finds the rest of these cache lines, unless they have evicted each other.
        let continued = self.outer.last().is_some_and(|run| {
            (run.step * access.at.strides[run.id].unsigned_abs() == row * layout.width())
                && runs().all(|(_, stride)| stride % 128 != 0 || stride == 0)
        });
        let miss = if layout.words() <= CACHED_WORDS {
            0.0
        } else if continued {
            2.0
        } else {
            6.0
        };
        let misses = (1.0 - repeated) * LANES as f64 * miss / row as f64;
        shuffling + misses
    }
}
