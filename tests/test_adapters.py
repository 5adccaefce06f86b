"""Each adapter is held to its own framework's test of derivatives."""

import itertools

import jax
import jax.test_util
import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from pymanopt.manifolds import ComplexGrassmann, Product, Sphere
from pymanopt.optimizers import TrustRegions
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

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


def test_scipy_chooses_a_method_that_keeps_the_constraints():
    distance = combdiff.derive("grad((x::RV) -> norm(x)^2)").bind()
    for total in {"type": "eq", "fun": lambda x: x.sum() - 5}, [LinearConstraint([1, 1], 5, 5)]:
        for method in {}, {"method": None}:
            result = combdiff.scipy.minimize(distance, [1, 0], constraints=total, **method)
            assert_allclose(result.variables, [2.5, 2.5], atol=1e-6)
    # Only BFGS keeps a dense inverse, for which a large variable leaves no room.
    assert isinstance(combdiff.scipy.minimize(distance, [1, 0], method=None).hess_inv, np.ndarray)
    assert not isinstance(combdiff.scipy.minimize(distance, [1, 0], constraints=()).hess_inv, np.ndarray)


QUARTIC = combdiff.derive("(B::Sym) -> grad((S::Sym) -> norm(S - B)^2 + sum(S .^ 4))")
METHODS = "Nelder-Mead Powell CG BFGS Newton-CG L-BFGS-B TNC COBYLA SLSQP trust-constr dogleg trust-ncg trust-exact"


@pytest.mark.parametrize(("method", "size"), [*((method, 2) for method in METHODS.split()), ("BFGS", 5)])
def test_scipy_keeps_a_symmetry_under_any_method(method, size):
    for seed in range(10 if method == "BFGS" else 1):
        minimum = np.random.default_rng(seed).normal(size=(size, size))
        minimum = (minimum + minimum.T) / 2
        result = combdiff.scipy.minimize(QUARTIC.bind(B=minimum + 2 * minimum**3), np.eye(size), method=method)
        assert_allclose(result.variables, minimum, atol=2e-3)
        assert (result.variables == result.variables.T).all() and (result.x == result.variables.ravel()).all()


@pytest.mark.parametrize(
    ("declarations", "entries", "domains"),
    [
        ("@space T begin type = (N, N) -> C; symmetries = (((2, 1), :conj),) end", "(i, j)", {}),
        (
            "@space T begin type = (N, N, N) -> R; symmetries = (((2, 1, 3), :neg), ((1, 3, 2), :neg)) end",
            "(i, j, k)",
            {},
        ),
        (
            """@domain K begin base = I; periodic = true end; @domain X begin symmetric = true end
            @space T begin type = (K, X) -> C; symmetries = ((k, b) -> T(k + b, -b)',) end""",
            "(k::K, b::X)",
            {"K": [2, 2], "X": [[0, 1], [1, 0], [0, -1], [-1, 0]]},
        ),
    ],
)
def test_scipy_projects_as_the_gradient_does(declarations, entries, domains):
    at = entries.replace("::K", "").replace("::X", "")
    plain = declarations.split("type = ")[1].split(";")[0]
    program = f"{declarations}\n(W::({plain})) -> grad((V::T, a::R) -> a + sum({entries}, real(W{at}' * V{at})))"
    W = complex_normal(*[4] * (entries.count(",") + 1))
    W = W if plain.endswith("C") else W.real
    linear = combdiff.derive(program).bind(W=W, **domains)
    objective = combdiff.scipy.Objective(linear, 0 * W, 0)
    V, a = objective.unpack(objective.pack(W, 3))
    assert_allclose(V, linear(0 * W, 0)[1][0], atol=1e-14)
    assert a == 3


