"""On an even count of samples, the wave that alternates has its energy, or evaluation warns."""

import subprocess
import sys

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose

import combdiff

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

LENGTH = 3
CIRCLE = f"""@domain X begin base = R; lower = 1; upper = {1 + LENGTH}; periodic = true end
@space Field begin type = (X,) -> R end
@space Wave begin type = (X,) -> C end
@space Sheet begin type = (X, X) -> R end
@space Path begin type = (X,) -> RV end
"""


def derive(program):
    return combdiff.derive(CIRCLE + program)


def noise(*shape, seed=0, dtype=float):
    real, imaginary = np.random.default_rng(seed).normal(size=(2, *shape))
    return real + 1j * imaginary if dtype is complex else real


def points(count):
    return 1 + LENGTH * np.arange(count) / count


def wave_numbers(count):
    return 2 * np.pi * np.fft.fftfreq(count, LENGTH / count)


def slope(u):
    count = len(u)
    return np.fft.ifft(1j * wave_numbers(count) * (2 * np.arange(count) != count) * np.fft.fft(u))


def dropped(u):
    """The amplitude of the slope that the samples do not show."""
    count = len(u)
    return 0 if count % 2 else np.pi * count / LENGTH * np.fft.fft(u)[count // 2] / count


def product(c, u, v):
    return LENGTH * (np.mean(c * slope(u) * slope(v)) + np.mean(c) * dropped(u) * dropped(v))


def assert_derivatives_are_exact(derived, inputs):
    assert derived.check(**inputs).passed
    function = derived.bind()
    point = [inputs[name] for name in function.inputs]
    direction = [
        noise(*x.shape, seed=9 + n, dtype=complex if np.iscomplexobj(x) else float) for n, x in enumerate(point)
    ]
    step = 1e-5
    ahead, behind = ([x + sign * step * v for x, v in zip(point, direction, strict=True)] for sign in (1, -1))
    change = (np.array(function(*ahead)[1]) - np.array(function(*behind)[1])) / (2 * step)
    assert_allclose(function.hvp(*point, *direction), change, atol=1e-6 * np.abs(change).max())
    assert_allclose(function.value(*point), derived.eval(**inputs)["value"], rtol=1e-12)


def test_a_checkerboard_has_its_energy():
    u = np.array([1.0, -1] * 4)
    results = derive("grad((u::Field) -> sum(x::X, deriv(u)(x)^2))").eval(u=u)
    square = (8 * np.pi / LENGTH) ** 2
    assert_allclose(results["value"], LENGTH * square)
    assert_allclose(results["grad_u"], 2 * square * u)


@pytest.mark.parametrize("count", [2, 6, 7])
@pytest.mark.parametrize("order", [2, 4])
def test_even_derivatives_keep_the_wave(count, order):
    u = noise(count)
    found = derive(f"(u::Field) -> {'deriv(' * order}u{')' * order}").eval(u=u)["result"]
    expected = np.fft.ifft((1j * wave_numbers(count)) ** order * np.fft.fft(u)).real
    assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("count", [6, 7])
def test_a_flux_has_the_derivative_that_its_energy_gives(count):
    inputs = dict(c=noise(count), u=noise(count, seed=1))
    energy = derive("(c::Field) -> grad((u::Field) -> sum(x::X, c(x) * deriv(u)(x)^2 / 2))")
    expected = -slope(inputs["c"] * slope(inputs["u"]))
    expected += inputs["c"].mean() * np.pi * count / LENGTH * dropped(inputs["u"]) * (-1) ** np.arange(count)
    assert_allclose(energy.eval(**inputs)["grad_u"], expected.real)
    assert_allclose(combdiff.derive(energy.text()).eval(**inputs)["result"], expected.real)


@pytest.mark.parametrize("count", [6, 7])
@pytest.mark.parametrize(
    ("energy", "reference"),
    [
        ("sum(x::X, c(x) * deriv(ψ)(x)' * deriv(ψ)(x))", lambda c, ψ: product(c, ψ.conj(), ψ)),
        ("sum(x::X, c(x) * abs(deriv(ψ)(x))^2)", lambda c, ψ: product(c, ψ.conj(), ψ)),
        ("sum(x::X, c(x) > 0 ? abs2(deriv(ψ)(x)) : 0)", lambda c, ψ: product(c > 0, ψ.conj(), ψ)),
        ("sum(x::X, imag(deriv(c)(x) * deriv(ψ)(x)))", lambda c, ψ: product(1, c, ψ).imag),
        ("sum(x::X, deriv(c)(x)^2 / (1 + abs2(ψ(x))))", lambda c, ψ: product(1 / (1 + abs(ψ) ** 2), c, c)),
        ("real(dot(deriv(c), deriv(ψ)))^2", lambda c, ψ: product(1, c, ψ).real ** 2),
        ("sum(x::X, abs2(deriv((s::X) -> c(s) * ψ(s))(x)))", lambda c, ψ: product(1, c * ψ.conj(), c * ψ)),
        (
            "begin Dψ = (x::X) -> deriv(ψ)(x) - im * c(x) * ψ(x); e = (x::X) -> abs2(Dψ(x)); sum(x::X, e(x)) end",
            lambda c, ψ: LENGTH * (np.mean(abs(slope(ψ) - 1j * c * ψ) ** 2) + abs(dropped(ψ)) ** 2),
        ),
    ],
)
def test_a_product_of_slopes_keeps_the_wave_with_the_mean_coefficient(count, energy, reference):
    derived = derive(f"grad((c::Field, ψ::Wave) -> {energy})")
    inputs = dict(c=noise(count), ψ=noise(count, seed=1, dtype=complex))
    assert_allclose(derived.eval(**inputs)["value"], reference(**inputs))
    assert_derivatives_are_exact(derived, inputs)


@pytest.mark.parametrize(
    ("energy", "symbol"),
    [
        ("sum((x::X, y::X), deriv(u, 1)(x, y)^2 + deriv(u, 2)(x, y)^2)", lambda p, q: p**2 + q**2),
        ("sum(x::X, sum(y::X, deriv(u, 1)(x, y)^2))", lambda p, q: p**2),
        ("sum((x::X, y::X), deriv(deriv(u, 1), 2)(x, y)^2)", lambda p, q: (p * q) ** 2),
        ("sum((x::X, y::X), u(x, y) * deriv(deriv(deriv(deriv(u, 1), 2), 1), 2)(x, y))", lambda p, q: (p * q) ** 2),
    ],
)
def test_each_axis_keeps_its_wave(energy, symbol):
    derived, u = derive(f"grad((u::Sheet) -> {energy})"), noise(4, 4)
    weights = symbol(wave_numbers(4)[:, None], wave_numbers(4))
    results = derived.eval(u=u)
    assert_allclose(results["value"], LENGTH**2 * np.sum(weights * abs(np.fft.fft2(u) / u.size) ** 2))
    assert_allclose(results["grad_u"], 2 * np.fft.ifft2(weights * np.fft.fft2(u)).real)
    assert_derivatives_are_exact(derived, dict(u=u))


def test_the_norm_of_a_velocity_keeps_the_wave():
    derived, r = derive("grad((r::Path) -> sum(t::X, norm(deriv(r)(t))^2))"), noise(6, 2)
    assert_allclose(derived.eval(r=r)["value"], sum(product(1, column, column) for column in r.T))
    assert_derivatives_are_exact(derived, dict(r=r))


def fronts(x):
    return np.sin(2 * np.pi * x / LENGTH)


@pytest.mark.parametrize(
    ("energy", "start"),
    [
        ("(u::Field) -> sum(x::X, deriv(u)(x)^2 / 50 + (1 - u(x)^2)^2)", fronts),
        ("(u::Field) -> sum(x::X, (3 + cos(4pi * x / 3)) * deriv(u)(x)^2 / 100 + (1 - u(x)^2)^2)", fronts),
        (
            "(ψ::Wave) -> sum(x::X, abs2(deriv(ψ)(x)) / 50 + (1 - abs2(ψ(x)))^2)",
            lambda x: np.exp(2j * np.pi * x / LENGTH) / 2,
        ),
        (
            "(u::Sheet) -> sum((x::X, y::X), (deriv(u, 1)(x, y)^2 + deriv(u, 2)(x, y)^2) / 50 + (1 - u(x, y)^2)^2)",
            lambda x: fronts(x[:, None] + 0 * x),
        ),
    ],
    ids=["plain", "varying coefficient", "complex", "two dimensions"],
)
def test_allen_cahn_has_one_minimum_on_even_and_odd_counts(energy, start):
    function = derive(f"grad({energy})").bind()

    def minimum(count):
        smooth = start(points(count))

        def objective(reals):
            value, gradient = function(reals.view(smooth.dtype).reshape(smooth.shape))
            return value, gradient.ravel().view(float) * (LENGTH / count) ** smooth.ndim

        first = smooth.ravel().view(float)
        first = first + 1e-2 * noise(first.size)
        options = dict(ftol=1e-13, gtol=1e-9)
        return scipy.optimize.minimize(objective, first, jac=True, method="L-BFGS-B", options=options).fun

    even, odd = minimum(64), minimum(65)
    assert odd > 0.1
    assert_allclose(even, odd, rtol=1e-4)


@pytest.mark.parametrize(
    "energy",
    [
        "sum(x::X, c(x) * sqrt(1 + deriv(u)(x)^2))",
        "sum(x::X, c(x) * (deriv(u)(x)^2 - 1)^2)",
        "sum(x::X, c(x) * deriv(u)(x)^2 + deriv(u)(x)^4)",
        "sum(x::X, c(x) * deriv(u)(x + 3)^2)",
        "sum(x::X, c(x) * deriv(u)(x))^2",
        "sum(x::X, deriv(u)(x)^2) + sum(x::X, exp(c(x) * deriv(u)(x) / 50))",
    ],
)
def test_evaluation_warns_where_the_rule_does_not_reach(energy):
    derived = derive(f"(c::Field) -> grad((u::Field) -> {energy})")
    c, u = noise(8), noise(8, seed=1)
    function = derived.bind(c=c)
    for evaluate in (function, function.value, lambda u: function.hvp(u, u), lambda u: derived.eval(c=c, u=u[None])):
        with pytest.warns(RuntimeWarning, match="`u` holds a wave that alternates .* odd count of samples, such as 9"):
            evaluate(u)
    function(fronts(points(8)))
    derived.eval(c=noise(9), u=noise(9))
    assert derived.check(c=c, u=u).passed


def test_a_constant_warns_when_it_is_bound_and_names_its_axis():
    derived = derive("""@domain Y begin base = R; lower = 0; upper = 1; periodic = true end
        (w::((X, Y) -> R)) -> grad((a::R) -> sum((x::X, y::Y), exp(a * deriv(w, 2)(x, y))))""")
    stripes = np.outer([1.0, -1] * 2, np.ones(4))
    derived.bind(w=stripes)
    with pytest.warns(RuntimeWarning, match="`w` holds a wave .* along axis 2"):
        derived.bind(w=stripes.T)


def test_the_command_warns_and_still_gives_the_result():
    program = CIRCLE + "(u::Field) -> sum(x::X, deriv(u)(x)^4)"
    command = [sys.executable, "-m", "combdiff", "eval", "-e", program, "u=[1,-1,1,-1]"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "warning: `u` holds a wave that alternates" in done.stderr
    assert done.stdout.startswith("result")


def test_a_singular_matrix_of_such_integrals_is_named():
    derived = derive("(r::Path) -> inv((i::N, j::N) -> sum(t::X, deriv(r)(t)(i) * deriv(r)(t)(j)))")
    with pytest.raises(combdiff.Error, match=r"the matrix .*deriv\(r\).* is singular"):
        derived.eval(r=np.zeros((4, 2)))


def test_a_program_that_cannot_keep_the_wave_is_derived_with_a_note():
    derived = combdiff.derive("""
        @domain X begin base = R; lower = 1; upper = 5; periodic = true end
        @space Even begin type = (X,) -> R; symmetries = (((1,), :ineg),) end
        (u::Even) -> grad((v::Even) -> sum(x::X, v(x)^3))(deriv(deriv(u)))""")
    assert any("odd count" in note for note in derived.notes)
