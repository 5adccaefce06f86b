//! The one term language: typed, hash-consed and without named bound variables.
//!
//! Bound variables are numbers. A pass never sees one: it opens a lambda with fresh [`Variable`]s and closes
//! it again, so capture cannot happen. Terms are interned per thread, and each derivation has a thread of its own.

mod binding;
mod build;
mod derivatives;
mod display;
mod exact;
mod index;
mod matrices;
mod pointwise;
mod typing;

use std::cell::{Cell, RefCell};
use std::cmp::Ordering;
use std::hash::{BuildHasher, Hash, Hasher};
use std::rc::Rc;
use std::sync::Arc;

use num_rational::Rational64;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

pub use matrices::least_axis;

use crate::{
    Constant, Decomposition, Diagnostic, Domain, Family, Hint, MatrixFunction, Meeting, Name, Number, Primitive,
    Reduction, Result, SizeId, Space, Type, limits,
};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Number(Number),
    /// A real number that the program has defined under this name.
    Named(Name, Number),
    Constant(Constant),
    Size(SizeId),
    Free(Variable),
    Bound(Binder, Type),
    /// `[body]`, with its parameters and its height.
    Lambda(Vec<(Hint, Type)>, u32),
    /// `[function, arguments…]`
    Apply,
    /// `[index]` as a point of a periodic domain, so that it wraps when it is used as a number.
    Wrap(Domain),
    /// `[value]` with a complex type, so that its root and its logarithm are the complex ones.
    AsComplex,
    Add,
    Mul,
    Power(Rational64),
    Scalar(Primitive),
    /// `[lambda]`, over its parameters. A sum over a real domain is an integral.
    Reduce(Reduction),
    /// `[tensor]`: the gradient of its reduction. That is the softmax of `logsumexp`, and for a maximum or a minimum
    /// equal shares among the entries that reach it.
    Weights(Reduction),
    Compare(Comparison),
    And,
    Or,
    Not,
    /// `[condition, value]`: the value, or exactly 0.
    When,
    /// `[a, b, value]`: Kronecker's on indices, Dirac's on anything else.
    Delta,
    /// `[value]`, shared and possibly named.
    Define(Hint, Sharing),
    /// `[matrix]`
    Matrix(MatrixFunction),
    /// `[matrix]`, or `[matrix, smaller side]` if that may not be its rows: the part at this position. The eigenvalues
    /// and singular values are parts of `Eigen` and `Svd`, whether the vectors are read or not.
    Part(Decomposition, usize),
    /// `[parameter, matrix, directions…]`: a function of the matrix, differentiated along each direction. On a spectrum
    /// the parameter is a lambda of a real number and of its position.
    Frechet(Family),
    /// `[function, matrix]` as for `Frechet`: 1 if the function does not jump there, and otherwise an error.
    NoJump(Family, Meeting),
    /// The tensor of order 3 that is the sign of a permutation of 1, 2, 3.
    LeviCivita,
    /// `[tensor]`, averaged over the symmetries of a space.
    Project(Arc<Space>),
    /// `[function]`, differentiated along an axis.
    Deriv(usize),
    /// The function on a circle that is `k` and `-k` by turns at an even count of samples, where `k` is the wave number
    /// of that wave. At an odd count it is 0.
    ShortestWave(Domain),
    /// `[function]`: the adjoint of `Deriv`, that is integration by parts.
    ByParts(usize),
    /// `[lambda, arguments…, cotangent]`: a tuple with the cotangent of each parameter.
    Pullback,
    /// `[unknown function]`: its derivative with respect to one parameter, which stays unknown.
    Opaque(Derivative, usize),
    /// `[lambda, start]`
    Solution(Equation),
    /// `[value]`, held constant in the derivative that is being taken.
    Hold,
    Tuple,
    /// `[tuple]`
    Element(usize),
}

