//! Newton's method, as a loop around the steps of its body.

use combdiff_plan::{Element, Expression, Index, LoopId, Newton, Read, Region, Size, TensorId};

use super::{Writer, loops_over};
use crate::code::{Code, linear, product};

/// What `newton_advance` remembers between its calls. It sets the first entry when it is done.
const NEWTON_STATE: i64 = 9;

impl Writer<'_> {
    /// The helper says where to evaluate next, so the steps of the body stand once, in a loop around it.
    pub(super) fn newton(&mut self, region: &Region) {
        let newton = &Newton::of(region);
        let shape = self.tensor(newton.unknown).shape.clone();
        let [origin, direction] =
            ["origin", "direction"].map(|hint| self.work_array(hint, Element::Real, shape.clone()));
        let state = self.work_array("search", Element::Real, vec![Size { constant: NEWTON_STATE, terms: Vec::new() }]);
        let scalar = |tensor| Read { tensor, indices: Vec::new(), conjugate: false };
        let batch = region.batch.iter().map(|&id| Index { lookups: vec![(scalar(id), 1)], ..Index::default() });
        let at_batch: Vec<_> = batch.chain((0..shape.len()).map(|n| Index::of(LoopId(n)))).collect();
        let counters = region.batch.iter().zip(self.tensor(newton.start).shape.clone());
        let counters: Vec<_> = counters.map(|(&id, extent)| (self.own_counter(id), extent)).collect();
        self.nest(&counters, &mut |writer| {
            for (&id, (counter, _)) in region.batch.iter().zip(&counters) {
                let position = linear([(Code::atom(counter), 1)], -writer.syntax.base());
                writer.assign(&Code::atom(writer.names.tensor(id)), &position);
            }
            writer
                .fill(newton.unknown, |_| Expression::Read(Read { indices: at_batch.clone(), ..scalar(newton.start) }));
            [origin, direction, state].into_iter().for_each(|array| writer.clear(array));
            writer.block(writer.syntax.forever(), |writer| {
                region.body.iter().for_each(|step| writer.step(step));
                writer.gap();
                writer.advance(newton, [origin, direction, state]);
            });
            writer.enter(&loops_over(&shape));
            writer.nest(&writer.loops.clone(), &mut |writer| {
                let (solution, _) = writer.place(newton.unknown, &at_batch[counters.len()..]);
                let (place, _) = writer.place(newton.output, &at_batch);
                writer.assign(&place, &solution);
            });
        });
    }

    /// A loop variable that no step inside the loop will use.
    fn own_counter(&mut self, position: TensorId) -> String {
        let counter = self.names.namer.claim(&format!("each_{}", self.names.tensor(position)));
        self.counters.insert((counter.clone(), usize::MAX), counter.clone());
        counter
    }

    fn advance(&mut self, newton: &Newton, [origin, direction, state]: [TensorId; 3]) {
        let objective = newton.objective.map_or(self.syntax.real(0.0), |id| self.syntax.entry(&self.array(id), &[]));
        let count = product(self.array(newton.unknown).extents);
        let mut arguments = vec![count, Code::number(u8::from(newton.objective.is_some())), objective];
        let arrays = [newton.residual, newton.jacobian, newton.unknown, origin, direction];
        arguments.extend(arrays.into_iter().chain([state]).map(|id| self.part(id, &[])));
        let is_scalar = self.tensor(newton.unknown).shape.is_empty();
        self.try_call(if is_scalar { "newton_advance_scalar" } else { "newton_advance" }, &arguments);
        let done =
            self.syntax.entry(&self.array(state), &[Code::number(self.syntax.base())]).infix(">", &Code::number(0));
        self.when(&done, |writer| writer.lines.push(writer.syntax.leave_loop()));
    }
}
