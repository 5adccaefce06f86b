//! What a step reads and writes.

use std::collections::HashSet;

use crate::{Check, Element, Expression, Index, Loop, LoopId, Read, Step, Table, Tensor, TensorId};

impl Index {
    pub fn mentions(&self, id: LoopId) -> bool {
        self.loops.iter().any(|term| term.0 == id) || self.lookups.iter().any(|(read, _)| read.mentions(id))
    }

    /// Its lookups, and theirs.
    fn each_read<'a>(&'a self, visit: &mut impl FnMut(&'a Read)) {
        self.lookups.iter().for_each(|(read, _)| read.each_read(visit));
    }
}

impl Read {
    pub fn mentions(&self, id: LoopId) -> bool {
        self.indices.iter().any(|index| index.mentions(id))
    }

    fn each_read<'a>(&'a self, visit: &mut impl FnMut(&'a Read)) {
        visit(self);
        self.indices.iter().for_each(|index| index.each_read(visit));
    }
}

impl Expression {
    pub fn operands(&self) -> Vec<&Expression> {
        match self {
            Expression::Number(_) | Expression::Read(_) | Expression::Index(_) => Vec::new(),
            Expression::Sum(operands) | Expression::Product(operands) | Expression::Function(_, operands) => {
                operands.iter().collect()
            }
            Expression::Power(operand, ..) => vec![operand],
            Expression::Where { left, right, then, .. } => vec![left, right, then],
        }
    }

    pub fn mentions(&self, id: LoopId) -> bool {
        match self {
            Expression::Read(read) => read.mentions(id),
            Expression::Index(index) => index.mentions(id),
            _ => self.operands().iter().any(|operand| operand.mentions(id)),
        }
    }

    pub fn is_complex(&self, tensors: &[Tensor]) -> bool {
        match self {
            Expression::Number(value) => value.im != 0.0,
            Expression::Read(read) => tensors[read.tensor.0].element == Element::Complex,
            Expression::Function(function, _) if function.row().gives_real() => false,
            _ => self.operands().iter().any(|operand| operand.is_complex(tensors)),
        }
    }

    fn each_read<'a>(&'a self, visit: &mut impl FnMut(&'a Read)) {
        match self {
            Expression::Read(read) => read.each_read(visit),
            Expression::Index(index) => index.each_read(visit),
            _ => self.operands().into_iter().for_each(|operand| operand.each_read(visit)),
        }
    }
}

impl Step {
    /// Of a map or a contraction.
    pub fn loops(&self) -> Option<&[Loop]> {
        match self {
            Step::Map(map) => Some(&map.loops),
            Step::Contract(contraction) => Some(&contraction.loops),
            _ => None,
        }
    }

    /// The axis of the output that the loop stands alone on.
    pub fn kept_axis(&self, id: LoopId) -> Option<usize> {
        match self {
            Step::Map(map) => map.target.iter().position(|index| index.lone_loop() == Some(id)),
            Step::Contract(contraction) => contraction.target.iter().position(|&other| other == id),
            _ => None,
        }
    }

    pub fn output(&self) -> Option<TensorId> {
        match self {
            Step::Map(map) => Some(map.output),
            Step::Contract(contraction) => Some(contraction.output),
            Step::Newton(newton) => Some(newton.output),
            Step::Matrix { output, .. }
            | Step::Solve { output, .. }
            | Step::ProductOfOthers { output, .. }
            | Step::Derivative { output, .. }
            | Step::Table(Table::Points { output, .. } | Table::CircleShift { output, .. })
            | Step::Call { output, .. } => Some(*output),
            Step::Check(_) => None,
        }
    }

    /// Each place where it reads a tensor by indices.
    pub fn indexed_reads(&self) -> Vec<&Read> {
        let mut reads = Vec::new();
        let visit = &mut |read| reads.push(read);
        match self {
            Step::Map(map) => {
                map.value.each_read(visit);
                map.target.iter().for_each(|index| index.each_read(visit));
            }
            Step::Contract(contraction) => {
                contraction.left.each_read(visit);
                contraction.right.each_read(visit);
            }
            Step::Check(Check::Symmetry { image, .. }) => image.each_read(visit),
            _ => {}
        }
        reads
    }

    /// The tensors that must be there before it runs, some of them more than once.
    pub fn reads(&self) -> Vec<TensorId> {
        match self {
            Step::Matrix { matrix: operand, .. }
            | Step::Derivative { operand, .. }
            | Step::ProductOfOthers { operand, .. }
            | Step::Check(Check::Range { tensor: operand, .. }) => vec![*operand],
            Step::Solve { matrix, right, .. } => vec![*matrix, *right],
            Step::Call { arguments, .. } => arguments.clone(),
            Step::Newton(newton) => {
                let written = newton.body.iter().filter_map(Step::output);
                let own: HashSet<TensorId> =
                    written.chain(newton.batch.iter().copied()).chain([newton.unknown]).collect();
                let outer = newton.body.iter().flat_map(Step::reads).filter(|tensor| !own.contains(tensor));
                outer.chain([newton.start]).collect()
            }
            _ => self.indexed_reads().iter().map(|read| read.tensor).collect(),
        }
    }
}
