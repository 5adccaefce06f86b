//! Finds the chains of steps that should run together, a block at a time: a large tensor is then read from memory
//! once for all of them, and a large intermediate is never more than a block.

use combdiff_plan::{Element, Index, LoopId, Plan, Read, Reduction, Size, Step, Sweep, TensorId};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::schedule::{WINDOW, gather};

/// A tensor of so many bytes leaves a core's cache between two steps.
const LARGE_BYTES: f64 = 1e6;
/// What a block should bring into the cache.
const BLOCK_BYTES: f64 = 4e5;
/// A block must move this many times what every block reads and writes alike, such as a matrix of weights.
const AMORTISED: f64 = 4.0;
const FEWEST_BLOCKS: f64 = 8.0;

/// The steps of a sweep as it grows, by their positions.
struct Chain<'a> {
    plan: &'a Plan,
    sizes: &'a [usize],
    extent: &'a Size,
    members: Vec<(usize, LoopId)>,
    /// The swept axis of each tensor that a member keeps, and of each large one that a member reads.
    kept: FxHashMap<TensorId, usize>,
    streamed: FxHashMap<TensorId, usize>,
    /// The tensors that are there only once the sweep is over.
    late: FxHashSet<TensorId>,
    /// The traffic that the sweep saves.
    saved: f64,
}

pub fn mark(plan: &mut Plan, sizes: &[usize]) {
    let mut readers = vec![0; plan.tensors.len()];
    plan.steps.iter().flat_map(Step::reads).for_each(|tensor| readers[tensor.0] += 1);
    plan.outputs.iter().for_each(|output| readers[output.tensor.0] += 1);
    let (mut first, mut deferred) = (0, FxHashSet::default());
    while first < plan.steps.len() {
        let loops = (0..plan.steps[first].loops().map_or(0, <[_]>::len)).map(LoopId);
        let chains = loops.filter_map(|id| Chain::grow(plan, sizes, first, id));
        let sized = chains.filter_map(|chain| Some((chain.block()?, chain)));
        let Some((block, chain)) = sized.reduce(|best, next| if next.1.saved > best.1.saved { next } else { best })
        else {
            first += 1;
            continue;
        };
        let mut inner = FxHashMap::<TensorId, usize>::default();
        let members = || chain.members.iter().map(|&(position, _)| &plan.steps[position]);
        members().flat_map(Step::reads).for_each(|tensor| *inner.entry(tensor).or_default() += 1);
        let is_transient =
            |tensor: &TensorId| chain.kept.contains_key(tensor) && inner.get(tensor) == Some(&readers[tensor.0]);
        let transient = members().flat_map(Step::outputs).copied().filter(is_transient).collect();
        let (positions, loops): (Vec<usize>, Vec<LoopId>) = chain.members.into_iter().unzip();
        let start = gather(&mut plan.steps, &positions);
        // The steps that it needs have moved before it, and may start a sweep of their own. A chain waits only once.
        if start > first && deferred.insert(plan.steps[start].outputs()[0]) {
            continue;
        }
        first = start + positions.len();
        plan.sweeps.push(Sweep { steps: start..first, loops, transient, block });
    }
}

/// The loop of an index such as `i` or `i + 1`.
fn shifted_loop(index: &Index) -> Option<LoopId> {
    match index.loops[..] {
        [(id, 1)] if index.lookups.is_empty() => Some(id),
        _ => None,
    }
}

impl<'a> Chain<'a> {
    /// The chain that starts at a step which walks a large tensor's slowest axis with that loop.
    fn grow(plan: &'a Plan, sizes: &'a [usize], first: usize, id: LoopId) -> Option<Self> {
        let seed = &plan.steps[first];
        let extent = &seed.loops()?[id.0].extent;
        let (kept, streamed, late) = Default::default();
        let mut chain = Chain { plan, sizes, extent, members: Vec::new(), kept, streamed, late, saved: 0.0 };
        if !chain.admits(seed, id) {
            return None;
        }
        chain.add(first, id);
        let writes_large = {
            let (output, axis) = (seed.outputs()[0], seed.kept_axis(id));
            chain.is_large(output)
                && axis.is_some_and(|axis| axis == 0 || axis + 1 < plan.tensors[output.0].shape.len())
        };
        if !writes_large && chain.streamed.is_empty() {
            return None;
        }
        for (position, step) in plan.steps.iter().enumerate().skip(first + 1).take(WINDOW) {
            let reads = step.reads();
            let is_late = reads.iter().any(|tensor| chain.late.contains(tensor));
            match chain.loop_of(step).filter(|&id| !is_late && chain.admits(step, id)) {
                Some(id) => chain.add(position, id),
                None if is_late || reads.iter().any(|tensor| chain.kept.contains_key(tensor)) => {
                    chain.late.extend(step.outputs());
                }
                None => {}
            }
        }
        Some(chain)
    }

