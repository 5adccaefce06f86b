"""Decompositions and functions of matrices give `eval`'s results in each target, and fail where it does."""

import functools

import numpy as np
import pytest
import scipy.linalg
from targets import NAME, TARGETS, Failure, assert_agree, load, run

import combdiff

RNG = np.random.default_rng(0)
ROTATION = scipy.linalg.hadamard(4) / 2


def drawn(field, *shape):
    return RNG.normal(size=shape) + (1j * RNG.normal(size=shape) if field == "C" else 0)


def with_spectrum(*values):
    return ROTATION * values @ ROTATION.T


@functools.cache
def parts(field):
    """Of each in a batch."""
    return combdiff.derive(f"""(X::((N, N, N) -> {field})) -> begin
        each(part) = (b::N, i::N, j::N) -> part(X[b, :, :])(i, j)
        definite(A) = A' * A + diagm((i::N) -> i)
        (each(A -> eigen(definite(A))[2]), each(A -> cholesky(definite(A))), each(A -> exp(definite(A) - A' * A * im)),
         each(A -> svd(A)[1]), each(A -> svd(A)[3]), each(A -> qr(A)[1]), each(A -> qr(A)[2]),
         (b::N, i::N) -> eigvals(2 * definite(X[b, :, :]))(i), (b::N, i::N) -> svdvals(2 * X[b, :, :])(i))
    end""")


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("field", "RC")
@pytest.mark.filterwarnings("ignore:.*NaN")
def test_the_parts_have_the_same_signs_and_phases(field, target):
    source = parts(field).emit(target, NAME)
    tall = drawn(field, 3, 4, 2)
    tall[1, 0, 0] = np.nan
    for batch in (tall, drawn(field, 1, 2, 3)) if field == "C" else (tall, drawn(field, 2, 0, 3)):
        with np.errstate(invalid="ignore"):
            results = run(target, source, {"X": batch}), parts(field).eval(X=batch).values()
        assert_agree(*([np.where(np.isnan(result), 777, result) for result in each] for each in results))


@pytest.mark.parametrize("target", TARGETS)
def test_derivatives_are_right_at_repeated_values(target):
    derived = combdiff.derive("""(W::RM, E::Sym, H::Sym, A::RM) -> (
        pushforward(grad((H::Sym) -> dot(W, log(H))))(H, E),
        grad((H::Sym) -> begin λ, V = eigen(H); dot(W, V[:, 1:2] * V[:, 1:2]') + dot(W, cholesky(H)) end)(H),
        grad((A::RM) -> begin U, s, V = svd(A); dot(W, U * V') end)(A),
        pushforward(grad((A::RM) -> dot(W, exp(A))))(A, E))""")
    inputs = {"W": drawn("R", 4, 4), "E": with_spectrum(3, 1, 4, 2)[::-1, ::-1] + np.diag([1, 2, 3, 4.0])}
    inputs |= {"H": with_spectrum(1, 1, 2, 2 + 1e-9), "A": with_spectrum(1, 1, 1, 3)[[1, 2, 3, 0]]}
    assert_agree(run(target, derived.emit(target, NAME), inputs), list(derived.eval(**inputs).values()))


@pytest.mark.parametrize("target", TARGETS)
def test_the_exponential_keeps_a_slow_rate_beside_a_fast_one(target):
    source = combdiff.derive("(A::RM) -> exp(A)").emit(target, NAME)
    (found,) = run(target, source, {"A": np.array([[-1e14, 0], [1e14, -1]])})
    np.testing.assert_allclose(found, [[0, 0], [1 / np.e, 1 / np.e]], rtol=1e-12)


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize(
    ("body", "spectrum", "words"),
    [
        ("sum(cholesky(H))", (-1, 1, 2, 3), "H.* not positive definite"),
        ("tr(log(H))", (-1, 1, 2, 3), "log"),
        ("eigen(H)[2][1, 1]^2", (1, 1, 2, 3), "repeated"),
    ],
)
def test_what_does_not_exist_is_an_error(body, spectrum, words, target):
    derived, inputs = combdiff.derive(f"grad((H::Sym) -> {body})"), {"H": with_spectrum(*spectrum)}
    source = derived.emit(target, NAME)
    with pytest.raises(combdiff.Error, match=words):
        derived.eval(**inputs)
    if target == "jax":
        assert np.isnan(run(target, source, inputs)[1]).all()
    failure, message = (Failure, "5") if target in ("c", "fortran") else (ValueError, words)
    with pytest.raises(failure, match=message):
        load(source)(**inputs) if target == "jax" else run(target, source, inputs)


def test_a_matrix_without_a_name_is_given_by_its_formula():
    with pytest.raises(combdiff.Error, match=r"`K - 3 \* I` is not positive definite"):
        combdiff.derive("grad((K::Sym) -> sum(cholesky(K - 3I)))").eval(K=np.eye(2))
