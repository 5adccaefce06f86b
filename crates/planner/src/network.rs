//! A monomial as the search for a contraction order sees it.
//!
//! A guard makes its product exactly 0 even where another factor is not finite, and a matrix product would lose that.
//! So a guard on a summed variable is bound to the factors that it may have to silence.

use std::hash::BuildHasher;

use combdiff_calculus::normal::{Factor, Monomial, Substitution, Variable};
use rustc_hash::FxBuildHasher;

use crate::graph::{Graph, variables_of};

/// Factors that are multiplied pointwise before they meet any other.
#[derive(Clone)]
pub struct Atom {
    pub factors: Vec<Factor>,
    pub variables: Vec<Variable>,
    /// How many numbers a pass over it reads.
    pub entries: f64,
    pub is_constant: bool,
    pub is_complex: bool,
}

#[derive(Clone)]
pub struct Network {
    pub atoms: Vec<Atom>,
    /// Opened: see [`Graph::open`].
    pub summed: Vec<Variable>,
    /// Scalars, and guards on free variables alone: they multiply the finished sum.
    pub outer: Vec<Factor>,
    /// The other guards. Several atoms may have one.
    guards: Vec<Factor>,
}

impl Atom {
    pub fn new(graph: &Graph, factors: Vec<Factor>) -> Atom {
        let variables = variables_of(&factors);
        let entries = match &factors[..] {
            [only] => graph.entries(only.node).min(graph.volume(&variables)),
            _ => graph.volume(&variables),
        };
        let is_constant = factors.iter().all(|factor| graph.is_constant_factor(factor));
        let is_complex = factors.iter().any(|factor| !graph.store[factor.node].is_real());
        Atom { factors, variables, entries, is_constant, is_complex }
    }

    pub fn covers(&self, variables: &[Variable]) -> bool {
        variables.iter().all(|variable| self.variables.contains(variable))
    }

    pub fn is_shifted(&self) -> bool {
        self.factors.iter().flat_map(|factor| &factor.indices).any(|index| index.terms().len() > 1)
    }

    /// Adds up over a network to a number that no symmetry or renaming changes.
    pub fn fingerprint(&self) -> u64 {
        self.factors.iter().fold(0, |sum: u64, factor| sum.wrapping_add(mix((factor.node, factor.exponent))))
    }
}

impl Network {
    pub fn new(graph: &mut Graph, monomial: &Monomial) -> Network {
        let (summed, factors) = graph.store.with_fresh_sums(monomial);
        Network::of_opened(graph, summed, factors)
    }

    pub fn of_opened(graph: &Graph, summed: Vec<Variable>, factors: Vec<Factor>) -> Network {
        let is_outer = |factor: &Factor| {
            let variables = factor.variables();
            variables.is_empty() || (graph.is_guard(factor) && !variables.iter().any(|v| summed.contains(v)))
        };
        let (guards, rest): (Vec<Factor>, Vec<Factor>) =
            factors.into_iter().partition(|factor| graph.is_guard(factor) && !is_outer(factor));
        let (unbounded, rest): (Vec<Factor>, Vec<Factor>) =
            rest.into_iter().partition(|factor| !guards.is_empty() && graph.may_not_be_finite(factor));
        let (outer, rest): (Vec<Factor>, Vec<Factor>) = rest.into_iter().partition(is_outer);

        let mut atoms: Vec<Atom> = Vec::new();
        let mut loose = guards.clone();
        if !unbounded.is_empty() {
            atoms.push(Atom::new(graph, [std::mem::take(&mut loose), unbounded].concat()));
        }
        for factor in rest {
            // Data may be missing where a guard is false.
            let sources = sources(graph, &factor);
            let is_covered = |guard: &&Factor| {
                sources.iter().any(|source| guard.variables().iter().all(|variable| source.mentions(variable)))
            };
            let masks: Vec<Factor> = guards.iter().filter(is_covered).cloned().collect();
            loose.retain(|guard| !masks.contains(guard));
            atoms.push(Atom::new(graph, [masks, vec![factor]].concat()));
        }
        atoms.extend(loose.into_iter().map(|guard| Atom::new(graph, vec![guard])));
        Network { atoms, summed, outer, guards }
    }

    /// Whether all atoms have the same variables, so that one loop does it as well as any order.
    pub fn is_flat(&self) -> bool {
        self.atoms.windows(2).all(|pair| pair[0].covers(&pair[1].variables) && pair[1].covers(&pair[0].variables))
    }

    /// The factors of the chosen atoms, each guard once.
    pub fn factors(&self, is_chosen: impl Fn(usize) -> bool) -> Vec<Factor> {
        let mut factors: Vec<Factor> = Vec::new();
        let chosen = self.atoms.iter().enumerate().filter(|(position, _)| is_chosen(*position));
        for factor in chosen.flat_map(|(_, atom)| &atom.factors) {
            if !(self.guards.contains(factor) && factors.contains(factor)) {
                factors.push(factor.clone());
            }
        }
        factors
    }

    /// The summed variables that the chosen atoms have and no other.
    pub fn summed_within(&self, is_chosen: impl Fn(usize) -> bool) -> Vec<Variable> {
        let is_within = |variable: &&Variable| {
            let mut holders = (0..self.atoms.len()).filter(|&n| self.atoms[n].variables.contains(variable)).peekable();
            holders.peek().is_some() && holders.all(&is_chosen)
        };
        self.summed.iter().filter(is_within).cloned().collect()
    }

    /// The summed variables that only count their domain.
    pub fn idle(&self) -> Vec<Variable> {
        let is_idle = |variable: &&Variable| !self.atoms.iter().any(|atom| atom.variables.contains(variable));
        self.summed.iter().filter(is_idle).cloned().collect()
    }
}

/// The entries that a factor is made from, one level down: `r(i) - r(j)` holds no data of the pair.
fn sources(graph: &Graph, factor: &Factor) -> Vec<Factor> {
    let node = &graph.store[factor.node];
    let Some(body) = node.body().filter(|body| body.terms.iter().all(|(_, term)| term.summed.is_empty())) else {
        return vec![factor.clone()];
    };
    let values = Substitution::new(&node.axes, &factor.indices);
    body.factors().map(|inner| inner.substitute(&values)).collect()
}

/// Equal networks have equal signatures; the converse has to be checked.
pub fn signature(fingerprint: u64, summed: usize, kept: usize) -> u64 {
    mix((fingerprint, summed, kept))
}

fn mix(value: impl std::hash::Hash) -> u64 {
    let hash = FxBuildHasher.hash_one(value);
    (hash ^ (hash >> 29)).wrapping_mul(0xBF58_476D_1CE4_E5B9).rotate_left(31)
}
