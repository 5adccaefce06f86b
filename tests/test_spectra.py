"""Functions of matrices and decompositions, above all where eigenvalues or singular values meet."""

import re

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

import combdiff

random = np.random.default_rng(12)


def normal(*shape, kind="R"):
    return random.normal(size=shape) + (1j * random.normal(size=shape) if kind[0] in "CH" else 0)


def orthonormal(rows, columns, kind):
    return np.linalg.qr(normal(rows, columns, kind=kind))[0]


def hermitian(kind, *values):
    vectors = orthonormal(len(values), len(values), kind)
    matrix = vectors * values @ vectors.conj().T
    return (matrix + matrix.conj().T) / 2


def rectangle(kind, shape, *values):
    left, right = (orthonormal(side, len(values), kind) for side in shape)
    return left * values @ right.conj().T


def direction_like(X, kind):
    E = normal(*X.shape, kind=kind)
    return (E + E.conj().T) / 2 if kind in ("Sym", "Her") else E


def slope(function, step=2e-4):
    return (8 * (function(step) - function(-step)) - (function(2 * step) - function(-2 * step))) / (12 * step)


def check_derivatives(kind, body, X, order=2, **constants):
    """Holds the gradient and the Hessian to differences of the value and the gradient, as evaluated and as printed."""
    constants = {name: array for name, array in constants.items() if re.search(rf"\b{name}\b", body)}
    types = {name: "RC"[np.iscomplexobj(array)] + ["", "V", "M"][np.ndim(array)] for name, array in constants.items()}
    inputs = [f"{name}::{ty}" for name, ty in types.items()]
    function, E = f"grad((X::{kind}) -> begin {body} end)", direction_like(X, kind)
    first = combdiff.derive(f"({', '.join(inputs)}) -> {function}" if inputs else function)
    bound = first.bind(**constants)
    found = bound(X)[1]
    assert np.vdot(found, E).real == pytest.approx(slope(lambda t: bound.value(X + t * E).real), rel=1e-7, abs=1e-8)
    assert_allclose(combdiff.derive(first.text()).eval(X=X, **constants)["result"], found, atol=1e-9)
    if order == 2:
        second = combdiff.derive(
            f"({', '.join([*inputs, f'X::{kind}', f'E::{kind}'])}) -> pushforward({function})(X, E)"
        )
        expected = slope(lambda t: bound(X + t * E)[1])
        for derived in (second, combdiff.derive(second.text())) if np.iscomplexobj(X) else (second,):
            assert_allclose(derived.eval(X=X, E=E, **constants)["result"], expected, rtol=1e-6, atol=1e-7)


EIGEN = "λ, V = eigen(X); "
OF_HERMITIAN = [
    "dot(A, log(X))",
    "dot(A, X^(-1/2)) + tr(sqrt(X))^2",
    "dot(A, X^p)",
    "dot(A, exp(-im * p * X))",
    "dot(A, sin(X) * A * cos(X))",
    "dot(A, matfun(e -> sigmoid(real(tr(X)) / 5 - e), X))",
    "dot(A, matfun(e -> exp(im * e * tr(X * A)), X))",
    "dot(A, matfun(e -> e < 1.5 ? 1 : 0, X))",
    "dot(A, matfun(e -> sum(k, c(k) * cos(k * e)), X))",
    "logsumexp(eigvals(X))",
    "sum(eigvals(X)[1:2])^2",
    "eigvals(X)[3]^2",
    "sum((i, j), exp(-(eigvals(X)[i] - eigvals(X)[j])^2))",
    EIGEN + "dot(A, (V .* tanh.(λ)') * V')",
    EIGEN + "dot(A, V * diagm(softmax(-λ)) * V')",
    EIGEN + "w = exp.(-p * λ); dot(A, V * diagm(w) * V') / sum(w) + log(sum(w))",
    EIGEN + "sum(i, abs2(dot(c, V[:, i])) / (1 + λ[i]^2))",
    EIGEN + "w = V' * c; dot(w, w ./ λ)",
    EIGEN + "C = V[:, 1:2]; norm(C' * A * C)^2",
    EIGEN + "C = V[:, end-1:end]; sum(sin.(real(C * C')))",
    EIGEN + "sum(i in 1:2, λ[i] * V[:, i]' * A * V[:, i])",
    EIGEN + "C = V[:, 1:2]; logabsdet(C' * A * C + 2 * I) + tr(log(C' * X * C))",
    EIGEN + "V[:, 3]' * A * V[:, 3]",
    "dot(A, cholesky(X))",
]
# The second derivatives of these need distinct eigenvalues.
ONCE_OF_HERMITIAN = [
    EIGEN + "M = V' * A * V; sum((i, j), abs2(M[i, j]) / (λ[i] + 2 * λ[j]))",
    EIGEN + "sum((i in 1:2, a in 3:size(X, 1)), abs2(V[:, a]' * A * V[:, i]) / (λ[a] - λ[i]))",
    EIGEN + "sin(real(dot(c, V[:, 3])))",
]


