//! Index variables and the arithmetic on them.

use std::hash::{Hash, Hasher};

use combdiff_language::{Affine, Domain, Hint, Size, SizeId};

use super::NodeId;

const FIRST_LOCAL: u32 = 1 << 19;
const FIRST_AXIS: u32 = 1 << 20;
pub(super) const FIRST_FRESH: u32 = 1 << 21;

/// Summed variables, an operand's own and a node's axes are each numbered by position, so equal things look equal.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Variable {
    pub id: u32,
    pub domain: Domain,
    pub hint: Hint,
}

impl Hash for Variable {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.id.hash(state);
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Part {
    Variable(Variable),
    Size(SizeId),
    /// An entry of a table of indices or, on a continuous axis, of any real tensor.
    Lookup(NodeId, Vec<Index>),
}

/// The value of an index (not its position): 1 for the first entry of a vector, a point on a circle, a lattice vector.
pub type Index = Affine<Part>;

impl Part {
    pub fn size_id(&self) -> Option<SizeId> {
        if let Part::Size(id) = self { Some(*id) } else { None }
    }
}

impl Variable {
    pub fn index(&self) -> Index {
        Index::of(Part::Variable(self.clone()))
    }

    pub fn indices(variables: &[Variable]) -> Vec<Index> {
        variables.iter().map(Variable::index).collect()
    }

    /// Whether a monomial sums over it. Its `id` is then its position among the summed.
    pub fn is_summed(&self) -> bool {
        self.id < FIRST_LOCAL
    }

    pub(super) fn is_local(&self) -> bool {
        (FIRST_LOCAL..FIRST_AXIS).contains(&self.id)
    }

    pub(super) fn summed_at(&self, position: usize) -> Variable {
        Variable { id: position as u32, ..self.clone() }
    }

    pub(super) fn local_at(&self, position: usize) -> Variable {
        Variable { id: FIRST_LOCAL + position as u32, ..self.clone() }
    }

    pub(super) fn axis(position: usize, domain: Domain, hint: Hint) -> Variable {
        Variable { id: FIRST_AXIS + position as u32, domain, hint }
    }

    pub(super) fn axis_at(&self, position: usize) -> Variable {
        Variable::axis(position, self.domain.clone(), self.hint.clone())
    }

    /// Its kind and its number: `s` if it is summed, `l` for an operand's own, `a` for an axis, and `v` for any other.
    pub(super) fn label(&self) -> String {
        let kinds = [(FIRST_FRESH, 'v'), (FIRST_AXIS, 'a'), (FIRST_LOCAL, 'l'), (0, 's')];
        kinds
            .iter()
            .find(|kind| self.id >= kind.0)
            .map_or_else(String::new, |(first, letter)| format!("{letter}{}", self.id - first))
    }

    pub fn occurs_in(&self, index: &Index) -> bool {
        let mut found = false;
        each_variable(index, &mut |variable| found |= variable == self);
        found
    }
}

pub fn as_variable(index: &Index) -> Option<&Variable> {
    if let Part::Variable(variable) = index.as_part()? { Some(variable) } else { None }
}

pub fn size_index(size: &Size) -> Index {
    size.substitute(|&id| Index::of(Part::Size(id)))
}

/// Visits the variables of an index, those inside lookups too.
pub fn each_variable<'a>(index: &'a Index, visit: &mut impl FnMut(&'a Variable)) {
    for part in index.parts() {
        match part {
            Part::Variable(variable) => visit(variable),
            Part::Lookup(_, indices) => indices.iter().for_each(|index| each_variable(index, visit)),
            Part::Size(_) => {}
        }
    }
}

/// Replaces variables, all at once.
#[derive(Clone, Debug, Default)]
pub struct Substitution(pub Vec<(Variable, Index)>);

impl Substitution {
    pub fn new(variables: &[Variable], values: &[Index]) -> Self {
        Substitution(variables.iter().cloned().zip(values.iter().cloned()).collect())
    }

    pub fn renaming(variables: &[Variable], into: &[Variable]) -> Self {
        Self::new(variables, &Variable::indices(into))
    }

    pub fn one(variable: &Variable, value: Index) -> Self {
        Substitution(vec![(variable.clone(), value)])
    }

    pub fn apply(&self, index: &Index) -> Index {
        index.substitute(|part| match part {
            Part::Variable(variable) => match self.0.iter().find(|(replaced, _)| replaced == variable) {
                Some((_, value)) => value.clone(),
                None => variable.index(),
            },
            Part::Lookup(node, indices) => Index::of(Part::Lookup(*node, self.apply_all(indices))),
            Part::Size(_) => Index::of(part.clone()),
        })
    }

    pub fn apply_all(&self, indices: &[Index]) -> Vec<Index> {
        indices.iter().map(|index| self.apply(index)).collect()
    }
}
