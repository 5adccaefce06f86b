//! Says which matrix is singular or not positive definite, where the kernels know it by no name.

use combdiff_calculus::normal::Operation;
use combdiff_kernels::ForkDelay;
use combdiff_plan::MatrixFunction;

use crate::wording::listed;
use crate::{Derived, Error, ErrorKind};

impl Derived {
    pub(crate) fn failure(&self, error: combdiff_kernels::Error) -> Error {
        use combdiff_kernels::Error::{NotDefinite, Singular};
        let needs_regular =
            |function: MatrixFunction| matches!(function, MatrixFunction::Inverse | MatrixFunction::LogDeterminant);
        let (fault, matrices) = match &error {
            // A determinant counts only if nothing else can fail, for then its second derivative has.
            Singular { matrix } if matrix.is_empty() => {
                let likely = self.matrices_of(
                    |operation| matches!(operation, Operation::Matrix(function) if needs_regular(*function)),
                );
                let all = || self.matrices_of(|operation| matches!(operation, Operation::Matrix(_)));
                ("singular", if likely.is_empty() { all() } else { likely })
            }
            NotDefinite { matrix } if matrix.is_empty() => (
                "not positive definite",
                self.matrices_of(|operation| matches!(operation, Operation::Part(own, _) if own.row().needs_definite)),
            ),
            _ => return Error::of_kernels(error),
        };
        let message = match &matrices[..] {
            [] => format!("a matrix is {fault}"),
            [only] => format!("the matrix `{only}` is {fault}"),
            several => format!("one of the matrices {} is {fault}", listed(several)),
        };
        Error::new(ErrorKind::Evaluation, message)
    }

    /// The formulas of the operands of such operations, but for plain inputs.
    fn matrices_of(&self, is_wanted: impl Fn(&Operation) -> bool) -> Vec<String> {
        let (formula, _delay) = (self.formula(), ForkDelay::begin());
        let outputs = formula.value.iter().chain(&formula.outputs).map(|output| &output.value);
        let nodes = formula.store.reachable(outputs).into_iter().map(|id| &*formula.store[id]);
        let mut texts: Vec<String> = nodes
            .filter(|node| is_wanted(&node.operation))
            .map(|node| formula.operand_text(node, &node.operands[0]))
            .collect();
        texts.retain(|text| formula.inputs.iter().all(|input| **input.variable.name() != **text));
        texts.sort();
        texts.dedup();
        texts
    }
}
