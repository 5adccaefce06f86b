//! Pointwise work, fused with its reduction and run in vectorised tiles.
//!
//! [`lower`] turns the expression into a [`graph`] of real operations, [`tiling`] orders the loops of that [`nest`],
//! and [`run`] interprets the resulting [`tape`] a tile at a time. No operation has a temporary larger than a tile.

mod graph;
mod lower;
mod nest;
mod operation;
mod run;
mod tape;
mod tiling;
mod transfer;

use std::collections::HashSet;

use combdiff_plan::{Element, Index, Map, Read, Reduction, Step, TensorId, Visitor};
use num_complex::Complex64;

use self::nest::{Nest, has};
use self::run::{Job, reduce_into, scratch_words};
use self::tape::Tape;
use self::tiling::Tiling;
use crate::error::{Error, Result};
use crate::layout::{Layout, Tensors};
use crate::memory::{Address, Buffer, with_scratch};
use crate::resolve::extents;
use crate::steps::Operation;
use crate::team::{Poll, Team, part};
use crate::{Options, Vectors};

pub(crate) struct MapKernel {
    output: TensorId,
    reduction: Reduction,
    /// None if a loop is empty.
    work: Option<Work>,
}

struct Work {
    tape: Tape,
    cycles: f64,
    vectors: Vectors,
    tasks: usize,
    /// Tasks share out groups of tiles, which write to different entries unless there are `partial_outputs`.
    groups: usize,
    tiles_in_group: usize,
    /// An output for each task but the first. Their number follows from the sizes alone, and so does the rounding.
    partial_outputs: Option<Buffer>,
}

impl MapKernel {
    pub fn new(map: &Map, layouts: &[Layout], options: &Options) -> Result<MapKernel> {
        let extents = extents(&map.loops);
        let work = if extents.contains(&0) { None } else { Some(Work::new(map, extents, layouts, options)?) };
        Ok(MapKernel { output: map.output, reduction: map.reduction, work })
    }
}

impl Work {
    fn new(map: &Map, extents: Vec<usize>, layouts: &[Layout], options: &Options) -> Result<Work> {
        if extents.iter().map(|&extent| extent as f64).product::<f64>() > 1e18 {
            return Err(Error::Unsupported("a step has more than 10^18 terms".into()));
        }
        let nest = Nest::new(map, extents, layouts)?;
        let tiling = Tiling::choose(&nest, layouts);
        let tape = Tape::new(&nest, &tiling, layouts);
        let tiles: usize = tape.counts.iter().product();
        let kept_tiles = tiling.outer.iter().filter(|run| has(nest.kept, run.id)).map(|run| run.count).product();
        let words = layouts[map.output.0].words();

        let apart = options.tasks(tiling.cycles, if nest.injective { 256.min(kept_tiles) } else { 1 });
        // Partial outputs must cost little beside the work, in time and in memory.
        let affordable = ((tiling.cycles / 20.0) as usize).min(1 << 20) / words.max(1);
        let overlapping = options.tasks(tiling.cycles, affordable.min(tiles).min(64));
        let (vectors, cycles) = (options.vectors, tiling.cycles);
        Ok(if apart < 8 && overlapping > apart {
            let partial_outputs = Some(Buffer::new((overlapping - 1) * words.next_multiple_of(8))?);
            Work { tape, cycles, vectors, tasks: overlapping, groups: tiles, tiles_in_group: 1, partial_outputs }
        } else {
            let tiles_in_group = tiles / kept_tiles;
            Work { tape, cycles, vectors, tasks: apart, groups: kept_tiles, tiles_in_group, partial_outputs: None }
        })
    }

    fn task(&self, number: usize, tensors: Tensors, output: Address, poll: Poll) -> Result<()> {
        let groups = part(self.groups, self.tasks, number);
        let tiles = groups.start * self.tiles_in_group..groups.end * self.tiles_in_group;
        with_scratch(scratch_words(&self.tape), |scratch| {
            let mut job = Job { tape: &self.tape, tensors, output, scratch, tiles, poll, result: Ok(()) };
            // SAFETY: the tape was made for these layouts, and checks each offset that it could not prove.
            unsafe { self.vectors.entry::<Job>()(&mut job) };
            job.result
        })
    }
}

