//! What a step reads and writes, and the steps that it holds.

use std::collections::HashSet;

use crate::{
    Check, Contraction, Convolution, Element, Expression, Index, Loop, LoopId, Map, Plan, Read, Scan, Step, Table,
    Tensor, TensorId,
};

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
        matches!(self, Expression::Read(read) if read.mentions(id))
            || matches!(self, Expression::Index(index) if index.mentions(id))
            || self.operands().iter().any(|operand| operand.mentions(id))
    }

    pub fn is_complex(&self, tensors: &[Tensor]) -> bool {
        match self {
            Expression::Number(value) => value.im != 0.0,
            Expression::Index(_) => false,
            Expression::Read(read) => tensors[read.tensor.0].element == Element::Complex,
            Expression::Function(function, _) if function.row().gives_real() => false,
            Expression::Sum(_)
            | Expression::Product(_)
            | Expression::Power(..)
            | Expression::Function(..)
            | Expression::Where { .. } => self.operands().iter().any(|operand| operand.is_complex(tensors)),
        }
    }

    fn each_read<'a>(&'a self, visit: &mut impl FnMut(&'a Read)) {
        if let Expression::Read(read) = self {
            read.each_read(visit);
        } else if let Expression::Index(index) = self {
            index.each_read(visit);
        }
        self.operands().into_iter().for_each(|operand| operand.each_read(visit));
    }
}

impl Plan {
    /// Every step in the order in which it starts: those of the setup and of a call, and those inside regions.
    pub fn all_steps(&self) -> Vec<&Step> {
        self.setup.iter().chain(&self.steps).flat_map(Step::with_inner).collect()
    }
}

impl Step {
    /// The steps directly inside it, of which only a region has any.
    pub fn body(&self) -> &[Step] {
        if let Step::Region(region) = self { &region.body } else { &[] }
    }

    /// Itself, and then the steps inside it at any depth.
    pub fn with_inner(&self) -> Vec<&Step> {
        [self].into_iter().chain(self.body().iter().flat_map(Step::with_inner)).collect()
    }

    /// Of a map or a contraction. The other steps act on whole tensors.
    pub fn loops(&self) -> Option<&[Loop]> {
        match self {
            Step::Map(map) => Some(&map.loops),
            Step::Contract(contraction) => Some(&contraction.loops),
            Step::Convolve(_)
            | Step::Scan(_)
            | Step::Matrix { .. }
            | Step::Decompose { .. }
            | Step::Exponential { .. }
            | Step::ProductOfOthers { .. }
            | Step::Solve { .. }
            | Step::Derivative { .. }
            | Step::Table(_)
            | Step::Region(_)
            | Step::Call { .. }
            | Step::Check(_) => None,
        }
    }

    /// The axis of the output that one of the step's loops stands alone on.
    pub fn kept_axis(&self, id: LoopId) -> Option<usize> {
        if let Step::Map(map) = self {
            return map.target.iter().position(|index| index.lone_loop() == Some(id));
        }
        let Step::Contract(contraction) = self else { return None };
        contraction.target.iter().position(|&other| other == id)
    }

    /// The matrix that it needs the factors of.
    pub fn factorises(&self) -> Option<TensorId> {
        if let Step::Matrix { matrix, .. } | Step::Solve { matrix, .. } = self { Some(*matrix) } else { None }
    }

    /// The tensors that it leaves for later steps.
    pub fn outputs(&self) -> &[TensorId] {
        match self {
            Step::Map(Map { output, .. })
            | Step::Contract(Contraction { output, .. })
            | Step::Convolve(Convolution { output, .. })
            | Step::Scan(Scan { output, .. })
            | Step::Matrix { output, .. }
            | Step::Exponential { output, .. }
            | Step::Solve { output, .. }
            | Step::ProductOfOthers { output, .. }
            | Step::Derivative { output, .. }
            | Step::Table(Table::Points { output, .. } | Table::CircleShift { output, .. })
            | Step::Call { output, .. } => std::slice::from_ref(output),
            Step::Decompose { outputs, .. } => outputs,
            Step::Region(region) => &region.outputs,
            Step::Check(_) => &[],
        }
    }

    /// The tensors that exist only while it runs: all that is written inside a region.
    pub fn locals(&self) -> Vec<TensorId> {
        let Step::Region(region) = self else { return Vec::new() };
        let inner = region.body.iter().flat_map(|step| [&step.locals(), step.outputs()].concat());
        region.batch.iter().chain(&region.parameters).copied().chain(inner).collect()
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
            Step::Convolve(_)
            | Step::Scan(_)
            | Step::Matrix { .. }
            | Step::Decompose { .. }
            | Step::Exponential { .. }
            | Step::ProductOfOthers { .. }
            | Step::Solve { .. }
            | Step::Derivative { .. }
            | Step::Table(_)
            | Step::Region(_)
            | Step::Call { .. }
            | Step::Check(Check::Range { .. } | Check::Size { .. } | Check::Zero { .. }) => {}
        }
        reads
    }

    /// The tensors that must be there before it runs, some of them more than once.
    pub fn reads(&self) -> Vec<TensorId> {
        match self {
            Step::Map(_) | Step::Contract(_) | Step::Check(Check::Symmetry { .. }) => {
                self.indexed_reads().iter().map(|read| read.tensor).collect()
            }
            Step::Matrix { matrix: operand, .. }
            | Step::Derivative { operand, .. }
            | Step::ProductOfOthers { operand, .. }
            | Step::Decompose { matrix: operand, .. }
            | Step::Check(Check::Range { tensor: operand, .. } | Check::Zero { tensor: operand, .. }) => vec![*operand],
            Step::Convolve(convolution) => vec![convolution.kernel, convolution.signal],
            Step::Scan(scan) => [scan.operand].into_iter().chain(scan.decay).collect(),
            Step::Solve { matrix, right, .. } => vec![*matrix, *right],
            Step::Exponential { matrix, directions, .. } => [&[*matrix], &directions[..]].concat(),
            Step::Call { arguments, .. } => arguments.clone(),
            Step::Region(region) => {
                let own: HashSet<TensorId> = self.locals().into_iter().collect();
                let outer = region.body.iter().flat_map(Step::reads).filter(|tensor| !own.contains(tensor));
                outer.chain(region.operands.iter().copied()).collect()
            }
            Step::Table(_) | Step::Check(Check::Size { .. }) => Vec::new(),
        }
    }
}