def test_scipy_holds_the_symmetric_variable_to_bounds_and_constraints():
    distance = combdiff.derive("grad((S::Sym, A::SSym) -> norm(S)^2 + norm(A)^2)").bind()
    start, rows = (np.eye(2), np.zeros((2, 2))), np.eye(8)[[1, 5]]
    lower = [1 if n in (1, 5) else -np.inf for n in range(8)]
    curved = NonlinearConstraint(lambda x: rows @ x, 1, 1, lambda x: rows, lambda x, v: np.zeros((8, 8)))
    for options in [
        {"bounds": Bounds(lower, np.inf)},
        {"bounds": [(1 if n in (1, 5) else None, None) for n in range(8)]},
        {"constraints": {"type": "eq", "fun": lambda x, to: rows @ x - to, "args": (1,)}},
        {"constraints": [{"type": "ineq", "fun": lambda x: rows @ x - 1, "jac": lambda x: rows}]},
        {"constraints": LinearConstraint(rows, 1, 1)},
        {"constraints": curved, "method": "trust-constr"},
    ]:
        S, A = combdiff.scipy.minimize(distance, *start, **options).variables
        assert_allclose([S, A], [[[0, 1], [1, 0]], [[0, 1], [-1, 0]]], atol=1e-5)
    with pytest.raises(combdiff.DataError, match=r"x\[4\].*symmetry"):
        combdiff.scipy.minimize(distance, *start, bounds=Bounds(1, 2))
    with pytest.raises(combdiff.DataError, match="symmetry"):
        combdiff.scipy.minimize(distance, np.tri(2), start[1])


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
    assert torch.autograd.gradcheck(wrapped, tensors, check_forward_ad=True)
    assert torch.autograd.gradgradcheck(wrapped, tensors, check_fwd_over_rev=True)


def test_jax_check_grads(case):
    function, point = case
    jax.test_util.check_grads(combdiff.jax.wrap(function), point, order=2, modes=["fwd", "rev"])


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


def test_jax_under_shard_map_is_right_or_refused():
    fit, spec = combdiff.jax.wrap(FIT.bind()), jax.sharding.PartitionSpec
    layout = {"mesh": jax.sharding.Mesh(jax.devices()[:1], "i"), "in_specs": (spec("i"), spec()), "out_specs": spec()}

    def gradient(**options):
        total = jax.shard_map(lambda y, x: jax.lax.psum(fit(y[0], x), "i"), **layout, **options)
        return jax.grad(total, 1)(np.array([[0.0, 3.0]]), np.ones(2))

    assert gradient(check_vma=False).tolist() == [4, -32]
    with pytest.raises(combdiff.ProgramError, match="check_vma=False"):
        gradient()


def test_jax_twice_through_a_loop_over_data():
    fit = combdiff.jax.wrap(FIT.bind())

    def total(x):
        return jax.lax.scan(lambda before, y: (before + fit(y, x), None), 0.0, B.real)[0]

    for mode in jax.jacfwd, jax.jacrev:
        assert_allclose(mode(jax.grad(total))(np.zeros(4)), np.diag(12 * (B.real**2).sum(0)))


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


@pytest.mark.parametrize("framework", ["jax", "torch"])
def test_every_order_of_the_two_modes(framework):
    transforms, wrap, array = {
        "jax": (jax, combdiff.jax.wrap, jax.numpy.array),
        "torch": (torch.func, combdiff.torch.wrap, torch.tensor),
    }[framework]
    fit, x, y = wrap(FIT.bind()), array([2.0, 3.0]), array([1.0, 1.0])
    modes = transforms.jacfwd, transforms.jacrev
    for inner in modes:
        assert inner(fit, 1)(y, x).tolist() == [4, 32]
        with pytest.raises(combdiff.ProgramError, match="`y`"):
            inner(fit, 0)(y, x)
    for outer, inner in itertools.product(modes, repeat=2):
        hessian = outer(inner(fit, 1), 1)
        assert hessian(y, x).tolist() == [[12, 0], [0, 48]]
        with pytest.raises(combdiff.ProgramError, match="`y`"):
            outer(inner(fit, 1), 0)(y, x)
        for third in modes:
            with pytest.raises(combdiff.ProgramError, match="twice"):
                third(hessian, 1)(y, x)
    batch = array([[2.0, 3.0], [1.0, 0.0]])
    hessians = transforms.vmap(transforms.hessian(fit, 1), (None, 0))(y, batch)
    assert hessians.tolist() == [[[12, 0], [0, 48]], [[0, 0], [0, 12]]]
    for mode in modes:
        total = mode(lambda batch: transforms.vmap(fit, (None, 0))(y, batch).sum())
        assert total(batch).tolist() == [[4, 32], [0, -4]]

        def along(v, mode=mode):
            return transforms.jvp(lambda x: mode(fit, 1)(y, x), (x,), (v,))[1]

        assert [outer(along)(y).tolist() for outer in modes] == [[[12, 0], [0, 48]]] * 2


