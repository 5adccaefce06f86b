//! Steps prepared for given layouts, with one arena for all their intermediates. It serves one call at a time.

use combdiff_plan::{Step, Sweep, TensorId};

use crate::error::{Error, Result};
use crate::layout::{Layout, Tensors};
use crate::map::overwritable_operands;
use crate::memory::{Address, Buffer, affordable};
use crate::resolve::Mentions;
use crate::simd::LANES;
use crate::steps::{Context, Factorisations, Operation, compile};
use crate::sweep::Sweepable;
use crate::team::Team;

/// A step that reads and writes fewer words than this is too short to ask, after it, whether to stop.
const POLLED_WORDS: usize = 1 << 14;

pub(crate) struct Executor {
    pub layouts: Vec<Layout>,
    /// The caller sets those of the tensors that it supplies.
    pub addresses: Vec<Address>,
    operations: Vec<(Box<dyn Operation>, bool)>,
    _arena: Buffer,
}

impl Executor {
    /// `supplied` are the tensors that the caller has memory for: the inputs and the outputs.
    pub fn new(
        steps: &[Step],
        sweeps: &[Sweep],
        layouts: Vec<Layout>,
        supplied: &[TensorId],
        context: &Context,
    ) -> Result<Executor> {
        let (mut stages, mut mentions, mut overwritable, mut next) = (Vec::new(), Vec::new(), Vec::new(), 0);
        while let Some(step) = steps.get(next) {
            let sweep = sweeps.iter().find(|sweep| sweep.steps.start == next);
            let sweep = sweep.and_then(|sweep| Some((Sweepable::new(sweep, steps, &layouts)?, sweep.steps.end)));
            mentions.push(sweep.as_ref().map_or_else(|| Mentions::of(step), |(sweep, _)| sweep.mentions.clone()));
            overwritable.push(if sweep.is_none() { overwritable_operands(step, &layouts) } else { Vec::new() });
            next = sweep.as_ref().map_or(next + 1, |&(_, end)| end);
            stages.push((step, sweep));
        }
        let (offsets, words) = arrange(&mentions, &overwritable, &layouts, supplied)?;
        let outputs = mentions.iter().flat_map(|step| &step.writes).filter(|tensor| offsets[tensor.0].is_none());
        affordable(8 * outputs.fold(words as u128, |words, tensor| words + layouts[tensor.0].words() as u128))?;
        let arena = Buffer::new(words)?;
        let address =
            |offset: &Option<usize>| offset.map_or(Address::NONE, |at| Address(arena.address().at(at as isize)));
        let factorisations = &mut Factorisations::new(steps, &layouts);
        let operations = stages.into_iter().zip(&mentions).map(|((step, sweep), Mentions { reads, writes })| {
            let long = reads.iter().chain(writes).any(|tensor| layouts[tensor.0].words() >= POLLED_WORDS);
            match sweep {
                Some((sweep, _)) => Ok((Box::new(sweep.compile(&layouts, context)?) as Box<dyn Operation>, long)),
                None => Ok((compile(step, &layouts, context, factorisations)?, long)),
            }
        });
        let operations = operations.collect::<Result<_>>()?;
        Ok(Executor { addresses: offsets.iter().map(address).collect(), operations, layouts, _arena: arena })
    }

    pub fn cycles(&self) -> f64 {
        self.operations.iter().map(|(operation, _)| operation.cycles()).sum()
    }

    /// # Safety
    /// Each supplied tensor's address holds its layout. Those that steps write overlap no others.
    pub unsafe fn run(&mut self, team: &Team) -> Result<()> {
        let tensors = unsafe { Tensors::new(&self.layouts, &self.addresses) };
        for (operation, long) in &mut self.operations {
            operation.run(tensors, team)?;
            if *long {
                team.poll()?;
            }
        }
        Ok(())
    }
}

/// Gives each intermediate the place of an operand that it may overwrite and that is not needed again, or else the
/// first gap that fits. Returns the arena's size too.
fn arrange(
    steps: &[Mentions],
    overwritable: &[Vec<TensorId>],
    layouts: &[Layout],
    supplied: &[TensorId],
) -> Result<(Vec<Option<usize>>, usize)> {
    let mut last_use = vec![0; layouts.len()];
    for (number, step) in steps.iter().enumerate() {
        step.reads.iter().chain(&step.writes).for_each(|tensor| last_use[tensor.0] = number);
    }
    let (mut offsets, mut total) = (vec![None; layouts.len()], 0);
    let mut is_supplied = vec![false; layouts.len()];
    supplied.iter().for_each(|tensor| is_supplied[tensor.0] = true);
    // Start, end and tensor, in order of start.
    let mut live: Vec<(usize, usize, usize)> = Vec::new();
    for (number, step) in steps.iter().enumerate() {
        if let Some(unknown) = step.reads.iter().find(|tensor| !is_supplied[tensor.0] && offsets[tensor.0].is_none()) {
            return Err(Error::Internal(format!("`{}` is read before it is written", layouts[unknown.0].name)));
        }
        for tensor in step.writes.iter().filter(|tensor| !is_supplied[tensor.0]) {
            let spent =
                |operand: usize| last_use[operand] == number && overwritable[number].contains(&TensorId(operand));
            if let Some((start, _, holder)) = live.iter_mut().find(|(_, _, holder)| spent(*holder)) {
                (offsets[tensor.0], *holder) = (Some(*start), tensor.0);
                continue;
            }
            let words = (affordable(8 * layouts[tensor.0].words() as u128)? / 8).next_multiple_of(LANES);
            let end_before = |place: usize| place.checked_sub(1).map_or(0, |previous| live[previous].1);
            let place = (0..live.len()).find(|&place| live[place].0 - end_before(place) >= words).unwrap_or(live.len());
            let start = end_before(place);
            live.insert(place, (start, start + words, tensor.0));
            (offsets[tensor.0], total) = (Some(start), total.max(start + words));
        }
        live.retain(|&(_, _, tensor)| last_use[tensor] > number);
    }
    Ok((offsets, total))
}
