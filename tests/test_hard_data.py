"""Smooth functions at points where the chain rule, taken literally, gives NaN or a wrong number."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import combdiff

# Each is a function of x that is smooth at 0, with its slope there.
KINKS_THAT_CANCEL = {
    "relu(x) - relu(-x)": 1,
    "max(x, 0) + min(x, 0)": 1,
    "max(x, 0) + log(1 + exp(-abs(x)))": 1 / 2,
    "x >= 0 ? 1 / (1 + exp(-abs(x))) : exp(-abs(x)) / (1 + exp(-abs(x)))": 1 / 4,
    "x > 0 ? abs(x) : -abs(x)": 1,
    "sign(x) * log1p(abs(3x))": 3,
    "sqrt(relu(x - 1)) + acos(clamp(x + 2, -1, 1)) + x": 1,
}


def printed_too(source, **inputs):
    """The last output, which the printed formula must give too."""
    derived = combdiff.derive(source)
    found, again = (list(each.eval(**inputs).values())[-1] for each in (derived, combdiff.derive(derived.text())))
    assert_allclose(again, found)
    return found


@pytest.mark.parametrize("function", KINKS_THAT_CANCEL)
def test_kinks_that_cancel(function):
    assert printed_too(f"grad((x::R) -> {function})", x=0) == KINKS_THAT_CANCEL[function]


def test_a_sign_of_a_product_cancels_a_kink():
    source = "(c::RV) -> grad((t::R) -> sum(i, sign(t * c(i)) * log1p(abs(t * c(i)))))"
    assert printed_too(source, c=[0, -1, 3], t=0) == 2


def test_a_lone_kink_keeps_its_convention():
    assert [printed_too(f"grad((x::R) -> {name}(x))", x=0) for name in ("abs", "relu")] == [0, 0]


@pytest.mark.parametrize(
    ("kernel", "curvature"), [("(1 + r) * exp(-r)", -1), ("(1 + r + r^2 / 3) * exp(-r)", -1 / 3)], ids=["3/2", "5/2"]
)
def test_a_matern_kernel_is_curved_at_zero(kernel, curvature):
    source = f"(a::R, l::R) -> hessian((x::R) -> begin r = abs(x) / l; a * {kernel} end)"
    assert printed_too(source, a=3, l=2, x=0) == pytest.approx(3 * curvature / 4)


def test_the_distance_of_a_point_to_itself_is_flat():
    source = "(X::RM) -> grad((s::R) -> sum((i, j), exp(-norm((X[i, :] - X[j, :]) / s))))"
    assert printed_too(source, X=[[0, 0], [3, 4]], s=2) == pytest.approx(2 * np.exp(-2.5) * 5 / 4)


def test_a_rotation_by_nothing():
    source = "grad((v::RV) -> begin t = norm(v); cos(t) + sum((t > 0 ? sin(t) / t : 1) * v) end)"
    assert printed_too(source, v=np.zeros(3)).tolist() == [1, 1, 1]


def test_a_length_is_flat_at_zero_but_not_where_its_square_underflows():
    length = combdiff.derive("grad((x::RV) -> norm(x))")
    assert length.eval(x=[0, 0])["grad_x"].tolist() == [0, 0]
    slope = length.eval(x=[1e-200])["grad_x"][0]
    assert slope == 1 or not np.isfinite(slope)


def test_powers_of_zero():
    power = combdiff.derive("grad((b::R, p::R) -> b^p)")
    assert list(power.eval(b=0, p=2).values()) == [0, 0, 0]
    assert combdiff.derive("(p::R) -> grad((b::R) -> b^p)").eval(b=0, p=0) == {"value": 1, "grad_b": 0}


def test_an_exponential_of_no_weight_does_not_count():
    found = combdiff.derive("(W::RM) -> grad((z::RV) -> sum(log.(W * exp.(z))))").eval(W=[[0, 2], [1, 0]], z=[900, 0])
    assert found["value"] == pytest.approx(900 + np.log(2)) and found["grad_z"].tolist() == [1, 1]


@pytest.mark.parametrize(
    ("form", "times", "unit"),
    [("abs(det(A))", 1, -1), ("det(A)^2", 2, -1), ("sqrt(det(A))", 1 / 2, 1), ("abs2(det(A))", 2, 1j)],
)
def test_the_logarithm_of_a_determinant_that_underflows(form, times, unit):
    A = np.diag([unit * 1e-150, 1e-150, 1e-150])
    found = combdiff.derive(f"grad((A::{'CM' if unit == 1j else 'RM'}) -> log({form}))").eval(A=A)
    assert found["value"] == pytest.approx(times * 3 * np.log(1e-150))
    assert_allclose(found["grad_A"], times * np.linalg.inv(A).conj().T)


def test_the_logarithm_of_a_product_that_underflows():
    product = combdiff.derive("grad((x::RV) -> log(prod(x)))")
    found = product.eval(x=[-1e-200, -1e-200, 2])
    assert found["value"] == pytest.approx(2 * np.log(1e-200) + np.log(2))
    assert_allclose(found["grad_x"], [-1e200, -1e200, 0.5])
    assert np.isnan(product.eval(x=[-1, 2])["value"])


# Each function of the vectors x and y, with its value and its gradient along x at x = (1000, -1000), y = (1000, 0).
FAR_EXPONENTS = {
    "sum(log.(exp.(x) + 1 ./ exp.(-y)))": (1000 + np.log(2), [0.5, 0]),
    "sum(exp.(x) ./ (exp.(x) + exp.(y)))": (0.5, [0.25, 0]),
    "sum(log.(cosh.(x)))": (2000 - 2 * np.log(2), [1, -1]),
    "sum(log.(sigmoid.(x)))": (-1000, [0, 1]),
    "sum(exp.(y) ./ expm1.(x))": (0, [-1, 0]),
    "sum(exp.(x) .* exp.(-y))": (1, [1, 0]),
    "sum(log1p.(2 * exp.(x)))": (1000 + np.log(2), [1, 0]),
    "sum(i, sqrt(exp(x(i))) / sqrt(1 + sum(exp.(y))))": (1, [0.5, 0]),
    "sum(i, exp(x(i) - y(i)) / sum(j, exp(x(j) - y(i))))": (1, [0, 0]),
    "sum(i, log(1 + (x(i) > 0 ? exp(x(i)) : 0)))": (1000, [1, 0]),
    "real(log(sum(exp.((1 + im) * x))))": (1000, [1, 0]),
}


@pytest.mark.parametrize("function", FAR_EXPONENTS)
def test_exponents_that_would_overflow(function):
    found = combdiff.derive(f"(y::RV{{n}}) -> grad((x::RV{{n}}) -> {function})").eval(x=[1000, -1000], y=[1000, 0])
    assert_allclose([found["value"], *found["grad_x"]], np.hstack(FAR_EXPONENTS[function]), atol=1e-12)


def test_the_slope_and_curvature_along_a_weight_of_zero():
    objective = "(w::RV) -> log(1 + sum(w .* exp.(z)))"
    z, w = np.array([1.0, 2]), np.zeros(2)
    assert_allclose(printed_too(f"(z::RV) -> grad({objective})", z=z, w=w), np.exp(z))
    assert_allclose(printed_too(f"(z::RV) -> hessian({objective})", z=z, w=w), -np.outer(np.exp(z), np.exp(z)))
    assert printed_too("(z::R) -> grad((w::R) -> log(2 + w * exp(z)))", z=1, w=0) == pytest.approx(np.e / 2)


def test_an_empty_sum_is_zero_though_its_factor_is_not_finite():
    found = combdiff.derive("(x::RV) -> grad((a::R) -> a + sum(i, x(i) * log(a) + x(i) / (a + 1)))").eval(x=[], a=-1)
    assert found == {"value": -1, "grad_a": 1}


def test_a_singular_matrix_is_an_error_in_a_sum_that_could_be_empty():
    with pytest.raises(combdiff.Error, match="singular"):
        combdiff.derive("(A::RM, x::RV, s::R) -> sum(i, (inv(A) * x)(i) / s)").eval(A=np.zeros((2, 2)), x=[1, 1], s=1)


def test_a_logarithm_vanishes_beside_a_power_of_its_argument():
    assert printed_too("(b::R) -> grad((p::R) -> b^p)", b=0, p=2) == 0
    entropy = combdiff.derive("grad((p::RV) -> -sum(p .* log.(p)))").eval(p=[0, 1])
    assert entropy["value"] == 0 and entropy["grad_p"].tolist() == [np.inf, -1]


def test_a_divisor_that_overflows_is_named():
    derived = combdiff.derive("(a::RV) -> grad((x::RV) -> sum(a ./ sqrt.(1 .+ x .^ 2)))")
    many = np.ones(200_000)
    huge = np.append(many[1:], 1e200)
    for evaluate in (lambda: derived.eval(a=many, x=huge), lambda: derived.bind(a=many)(huge)):
        with pytest.warns(RuntimeWarning, match=r"`.*x.*2.*` overflows"):
            evaluate()


def test_a_nan_that_a_test_hides_is_named():
    with pytest.warns(RuntimeWarning, match=r"`log\(x\)` is NaN, which no result shows"):
        assert combdiff.derive("(x::R) -> step(log(x))").eval(x=-1) == {"result": 0}


@pytest.mark.filterwarnings("error")
def test_what_overflows_in_a_branch_that_is_not_taken_gives_no_warning():
    derived = combdiff.derive("(x::RV) -> sum(i, x(i) < 9 ? (x(i) > 0 ? step(log(x(i))) : 0) / (1 + x(i)^2) : 0)")
    assert derived.eval(x=[1e200, -1, 2]) == {"result": 0.2}


@pytest.mark.filterwarnings("error")
def test_a_function_on_a_spectrum_keeps_its_slope_where_cosh_turns_exponential():
    source, A = "(A::Sym) -> grad((H::Sym) -> tr(A * matfun(e -> log(cosh(e)), H)))", [[1, 2], [2, 0]]
    assert_allclose(combdiff.derive(source).eval(A=A, H=40 * np.eye(2))["grad_H"], A, atol=1e-12)
