//! Runs several steps together, a block of one loop at a time, so that what passes between them stays in cache.

use std::sync::{Mutex, PoisonError};

use combdiff_plan::{Element, Index, LoopId, Read, Reduction, Step, Sweep, TensorId, Visitor};

use crate::Options;
use crate::error::Result;
use crate::executor::Executor;
use crate::layout::{Layout, Tensors};
use crate::map::merge;
use crate::memory::{Address, Buffer};
use crate::resolve::{Mentions, constant, copy, extents};
use crate::steps::{Context, Operation};
use crate::team::{Poll, Team, part};

/// The steps for a block of one length, over tensors that are numbered afresh.
struct Body {
    steps: Vec<Step>,
    layouts: Vec<Layout>,
    roles: Vec<Role>,
}

#[derive(Clone, PartialEq)]
enum Role {
    /// The block's first position, as an integer scalar.
    Start,
    /// Part of a tensor of the plan, which moves along these axes with the block.
    View(TensorId, Vec<usize>),
    /// The block's share of a tensor that is reduced over the swept loop.
    Share(TensorId, Reduction),
    Transient,
}

const START: TensorId = TensorId(0);

pub(crate) struct Sweeper {
    extent: usize,
    block: usize,
    /// For a whole block, and for a shorter last one.
    bodies: Vec<Body>,
    context: Context,
    /// The reduced outputs, and where each lies in a set of them.
    totals: Vec<(TensorId, Reduction, usize)>,
    total_words: usize,
    /// Each has a set of totals. Their number follows from the sizes alone, and so does the rounding.
    tasks: usize,
    partial_totals: Buffer,
    idle: Mutex<Vec<Lane>>,
}

/// What one thread needs.
struct Lane {
    executors: Vec<Executor>,
    shares: Buffer,
}

struct Writer<'a> {
    outer: &'a [Layout],
    body: Body,
    len: usize,
    swept: LoopId,
    /// The kept outputs so far: each one's tensor in the plan, its swept axis, and its block in the body.
    blocks: Vec<(TensorId, usize, TensorId)>,
}

impl Writer<'_> {
    fn add(&mut self, role: Role, layout: Layout) -> TensorId {
        let known = self.body.roles.iter().position(|other| *other == role && role != Role::Transient);
        TensorId(known.unwrap_or_else(|| {
            self.body.roles.push(role);
            self.body.layouts.push(layout);
            self.body.roles.len() - 1
        }))
    }

    fn shortened(&self, tensor: TensorId, axes: &[usize]) -> Layout {
        let mut layout = self.outer[tensor.0].clone();
        axes.iter().for_each(|&axis| layout.shape[axis] = self.len);
        layout.symmetries.retain(|_| axes.is_empty());
        layout
    }

    fn view(&mut self, tensor: TensorId, axes: Vec<usize>) -> TensorId {
        let layout = self.shortened(tensor, &axes);
        self.add(Role::View(tensor, axes), layout)
    }

    fn write(&mut self, step: &Step, transient: &[TensorId]) -> Option<()> {
        let (mut step, swept) = (step.clone(), self.swept);
        let (loops, output, axis, reduction) = match &mut step {
            Step::Map(map) => {
                let axis = map.target.iter().position(|index| index.lone_loop() == Some(swept));
                self.expression(&mut map.value);
                self.indices_but(&mut map.target, axis.as_slice());
                (&mut map.loops, &mut map.output, axis, map.reduction)
            }
            Step::Contract(contraction) => {
                self.read(&mut contraction.left);
                self.read(&mut contraction.right);
                let axis = contraction.target.iter().position(|&id| id == swept);
                (&mut contraction.loops, &mut contraction.output, axis, Reduction::Sum)
            }
            _ => return None,
        };
        let extent = std::mem::replace(&mut loops[swept.0].extent, constant(self.len)).extent(&[]);
        let (tensor, mut copied_out) = (*output, None);
        *output = match axis {
            _ if self.outer[tensor.0].element == Element::Integer => return None,
            None => self
                .add(Role::Share(tensor, reduction), Layout { symmetries: Vec::new(), ..self.outer[tensor.0].clone() }),
            Some(axis) if self.outer[tensor.0].shape[axis] != extent => return None,
            Some(0) if !transient.contains(&tensor) => self.view(tensor, vec![0]),
            Some(axis) => {
                // Steps write row-major tensors, which a block along a later axis is not.
                let layout = self.shortened(tensor, &[axis]).unpacked();
                let block = self.add(Role::Transient, layout.clone());
                copied_out =
                    (!transient.contains(&tensor)).then(|| copy(block, &layout, self.view(tensor, vec![axis])));
                block
            }
        };
        self.blocks.extend(axis.map(|axis| (tensor, axis, *output)));
        self.body.steps.extend([step].into_iter().chain(copied_out));
        Some(())
    }

    /// The indices on the `moved` axes count from the block's start already.
    fn indices_but(&mut self, indices: &mut [Index], moved: &[usize]) {
        indices
            .iter_mut()
            .enumerate()
            .filter(|(axis, _)| !moved.contains(axis))
            .for_each(|(_, index)| self.index(index));
    }
}

