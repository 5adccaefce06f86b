//! Says which matrix is singular, where the kernels know it by no name.

use combdiff_calculus::normal::{Node, Operation};
use combdiff_kernels::ForkDelay;
use combdiff_plan::MatrixFunction;

use crate::wording::listed;
use crate::{Derived, Error, ErrorKind};

impl Derived {
    pub(crate) fn failure(&self, error: combdiff_kernels::Error) -> Error {
        if !matches!(&error, combdiff_kernels::Error::Singular { matrix } if matrix.is_empty()) {
            return Error::of_kernels(error);
        }
        let message = match &self.factorised_matrices()[..] {
            [] => "a matrix is singular".to_owned(),
            [only] => format!("the matrix `{only}` is singular"),
            several => format!("one of the matrices {} is singular", listed(several)),
        };
        Error::new(ErrorKind::Evaluation, message)
    }

    /// The formulas of those that are not plain inputs. A determinant counts only if nothing else can fail, for then
    /// its second derivative has.
    fn factorised_matrices(&self) -> Vec<String> {
        let (formula, _delay) = (self.formula(), ForkDelay::begin());
        let outputs = formula.value.iter().chain(&formula.outputs).map(|output| &output.value);
        let nodes = formula.store.reachable(outputs).into_iter().map(|id| &*formula.store[id]);
        let needs_regular = |node: &&Node| {
            matches!(node.operation, Operation::Matrix(MatrixFunction::Inverse | MatrixFunction::LogDeterminant))
        };
        let (likely, others): (Vec<&Node>, _) =
            nodes.filter(|node| matches!(node.operation, Operation::Matrix(_))).partition(needs_regular);
        let texts = |nodes: Vec<&Node>| {
            let mut texts: Vec<String> =
                nodes.iter().map(|node| formula.operand_text(node, &node.operands[0])).collect();
            texts.retain(|text| formula.inputs.iter().all(|input| **input.variable.name() != **text));
            texts.sort();
            texts.dedup();
            texts
        };
        Some(texts(likely)).filter(|texts| !texts.is_empty()).unwrap_or_else(|| texts(others))
    }
}
