//! The nodes of decompositions, and of functions of matrices.

use combdiff_language::{Decomposition, Domain, Family};
use combdiff_operations::{Part, Side};

use super::{Factor, Node, NodeId, Operand, Operation, Polynomial, Store, Substitution, Variable, content};

impl Node {
    /// The axis of the smaller side of the matrix that it is a part of.
    pub fn least_axis(&self) -> Domain {
        let Operation::Part(decomposition, position) = self.operation else { unreachable!("it is a part") };
        let sides = decomposition.row().parts[position].sides();
        let from_end = sides.iter().rev().position(|side| *side == Side::Least).unwrap_or(0);
        self.axes[self.axes.len() - 1 - from_end].domain.clone()
    }

    /// The functions on the spectrum whose vectors it holds as its columns, if it does.
    pub(crate) fn vectors_of(&self) -> Option<Family> {
        let Operation::Part(decomposition, position) = self.operation else { return None };
        Family::acting_on(decomposition).filter(|_| decomposition.row().parts[position] != Part::Values)
    }
}

impl Store {
    /// The part at `own`. All parts are made together, so that they are those of one matrix and not of its conjugate.
    pub(crate) fn part(
        &mut self,
        decomposition: Decomposition,
        position: usize,
        matrix: &Operand,
        least: &Domain,
        own: &[Variable],
    ) -> Polynomial {
        let matrix = self.flattened_operand(matrix);
        let mut wanted = Polynomial::default();
        for (other, part) in decomposition.row().parts.iter().enumerate() {
            let domain = |side: Side| side.of(&matrix.locals[0].domain, &matrix.locals[1].domain, least).clone();
            let axes: Vec<Variable> =
                part.sides().into_iter().map(|side| self.fresh(domain(side), "".into())).collect();
            let value = self.lift(Operation::Part(decomposition, other), vec![matrix.clone()], &axes);
            if other == position {
                wanted = value.substitute(&Substitution::renaming(&axes, own));
            }
        }
        wanted
    }

    /// The value of a matrix's spectrum at a position.
    pub(crate) fn spectral_value(&mut self, family: Family, matrix: &Operand, position: &Variable) -> Factor {
        let (decomposition, values) = family.values().expect("the family acts on a spectrum");
        let value = self.part(decomposition, values, matrix, &position.domain, std::slice::from_ref(position));
        value.as_factor().expect("a part is one factor").1.clone()
    }

    /// Numbers are taken out of all that it is linear in.
    pub(crate) fn frechet(&mut self, family: Family, operands: &[Operand], own: &[Variable]) -> Polynomial {
        let (mut scale, mut operands) = (combdiff_language::Number::one(), self.flattened_operands(operands));
        for (position, operand) in operands.iter_mut().enumerate() {
            if position == 1 || (position == 0 && family.row().spectrum.is_none()) {
                continue;
            }
            if operand.value.is_zero() {
                return Polynomial::default();
            }
            let number = content(&operand.value);
            if let Some(inverse) = number.inverse().filter(|_| number.is_real() || family.row().is_holomorphic) {
                (scale, operand.value) = (&scale * &number, operand.value.scaled(&inverse));
            }
        }
        self.lift(Operation::Frechet(family), operands, own).scaled(&scale)
    }

    pub(crate) fn lift_all(&mut self, operation: Operation, operands: &[Operand], own: &[Variable]) -> Polynomial {
        let operands = self.flattened_operands(operands);
        self.lift(operation, operands, own)
    }

    /// A function of a real number stays as it is written.
    fn flattened_operands(&mut self, operands: &[Operand]) -> Vec<Operand> {
        let flattened = operands.iter().map(|operand| match operand.locals.first() {
            Some(first) if first.domain == Domain::Line => operand.with_value(self.collect(&operand.value)),
            _ => self.flattened_operand(operand),
        });
        flattened.collect()
    }

    /// The node of a symbol, with the axes and the symmetries of another.
    pub(crate) fn symbol_like(&mut self, symbol: &combdiff_language::Variable, id: NodeId) -> NodeId {
        let node = self[id].clone();
        let axes = node.axes.iter().map(|axis| axis.domain.clone()).collect();
        self.leaf(Operation::Input(symbol.clone()), axes, node.element.clone(), &node.group.generators)
    }

    /// An operand of the factor's node at the factor's leading indices, before any conjugate.
    pub(crate) fn operand_of(&self, factor: &Factor, position: usize) -> Operand {
        let node = &self[factor.node];
        let operand = &node.operands[position];
        operand.with_value(operand.value.substitute(&Substitution::new(&node.axes, &factor.indices)))
    }
}