impl Operation for MapKernel {
    fn run(&mut self, tensors: Tensors, team: &Team) -> Result<()> {
        let (output, layout) = (tensors.address(self.output), &tensors.layouts[self.output.0]);
        let (words, width, reduction) = (layout.len() * layout.width(), layout.width(), self.reduction);
        // SAFETY (here and below): outputs are row-major, and partial outputs are as long.
        let start = |output: Address| unsafe {
            match width {
                1 => std::slice::from_raw_parts_mut(output.0, words).fill(reduction.row().identity),
                _ => std::slice::from_raw_parts_mut(output.0.cast(), words / 2)
                    .fill(Complex64::from(reduction.row().identity)),
            }
        };
        match &self.work {
            None => start(output),
            Some(work @ Work { partial_outputs: None, .. }) => {
                if !work.tape.assigns {
                    start(output);
                }
                team.run(work.tasks, &|number, poll| work.task(number, tensors, output, poll))?;
            }
            Some(work @ Work { partial_outputs: Some(buffer), .. }) => {
                let buffer = buffer.address();
                let partial = |number: usize| Address(buffer.at(((number - 1) * words.next_multiple_of(8)) as isize));
                team.run(work.tasks, &|number, poll| {
                    let output = if number == 0 { output } else { partial(number) };
                    start(output);
                    work.task(number, tensors, output, poll)
                })?;
                (1..work.tasks).for_each(|number| unsafe { merge(output, partial(number), layout, reduction) });
            }
        }
        if layout.element == Element::Integer {
            (0..words as isize).for_each(|at| unsafe { *output.at(at).cast() = *output.at(at) as i64 });
        }
        Ok(())
    }

    fn cycles(&self) -> f64 {
        self.work.as_ref().map_or(0.0, |work| work.cycles)
    }
}

/// The row-major operands whose memory the step's output may share, since each point reads only the entry that it
/// then writes.
pub(crate) fn overwritable_operands(step: &Step, layouts: &[Layout]) -> Vec<TensorId> {
    struct Reads(Vec<Read>);
    impl Visitor for Reads {
        fn read(&mut self, read: &mut Read) {
            self.0.push(read.clone());
        }
    }

    let Step::Map(map) = step else { return Vec::new() };
    let (output, mut reads) = (&layouts[map.output.0], Reads(Vec::new()));
    if map.loops.len() != map.target.len() || !gives_each_axis_a_loop(map, output) || output.element == Element::Integer
    {
        return Vec::new();
    }
    reads.expression(&mut map.value.clone());
    let elsewhere: HashSet<TensorId> =
        reads.0.iter().filter(|read| read.indices != map.target).map(|read| read.tensor).collect();
    let alike =
        |tensor: &TensorId| (layouts[tensor.0].element, &layouts[tensor.0].shape) == (output.element, &output.shape);
    reads.0.iter().map(|read| read.tensor).filter(|tensor| alike(tensor) && !elsewhere.contains(tensor)).collect()
}

/// Whether each axis of the output is written by a loop of its own, which spans it.
pub(crate) fn gives_each_axis_a_loop(map: &Map, output: &Layout) -> bool {
    let extents = extents(&map.loops);
    let own = |(axis, index): (usize, &Index)| {
        index.lone_loop().is_some_and(|id| extents[id.0] == output.shape[axis]) && !map.target[..axis].contains(index)
    };
    map.target.len() == output.shape.len() && map.target.iter().enumerate().all(own)
}

/// Reduces a partial result into another.
///
/// # Safety
/// Both hold the row-major layout, and do not overlap.
pub(crate) unsafe fn merge(to: Address, from: Address, layout: &Layout, reduction: Reduction) {
    if reduction == Reduction::Sum {
        return unsafe { to.add_words(from, layout.words()) };
    }
    for at in (0..layout.words() as isize).step_by(layout.width()) {
        let value = unsafe { Complex64::new(*from.at(at), *from.at(at + layout.width() as isize - 1)) };
        unsafe { reduce_into(to.at(at), reduction, layout.is_complex(), value) };
    }
}
