//! A program with every derivative taken.

use combdiff_language as language;
use combdiff_language::{Domain, Input, Name, Requirement, Size, SizeId};

use crate::normal::{Polynomial, Store, Variable};

#[derive(Clone, Debug)]
pub struct Formula {
    pub store: Store,
    /// In the program's order.
    pub inputs: Vec<Input>,
    /// The objective, if the program's result is `grad(f)`. It is evaluated with the outputs, but not printed.
    pub value: Option<Output>,
    pub outputs: Vec<Output>,
    /// An equal formula that is shorter to read, and is printed instead.
    pub(crate) reading: Option<Box<Formula>>,
    /// The functions that the step-by-step style leaves opaque, with their definitions.
    pub(crate) definitions: Vec<(language::Variable, Output)>,
    /// The text of each `@space` and `@domain`.
    pub(crate) declarations: Vec<String>,
    /// Sizes that count the points of a declared domain.
    pub domain_sizes: Vec<(Domain, Size)>,
    /// The names that the program gave to sizes.
    pub size_names: Vec<(SizeId, Name)>,
    /// What the sizes must satisfy.
    pub requirements: Vec<Requirement>,
}

#[derive(Clone, Debug)]
pub struct Output {
    /// `value`, `grad_x`, `result` or `result_1`.
    pub name: String,
    /// If there are any, the output is a function of these tensors, and cannot be evaluated.
    pub parameters: Vec<language::Variable>,
    /// The value need not mention them all.
    pub axes: Vec<Variable>,
    pub value: Polynomial,
    /// Whether its type is complex. If not, the value is real even where its factors are not.
    pub is_complex: bool,
}
