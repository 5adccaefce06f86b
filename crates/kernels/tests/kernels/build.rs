//! Short ways to write plans by hand.

use combdiff_plan::*;

pub fn size(value: usize) -> Size {
    Size { constant: value as i64, terms: Vec::new() }
}

pub fn loops(extents: &[usize]) -> Vec<Loop> {
    extents.iter().map(|&extent| Loop { name: "i".into(), extent: size(extent) }).collect()
}

pub fn indices(ids: &[usize]) -> Vec<Index> {
    ids.iter().map(|&id| Index::of(LoopId(id))).collect()
}

pub fn read(tensor: TensorId, ids: &[usize]) -> Read {
    Read { tensor, indices: indices(ids), conjugate: false }
}

pub fn entry(tensor: TensorId, ids: &[usize]) -> Expression {
    Expression::Read(read(tensor, ids))
}

pub fn number(value: f64) -> Expression {
    Expression::Number(value.into())
}

pub fn unary(function: Primitive, operand: Expression) -> Expression {
    Expression::Function(function, vec![operand])
}

pub fn power(base: Expression, exponent: i64) -> Expression {
    Expression::Power(Box::new(base), exponent, 1)
}

pub fn symmetry(permutation: &[usize], negate: bool, conjugate: bool) -> Symmetry {
    Symmetry { permutation: permutation.to_vec(), negate, conjugate }
}

pub fn map(extents: &[usize], value: Expression, output: TensorId, target: &[usize]) -> Step {
    Step::Map(Map { loops: loops(extents), value, reduction: Reduction::Sum, output, target: indices(target) })
}

pub fn contract(extents: &[usize], scale: f64, left: Read, right: Read, output: TensorId, target: &[usize]) -> Step {
    let target = target.iter().map(|&id| LoopId(id)).collect();
    Step::Contract(Contraction { loops: loops(extents), left, right, output, target, scale })
}

pub trait Build {
    fn tensor(&mut self, element: Element, shape: &[usize]) -> TensorId;
    fn input(&mut self, element: Element, shape: &[usize], constant: bool) -> TensorId;
    fn output(&mut self, element: Element, shape: &[usize]) -> TensorId;
    /// Declares the symmetries of a constant, and checks them in the setup.
    fn declare(&mut self, tensor: TensorId, symmetries: &[Symmetry]);
}

impl Build for Plan {
    fn tensor(&mut self, element: Element, shape: &[usize]) -> TensorId {
        let (name, shape) = (format!("T{}", self.tensors.len()), shape.iter().copied().map(size).collect());
        self.tensors.push(Tensor { name, element, shape, symmetries: Vec::new() });
        TensorId(self.tensors.len() - 1)
    }

    fn input(&mut self, element: Element, shape: &[usize], constant: bool) -> TensorId {
        let tensor = self.tensor(element, shape);
        self.inputs.push(Input { tensor, constant });
        tensor
    }

    fn output(&mut self, element: Element, shape: &[usize]) -> TensorId {
        let tensor = self.tensor(element, shape);
        self.outputs.push(Output { name: "result".into(), tensor });
        tensor
    }

    fn declare(&mut self, tensor: TensorId, symmetries: &[Symmetry]) {
        self.tensors[tensor.0].symmetries = symmetries.to_vec();
        self.setup.extend(symmetries.iter().map(|symmetry| {
            let image = Read { conjugate: symmetry.conjugate, ..read(tensor, &symmetry.permutation) };
            Step::Check(Check::Symmetry {
                tensor,
                image,
                negate: symmetry.negate,
                epsilon: f64::EPSILON,
                description: "S".into(),
            })
        }));
    }
}