    fn is_large(&self, tensor: TensorId) -> bool {
        self.plan.bytes(tensor, self.sizes) >= LARGE_BYTES
    }

    /// The loop with which the step walks something that the sweep has in cache.
    fn loop_of(&self, step: &Step) -> Option<LoopId> {
        let on = |axes: &FxHashMap<TensorId, usize>| {
            step.indexed_reads().into_iter().find_map(|read| shifted_loop(&read.indices[*axes.get(&read.tensor)?]))
        };
        on(&self.kept).or_else(|| on(&self.streamed))
    }

    fn admits(&self, step: &Step, id: LoopId) -> bool {
        let (Some(loops), &[output]) = (step.loops(), step.outputs()) else { return false };
        let is_placed = match step {
            Step::Map(map) => match map.target.iter().filter(|index| index.mentions(id)).count() {
                0 => map.reduction == Reduction::Sum,
                count => {
                    count == 1 && step.kept_axis(id).is_some() && map.target.iter().all(|i| i.lone_loop().is_some())
                }
            },
            other => matches!(other, Step::Contract(_)),
        };
        let is_aligned = |read: &&Read| match self.kept.get(&read.tensor) {
            Some(&axis) => read.indices[axis].lone_loop() == Some(id),
            None => !self.plan.packed.contains(&read.tensor),
        };
        (is_placed && loops[id.0].extent == *self.extent && self.plan.tensors[output.0].element != Element::Integer)
            && step.indexed_reads().iter().all(is_aligned)
    }

    fn add(&mut self, position: usize, id: LoopId) {
        let step = &self.plan.steps[position];
        let mut seen = FxHashSet::default();
        for read in step.indexed_reads().into_iter().filter(|read| seen.insert(read.tensor)) {
            let is_walked = read.indices.first().and_then(shifted_loop) == Some(id);
            let is_cached =
                self.kept.contains_key(&read.tensor) || (is_walked && self.streamed.contains_key(&read.tensor));
            if self.is_large(read.tensor) && is_cached {
                self.saved += self.plan.bytes(read.tensor, self.sizes);
            } else if self.is_large(read.tensor) && is_walked {
                self.streamed.insert(read.tensor, 0);
            }
        }
        match step.kept_axis(id) {
            Some(axis) => drop(self.kept.insert(step.outputs()[0], axis)),
            None => self.late.extend(step.outputs()),
        }
        self.members.push((position, id));
    }

    /// How many positions a block should have, if the sweep pays.
    fn block(&self) -> Option<usize> {
        let (mut walked, mut repeated, mut fetched) = (FxHashSet::default(), 0.0, 0.0);
        for &(position, id) in &self.members {
            let step = &self.plan.steps[position];
            let reads = step.indexed_reads().into_iter().map(|read| (read.tensor, read.mentions(id)));
            let all: FxHashSet<_> =
                reads.chain(step.outputs().iter().map(|&output| (output, step.kept_axis(id).is_some()))).collect();
            for (tensor, is_walked) in all {
                if is_walked {
                    walked.insert(tensor);
                } else {
                    repeated += self.plan.bytes(tensor, self.sizes);
                    fetched += if self.is_large(tensor) { self.plan.bytes(tensor, self.sizes) } else { 0.0 };
                }
            }
        }
        let positions = self.extent.extent(self.sizes) as f64;
        let per_position = walked.iter().map(|&tensor| self.plan.bytes(tensor, self.sizes)).sum::<f64>() / positions;
        let block = (BLOCK_BYTES.max(AMORTISED * repeated) / per_position).ceil();
        let least = AMORTISED / 2.0 * repeated / per_position;
        let block = block.min((positions / FEWEST_BLOCKS).floor().max(least).ceil());
        let block = if block > 8.0 { (block / 8.0).floor() * 8.0 } else { block };
        // A large tensor that every block needs comes from memory again for each.
        (self.saved > fetched * (positions / block - 1.0) && block >= 1.0 && block * FEWEST_BLOCKS <= positions)
            .then_some(block as usize)
    }
}
