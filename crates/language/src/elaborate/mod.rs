//! A tree to one typed term.
//!
//! The program is run on symbols: calls of the user's functions are carried out, so higher-order code disappears, and
//! matrix notation becomes sums. Sizes and the ranges of indices are inferred on the way, and checked at the end.

mod annotations;
mod application;
mod arrays;
mod blocks;
mod broadcast;
mod builtins;
mod declarations;
mod derivatives;
mod expression;
mod hindsight;
mod hints;
mod indices;
mod inference;
mod least;
mod matrices;
mod operators;
mod program;
mod ranges;
mod reductions;
mod scalars;
mod scope;
mod slices;
mod spectra;
mod symmetries;
mod tables;
mod value;

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

pub use builtins::is_builtin;
pub use program::{GivenSize, Input, Program, Reading, Role, elaborate};

use crate::{Domain, Name, Size, Span, Term, Variable};

#[derive(Default)]
struct Elaborator {
    reading: Reading,
    hindsight: hindsight::Hindsight,
    /// The inputs that stand for sizes.
    given_sizes: Vec<GivenSize>,
    thin_axes: Vec<least::ThinAxis>,
    /// The defined tensors that may be called at any index, each with the function that it was defined as.
    padded: FxHashMap<Term, value::Value>,
    scopes: scope::Scopes,
    types: FxHashMap<Name, declarations::NamedType>,
    /// The text of each `@space` and `@domain`.
    declarations: Vec<String>,
    inference: inference::Inference,
    obligations: Vec<ranges::Obligation>,
    /// The offset of each window such as `j in i-1:i+1`.
    windows: FxHashSet<Variable>,
    /// The indices that are declared as `i::N{n}`.
    sized_indices: FxHashSet<Variable>,
    /// The range of the entries of each table of type `N`, and where that type is written.
    natural_tables: Vec<(Domain, Span)>,
    /// Where a complex function of a real variable is conjugated.
    conjugated_functions: Vec<Span>,
    /// Sizes that are given to axes over declared domains.
    domain_sizes: Vec<(Domain, Size, Span)>,
    /// The lambda that last got variables for its parameters, those, and the scope with them and the sizes they name.
    opened: Option<(Rc<value::Function>, Vec<Variable>, scope::Scope)>,
    /// The conditions around the expression at hand.
    conditions: Vec<Term>,
    /// The functions that are left opaque, with their definitions.
    opaque: Vec<(Variable, Term)>,
    /// How many lambdas, sums and derivatives are open around the expression at hand.
    binders: usize,
    depth: u32,
    steps: usize,
}
