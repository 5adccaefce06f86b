//! A contraction as calls of `gemm` or `gemv`.
//!
//! Neighbouring axes merge into the rows, the columns and the summed axis; the other loops are walked. The largest
//! tensor chooses the merges, so it is read in place wherever BLAS can. A tensor that does not fit them is copied.

use combdiff_plan::{Contraction, Element, Expression, Index, LoopId, Map, Read, Reduction};

use super::Writer;
use super::syntax::{BlasArgument, Failure, Transposition};
use crate::arithmetic::real_number;
use crate::code::{Code, product};
use crate::indices::{distinct, loops_in};

/// The left factor, the right one, or the output, seen as a matrix.
struct Operand {
    read: Read,
    rows: Vec<LoopId>,
    columns: Vec<LoopId>,
    copied: bool,
}

impl Operand {
    fn transposed(self) -> Operand {
        Operand { rows: self.columns, columns: self.rows, ..self }
    }

    fn has(&self, id: &LoopId) -> bool {
        self.rows.contains(id) || self.columns.contains(id)
    }
}

/// The loop on each axis of a tensor, from the slowest to the fastest.
type Layout = Vec<Option<LoopId>>;

/// The neighbouring axes among `class` that include the fastest one, or else the most.
fn best_run(layout: &Layout, class: &[LoopId]) -> Vec<LoopId> {
    let runs = layout.split(|axis| !axis.is_some_and(|id| class.contains(&id)));
    let best = runs.max_by_key(|run| (!run.is_empty() && layout.ends_with(run), run.len()));
    best.unwrap_or_default().iter().flatten().copied().collect()
}

/// Where the group's axes end, if they are neighbours in its order.
fn end_of(layout: &Layout, group: &[LoopId]) -> Option<usize> {
    let group: Layout = group.iter().copied().map(Some).collect();
    (0..=layout.len()).rfind(|&end| layout[..end].ends_with(&group))
}