@pytest.mark.parametrize("kind", ["Sym", "Her"])
@pytest.mark.parametrize("body", OF_HERMITIAN + ONCE_OF_HERMITIAN)
def test_derivatives_at_repeated_eigenvalues(body, kind):
    X, order = hermitian(kind, 1, 1, 2, 3, 3), 2 if body in OF_HERMITIAN else 1
    check_derivatives(kind, body, X, order, A=normal(5, 5, kind=kind) / 3, c=normal(5), p=0.7)


SVD = "U, s, V = svd(X); "
OF_RECTANGLES = [
    "sum(svdvals(X))^2",
    "sum(log.(svdvals(X)[1:2]))",
    SVD + "dot(A, U * V')",
    SVD + "dot(A, U * diagm(tanh.(s)) * V')",
    SVD + "dot(A, U[:, 1:2] * diagm(s[1:2]) * V[:, 1:2]')",
    SVD + "norm(U[:, 1:2]' * A)^2 + tr(A * V * diagm(s) * V' * A')",
    SVD + "sum(svdvals(U[:, 1:2]' * A))",
    "Q, R = qr(X); dot(A, Q * R .^ 2) + sum(Q .^ 3)",
]


@pytest.mark.parametrize(("kind", "shape"), [("RM", (3, 5)), ("CM", (4, 3))])
@pytest.mark.parametrize("body", OF_RECTANGLES)
def test_derivatives_at_repeated_singular_values(body, kind, shape):
    check_derivatives(kind, body, rectangle(kind, shape, 2, 2, 1), A=normal(*shape, kind=kind))


@pytest.mark.parametrize(("kind", "shape", "order"), [("RM", (3, 3), 2), ("CM", (5, 3), 1), ("CM", (3, 4), 1)])
def test_single_singular_vectors_beside_repeated_values(kind, shape, order):
    check_derivatives(kind, SVD + "sin(real(U[1, 3] + 2 * V[2, 3]))", rectangle(kind, shape, 2, 2, 1), order)


@pytest.mark.parametrize(
    "body",
    [
        SVD + "dot(A, U * diagm(tanh.(s)) * V')",
        SVD + "dot(A, U[:, 1:2] * V[:, 1:2]')",
        "sum(cosh.(svdvals(X)))",
    ],
)
def test_derivatives_at_a_singular_value_of_zero(body):
    check_derivatives("RM", body, rectangle("RM", (5, 4), 2, 2, 0, 0), A=normal(5, 4))


def test_the_null_vector_of_a_tall_matrix_has_a_derivative():
    check_derivatives("RM", SVD + "dot(c, V[:, end])^2", rectangle("RM", (5, 3), 2, 2, 0), order=1, c=normal(3))


@pytest.mark.parametrize("kind", ["RM", "CM"])
@pytest.mark.parametrize("body", ["dot(A, exp(X))", "dot(A, adjugate(X))", "dot(A, matfun(e -> e^5, X))", "det(X)"])
def test_derivatives_at_a_defective_singular_matrix(body, kind):
    basis = normal(4, 4, kind=kind) + 3 * np.eye(4)
    check_derivatives(kind, body, basis @ np.diag([1, 1, 0], 1) @ np.linalg.inv(basis), A=normal(4, 4, kind=kind))


