//! The e-graph that chooses how a product of matrices reads: where transposes and conjugates go, and which of `dot`,
//! `tr`, `norm` and `solve` say it best. It is bounded by nodes and rounds, never by time, and has no rule of
//! associativity or commutativity.

use std::sync::LazyLock;
use std::time::Duration;

use egg::{
    CostFunction, EGraph, Extractor, Id, Language, RecExpr, Rewrite, Runner, SimpleScheduler, define_language, rewrite,
};

use super::expression::{Expression, Mark};
use super::names::Names;

const MOST_NODES: usize = 2_000;
const MOST_ROUNDS: usize = 32;

define_language! {
    pub(super) enum Matrices {
        Atom(usize),
        "transpose" = Transpose(Id),
        "conj" = Conjugate(Id),
        "adjoint" = Adjoint(Id),
        "*" = Times([Id; 2]),
        // A matrix times a vector.
        "act" = Act([Id; 2]),
        ".*" = Entrywise([Id; 2]),
        "./" = Quotient([Id; 2]),
        "inv" = Inverse(Id),
        "solve" = Solve([Id; 2]),
        "diag" = Diag(Id),
        "diagm" = Diagm(Id),
        // The sum of the products of the entries, of vectors and of matrices.
        "inner" = Inner([Id; 2]),
        "frobenius" = Frobenius([Id; 2]),
        "dot" = Dot([Id; 2]),
        "tr" = Trace(Id),
        "sum" = Total(Id),
        "norm2" = NormSquared(Id),
    }
}

static RULES: LazyLock<Vec<Rewrite<Matrices, ()>>> = LazyLock::new(|| {
    vec![
        rewrite!("conjugate twice"; "(conj (conj ?a))" => "?a"),
        rewrite!("transpose twice"; "(transpose (transpose ?a))" => "?a"),
        rewrite!("transpose by adjoint"; "(transpose ?a)" => "(adjoint (conj ?a))"),
        rewrite!("conjugate and transpose commute"; "(transpose ?a)" => "(conj (transpose (conj ?a)))"),
        rewrite!("conjugate of a product"; "(conj (* ?a ?b))" => "(* (conj ?a) (conj ?b))"),
        rewrite!("product of conjugates"; "(* (conj ?a) (conj ?b))" => "(conj (* ?a ?b))"),
        rewrite!("transpose of a product"; "(transpose (* ?a ?b))" => "(* (transpose ?b) (transpose ?a))"),
        rewrite!("product of transposes"; "(* (transpose ?b) (transpose ?a))" => "(transpose (* ?a ?b))"),
        rewrite!("conjugate of entries"; "(conj (.* ?a ?b))" => "(.* (conj ?a) (conj ?b))"),
        rewrite!("conjugate of a quotient"; "(conj (./ ?a ?b))" => "(./ (conj ?a) (conj ?b))"),
        rewrite!("entries of transposes"; "(.* (transpose ?a) (transpose ?b))" => "(transpose (.* ?a ?b))"),
        rewrite!("conjugate of a diagonal"; "(conj (diagm ?a))" => "(diagm (conj ?a))"),
        rewrite!("conjugate of the diagonal"; "(conj (diag ?a))" => "(diag (conj ?a))"),
        rewrite!("conjugate of an inverse"; "(conj (inv ?a))" => "(inv (conj ?a))"),
        rewrite!("transpose of a diagonal"; "(transpose (diagm ?a))" => "(diagm ?a)"),
        rewrite!("act"; "(act ?a ?x)" => "(* ?a ?x)"),
        rewrite!("solve"; "(act (inv ?a) ?x)" => "(solve ?a ?x)"),
        rewrite!("solve the adjoint"; "(act (adjoint (inv ?a)) ?x)" => "(solve (adjoint ?a) ?x)"),
        rewrite!("row times column"; "(inner ?x ?y)" => "(* (transpose ?x) ?y)"),
        rewrite!("the other row"; "(inner ?x ?y)" => "(* (transpose ?y) ?x)"),
        rewrite!("dot"; "(frobenius ?a ?b)" => "(dot (conj ?a) ?b)"),
        rewrite!("the other dot"; "(frobenius ?a ?b)" => "(dot (conj ?b) ?a)"),
        rewrite!("trace of a product"; "(frobenius ?a ?b)" => "(tr (* ?a (transpose ?b)))"),
        rewrite!("the other trace"; "(frobenius ?a ?b)" => "(tr (* (transpose ?a) ?b))"),
        rewrite!("trace"; "(sum (diag ?a))" => "(tr ?a)"),
    ]
});

