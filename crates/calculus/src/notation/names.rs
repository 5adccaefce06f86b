//! Names that clash with nothing: the user's own wherever they are free.

use std::collections::{BTreeMap, BTreeSet};

use combdiff_language as language;
use combdiff_language::{Domain, SizeId, is_builtin};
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
    /// The letters that the program gives to the indices over each domain.
    letters: FxHashMap<Domain, BTreeSet<char>>,
    suffixes: FxHashMap<String, usize>,
    /// The built-ins that names of the program hide.
    hidden: FxHashSet<String>,
    symbols: FxHashMap<language::Variable, String>,
    /// The sizes that the text names.
    pub sizes: BTreeMap<SizeId, String>,
    least_sizes: Vec<language::LeastSize>,
    scope: Vec<(u32, String)>,
    variables: u32,
}

impl Names {
    pub fn new(formula: &Formula) -> Names {
        let mut names = Names { least_sizes: formula.least_sizes.clone(), ..Names::default() };
        for variable in formula.inputs.iter().map(|input| &input.variable) {
            let name = variable.name().to_string();
            // A call of a number can only mean the built-in.
            if !variable.ty().is_scalar() || matches!(&*name, "pi" | "im" | "Inf" | "I" | "levicivita") {
                names.hidden.insert(name.clone());
            }
            names.taken.insert(name.clone());
            names.symbols.insert(variable.clone(), name);
        }
        let domains = formula.inputs.iter().flat_map(|input| input.variable.ty().domains());
        let ranges: Vec<language::Range> = domains.filter_map(|domain| domain.as_range().cloned()).collect();
        let sizes = ranges.iter().map(|range| &range.last).chain(formula.domain_sizes.iter().map(|pair| &pair.1));
        let given = formula.given_sizes.iter().map(|given| given.id);
        let visible: FxHashSet<SizeId> = sizes.flat_map(|size| size.parts().copied()).chain(given).collect();
        for (id, name) in formula.size_names.iter().filter(|(id, _)| visible.contains(id)) {
            names.hide(name);
            let name = names.claim(name);
            names.sizes.insert(*id, name);
        }
        names
    }

    pub fn leave_to_indices<'a>(&mut self, variables: impl Iterator<Item = &'a Variable>) {
        for variable in variables {
            self.hide(&variable.hint.0);
            self.index_names.insert(variable.hint.0.to_string());
            let letter = variable.hint.0.parse().ok().filter(char::is_ascii_lowercase);
            self.letters.entry(variable.domain.clone()).or_default().extend(letter);
        }
    }

    /// Lets a name of the program win over a built-in. It must come before anything is written.
    pub fn hide(&mut self, name: &str) {
        if is_builtin(name) {
            self.hidden.insert(name.to_owned());
        }
    }

    fn is_free(&self, name: &str) -> bool {
        !(matches!(name, "" | "_" | "π" | "Σ" | "Π")
            || name.contains('.')
            || self.taken.contains(name)
            || (is_builtin(name) && !self.hidden.contains(name))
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
        if let Some(least) = self.least_sizes.iter().find(|least| least.id == id).cloned() {
            let [first, second] = least.sides.map(|side| side.display(|&id| self.size(id)));
            return format!("{}min({first}, {second})", if self.hidden.contains("min") { "Base." } else { "" });
        }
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
            let letters = self
                .own_letters(&variable.domain)
                .into_iter()
                .chain(after.chars())
                .chain(usual.chars())
                .map(String::from);
            let mut candidates = letters.chain((1..).map(|n| format!("{}{n}", &usual[..1])));
            let name = candidates.find(|name| self.is_free(name)).unwrap_or_default();
            self.scope.push((variable.id, name));
        }
        let first = self.scope.len() - variables.len();
        self.scope[first..].sort_by_key(|pair| variables.iter().position(|variable| variable.id == pair.0));
        self.index_names.extend(self.scope[first..].iter().map(|pair| pair.1.clone()));
    }

    /// Where the program keeps the letters of its domains apart, as i, j for occupied orbitals and a, b for virtual
    /// ones: those of this domain, and the next few of the alphabet.
    fn own_letters(&self, domain: &Domain) -> Vec<char> {
        let others: BTreeSet<char> =
            self.letters.iter().filter(|pair| pair.0 != domain).flat_map(|pair| pair.1).copied().collect();
        match self.letters.get(domain).filter(|own| own.len() > 1 && others.len() > 1 && own.is_disjoint(&others)) {
            Some(own) => {
                let next = own.last().into_iter().flat_map(|&last| (last..='z').skip(1).take(4));
                own.iter().copied().chain(next.take_while(|letter| !others.contains(letter))).collect()
            }
            None => Vec::new(),
        }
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
