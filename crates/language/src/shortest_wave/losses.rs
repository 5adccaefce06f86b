//! Which inputs lose their shortest wave to a first derivative.

use std::collections::{BTreeMap, BTreeSet};

use crate::{Domain, Input, Name, Variable};

/// Variables, each with a circle along which it is differentiated.
type Waves = BTreeSet<(Variable, Domain)>;

#[derive(Default)]
pub(super) struct Losses {
    differentiated: Waves,
    kept: Waves,
    lost: Waves,
    /// For a parameter of an inner function, the variables that its value is made of.
    origins: BTreeMap<Variable, Vec<Variable>>,
}

fn along<'a>(
    circle: &Domain,
    variables: impl IntoIterator<Item = &'a Variable>,
) -> impl Iterator<Item = (Variable, Domain)> {
    variables.into_iter().map(|variable| (variable.clone(), circle.clone()))
}

impl Losses {
    /// The wave is lost unless some term keeps it.
    pub fn differentiate<'a>(&mut self, circle: &Domain, variables: impl IntoIterator<Item = &'a Variable>) {
        self.differentiated.extend(along(circle, variables));
    }

    pub fn keep<'a>(&mut self, circle: &Domain, variables: impl IntoIterator<Item = &'a Variable>) {
        self.kept.extend(along(circle, variables));
    }

    /// The wave is lost here, even if another term keeps it.
    pub fn lose<'a>(&mut self, circle: &Domain, variables: impl IntoIterator<Item = &'a Variable>) {
        self.lost.extend(along(circle, variables));
    }

    pub fn derive_from(&mut self, parameter: &Variable, origins: &[Variable]) {
        self.origins.entry(parameter.clone()).or_default().extend_from_slice(origins);
    }

    /// Each input with the axis along which it loses the wave.
    pub fn among(&self, inputs: &[Input]) -> Vec<(Name, usize)> {
        let lost = self.with_origins(self.differentiated.difference(&self.kept).chain(&self.lost).cloned().collect());
        let axes = inputs.iter().flat_map(|Input { variable, .. }| {
            variable.ty().axes().into_iter().flatten().enumerate().map(move |(axis, domain)| (variable, axis, domain))
        });
        axes.filter(|(variable, _, domain)| lost.contains(&((*variable).clone(), domain.clone())))
            .map(|(variable, axis, _)| (variable.name().clone(), axis))
            .collect()
    }

    fn with_origins(&self, mut pending: Vec<(Variable, Domain)>) -> Waves {
        let mut found = Waves::new();
        while let Some((variable, circle)) = pending.pop() {
            if found.insert((variable.clone(), circle.clone())) {
                pending.extend(along(&circle, self.origins.get(&variable).into_iter().flatten()));
            }
        }
        found
    }
}
