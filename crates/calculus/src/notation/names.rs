//! Names that clash with nothing: the user's own wherever they are free.

use std::collections::BTreeMap;

use combdiff_language as language;
use combdiff_language::{SizeId, is_builtin};
use rustc_hash::{FxHashMap, FxHashSet};

use super::expression::Expression;
use crate::Formula;
use crate::normal::Variable;

/// Above every id that a store gives out.
const FIRST_VARIABLE: u32 = 1 << 31;

#[derive(Default)]
pub(super) struct Names {
    /// Of inputs, definitions and sizes.
    taken: FxHashSet<String>,
    /// What indices are called or would like to be, which an invented name leaves to them.
    index_names: FxHashSet<String>,
    suffixes: FxHashMap<String, usize>,
    /// The built-ins that inputs hide.
    hidden: FxHashSet<String>,
    symbols: FxHashMap<language::Variable, String>,
    /// The sizes that the text names.
    pub sizes: BTreeMap<SizeId, String>,
    scope: Vec<(u32, String)>,
    variables: u32,
}

impl Names {
    pub fn new(formula: &Formula) -> Names {
        let mut names = Names::default();
        for variable in formula.inputs.iter().map(|input| &input.variable) {
            let name = variable.name().to_string();
            // A call of a number can only mean the built-in.
            if !variable.ty().is_scalar() || matches!(&*name, "pi" | "im") {
                names.hidden.insert(name.clone());
            }
            names.taken.insert(name.clone());
            names.symbols.insert(variable.clone(), name);
        }
        let domains = formula.inputs.iter().flat_map(|input| input.variable.ty().domains());
        let ranges: Vec<language::Range> = domains.filter_map(|domain| domain.as_range().cloned()).collect();
        let sizes = ranges.iter().map(|range| &range.last).chain(formula.domain_sizes.iter().map(|pair| &pair.1));
        let visible: FxHashSet<SizeId> = sizes.flat_map(|size| size.parts().copied()).collect();
        for (id, name) in formula.size_names.iter().filter(|(id, _)| visible.contains(id)) {
            let name = names.claim(name);
            names.sizes.insert(*id, name);
        }
        names
    }

    pub fn leave_to_indices<'a>(&mut self, variables: impl Iterator<Item = &'a Variable>) {
        self.index_names.extend(variables.map(|variable| variable.hint.0.to_string()));
    }

    fn is_free(&self, name: &str) -> bool {
        !(matches!(name, "" | "_" | "π" | "Σ" | "Π")
            || name.contains('.')
            || self.taken.contains(name)
            || is_builtin(name)
            || self.scope.iter().any(|pair| pair.1 == name))
    }

    /// The name itself, or with a number after it.
    pub fn claim(&mut self, wanted: &str) -> String {
        let stem = if wanted.contains('.') || wanted.is_empty() { "v" } else { wanted };
        let mut name = stem.to_owned();
        while !self.is_free(&name) {
            let suffix = self.suffixes.entry(stem.to_owned()).or_insert(1);
            *suffix += 1;
            name = if stem.ends_with(|c: char| c.is_numeric()) {
                format!("{stem}_{suffix}")
            } else {
                format!("{stem}{suffix}")
            };
        }
        self.taken.insert(name.clone());
        name
    }

    /// The first of the letters that nothing uses.
    pub fn invent(&mut self, letters: &str) -> String {
        let mut candidates = letters.chars().map(String::from);
        let first = &letters[..1];
        let letter = candidates.find(|letter| self.is_free(letter) && !self.index_names.contains(letter));
        self.taken.extend((letter.is_none() && self.index_names.contains(first)).then(|| first.to_owned()));
        self.claim(letter.as_deref().unwrap_or(first))
    }

    pub fn builtin(&self, name: &str) -> Expression {
        Expression::Builtin(if self.hidden.contains(name) { format!("Base.{name}") } else { name.to_owned() })
    }

    /// Of an input, or of the parameter of an inner lambda.
    pub fn symbol(&mut self, variable: &language::Variable) -> String {
        if !self.symbols.contains_key(variable) {
            let name = if variable.name().is_empty() { self.invent("xyzuvw") } else { self.claim(variable.name()) };
            self.symbols.insert(variable.clone(), name);
        }
        self.symbols[variable].clone()
    }

    /// Lets a parameter have a name that is not needed inside its lambda.
    pub fn shadow(&mut self, variable: &language::Variable, name: String) {
        self.symbols.insert(variable.clone(), name);
    }

    pub fn size(&mut self, id: SizeId) -> String {
        if !self.sizes.contains_key(&id) {
            let name = self.invent("nmld");
            self.sizes.insert(id, name);
        }
        self.sizes[&id].clone()
    }

    /// Variables that differ from all others in the text.
    pub fn fresh_like(&mut self, variables: &[Variable]) -> Vec<Variable> {
        let first = FIRST_VARIABLE + self.variables;
        self.variables += variables.len() as u32;
        variables.iter().zip(first..).map(|(variable, id)| Variable { id, ..variable.clone() }).collect()
    }

    /// Brings indices into scope, in their order. One whose own name is in use gets a letter after it, as `q` for a second `p`.
    pub fn enter(&mut self, variables: &[Variable]) {
        let mut nameless = Vec::new();
        for variable in variables {
            match self.is_free(&variable.hint.0) {
                true => self.scope.push((variable.id, variable.hint.0.to_string())),
                false => nameless.push(variable),
            }
        }
        for variable in nameless {
            let usual = if variable.domain.is_continuous() { "tsxyzrpq" } else { "ijklpqrsabcuvw" };
            let after = usual.split_once(&*variable.hint.0).map_or("", |(_, after)| after);
            let letters = after.chars().chain(usual.chars()).map(String::from);
            let mut candidates = letters.chain((1..).map(|n| format!("{}{n}", &usual[..1])));
            let name = candidates.find(|name| self.is_free(name)).unwrap_or_default();
            self.scope.push((variable.id, name));
        }
        let first = self.scope.len() - variables.len();
        self.scope[first..].sort_by_key(|pair| variables.iter().position(|variable| variable.id == pair.0));
        self.index_names.extend(self.scope[first..].iter().map(|pair| pair.1.clone()));
    }

    /// Puts the innermost indices into the order of their names, as a sum lists them.
    pub fn sort_innermost(&mut self, count: usize) {
        let first = self.scope.len() - count;
        self.scope[first..].sort_by_key(|(_, name)| (name.chars().next(), name.len(), name.clone()));
    }

    pub fn leave(&mut self, variables: &[Variable]) {
        self.scope.truncate(self.scope.len() - variables.len());
    }

    /// Its name, and how deep it is bound.
    pub fn index(&self, variable: &Variable) -> (usize, &str) {
        let depth =
            self.scope.iter().position(|pair| pair.0 == variable.id).expect("an index is printed inside its binder");
        (depth, &self.scope[depth].1)
    }
}
