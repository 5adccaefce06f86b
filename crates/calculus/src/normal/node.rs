//! Closed tensors: the inputs, and everything that is lifted out of a network.

use std::sync::Arc;

use combdiff_language as language;
use combdiff_language::{Comparison, Constant, Decomposition, Derivative, Family, MatrixFunction, Meeting, Name};
use combdiff_language::{Number, Primitive, Reduction, Type};
use num_rational::Rational64;

use super::{Group, Polynomial, Region, Substitution, Variable};

/// A node is greater than every node that it reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct NodeId(pub u32);

#[derive(Clone, Debug)]
pub struct Node {
    pub operation: Operation,
    /// First those that the operands mention, then the operation's own (the rows and columns of an inverse).
    pub axes: Vec<Variable>,
    pub operands: Vec<Operand>,
    /// `Real`, `Complex`, or `Index` for a table. `Real` may be proved of complex operands.
    pub element: Type,
    pub group: Arc<Group>,
    pub name: Option<NodeName>,
    /// Whether finite inputs may give an entry that is not finite, or that reads outside an axis. A guard around its
    /// use may be what makes it harmless.
    pub partial: bool,
}

#[derive(Clone, Debug)]
pub struct NodeName {
    pub text: Name,
    /// Whether the user defined it, so that results keep it. Otherwise it is a hint.
    pub defined: bool,
    /// The name stands for this power of the node.
    pub exponent: Rational64,
}

/// A tensor over `locals` (mostly none) at each value of the node's axes.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Operand {
    pub locals: Vec<Variable>,
    pub value: Polynomial,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Operation {
    /// An input with index or real parameters, or a symbol of a `Region`.
    Input(language::Variable),
    /// `[value]`
    Sum,
    /// `[value]`, which derivatives take as a constant. Only a formula's `objective` has it.
    Held,
    /// `[arguments…]`. Never `Conj` or `Abs2`.
    Scalar(Primitive),
    Constant(Constant),
    /// A number that the program has named. Only a formula that is printed keeps it.
    Named(Name, Number),
    /// The sign of the permutation of 1, 2, 3 that its three indices are.
    LeviCivita,
    /// The wave that alternates round an even count of a circle's samples, times its wave number. Only a formula that is
    /// evaluated has it.
    ShortestWave,
    /// Its one index as a number, wrapped if the axis is periodic.
    Coordinate,
    /// Guard: its one index is 0 in the axis's domain. On a continuous domain it is Dirac's delta instead.
    Zero,
    /// Guard: its one index is not 0 in the axis's domain.
    NonZero,
    /// Guard: its one integer index is at least 0.
    NonNegative,
    /// Guard: whether the real `[left, right]` compare so equals `holds`.
    Compare {
        comparison: Comparison,
        holds: bool,
    },
    /// `[matrix]`, over two locals.
    Matrix(MatrixFunction),
    /// `[matrix]`: the part at this position.
    Part(Decomposition, usize),
    /// `[parameter, matrix, directions…]`. On a spectrum the parameter is over a real number and its position.
    Frechet(Family),
    /// `[function, matrix]`: 1 if the function does not jump there, and otherwise an error. It is never printed.
    NoJump(Family, Meeting),
    /// `[points, f, f', …]`, each over one local, up to the derivative after this order: the divided differences of `f`
    /// at every choice of one point more than the order. Only a formula that is spelt out has it.
    Differences(usize),
    /// `[faults]`: 1 if they are 0 at all values of their locals, and otherwise an error with this message. Where
    /// `may_be_untaken`, it is read only under conditions. Only a formula that is spelt out has it.
    Required {
        message: Name,
        may_be_untaken: bool,
    },
    /// `[value]`, reduced over its locals. A sum is part of a network instead, and a product has one local.
    Reduce(Reduction),
    /// `[value]`: the gradient of its reduction, with an axis of its own for each local.
    Weights(Reduction),
    /// `[value]`, reduced over its one local up to an axis of its own, or from there on if `backward`. A sum may have
    /// `[value, decay]`: the sum so far is multiplied by the decay before each value is added. Only the planner makes it.
    Running {
        reduction: Reduction,
        backward: bool,
    },
    /// `[a node at this one's axes]`, differentiated so many times along each.
    Deriv(Vec<u32>),
    /// `[arguments…]` of an unknown function with a complex or tensor parameter, or of derivatives of it.
    Call {
        function: language::Variable,
        derivatives: Vec<(Derivative, usize)>,
    },
    /// Its driver says what the operands are.
    Region(Region),
    /// `[a, b]`: Dirac's delta on a space of tensors.
    Coincide,
}

impl Operand {
    pub fn scalar(value: Polynomial) -> Operand {
        Operand { locals: Vec::new(), value }
    }

    pub fn over(variables: &[Variable], value: &Polynomial) -> Operand {
        let locals: Vec<Variable> = variables.iter().enumerate().map(|(n, variable)| variable.local_at(n)).collect();
        Operand { value: value.substitute(&Substitution::renaming(variables, &locals)), locals }
    }

    pub fn with_value(&self, value: Polynomial) -> Operand {
        Operand { locals: self.locals.clone(), value }
    }
}

impl Node {
    pub fn is_real(&self) -> bool {
        self.element != Type::Complex
    }

    pub fn is_dirac(&self) -> bool {
        self.operation == Operation::Zero && self.axes[0].domain.is_continuous()
    }

    pub fn is_guard(&self) -> bool {
        use Operation::{Compare, NonNegative, NonZero, Zero};
        matches!(self.operation, Zero | NonZero | NonNegative | Compare { .. }) && !self.is_dirac()
    }

    pub fn is_defined(&self) -> bool {
        self.name.as_ref().is_some_and(|name| name.defined)
    }

    /// The value of a `Sum`.
    pub fn body(&self) -> Option<&Polynomial> {
        (self.operation == Operation::Sum).then(|| &self.operands[0].value)
    }

    /// How many of the last axes are the operation's own.
    pub fn own_axes(&self) -> usize {
        match &self.operation {
            Operation::Region(region) => self.axes.len() - region.batch.len(),
            _ => {
                let mentioned: Vec<Variable> = self.operands.iter().flat_map(|o| o.value.free_variables()).collect();
                self.axes.iter().rev().take_while(|axis| !mentioned.contains(axis)).count()
            }
        }
    }

    /// The nodes that it reads, once for each mention.
    pub fn children(&self) -> impl Iterator<Item = NodeId> {
        self.operands.iter().flat_map(|operand| operand.value.factors()).flat_map(|factor| factor.nodes())
    }
}

impl Operation {
    /// Whether it can fail, or give NaN or an infinity, at finite operands.
    pub fn is_partial(&self) -> bool {
        match self {
            Operation::Scalar(primitive) => primitive.row().is_partial(),
            Operation::Matrix(function) => function.row().needs_regular,
            Operation::Reduce(reduction) => reduction.row().identity.is_infinite(),
            Operation::Weights(reduction) => *reduction == Reduction::LogSumExp,
            Operation::Constant(constant) => constant.value().is_infinite(),
            Operation::Part(decomposition, _) => decomposition.row().needs_definite,
            Operation::Frechet(family) => *family != Family::Adjugate,
            Operation::Region(_) | Operation::NoJump(..) | Operation::Differences(_) | Operation::Required { .. } => {
                true
            }
            _ => false,
        }
    }
}
