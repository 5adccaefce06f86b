"""The array language against JAX. The oracle cannot judge it, as it shares the elaboration of these forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy import special
from numpy.testing import assert_allclose
from scipy import special as scipy_special

import combdiff

jax.config.update("jax_enable_x64", True)

# Each is a tensor made of a 4 × 3 matrix X, a 3 × 3 matrix A, a vector x of 4 entries and a vector y of 3.
FORMS = {
    "X' * X - 2I": lambda X, A, x, y: X.T @ X - 2 * jnp.eye(3),
    "X + ones(4, 3) + zeros(size(X, 1), 3)": lambda X, A, x, y: X + 1,
    "[x[1] -y[2]; x[end] y[1] - y[3]]": lambda X, A, x, y: jnp.array([[x[0], -y[1]], [x[-1], y[0] - y[2]]]),
    "[x[1], y[2]; 3, x[2]]": lambda X, A, x, y: jnp.array([[x[0], y[1]], [3, x[1]]]),
    "[x; y]": lambda X, A, x, y: jnp.concatenate([x, y]),
    "[A y; y' x[1]]": lambda X, A, x, y: jnp.block([[A, y[:, None]], [y[None], x[:1, None]]]),
    "X[2, :] + X[2:end, 1] + x[1:end-1]": lambda X, A, x, y: X[1] + X[1:, 0] + x[:-1],
    "X[2:3, 2:end]": lambda X, A, x, y: X[1:3, 1:],
    "reverse(x)": lambda X, A, x, y: x[::-1],
    "(X .+ y') ./ x": lambda X, A, x, y: (X + y) / x[:, None],
    "x .- y'": lambda X, A, x, y: x[:, None] - y,
    "max.(X, y')": lambda X, A, x, y: jnp.maximum(X, y),
    "X .- mean(X; dims = 1)": lambda X, A, x, y: X - X.mean(0),
    "sum(X; dims = 2) + prod(X; dims = 2)": lambda X, A, x, y: X.sum(1) + X.prod(1),
    "maximum(X; dims = 1)' - minimum(A; dims = 2)": lambda X, A, x, y: X.max(0) - A.min(1),
    "logsumexp(X; dims = 1)' * logsumexp(X)": lambda X, A, x, y: special.logsumexp(X, 0) * special.logsumexp(X),
    "softmax(X; dims = 1) + softmax(X; dims = 2)": lambda X, A, x, y: jax.nn.softmax(X, 0) + jax.nn.softmax(X, 1),
    "softmax(X)": lambda X, A, x, y: jax.nn.softmax(X, None),
    "(i::N{4}) -> minimum(j in 1:i, x(j))": lambda X, A, x, y: jax.lax.cummin(x),
    "(y × A[1, :]) * (x ⋅ X[:, 2])": lambda X, A, x, y: jnp.cross(y, A[0]) * (x @ X[:, 1]),
    "[norm(x, 1), norm(x, 3), norm(x, Inf)]": lambda X, A, x, y: jnp.array(
        [jnp.linalg.norm(x, p) for p in (1, 3, jnp.inf)]
    ),
    "project(Sym, A) + 3 * project(SSym, A)": lambda X, A, x, y: 2 * A - A.T,
    "clamp.(X, -1/2, 1/3)": lambda X, A, x, y: jnp.clip(X, -1 / 2, 1 / 3),
    "mod.(3X, y')": lambda X, A, x, y: jnp.mod(3 * X, y),
    "(floor.(3X) + 2 * ceil.(3X) + 4 * round.(3X)) .* X": lambda X, A, x, y: (
        (jnp.floor(3 * X) + 2 * jnp.ceil(3 * X) + 4 * jnp.round(3 * X)) * X
    ),
    "erfc.(x) + gamma.(x) + lgamma.(x)": lambda X, A, x, y: special.erfc(x) + special.gamma(x) + special.gammaln(x),
    "digamma.(abs.(x)) + polygamma.(2, abs.(x))": lambda X, A, x, y: (
        special.digamma(abs(x)) + special.polygamma(2, abs(x))
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_and_its_gradient_agree_with_jax(form):
    rng = np.random.default_rng(0)
    inputs = {name: rng.normal(size=shape) for name, shape in zip("XAxy", [(4, 3), (3, 3), 4, 3], strict=True)}
    parameters = "(X::RM{4, 3}, A::RM{3, 3}, x::RV{4}, y::RV{3})"
    want, pull_back = jax.vjp(FORMS[form], *inputs.values())
    assert_allclose(combdiff.derive(f"{parameters} -> {form}").eval(**inputs)["result"], want, rtol=1e-11)

    weights = rng.normal(size=want.shape)
    objective = f"(W::{'RV' if want.ndim == 1 else 'RM'}) -> grad({parameters} -> dot(W, {form}))"
    found = combdiff.derive(objective).eval(W=weights, **inputs)
    for name, gradient in zip(inputs, pull_back(weights), strict=True):
        assert_allclose(found[f"grad_{name}"], gradient, rtol=1e-10, atol=1e-13)


@pytest.mark.parametrize("order", [0, 1, 2, 5, 20])
def test_polygamma_agrees_with_scipy_on_both_sides_of_zero(order):
    x = np.array([-7.3, -0.6, 1e-3, 0.4, 1.0, 2.5, 9.9, 47.0, 1e6])
    found = combdiff.derive(f"(x::RV) -> polygamma.({order}, x)").eval(x=x)["result"]
    assert_allclose(found, scipy_special.polygamma(order, x), rtol=1e-11)


def test_a_whole_number_is_a_size_in_every_call():
    series = combdiff.derive("(T::N) -> grad((x::R) -> sum(t in 1:T, x^t / t))")

    assert series.eval(T=3, x=2) == pytest.approx({"value": 2 + 2 + 8 / 3, "grad_x": 7})
    assert series.bind(T=2)(2) == (4, 3)
    with pytest.raises(combdiff.DataError, match="`T`.*\n.*at `bind`"):
        series.bind()(2)
    assert series.check(T=5).passed
    for wrong in 2.5, -1:
        with pytest.raises(combdiff.DataError, match="`T`"):
            series.eval(T=wrong, x=2)


def test_a_range_from_a_table_is_checked_against_the_data():
    rows = combdiff.derive("(count::((N,) -> I), A::RM) -> (i::N) -> sum(k in 1:count(i), A(i, k))")
    A = np.arange(1.0, 7).reshape(2, 3)
    assert rows.eval(count=[3, 0], A=A)["result"].tolist() == [6, 0]
    with pytest.raises(combdiff.DataError, match=r"count\(1\) = 4"):
        rows.eval(count=[4, 0], A=A)


def test_a_slice_is_checked_against_the_data():
    with pytest.raises(combdiff.DataError, match="`k`"):
        combdiff.derive("(k::N, x::RV) -> sum(x[1:k])").eval(k=4, x=[1, 2, 3])


def test_expm1_keeps_its_digits_near_zero():
    z = np.array([1e-20, -1e-9 + 2e-9j, 3j, -800 + 1j])
    assert_allclose(combdiff.derive("(z::CV) -> expm1.(z)").eval(z=z)["result"], scipy_special.expm1(z), rtol=1e-14)
    assert combdiff.derive("grad((x::R) -> expm1(x))").eval(x=1e-20) == {"value": 1e-20, "grad_x": 1}
