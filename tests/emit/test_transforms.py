"""Generated JAX and PyTorch code under those libraries' own batching and differentiation."""

import jax
import numpy as np
import pytest
import torch
from targets import NAME, load

import combdiff

X = np.array([-4.0, 0.0, 4.0])
R = np.array([[0.0, 0.0], [3.0, 4.0]])


def emitted(program, target):
    jax.config.update("jax_enable_x64", True)
    return load(combdiff.derive(program).emit(target, NAME))


def reverse_mode(target, function, x):
    if target == "jax":
        return jax.jit(jax.jacrev(function))(x)
    return torch.func.jacrev(function)(torch.tensor(x)).numpy()


@pytest.mark.parametrize("target", ["jax", "torch"])
@pytest.mark.parametrize(
    ("objective", "x"),
    [
        ("(x::RV) -> sum(i, x(i) > 0 ? sqrt(x(i)) : 0)", X),
        ("(x::RV) -> sum(i, x(i) <= 0 ? x(i)^2 : x(i) * log(x(i)))", X),
        ("(x::RV) -> sum(i, x(i) > -1 ? (x(i) != 0 ? log1p(x(i)) / x(i) : 1) : 0)", X),
        ("(x::RV{n}) -> sum(i, i < n && x(i + 1) > 0 ? x(i) * log(x(i + 1)) : 0)", X),
        ("(x::RV) -> sum(i, x(i) < 1 ? exp(1000 * x(i)) : x(i))", X),
        ("(x::RV) -> dot(x, x) > 0 ? sqrt(dot(x, x)) : 0", X),
        ("(x::RM) -> sum((i, j), i != j ? 1 / sqrt(sum(a, (x(i, a) - x(j, a))^2)) : 0)", R),
    ],
)
def test_a_branch_that_is_not_taken_adds_nothing_to_reverse_mode(objective, x, target):
    bound, function = combdiff.derive(f"grad({objective})").bind(), emitted(f"grad({objective})", target)
    _, gradient = bound(x)
    hessian = np.reshape([bound.hvp(x, unit.reshape(x.shape)) for unit in np.eye(x.size)], x.shape * 2)
    for got, want in [
        (reverse_mode(target, emitted(objective, target), x), gradient),
        (reverse_mode(target, lambda x: function(x)[0], x), gradient),
        (reverse_mode(target, lambda x: function(x)[1], x), hessian),
    ]:
        np.testing.assert_allclose(got, want, atol=1e-12, equal_nan=False)


def test_the_side_of_a_cut_leaves_the_slope_across_it():
    function = emitted("(z::C) -> imag(log(z))", "jax")
    assert jax.jit(jax.grad(lambda y: function(-4 + 1j * y)))(0.0) == pytest.approx(-0.25)


@pytest.mark.parametrize(
    ("program", "batch"),
    [
        ("(A::RM) -> logdet(A)", [[[2.0, 1], [1, 3]], [[5, 0], [1, 1]]]),
        ("(A::RM) -> adjugate(A)", [[[2.0, 1], [1, 3]], [[1, 2], [2, 4]]]),
        ("(t::((N,) -> N{3})) -> (i::N{3}) -> sum(e, delta(t(e), i, 1))", [[1, 3], [2, 2]]),
        ("(a::R) -> root((x::R) -> atan(x) - a, 3)", [0.1, 1.5, 1.249]),
        ("(a::RV) -> (i::N) -> argmin((x::R) -> exp(x) - a(i) * x, 0)", [[1.0, 2], [30, 0.1]]),
    ],
)
def test_vmap_gives_a_batch(program, batch):
    derived, batch = combdiff.derive(program), np.array(batch)
    got = torch.func.vmap(emitted(program, "torch"))(torch.tensor(batch))
    want = [derived.eval(**{derived.inputs[0]: entry})["result"] for entry in batch]
    np.testing.assert_allclose(got, want, atol=1e-10)


def test_vmap_still_checks_each_member_of_the_batch():
    function = torch.func.vmap(torch.func.vmap(emitted("(A::RM) -> logdet(A)", "torch")))
    with pytest.raises(ValueError, match="singular"):
        function(torch.stack([torch.eye(2), torch.ones(2, 2)])[None])
