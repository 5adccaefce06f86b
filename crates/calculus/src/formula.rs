//! A program with every derivative taken.

use std::collections::BTreeSet;

use combdiff_language as language;
use combdiff_language::{Domain, GivenSize, Input, LeastSize, Name, Requirement, Role, Size, SizeId, Symmetry};

use crate::normal::{Polynomial, Store, Variable};

#[derive(Clone, Debug)]
pub struct Formula {
    pub store: Store,
    /// In the program's order.
    pub inputs: Vec<Input>,
    /// The further inputs that stand for sizes.
    pub given_sizes: Vec<GivenSize>,
    /// The sizes that are the smaller of two others.
    pub least_sizes: Vec<LeastSize>,
    /// The objective, if the program's result is `grad(f)`. It is evaluated with the outputs, but not printed.
    pub value: Option<Output>,
    pub outputs: Vec<Output>,
    /// The objective as it may be differentiated, if the value is written in a way that is right only as a value.
    pub(crate) objective: Option<Polynomial>,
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
    pub role: Role,
    /// If there are any, the output is a function of these tensors, and cannot be evaluated.
    pub parameters: Vec<language::Variable>,
    /// The value need not mention them all.
    pub axes: Vec<Variable>,
    pub value: Polynomial,
    /// Whether its type is complex. If not, the value is real even where its factors are not.
    pub is_complex: bool,
    /// If there is one, the output is the average of its value over a space's symmetries. Only a reading has one.
    pub(crate) projection: Option<Projection>,
}

#[derive(Clone, Debug)]
pub(crate) struct Projection {
    pub space: Name,
    /// The output as a textbook writes it, if the symmetries are made of exchanges: each part is multiplied by one
    /// plus or minus each of its exchanges.
    pub parts: Vec<(Vec<Symmetry>, Polynomial)>,
}

impl Formula {
    /// The value, in a form that may be differentiated.
    pub fn objective(&self) -> Option<Output> {
        let value = self.value.clone()?;
        Some(Output { value: self.objective.clone().unwrap_or(value.value), ..value })
    }

    /// The levels of the outer lambdas, from the outermost.
    pub(crate) fn levels(&self) -> BTreeSet<usize> {
        self.inputs.iter().map(|input| input.level).chain(self.given_sizes.iter().map(|given| given.level)).collect()
    }
}