#[derive(Default)]
pub(super) struct Reading {
    graph: EGraph<Matrices, ()>,
    /// Each with whether it is real.
    atoms: Vec<(Expression, bool)>,
    has_choices: bool,
}

/// A name costs much, a mark little, and a mark on a bracket a little more.
struct Length;

impl CostFunction<Matrices> for Length {
    type Cost = u64;

    fn cost<C: FnMut(Id) -> u64>(&mut self, node: &Matrices, mut cost: C) -> u64 {
        let parts = node.fold(0u64, |sum, child| sum.saturating_add(cost(child)));
        parts.saturating_add(match node {
            Matrices::Inner(_) | Matrices::Frobenius(_) => 1 << 40,
            Matrices::Act(_) => 2,
            Matrices::Times(_) | Matrices::Entrywise(_) | Matrices::Quotient(_) => 1,
            Matrices::Adjoint(_) => 2 + parts / 100,
            Matrices::Transpose(_) | Matrices::Conjugate(_) => 110,
            Matrices::Solve(_) | Matrices::Trace(_) => 98,
            _ => 100,
        })
    }
}

impl Reading {
    pub fn atom(&mut self, written: Expression, is_real: bool) -> Id {
        self.atoms.push((written, is_real));
        self.graph.add(Matrices::Atom(self.atoms.len() - 1))
    }

    pub fn add(&mut self, node: Matrices) -> Id {
        use Matrices::{Conjugate, Frobenius, Inner, Inverse, Total, Transpose};
        self.has_choices |=
            matches!(node, Conjugate(_) | Transpose(_) | Inverse(_) | Inner(_) | Frobenius(_) | Total(_));
        self.graph.add(node)
    }

    pub fn set_symmetric(&mut self, matrix: Id, conjugate: bool) {
        let image = if conjugate { self.graph.add(Matrices::Conjugate(matrix)) } else { matrix };
        let transpose = self.graph.add(Matrices::Transpose(matrix));
        self.graph.union(transpose, image);
    }

    pub fn shortest(mut self, root: Id, names: &Names) -> Expression {
        if self.has_choices {
            for position in (0..self.atoms.len()).filter(|&position| self.atoms[position].1) {
                let atom = self.graph.add(Matrices::Atom(position));
                let conjugate = self.graph.add(Matrices::Conjugate(atom));
                self.graph.union(atom, conjugate);
            }
            let runner = Runner::default().with_scheduler(SimpleScheduler).with_time_limit(Duration::MAX);
            let runner = runner.with_node_limit(MOST_NODES).with_iter_limit(MOST_ROUNDS);
            self.graph = runner.with_egraph(self.graph).run(&*RULES).egraph;
        }
        self.graph.rebuild();
        let (_, best) = Extractor::new(&self.graph, Length).find_best(root);
        self.written(&best, best.root(), names).0.with_powers()
    }

    /// The expression, and whether it is real.
    fn written(&self, tree: &RecExpr<Matrices>, at: Id, names: &Names) -> (Expression, bool) {
        let (mut parts, real): (Vec<Expression>, Vec<bool>) =
            tree[at].children().iter().map(|&child| self.written(tree, child, names)).unzip();
        let is_real = real.iter().all(|&is_real| is_real);
        if !matches!(tree[at], Matrices::Times(_) | Matrices::Act(_)) {
            parts = parts.into_iter().map(Expression::with_powers).collect();
        }
        let written = match &tree[at] {
            Matrices::Atom(position) => return self.atoms[*position].clone(),
            Matrices::Adjoint(_) => parts.remove(0).adjoint(if is_real { Mark::Transpose } else { Mark::Both }),
            Matrices::Times(_) | Matrices::Act(_) => parts.remove(0).times(parts.remove(0)),
            Matrices::Entrywise(_) => parts.remove(0).then(".*", parts.remove(0)),
            Matrices::Quotient(_) => parts.remove(0).then("./", parts.remove(0)),
            Matrices::Inner(_) | Matrices::Frobenius(_) => {
                names.builtin("sum").call(vec![parts.remove(0).then(".*", parts.remove(0))])
            }
            Matrices::NormSquared(_) => names.builtin("norm").call(parts).then("^", Expression::integer(2)),
            function => names.builtin(&function.to_string()).call(parts),
        };
        (written, is_real)
    }
}
