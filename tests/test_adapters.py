"""Each adapter is held to its own framework's test of derivatives."""

import jax
import jax.test_util
import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from pymanopt.manifolds import ComplexGrassmann, Product, Sphere
from pymanopt.optimizers import TrustRegions

import combdiff
import combdiff.jax
import combdiff.pymanopt
import combdiff.scipy
import combdiff.torch

jax.config.update("jax_enable_x64", True)
rng = np.random.default_rng(0)


def complex_normal(*shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


B = complex_normal(4, 4)
H = B + B.conj().T
MIXED = "(B::CM) -> grad((z::CV, x::RV, a::R) -> a^2 * dot(z, B * z) + sum(i, z(i)^3 * sin(x(i))))"
ON_A_CIRCLE = """
@domain Line begin base = R; lower = -1; upper = 2pi; periodic = true end
@space Wave begin type = (Line, N) -> C end
grad((ψ::Wave, g::R) -> sum((x::Line, s), abs2(deriv(ψ, 1)(x, s)) + g^2 * abs2(ψ(x, s))^2))
"""
FIT = combdiff.derive("(y::RV) -> grad((x::RV) -> sum((x - y) .^ 4))")


@pytest.fixture(params=["mixed", "on a circle"])
def case(request):
    if request.param == "mixed":
        return combdiff.derive(MIXED).bind(B=B), [B[0], B[1].real, np.array(0.7)]
    return combdiff.derive(ON_A_CIRCLE).bind(), [B.ravel()[:10].reshape(5, 2), np.array(0.7)]


def test_scipy_gets_the_derivatives_of_the_packed_function(case):
    function, point = case
    objective = combdiff.scipy.Objective(function, *point)
    x, direction, step = objective.x0, rng.normal(size=objective.x0.shape), 1e-6
    (above, gradient_above), (below, gradient_below) = objective(x + step * direction), objective(x - step * direction)
    assert_allclose(objective(x)[1] @ direction, (above - below) / (2 * step), rtol=1e-6)
    assert_allclose(objective.hessp(x, direction), (gradient_above - gradient_below) / (2 * step), atol=1e-5)
    for unpacked, original in zip(objective.unpack(x), point, strict=True):
        assert_allclose(unpacked, original, rtol=0)


@pytest.mark.parametrize("method", ["L-BFGS-B", "Newton-CG", "trust-exact", "Powell"])
def test_scipy_leaves_a_real_start_for_a_complex_minimum(method):
    distance = combdiff.derive("(w::CV) -> grad((z::CV) -> norm(z - w)^2)").bind(w=[1j, 2 - 1j])
    assert_allclose(combdiff.scipy.minimize(distance, [0, 0], method=method).variables, [1j, 2 - 1j], atol=1e-5)


def test_scipy_keeps_a_symmetric_variable_symmetric():
    distance = combdiff.derive("(B::CM) -> grad((X::Her) -> norm(X - B)^4)").bind(B=B)
    assert_allclose(combdiff.scipy.minimize(distance, np.eye(4), tol=1e-14).variables, H / 2, atol=1e-5)


def test_pymanopt_finds_an_invariant_subspace():
    trace = combdiff.derive("(H::Her) -> grad((C::CM) -> tr(C' * H * C))").bind(H=H)
    problem = combdiff.pymanopt.problem(trace, ComplexGrassmann(4, 2))
    result = TrustRegions(verbosity=0).run(problem, initial_point=np.eye(4, 2, dtype=complex))
    assert_allclose(result.cost, np.linalg.eigvalsh(H)[:2].sum())


def test_pymanopt_on_a_product_finds_a_singular_value():
    form = combdiff.derive("(A::RM) -> grad((u::RV, v::RV) -> -u' * A * v)").bind(A=B.real[:3])
    problem = combdiff.pymanopt.problem(form, Product([Sphere(3), Sphere(4)]))
    result = TrustRegions(verbosity=0).run(problem, initial_point=[np.eye(3)[0], np.eye(4)[0]])
    assert_allclose(-result.cost, np.linalg.norm(B.real[:3], 2))


def test_torch_gradcheck(case):
    function, point = case
    torch.manual_seed(0)
    wrapped, tensors = combdiff.torch.wrap(function), [torch.tensor(x, requires_grad=True) for x in point]
    assert torch.autograd.gradcheck(wrapped, tensors)
    assert torch.autograd.gradgradcheck(wrapped, tensors)


def test_jax_check_grads(case):
    function, point = case
    jax.test_util.check_grads(combdiff.jax.wrap(function), point, order=2, modes=["rev"])


def test_each_framework_has_its_own_convention_and_precision():
    modulus = combdiff.derive("grad((z::C) -> abs2(z))").bind()
    for dtype, number in [("complex64", 1 + 2j), ("float32", 3.0)]:
        z = torch.tensor(number, dtype=getattr(torch, dtype), requires_grad=True)
        combdiff.torch.wrap(modulus)(z.conj()).backward()
        assert z.grad == 2 * number and z.grad.dtype == z.dtype
        gradient = jax.grad(combdiff.jax.wrap(modulus))(np.array(number, dtype))
        assert gradient == 2 * np.conj(number) and gradient.dtype == dtype


def test_jax_under_jit_and_vmap():
    gradients = jax.jit(jax.vmap(jax.grad(combdiff.jax.wrap(FIT.bind()), argnums=1)))(B.real, B.imag)
    assert_allclose(gradients, 4 * (B.imag - B.real) ** 3)


def test_a_derivative_that_we_lack_is_an_error_and_not_a_zero():
    x, y = torch.ones(2, requires_grad=True), torch.zeros(2, requires_grad=True)
    fit = combdiff.torch.wrap(FIT.bind())
    with pytest.raises(combdiff.ProgramError, match="`y`"):
        fit(y, x)
    (first,) = torch.autograd.grad(fit(y.detach(), x), x, create_graph=True)
    (second,) = torch.autograd.grad(first.sum(), x, create_graph=True)
    assert second.tolist() == [12, 12]
    with pytest.raises(combdiff.ProgramError, match="twice"):
        second.sum().backward()

    fit = combdiff.jax.wrap(FIT.bind())
    for function in fit, lambda y, x: jax.grad(fit, argnums=1)(y, x).sum():
        with pytest.raises(combdiff.ProgramError, match="`y`"):
            jax.grad(function)(np.zeros(2), np.ones(2))


def test_forward_mode_is_an_error_and_not_a_zero():
    fit, x = combdiff.torch.wrap(FIT.bind(y=[0, 0])), torch.ones(2)
    with torch.autograd.forward_ad.dual_level(), pytest.raises(combdiff.ProgramError, match="forward mode"):
        fit(torch.autograd.forward_ad.make_dual(x, x))
    with pytest.raises(combdiff.ProgramError, match="forward mode"):
        torch.func.jvp(fit, (x,), (x,))

    fit = combdiff.jax.wrap(FIT.bind(y=[0, 0]))
    for derivative in jax.jacfwd(fit), jax.jit(jax.jacfwd(fit)), jax.hessian(fit):
        with pytest.raises(TypeError, match="forward-mode"):
            derivative(np.ones(2))
    assert_allclose(jax.jacrev(jax.grad(fit))(np.ones(2)), 12 * np.eye(2))


def test_an_optimiser_needs_a_gradient_with_its_data_bound():
    with pytest.raises(TypeError, match="`y`.*bound first"):
        combdiff.scipy.Objective(FIT.bind(), [0], [1])
    with pytest.raises(combdiff.ProgramError, match="grad"):
        combdiff.scipy.Objective(combdiff.derive("(a::R) -> a").bind(), 1)