impl Visitor for Writer<'_> {
    fn read(&mut self, read: &mut Read) {
        let (tensor, axes) = match self.blocks.iter().find(|(tensor, ..)| *tensor == read.tensor) {
            Some(&(_, axis, block)) => (block, vec![axis]),
            None => {
                let axes: Vec<usize> = (0..read.indices.len())
                    .filter(|&axis| read.indices[axis].lone_loop() == Some(self.swept))
                    .collect();
                (self.view(read.tensor, axes.clone()), axes)
            }
        };
        read.tensor = tensor;
        self.indices_but(&mut read.indices, &axes);
    }

    fn after_index(&mut self, index: &mut Index) {
        let start = Read { tensor: START, indices: Vec::new(), conjugate: false };
        let shifts = index.loops.iter().filter(|(id, _)| *id == self.swept).map(|&(_, factor)| (start.clone(), factor));
        index.lookups.extend(shifts);
    }
}

impl Body {
    fn new(sweep: &Sweep, steps: &[Step], len: usize, outer: &[Layout]) -> Option<Body> {
        let start = Layout::dense("start", Element::Integer, Vec::new());
        let body = Body { steps: Vec::new(), layouts: vec![start], roles: vec![Role::Start] };
        let mut writer = Writer { outer, body, len, swept: LoopId(0), blocks: Vec::new() };
        for (step, &swept) in steps.iter().zip(&sweep.loops) {
            writer.swept = swept;
            writer.write(step, &sweep.transient)?;
        }
        Some(writer.body)
    }
}

/// A sweep that can run as one, before any memory is taken for it.
pub(crate) struct Sweepable {
    extent: usize,
    block: usize,
    bodies: Vec<Body>,
    /// What it reads from outside, and what it leaves behind.
    pub mentions: Mentions,
}

impl Sweepable {
    /// None if the steps had better run one after another.
    pub fn new(sweep: &Sweep, steps: &[Step], layouts: &[Layout]) -> Option<Sweepable> {
        let (steps, block) = (&steps[sweep.steps.clone()], sweep.block.max(1));
        let extent = extents(steps.first()?.loops()?)[sweep.loops[0].0];
        let mut mentions = Mentions::of_all(steps);
        mentions.writes.retain(|tensor| !sweep.transient.contains(tensor));
        let fits = |step: &Step| Mentions::of(step).reads.iter().all(|tensor| layouts[tensor.0].packing.is_none());
        if extent <= block || !steps.iter().all(fits) {
            return None;
        }
        let lens = [block, extent % block].into_iter().filter(|&len| len > 0);
        let bodies = lens.map(|len| Body::new(sweep, steps, len, layouts)).collect::<Option<_>>()?;
        Some(Sweepable { extent, block, bodies, mentions })
    }