impl Writer<'_> {
    fn layout(&self, read: &Read) -> Layout {
        self.in_memory_order(read.indices.iter().map(Index::lone_loop).collect())
    }

    pub(super) fn contraction(&mut self, step: &Contraction) {
        let target: Vec<_> = step.target.iter().copied().map(Index::of).collect();
        let output = Read { tensor: step.output, indices: target.clone(), conjugate: false };
        let element =
            self.tensor(step.left.tensor).element.max(self.tensor(step.right.tensor).element).max(Element::Real);
        match self.as_matrices(step, [&step.left, &step.right, &output], element) {
            Some(operands) => self.product(step, operands, element),
            None => {
                let [left, right] = [&step.left, &step.right].map(|read| Expression::Read(read.clone()));
                let value = Expression::Product(vec![real_number(step.scale), left, right]);
                self.map(&Map {
                    loops: step.loops.clone(),
                    value,
                    reduction: Reduction::Sum,
                    output: step.output,
                    target,
                });
            }
        }
    }

    /// `None` if plain loops do as well, because the largest tensor's entries are used once and it would be copied.
    fn as_matrices(&self, step: &Contraction, reads: [&Read; 3], element: Element) -> Option<[Operand; 3]> {
        let layouts = reads.map(|read| self.layout(read));
        let shifted = reads.iter().flat_map(|read| &read.indices).filter(|index| index.lone_loop().is_none());
        let shifted: Vec<_> = shifted.flat_map(loops_in).collect();
        // Class `n` has the loops that all but tensor `n` hold: the columns, the rows, the summed axis.
        let classes = [0, 1, 2].map(|without| {
            let belongs = |id: &LoopId| (0..3).all(|n| layouts[n].contains(&Some(*id)) == (n != without));
            (0..step.loops.len()).map(LoopId).filter(|id| belongs(id) && !shifted.contains(id)).collect::<Vec<_>>()
        });
        const SIDES: [[usize; 2]; 3] = [[1, 2], [2, 0], [1, 0]];
        let mut order = [0, 1, 2];
        order.sort_by_key(|&n| std::cmp::Reverse(layouts[n].len()));
        let (mut groups, mut copied): ([Option<Vec<LoopId>>; 3], _) = (Default::default(), [false; 3]);
        for n in order {
            let group = |class: usize| groups[class].clone().unwrap_or_else(|| best_run(&layouts[n], &classes[class]));
            let own = SIDES[n].map(group);
            let ends = own.each_ref().map(|group| end_of(&layouts[n], group));
            let fits = !ends.contains(&None) && ends.contains(&Some(layouts[n].len()));
            copied[n] = !fits || self.tensor(reads[n].tensor).element != element;
            for (class, own) in SIDES[n].into_iter().zip(own) {
                let all = || layouts[n].iter().flatten().copied().filter(|id| classes[class].contains(id)).collect();
                groups[class].get_or_insert_with(|| if copied[n] { all() } else { own });
            }
        }
        let groups = groups.map(Option::unwrap_or_default);
        let worthwhile = match groups.each_ref().map(Vec::is_empty) {
            [_, _, true] | [true, true, _] => false,
            [true, _, _] => !copied[0],
            [_, true, _] => !copied[1],
            _ => true,
        };
        let operand = |n: usize| {
            let [rows, columns] = SIDES[n].map(|class| groups[class].clone());
            Operand { read: reads[n].clone(), rows, columns, copied: copied[n] }
        };
        worthwhile.then(|| [0, 1, 2].map(operand))
    }

    /// Whether BLAS sees the operand as stored, and not transposed.
    fn is_upright(&self, operand: &Operand) -> bool {
        let fastest = if self.syntax.is_row_major() { &operand.columns } else { &operand.rows };
        let layout = self.layout(&operand.read);
        operand.copied || end_of(&layout, fastest) == Some(layout.len())
    }

    fn product(&mut self, step: &Contraction, [left, right, output]: [Operand; 3], element: Element) {
        let swap = output.rows.is_empty() || !output.columns.is_empty() && !self.is_upright(&output);
        let [mut left, mut right, mut output] =
            if swap { [right, left, output].map(Operand::transposed) } else { [left, right, output] };
        let is_vector = output.columns.is_empty();
        // BLAS conjugates only what it transposes. Rather than copy the larger factor, conjugate the rest.
        let stuck = |operand: &Operand| operand.read.conjugate && !operand.copied && self.is_upright(operand);
        let rank = |operand: &Operand| operand.read.indices.len();
        let flip = element == Element::Complex
            && (stuck(&left) && rank(&left) > rank(&right) || stuck(&right) && rank(&right) > rank(&left));
        for (operand, is_vector) in [(&mut left, false), (&mut right, is_vector)] {
            operand.read.conjugate = (operand.read.conjugate ^ flip) && element == Element::Complex;
            operand.copied |= operand.read.conjugate && (is_vector || self.is_upright(operand));
            if operand.copied {
                let (loops, packed) = self.packed(step, operand, element);
                self.transfer(step, &loops, &operand.read, &packed);
                operand.read = packed;
            }
        }
        let result = output.read.clone();
        let loops = result.indices.iter().flat_map(loops_in).collect::<Vec<_>>();
        if output.copied {
            output.read = self.packed(step, &output, element).1;
        }
        self.clear(output.read.tensor);
        self.calls(step, [&left, &right, &output], element);
        if output.copied || flip {
            self.transfer(step, &loops, &Read { conjugate: flip, ..output.read }, &result);
        }
    }

    /// A work array that holds the operand upright, with the loops of its axes.
    fn packed(&mut self, step: &Contraction, operand: &Operand, element: Element) -> (Vec<LoopId>, Read) {
        let walked = distinct(operand.read.indices.iter().flat_map(loops_in).filter(|id| !operand.has(id)));
        let matrix = self.in_memory_order(vec![&operand.rows[..], &operand.columns]).concat();
        let loops = self.in_memory_order([walked, matrix].concat());
        let shape = loops.iter().map(|id| step.loops[id.0].extent.clone()).collect();
        let tensor = self.work_array(&format!("{}_packed", self.names.tensor(operand.read.tensor)), element, shape);
        (loops.clone(), Read { tensor, indices: loops.into_iter().map(Index::of).collect(), conjugate: false })
    }

    /// `to = from`, over some of the step's loops.
    fn transfer(&mut self, step: &Contraction, loops: &[LoopId], from: &Read, to: &Read) {
        fn renumbered(read: &Read, loops: &[LoopId]) -> Read {
            let mut read = read.clone();
            for index in &mut read.indices {
                for (id, _) in &mut index.loops {
                    *id = LoopId(loops.iter().position(|own| own == id).expect("the loops are the read's"));
                }
                index.lookups.iter_mut().for_each(|(table, _)| *table = renumbered(table, loops));
            }
            read
        }
        self.map(&Map {
            loops: loops.iter().map(|id| step.loops[id.0].clone()).collect(),
            value: Expression::Read(renumbered(from, loops)),
            reduction: Reduction::Sum,
            output: to.tensor,
            target: renumbered(to, loops).indices,
        });
    }

    /// The extents whose product is the distance between neighbours along the group.
    fn stride(&self, operand: &Operand, group: &[LoopId]) -> Vec<Code> {
        let end = end_of(&self.layout(&operand.read), group).expect("an operand that does not fit is packed");
        self.in_memory_order(self.array(operand.read.tensor).extents).split_off(end)
    }

    fn calls(&mut self, step: &Contraction, [left, right, output]: [&Operand; 3], element: Element) {
        self.enter(&step.loops);
        let extents =
            |group: &[LoopId]| group.iter().map(|id| self.extent(&step.loops[id.0].extent)).collect::<Vec<_>>();
        let transposition = |operand: &Operand| match (self.is_upright(operand), operand.read.conjugate) {
            (true, _) => Transposition::None,
            (false, false) => Transposition::Plain,
            (false, true) => Transposition::Conjugate,
        };
        let leading = |operand: &Operand| {
            let rows_are_slow = self.is_upright(operand) == self.syntax.is_row_major();
            self.stride(operand, if rows_are_slow { &operand.rows } else { &operand.columns })
        };
        let (rows, summed) = (extents(&left.rows), extents(&left.columns));
        let (routine, transpositions, dimensions, strides) = if output.columns.is_empty() {
            let stored = if self.is_upright(left) { vec![rows, summed] } else { vec![summed, rows] };
            let strides = [leading(left), self.stride(right, &right.rows), self.stride(output, &output.rows)];
            ("gemv", vec![transposition(left)], stored, strides)
        } else {
            let dimensions = vec![rows, extents(&right.columns), summed];
            ("gemm", vec![transposition(left), transposition(right)], dimensions, [left, right, output].map(leading))
        };

        let may_be_long = |extents: &&Vec<Code>| match &extents[..] {
            [] => false,
            [only] => !self.syntax.has_narrow_sizes() && only.to_string().parse::<i32>().is_err(),
            _ => true,
        };
        let merged = dimensions.iter().chain(&strides).filter(may_be_long);
        let limit = Code::number(i32::MAX);
        let too_long = distinct(merged.map(|extents| self.floating_product(extents.clone()).infix(">", &limit)));
        if !too_long.is_empty() {
            self.fail_if(&self.syntax.any(&too_long), Failure::BadArgument, "BLAS counts in 32 bits.");
        }
        // BLAS refuses a stride of 0.
        let variable = step.loops.iter().filter(|own| !own.extent.terms.is_empty() || own.extent.constant < 1);
        let not_empty = distinct(variable.map(|own| self.names.size(&own.extent).infix(">", &Code::number(0))));
        let walked = (0..step.loops.len()).filter(|&n| !left.has(&LoopId(n)) && !right.has(&LoopId(n)));
        let walked: Vec<_> = walked.map(|n| self.loops[n].clone()).collect();
        let mut call = |writer: &mut Self| {
            let integer = |extents: &Vec<Code>| BlasArgument::Integer(product(extents.iter().cloned()));
            let mut arguments: Vec<_> = transpositions.iter().copied().map(BlasArgument::Transposition).collect();
            arguments.extend(dimensions.iter().map(integer));
            for (n, (operand, stride)) in [left, right, output].into_iter().zip(&strides).enumerate() {
                arguments.extend([Some(step.scale), None, Some(1.0)][n].map(BlasArgument::Factor));
                arguments.extend([BlasArgument::Start(writer.first_entry(operand)), integer(stride)]);
            }
            writer.lines.push(writer.syntax.blas(routine, element, &arguments));
        };
        if not_empty.is_empty() {
            self.nest(&walked, &mut call);
        } else {
            self.when(&self.syntax.all(&not_empty), |writer| writer.nest(&walked, &mut call));
        }
    }

    fn first_entry(&mut self, operand: &Operand) -> Code {
        let start = |index: &Index| {
            if index.lone_loop().is_some_and(|id| operand.has(&id)) { Index::default() } else { index.clone() }
        };
        self.place(operand.read.tensor, &operand.read.indices.iter().map(start).collect::<Vec<_>>()).0
    }
}
