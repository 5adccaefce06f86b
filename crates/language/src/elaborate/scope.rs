//! Which names mean what, and what to say of one that means nothing.

use rustc_hash::FxHashMap;

use super::value::Value;
use super::{builtins, hints};
use crate::{Diagnostic, Name, Span};

/// A frame, as it was when it had so many definitions. A closure keeps seeing what it saw when it was made.
#[derive(Clone, Copy)]
pub(super) struct Scope {
    frame: usize,
    visible: usize,
}

#[derive(Default)]
struct Frame {
    parent: Option<Scope>,
    definitions: FxHashMap<Name, Vec<(usize, Value)>>,
}

#[derive(Default)]
pub(super) struct Scopes(Vec<Frame>);

impl Scopes {
    pub fn open(&mut self, parent: Option<Scope>) -> Scope {
        self.0.push(Frame { parent, definitions: FxHashMap::default() });
        Scope { frame: self.0.len() - 1, visible: 0 }
    }

    pub fn define(&mut self, scope: &mut Scope, name: &Name, value: Value) {
        self.0[scope.frame].definitions.entry(name.clone()).or_default().push((scope.visible, value));
        scope.visible += 1;
    }

    pub fn innermost_names(&self, scope: Scope) -> impl Iterator<Item = &Name> {
        self.0[scope.frame].definitions.keys()
    }

    fn chain(&self, scope: Scope) -> impl Iterator<Item = Scope> {
        std::iter::successors(Some(scope), |scope| self.0[scope.frame].parent)
    }

    pub fn get(&self, scope: Scope, name: &str) -> Option<&Value> {
        self.chain(scope).find_map(|scope| {
            let versions = self.0[scope.frame].definitions.get(name)?;
            versions[..versions.partition_point(|(position, _)| *position < scope.visible)]
                .last()
                .map(|(_, value)| value)
        })
    }

    /// How many definitions come between this place and that of a name which it cannot see yet.
    fn distance_ahead(&self, scope: Scope, name: &str) -> Option<usize> {
        self.chain(scope)
            .find_map(|scope| self.0[scope.frame].definitions.get(name)?.first()?.0.checked_sub(scope.visible))
    }

    pub fn unknown(&self, scope: Scope, name: &str, span: Span, is_called: bool) -> Diagnostic {
        match self.distance_ahead(scope, name) {
            Some(0) => {
                return Diagnostic::new(span, format!("`{name}` is used in its own definition")).help(
                    "functions cannot be recursive; write repeated work as a `sum` or a `prod`, and the solution of an equation with `root` or `fixed_point`",
                );
            }
            Some(_) => {
                return Diagnostic::new(span, format!("`{name}` is used before its definition"))
                    .help("define it first; two functions cannot call each other");
            }
            None => {}
        }
        let error = Diagnostic::new(span, format!("unknown name `{name}`"));
        let is_known = |part: &str| self.get(scope, part).is_some();
        if let Some((tensor, indices)) =
            name.split_once('_').filter(|(tensor, rest)| is_known(tensor) && !rest.is_empty())
        {
            let letters = indices.chars().filter(|&c| c != '_').map(String::from).collect::<Vec<_>>().join(", ");
            let list = if is_known(indices) || indices.parse::<u64>().is_ok() { indices } else { &letters };
            return error.help(format!("an entry is written `{tensor}({list})`"));
        }
        if let Some(help) = hints::instead_of(name) {
            return error.help(help);
        }
        let mut halves = name.char_indices().skip(1).map(|(at, _)| name.split_at(at)).take(64);
        if let Some((left, right)) = halves.find(|(left, right)| is_known(left) && is_known(right)) {
            return error.help(format!("a product is written `{left} * {right}`"));
        }
        let defined = self.chain(scope).flat_map(|scope| self.0[scope.frame].definitions.keys()).map(|name| &**name);
        match closest(name, defined.filter(|name| is_known(name)).chain(builtins::names().map(|name| name as &str))) {
            Some(similar) => error.help(format!("did you mean `{similar}`?")),
            None if is_called => error.help(format!(
                "no function of this name is built in. Define it first, as in `{name}(x) = ...`, or make it an input: `{name}::RV` is a vector, and `{name}::RF` an unknown function"
            )),
            None => error.help(format!("define it first, or make it an input: `({name}::R) -> ...`")),
        }
    }
}

/// The candidate that a misspelling most likely stands for.
pub(super) fn closest<'a>(name: &str, candidates: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let allowed = (name.chars().count() / 3).min(3);
    let near = candidates.filter(|candidate| candidate.len().abs_diff(name.len()) <= 6 && name.len() <= 200);
    let distances = near.map(|other| (strsim::osa_distance(&name.to_lowercase(), &other.to_lowercase()), other));
    distances.filter(|(distance, _)| *distance <= allowed).min().map(|(_, candidate)| candidate)
}