@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_small_adjugate_at_zero(order):
    check_derivatives(
        f"RM{{{order}, {order}}}", "dot(A, adjugate(X))", np.zeros((order, order)), A=normal(order, order)
    )


def precise(function, matrix, direction):
    """The derivative of a function of an mpmath matrix, by a difference in 120 digits."""
    with mpmath.workdps(120):
        matrix, step = mpmath.matrix(matrix.tolist()), mpmath.matrix(direction.tolist()) * mpmath.mpf(10) ** -50
        return np.array(((function(matrix + step) - function(matrix - step)) * 10**50 / 2).tolist(), dtype=float)


def on_spectrum(function):
    def of_matrix(matrix):
        values, vectors = mpmath.eigsy(matrix)
        return vectors * mpmath.diag([function(value) for value in values]) * vectors.T

    return of_matrix


GAPS = [10.0 ** (-power / 2) for power in range(33)] + [0.0]
SCALAR_FUNCTIONS = {
    "sigmoid(-3 * e)": (lambda e: 1 / (1 + mpmath.exp(3 * e)), 0.1, 1),
    "sigmoid(-1000 * e)": (lambda e: 1 / (1 + mpmath.exp(1000 * e)), 0.001, 1),
    "1 - sigmoid(-20 * e)": (lambda e: 1 - 1 / (1 + mpmath.exp(20 * e)), -0.9, 1),
    "log(e)": (mpmath.log, 1, 1),
    "log(1 + e^2)": (lambda e: mpmath.log(1 + e**2), 1e-4, 1),
    "sqrt(e)": (mpmath.sqrt, 1e-12, 1e-12),
    "sin(50 * e)": (lambda e: mpmath.sin(50 * e), 0.3, 1),
}


@pytest.mark.parametrize("text", SCALAR_FUNCTIONS)
def test_ten_digits_at_every_gap(text):
    function, value, scale = SCALAR_FUNCTIONS[text]
    derived = combdiff.derive(f"(A::Sym) -> grad((H::Sym) -> tr(A * matfun(e -> {text}, H)))")
    A = direction_like(np.eye(4), "Sym")
    for gap in GAPS:
        H = hermitian("Sym", value, value + gap * scale, 0.002 * scale, 2 * scale)
        expected = precise(on_spectrum(function), H, A)
        assert_allclose(derived.eval(A=A, H=H)["grad_H"], expected, rtol=0, atol=1e-11 * abs(expected).max())


def test_a_second_derivative_keeps_its_digits_at_every_gap():
    derived = combdiff.derive("(H::Sym, E::Sym) -> matfun(log, H, E, E)")
    E = direction_like(np.eye(4), "Sym")
    for gap in GAPS:
        H = hermitian("Sym", 1, 1 + gap / 3, 1 + gap, 3)
        with mpmath.workdps(120):
            at = [on_spectrum(mpmath.log)(mpmath.matrix(H) + t * mpmath.matrix(E) / 10**30) for t in (-1, 0, 1)]
            expected = np.array(((at[0] - 2 * at[1] + at[2]) * 10**60).tolist(), dtype=float)
        assert_allclose(derived.eval(H=H, E=E)["result"], expected, rtol=0, atol=1e-10 * abs(expected).max())


def test_a_kink_between_close_eigenvalues_is_not_smoothed():
    found = combdiff.derive("(H::Sym, E::Sym) -> matfun(relu, H, E)").eval(
        H=np.diag([-1e-9, 3e-9, 1]), E=np.ones((3, 3))
    )
    assert found["result"][0, 1] == pytest.approx(0.75)