/// A parameter of the nearest lambda of this height.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Binder {
    pub height: u32,
    pub position: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Sharing {
    /// The user's definition: results are written in terms of it.
    Named,
    /// An argument or a cotangent: it stays only if the result is shorter for it.
    Shared,
    /// Derivatives of every order take it as a constant.
    Held,
}

/// The signature of the derivative of `f(x…)` with respect to `xₙ`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Derivative {
    /// `(x…) -> type of xₙ`, for a real scalar `f`.
    Gradient,
    /// `(x…, k) -> type of xₙ`
    Pullback,
    /// `(x…, v) -> type of f(x…)`
    Pushforward,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Equation {
    Root,
    Argmin,
    FixedPoint,
}

impl Comparison {
    pub fn symbol(self) -> &'static str {
        ["==", "!=", "<", "<="][self as usize]
    }

    /// The opposite comparison, which holds of the operands exchanged.
    pub fn opposite(self) -> Comparison {
        [Comparison::NotEqual, Comparison::Equal, Comparison::LessOrEqual, Comparison::Less][self as usize]
    }
}

impl Equation {
    pub const ALL: [Equation; 3] = [Equation::Root, Equation::Argmin, Equation::FixedPoint];

    pub fn name(self) -> &'static str {
        ["root", "argmin", "fixed_point"][self as usize]
    }
}

/// A free variable: an input, or the parameter of an opened lambda.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Variable(Arc<(u32, Hint, Type)>);

impl Variable {
    pub fn fresh(name: &str, ty: Type) -> Variable {
        Variable(Arc::new((NEXT_VARIABLE.replace(NEXT_VARIABLE.get() + 1), name.into(), ty)))
    }

    /// Keeps the fresh variables of this thread apart from one that another thread made.
    pub fn reserve(&self) {
        NEXT_VARIABLE.set(NEXT_VARIABLE.get().max(self.0.0 + 1));
    }

    pub fn name(&self) -> &Name {
        &self.0.1.0
    }

    pub fn ty(&self) -> &Type {
        &self.0.2
    }

    pub fn term(&self) -> Term {
        Term::new(Op::Free(self.clone()), Vec::new())
    }

    pub fn terms(variables: &[Variable]) -> Vec<Term> {
        variables.iter().map(Variable::term).collect()
    }

    pub(crate) fn retyped(&self, ty: Type) -> Variable {
        Variable(Arc::new((self.0.0, self.0.1.clone(), ty)))
    }
}

/// By age. The types differ only between a variable and itself with its sizes settled.
impl Ord for Variable {
    fn cmp(&self, other: &Self) -> Ordering {
        if Arc::ptr_eq(&self.0, &other.0) { Ordering::Equal } else { self.0.cmp(&other.0) }
    }
}

impl PartialOrd for Variable {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for Variable {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.0.hash(state);
    }
}

struct Node {
    id: u32,
    op: Op,
    arguments: Vec<Term>,
    ty: Type,
    /// Sorted.
    free: Rc<[Variable]>,
    /// Its value, if it is made of numbers alone.
    exact: Option<Number>,
    /// The height of the highest lambda around it whose parameter it mentions, or 0.
    loose: u32,
    depth: u32,
}

/// Equal terms are one node. A term is greater than all of its parts.
#[derive(Clone)]
pub struct Term(Rc<Node>);

thread_local! {
    static NEXT_VARIABLE: Cell<u32> = const { Cell::new(0) };
    static NEXT_TERM: Cell<u32> = const { Cell::new(0) };
    /// By the hash of the operation and the arguments.
    static INTERNED: RefCell<FxHashMap<u64, SmallVec<[Term; 1]>>> = RefCell::default();
}

impl Term {
    fn intern(op: Op, arguments: Vec<Term>) -> Term {
        INTERNED.with_borrow_mut(|interned| {
            let alike = interned.entry(FxBuildHasher.hash_one((&op, &arguments))).or_default();
            alike.iter().find(|term| *term.op() == op && term.arguments() == arguments).cloned().unwrap_or_else(|| {
                alike.push(Term(Rc::new(Node::new(NEXT_TERM.replace(NEXT_TERM.get() + 1), op, arguments))));
                alike[alike.len() - 1].clone()
            })
        })
    }