    pub fn compile(self, layouts: &[Layout], context: &Context) -> Result<Sweeper> {
        let Sweepable { extent, block, bodies, .. } = self;
        let (mut totals, mut total_words) = (Vec::new(), 0);
        for role in &bodies[0].roles {
            if let Role::Share(tensor, reduction) = *role {
                totals.push((tensor, reduction, total_words));
                total_words += layouts[tensor.0].words().next_multiple_of(8);
            }
        }
        let alone = Options { threads: 1, task_cycles: usize::MAX, ..context.options };
        let inner = Context { options: alone, domains: Vec::new() };
        let lane = Lane::new(&bodies, total_words, &inner)?;
        let blocks = extent.div_ceil(block);
        let cycles = lane.executors[0].cycles() * blocks as f64;
        let affordable = ((cycles / 50.0) as usize).min(1 << 20) / total_words.max(1);
        let tasks = context.options.tasks(cycles, affordable.clamp(2, 32).min(blocks));
        let tasks = if tasks > 8 { tasks } else { 1 << tasks.ilog2() };
        let partial_totals = Buffer::new((tasks - 1) * total_words)?;
        let idle = Mutex::new(vec![lane]);
        Ok(Sweeper { extent, block, bodies, context: inner, totals, total_words, tasks, partial_totals, idle })
    }
}

impl Lane {
    fn new(bodies: &[Body], total_words: usize, context: &Context) -> Result<Lane> {
        let executor = |body: &Body| {
            let supplied = (0..body.roles.len()).filter(|&id| body.roles[id] != Role::Transient).map(TensorId);
            Executor::new(&body.steps, &[], body.layouts.clone(), &supplied.collect::<Vec<_>>(), context)
        };
        Ok(Lane { executors: bodies.iter().map(executor).collect::<Result<_>>()?, shares: Buffer::new(total_words)? })
    }
}

impl Sweeper {
    fn total(&self, task: usize, (tensor, _, offset): (TensorId, Reduction, usize), tensors: Tensors) -> Address {
        match task {
            0 => tensors.address(tensor),
            _ => Address(self.partial_totals.address().at(((task - 1) * self.total_words + offset) as isize)),
        }
    }

    fn task(&self, task: usize, lane: &mut Lane, tensors: Tensors, poll: Poll) -> Result<()> {
        let (blocks, stop) = (part(self.extent.div_ceil(self.block), self.tasks, task), || poll().is_err());
        let (team, shares) = (Team::new(1, &stop), lane.shares.address());
        for number in blocks.clone() {
            let mut start = (number * self.block) as i64;
            let body = usize::from((number + 1) * self.block > self.extent);
            let (executor, mut totals) = (&mut lane.executors[body], self.totals.iter());
            for (address, role) in executor.addresses.iter_mut().zip(&self.bodies[body].roles) {
                *address = match role {
                    Role::Start => Address((&raw mut start).cast()),
                    Role::View(tensor, axes) => {
                        let stride: isize = axes.iter().map(|&axis| tensors.layouts[tensor.0].strides[axis]).sum();
                        Address(tensors.address(*tensor).at(stride * (number * self.block) as isize))
                    }
                    Role::Share(..) => totals.next().map_or(*address, |&total| match number == blocks.start {
                        true => self.total(task, total, tensors),
                        false => Address(shares.at(total.2 as isize)),
                    }),
                    Role::Transient => *address,
                };
            }
            // SAFETY: each view lies in its tensor, and the blocks that tasks write are apart.
            unsafe { executor.run(&team)? };
            for &total @ (tensor, reduction, offset) in self.totals.iter().filter(|_| number > blocks.start) {
                let share = Address(shares.at(offset as isize));
                // SAFETY: both hold the tensor's layout.
                unsafe { merge(self.total(task, total, tensors), share, &tensors.layouts[tensor.0], reduction) };
            }
            poll()?;
        }
        Ok(())
    }
}

impl Operation for Sweeper {
    fn run(&mut self, tensors: Tensors, team: &Team) -> Result<()> {
        let sweeper = &*self;
        let idle = || sweeper.idle.lock().unwrap_or_else(PoisonError::into_inner);
        team.run(self.tasks, &|task, poll| {
            let spare = idle().pop();
            let mut lane =
                spare.map_or_else(|| Lane::new(&sweeper.bodies, sweeper.total_words, &sweeper.context), Ok)?;
            let result = sweeper.task(task, &mut lane, tensors, poll);
            idle().push(lane);
            result
        })?;
        for &total @ (tensor, reduction, _) in &self.totals {
            for task in 1..self.tasks {
                // SAFETY: both hold the tensor's layout.
                unsafe {
                    merge(
                        tensors.address(tensor),
                        self.total(task, total, tensors),
                        &tensors.layouts[tensor.0],
                        reduction,
                    )
                };
            }
        }
        Ok(())
    }
}