def test_hessians_by_their_usual_names():
    fit, x, v = combdiff.torch.wrap(FIT.bind(y=[1, 1])), torch.tensor([2.0, 3.0]), torch.tensor([1.0, -1.0])
    for product in torch.autograd.functional.hvp, torch.autograd.functional.vhp:
        assert product(fit, x, v)[1].tolist() == [12, -48]
    assert torch.autograd.functional.jvp(fit, x, v)[1] == -28
    with torch.autograd.forward_ad.dual_level():
        assert torch.autograd.forward_ad.unpack_dual(fit(torch.autograd.forward_ad.make_dual(x, v))).tangent == -28

    fit = combdiff.jax.wrap(FIT.bind(y=[1, 1]))
    assert jax.jvp(fit, [x.numpy()], [v.numpy()]) == (17, -28)
    assert jax.jit(jax.hessian(fit))(x.numpy()).tolist() == [[12, 0], [0, 48]]


def test_the_hessian_in_a_symmetric_variable_is_that_of_its_symmetric_part():
    program, S = combdiff.derive("(W::RM) -> grad((S::Sym) -> sum(W .* S .^ 3))").bind(W=B.real), H.real
    expected = jax.hessian(lambda S: (B.real * ((S + S.T) / 2) ** 3).sum())(S)
    assert_allclose(jax.hessian(combdiff.jax.wrap(program))(S), expected, atol=1e-12)
    assert_allclose(torch.func.hessian(combdiff.torch.wrap(program))(torch.tensor(S)), expected, atol=1e-12)


@pytest.mark.parametrize("dtype", ["float32", "float16", "bfloat16"])
def test_a_symmetry_is_judged_at_the_precision_of_its_data(dtype):
    square, epsilon = combdiff.derive("grad((S::Sym) -> tr(S * S))").bind(), torch.finfo(getattr(torch, dtype)).eps

    def by_torch(S, dtype):
        return torch.func.grad(combdiff.torch.wrap(square))(torch.tensor(S, dtype=getattr(torch, dtype))).tolist()

    def by_jax(S, dtype):
        return jax.grad(combdiff.jax.wrap(square))(jax.numpy.array(S, dtype)).tolist()

    rounded = [[2, 1 + epsilon], [1, 2]]
    for gradient in by_torch, by_jax:
        assert_allclose(gradient(rounded, dtype), [[4, 2], [2, 4]], rtol=epsilon)
        for S, precision in (rounded, "float64"), ([[2, 1 + 1000 * epsilon], [1, 2]], dtype):
            with pytest.raises(Exception, match="lacks its declared symmetry"):
                gradient(S, precision)


def test_an_optimiser_needs_a_gradient_with_its_data_bound():
    with pytest.raises(TypeError, match="`y`.*bound first"):
        combdiff.scipy.Objective(FIT.bind(), [0], [1])
    with pytest.raises(combdiff.ProgramError, match="grad"):
        combdiff.scipy.Objective(combdiff.derive("(a::R) -> a").bind(), 1)