    pub fn op(&self) -> &Op {
        &self.0.op
    }

    pub fn arguments(&self) -> &[Term] {
        &self.0.arguments
    }

    pub fn ty(&self) -> &Type {
        &self.0.ty
    }

    pub fn free_variables(&self) -> &[Variable] {
        &self.0.free
    }

    pub fn mentions(&self, variable: &Variable) -> bool {
        self.0.free.binary_search(variable).is_ok()
    }

    /// Its value, if it is a number or is made of named ones.
    pub fn exact(&self) -> Option<&Number> {
        self.0.exact.as_ref()
    }

    pub fn as_number(&self) -> Option<&Number> {
        if let Op::Number(number) = self.op() { Some(number) } else { None }
    }

    pub fn as_variable(&self) -> Option<&Variable> {
        if let Op::Free(variable) = self.op() { Some(variable) } else { None }
    }

    pub(crate) fn size_id(&self) -> Option<SizeId> {
        if let Op::Size(id) = self.op() { Some(*id) } else { None }
    }

    pub fn is_zero(&self) -> bool {
        self.as_number().is_some_and(Number::is_zero)
    }

    /// Refuses a term that later walks could not finish.
    pub fn within_limits(&self) -> Result<()> {
        let message = if self.0.depth > limits::TERM_DEPTH {
            format!("more than {} operations feed one another here", limits::TERM_DEPTH)
        } else if NEXT_TERM.get() as usize > limits::TERM_NODES {
            format!("the program and its derivatives grow past {} operations", limits::TERM_NODES)
        } else {
            return Ok(());
        };
        Err(Diagnostic::unplaced(message).help("split the program, or write repeated work as a sum over an index"))
    }
}

impl Node {
    fn new(id: u32, op: Op, arguments: Vec<Term>) -> Node {
        let loose = arguments.iter().map(|argument| argument.0.loose).max().unwrap_or(0);
        Node {
            id,
            ty: typing::type_of(&op, &arguments),
            exact: exact::value_of(&op, &arguments),
            free: if let Op::Free(variable) = &op { Rc::new([variable.clone()]) } else { union_of_free(&arguments) },
            loose: match &op {
                Op::Bound(binder, _) => binder.height,
                Op::Lambda(_, height) if loose <= *height => 0,
                _ => loose,
            },
            depth: arguments.iter().map(|argument| argument.0.depth + 1).max().unwrap_or(0),
            op,
            arguments,
        }
    }
}

fn union_of_free(arguments: &[Term]) -> Rc<[Variable]> {
    let Some(widest) = arguments.iter().max_by_key(|argument| argument.0.free.len()) else { return Rc::new([]) };
    let mut all: Vec<Variable> = Vec::new();
    for other in arguments.iter().filter(|argument| !Rc::ptr_eq(&argument.0.free, &widest.0.free)) {
        // Deep in a network the two lists are long and begin alike.
        let alike = other.0.free.iter().zip(&*widest.0.free).take_while(|(a, b)| Arc::ptr_eq(&a.0, &b.0)).count();
        all.extend(other.0.free[alike..].iter().filter(|variable| !widest.mentions(variable)).cloned());
    }
    if all.is_empty() {
        return widest.0.free.clone();
    }
    all.splice(0..0, widest.0.free.iter().cloned());
    all.sort();
    all.dedup();
    all.into()
}

impl PartialEq for Term {
    fn eq(&self, other: &Self) -> bool {
        self.0.id == other.0.id
    }
}

impl Eq for Term {}

impl Hash for Term {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.id.hash(state);
    }
}

impl Ord for Term {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.id.cmp(&other.0.id)
    }
}

impl PartialOrd for Term {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
