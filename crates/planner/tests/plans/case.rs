//! Every test plans through [`Case`].

use combdiff_calculus::{Formula, Options, derive};
use combdiff_plan::Plan;
use combdiff_planner::{Interface, Purpose, Request, plan};

const REAL_INTEGRALS: &str =
    "@space ERI begin type = (N, N, N, N) -> R; symmetries = (((2, 1, 3, 4), :id), ((3, 4, 1, 2), :id)) end\n";
const COMPLEX_INTEGRALS: &str =
    "@space ERI begin type = (N, N, N, N) -> C; symmetries = (((2, 1, 4, 3), :conj), ((3, 4, 1, 2), :id)) end\n";
const CUBES: &str = "@space Cube begin type = (N, N, N) -> R end
    @space Cubic begin type = (N, N, N) -> R; symmetries = (((2, 1, 3), :id), ((1, 3, 2), :id)) end\n";
const CRYSTAL: &str = "@domain BZ begin base = I; periodic = true end
    @domain X begin symmetric = true; contractable = false end
    @space Overlap begin type = (N, N, BZ, X) -> C; symmetries = ((p, q, k, b) -> Overlap(q, p, k + b, -b)',) end
    @space Weight begin type = (X,) -> R; symmetries = (((1,), :ineg),) end
    @space Gauge begin type = (N, N, BZ) -> C end\n";
const CIRCLE: &str = "@domain X begin base = R; lower = 0; upper = 2pi; periodic = true end\n";

fn program(name: &str) -> String {
    let (declarations, body) = match name {
        "hermitian" => ("", "(A::Her) -> grad((x::CV) -> sum((i, j), x(i)' * A(i, j) * x(j)))"),
        "unsymmetric" => ("", "(A::CM) -> grad((x::CV) -> real(x' * A * x))"),
        "cubic" => (CUBES, "(T::Cubic) -> grad((x::RV) -> sum((i, j, k), T(i, j, k) * x(i) * x(j) * x(k)))"),
        "coulomb" => (
            COMPLEX_INTEGRALS,
            "(J::ERI) -> grad((C::CM) ->
                sum((i, j, p, q, r, s), C(p, i)' * C(q, i) * C(r, j)' * C(s, j) * J(p, q, r, s)))",
        ),
        "hartree-fock" => (
            REAL_INTEGRALS,
            "(h::Sym, g::ERI) -> grad((C::RM) -> 2 * sum((i, p, q), C(p, i) * h(p, q) * C(q, i)) +
                sum((i, j, p, q, r, s), C(p, i) * C(q, i) * C(r, j) * C(s, j) * (2 * g(p, q, r, s) - g(p, r, q, s))))",
        ),
        "two-spins" => (
            REAL_INTEGRALS,
            "(g::ERI) -> grad((A::RM, B::RM) -> begin
                a = A * A'; b = B * B'
                sum((p, q, r, s), g(p, r, q, s) * (a(p, q) * a(r, s) + 2 * b(p, q) * b(r, s)))
            end)",
        ),
        "density-fitting" => (
            CUBES,
            "(B::Cube) -> grad((C::RM) -> sum((a, i, j, p, q, r, s), B(a, p, q) * B(a, r, s) *
                (2 * C(p, i) * C(q, i) * C(r, j) * C(s, j) - C(p, i) * C(q, j) * C(r, j) * C(s, i))))",
        ),
        "wannier" => (
            CRYSTAL,
            "(M::Overlap, w::Weight) -> grad((U::Gauge) -> begin
                ρ = (n::N, b::X) -> sum((k::BZ, p, q), U(p, n, k)' * M(p, q, k, b) * U(q, n, k + b))
                sum((n, b::X), w(b) * abs2(ρ(n, b)))
            end)",
        ),
        "cp-fit" => (
            CUBES,
            "(T::Cube) -> grad((X::RM, Y::RM, Z::RM) ->
                sum((i, j, k), (T(i, j, k) - sum(n, X(i, n) * Y(j, n) * Z(k, n)))^2))",
        ),
        "perceptron" => {
            ("", "(X::RM, Y::RM) -> grad((A::RM, B::RM, W::RM) -> sum((tanh.(tanh.(X * A) * B) * W - Y) .^ 2))")
        }
        "least-squares" => ("", "(A::RM, b::RV) -> grad((x::RV) -> norm(A * x - b)^2)"),
        "total-variation" => (
            "",
            "(f::RM) -> grad((u::RM{n, m}) -> norm(u - f)^2 +
                sum((i in 1:n-1, j in 1:m-1), sqrt(1 + (u(i + 1, j) - u(i, j))^2 + (u(i, j + 1) - u(i, j))^2)))",
        ),
        "low-rank" => ("", "(x::RV) -> grad((A::RM, B::RM) -> begin W = A * B; norm(W * x)^2 end)"),
        "charges" => (
            "",
            "(q::RV) -> grad((r::RM) ->
                sum((i, j), i != j ? q(i) * q(j) / sqrt(sum(a, (r(i, a) - r(j, a))^2)) : 0))",
        ),
        "filter" => (
            "",
            "(y::RV{l}) -> grad((w::RV{m}, x::RV{n}) ->
                sum(i::N{l}, (y(i) - sum(j, i + j - 1 <= n ? w(j) * x(i + j - 1) : 0))^2))",
        ),
        "softmax" => (
            "",
            "(X::RM, Y::RM) -> grad((W::RM) -> begin
                Z = X * W
                sum(s, log(sum(c, exp(Z(s, c))))) - dot(Y, Z)
            end)",
        ),
        "masked-softmax" => (
            "",
            "(D::RM{n, n}) -> grad((S::RM{n, n}) ->
                sum((i, j in 1:i), D(i, j) * exp(S(i, j)) / sum(k in 1:i, exp(S(i, k)))))",
        ),
        "strided-convolution" => (
            "",
            "(w::RV{3}) -> grad((x::RV{n}, d::RV{m}) ->
                sum((i, a), 1 <= 2i + a - 3 <= n ? d(i) * w(a) * x(2i + a - 3) : 0))",
        ),
        "embedded-atoms" => (
            "",
            "(near::((N, N) -> N{n}){n, z}) -> grad((x::RM{n, 3}) ->
                -sum(i, sqrt(sum(k, exp(-sqrt(sum(a, (x(near(i, k), a) - x(i, a))^2)))))))",
        ),
        "pair-list" => (
            "",
            "(atom::((N,) -> N{n})) -> grad((r::RV{p}) -> sum(i in 1:n, sqrt(sum(e, atom(e) == i ? exp(-r(e)) : 0))))",
        ),
        "risk-sets" => (
            "",
            "(X::RM{n, d}, event::RV{n}) -> grad((β::RV{d}) -> begin
                η = X * β
                sum(i in 1:n, event(i) * (log(sum(j in i:n, exp(η(j)))) - η(i)))
            end)",
        ),
        "condition-on-an-outer-sum" => (
            CIRCLE,
            "@domain G begin symmetric = true end
            grad((ρ::((X, X, X) -> R)) -> begin
                e = (a::G, x::X) -> exp(-im * a * x)
                s = (a::G, b::G, c::G) -> sum((x::X, y::X, z::X), ρ(x, y, z) * e(a, x) * e(b, y) * e(c, z))
                sum((a::G, b::G, c::G), a^2 + b^2 + c^2 > 0 ? abs2(s(a, b, c)) / (a^2 + b^2 + c^2) : 0)
            end)",
        ),
        "convolution-on-a-torus" => (
            CIRCLE,
            "(v::((X, X) -> R)) -> grad((ρ::((X, X) -> R)) ->
                sum((x::X, y::X, s::X, t::X), ρ(x, y) * exp(-v(x - s, y - t)) * ρ(s, t)))",
        ),
        "convolution-on-a-lattice" => (
            "@domain L begin base = I; periodic = true end\n",
            "grad((v::((L,) -> R), u::((L,) -> R)) -> sum(s::L, sin(sum(x::L, exp(-v(s - x)) * u(x)))))",
        ),
        "matrix-completion" => (
            "",
            "(row::((N,) -> N{n}), column::((N,) -> N{m}), y::RV) -> grad((U::RM{n, d}, V::RM{m, d}) -> begin
                P = tanh.(U * V')
                sum(e, (P(row(e), column(e)) - y(e))^2)
            end)",
        ),
        "running-sum-of-a-table" => {
            ("", "(count::((N,) -> N{n})) -> grad((x::RV{n}) -> sum(i, sin(sum(j in 1:n, j <= count(i) ? x(j) : 0))))")
        }
        other => ("", other),
    };
    format!("{declarations}{body}")
}

pub struct Case {
    pub formula: Formula,
    pub interface: Interface,
}

impl Case {
    /// One of the programs above, or a program's text.
    pub fn new(name: &str) -> Case {
        let formula = derive(&program(name), Options::default()).unwrap().formula;
        Case { interface: Interface::of(&formula).unwrap(), formula }
    }

    /// The sizes are in the order in which the inputs show them. What is not differentiated is constant.
    pub fn plan(&self, purpose: Purpose, value_alone: bool, sizes: &[usize]) -> Plan {
        assert_eq!(sizes.len(), self.interface.plan.sizes.len(), "{:?}", self.interface.plan.sizes);
        let is_constant = |input: &combdiff_calculus::Input| !input.is_differentiated && self.formula.value.is_some();
        let request = Request {
            purpose,
            value_alone,
            constants: self.formula.inputs.iter().map(|input| is_constant(input) && purpose != Purpose::Once).collect(),
            sizes: sizes.iter().copied().map(Some).collect(),
            lines: vec![false; self.interface.plan.domains.len()],
        };
        plan(&self.formula, &self.interface, &request).unwrap()
    }
}