@pytest.mark.parametrize(
    ("body", "values", "message"),
    [
        ("eigvals(X)[1]", (1, 1, 2), "eigenvalue of `X` is repeated"),
        (EIGEN + "sum(V .^ 4)", (1, 2, 2), "repeated"),
        (EIGEN + "V[3, 1]^2", (1, 1, 2), "repeated"),
        (EIGEN + "sin(V[3, 1])", (1, 1, 2), "repeated"),
        (EIGEN + "norm(V[1, 1:2])^2", (1, 2, 2), "repeated"),
        ("sum(svdvals(X))", (0, 1, 2), "singular value of `X` is 0"),
        ("svdvals(X)[1]", (-2, 1, 2), "singular value of `X` is repeated"),
        (SVD + "sum(U * V')", (0, 1, 2), "is 0 or is repeated"),
        ("sum(log(X))", (-1, 1, 2), "outside its domain.*`X`.*positive definite"),
        ("sum(sqrt(X))", (0, 1, 2), "outside its domain"),
        ("sum(cholesky(X))", (-1, 1, 2), "positive definite"),
    ],
)
def test_what_has_no_derivative_is_an_error(body, values, message):
    with pytest.raises(combdiff.Error, match=message):
        combdiff.derive(f"grad((X::Sym) -> begin {body} end)").eval(X=np.diag(values))


@pytest.mark.parametrize("body", ["eigvals(X)[1] * eigvals(X)[2]", "prod(eigvals(X))"])
def test_a_curvature_that_hides_in_the_vectors_is_right_or_an_error(body):
    derived = combdiff.derive(f"(X::Sym, E::Sym) -> pushforward(grad((X::Sym) -> {body}))(X, E)")
    E = np.array([[0.0, 1], [1, 0]])
    try:
        assert_allclose(derived.eval(X=np.eye(2), E=E)["result"], -E, atol=1e-14)
    except combdiff.Error as error:
        assert "repeated" in str(error)


@pytest.mark.parametrize(
    "body", ["eigvals(X)", "eigvals(X)[1]", "eigvals(X)[1] * exp(eigvals(X)[1])", "sum(svdvals(X))"]
)
def test_a_pushforward_that_does_not_exist_is_an_error(body):
    derived = combdiff.derive(f"(X::Sym, E::Sym) -> pushforward((X::Sym) -> {body})(X, E)")
    with pytest.raises(combdiff.Error, match="no derivative"):
        derived.eval(X=np.diag([0.0, 0, 1]), E=np.ones((3, 3)))


def test_rounding_does_not_take_a_root_out_of_its_domain():
    root, vector = combdiff.derive("(P::Sym) -> sqrt(P)"), normal(6)
    projector = np.outer(vector, vector) / (vector @ vector)
    assert_allclose(root.eval(P=projector)["result"], projector, atol=1e-7)


def test_a_matrix_in_a_branch_that_is_not_taken_may_be_outside_the_domain():
    derived = combdiff.derive("(t::R) -> grad((H::Sym) -> t > 0 ? sum(log(H)) : tr(H))")
    assert_allclose(derived.eval(t=-1, H=-np.eye(2))["grad_H"], np.eye(2))


def test_a_batch_of_matrices():
    body = "sum(b, begin F = X[b, :, :]; U, s, V = svd(F); dot(A, U * V') + tr(A * log(F' * F)) end)"
    X = np.array([rectangle("RM", (3, 3), *values) for values in [(1, 1, 1), (2, 1, 1), (3, 2, 1)]])
    check_derivatives("((N, N, N) -> R)", body, X, A=normal(3, 3))


@pytest.mark.parametrize("kind", ["RM", "Sym"])
def test_powers_by_an_index(kind):
    X = direction_like(np.eye(3), kind) / 2
    check_derivatives(kind, "sum(k, c(k) * dot(A, X^(k - 1)))", X, order=1, A=normal(3, 3), c=normal(6))
    found = combdiff.derive(f"(X::{kind}, k::N) -> X^k + X^(-k)").eval(X=X, k=5)["result"]
    assert_allclose(found, np.linalg.matrix_power(X, 5) + np.linalg.matrix_power(X, -5))


@pytest.mark.parametrize("power", [65, 2_000_000])
def test_a_long_power_of_a_shear(power):
    found = combdiff.derive(f"(A::RM) -> A^{power}").eval(A=[[1, 1], [0, 1]])["result"]
    assert found.tolist() == [[1, power], [0, 1]]
