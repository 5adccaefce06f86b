"""The Python API: its calls, the arrays that it takes, and its errors."""

import json
import subprocess
import sys
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import combdiff

QUADRATIC = combdiff.derive("(A::Sym) -> grad((x::RV) -> x' * A * x)")
BILINEAR = combdiff.derive("(c::R) -> grad((x::RV, y::RV) -> c * dot(x, y)^2 / 2)")
DOUBLE = combdiff.derive("(A::CM) -> 2 * A").bind()
A = np.array([[2.0, 1.0], [1.0, 3.0]])
GRID = np.arange(24.0).reshape(4, 6)


def test_a_formula_describes_itself():
    assert str(QUADRATIC) == repr(QUADRATIC) == "(A::Sym) -> (x::RV) -> 2 * A * x"
    assert (QUADRATIC.inputs, QUADRATIC.variables, QUADRATIC.notes) == (("A", "x"), ("x",), ())
    assert QUADRATIC._repr_latex_() == f"$${QUADRATIC.latex()}$$"
    assert "sum(" in QUADRATIC.text("index") and json.loads(QUADRATIC.json()) and QUADRATIC.steps()
    assert "real part" in combdiff.derive("grad((z::C) -> z^2)").notes[0]


def test_value_gradient_and_hessian_product():
    energy = QUADRATIC.bind(A=A)
    value, gradient = energy([1, 2])
    assert type(value) is float and value == energy.value(x=[1, 2]) == 18
    assert_array_equal(gradient, [8, 14])
    assert_array_equal(energy.hvp([1, 2], [1, 0]), [4, 2])
    assert_array_equal(energy.hvp([1, 0], x=[1, 2]), [4, 2])


def test_several_variables_and_an_unbound_constant():
    function, x, y = BILINEAR.bind(), np.array([1.0, 2.0]), np.array([3.0, -1.0])
    value, gradients = function(2, y=y, x=x)
    assert value == 1 and type(gradients) is tuple
    assert_array_equal(gradients, [2 * y, 2 * x])
    for directions in [x, y], [(x, y)]:
        assert_array_equal(function.hvp(2, x, y, *directions), [6 * y, 6 * x])


def test_results_that_are_not_gradients():
    assert combdiff.derive("(z::C) -> z'").bind()(1 + 2j) == 1 - 2j
    pair = combdiff.derive("(a::R) -> (a, 2a)")
    assert pair.bind(a=3)() == (3, 6) and pair.eval(a=3) == {"result_1": 3, "result_2": 6}
    with pytest.raises(combdiff.ProgramError, match="grad"):
        pair.bind().hvp(1, 1)


def test_one_function_serves_all_sizes_and_its_results_are_ours_to_keep():
    function = combdiff.derive("grad((x::RV) -> sum(x .^ 2))").bind()
    points = [np.arange(n) + float(shift) for shift, n in enumerate([3, 0, 1, 50, 3])]
    for x, (value, gradient) in zip(points, list(map(function, points)), strict=True):
        assert value == x @ x and gradient.flags.writeable
        assert_array_equal(gradient, 2 * x)


def test_check_plan_and_emit():
    assert QUADRATIC.check() and QUADRATIC.check(A=A).passed
    assert str(QUADRATIC.plan(A=np.eye(300))) != str(QUADRATIC.plan(A=np.eye(30)))
    names = {}
    exec(QUADRATIC.emit("numpy", "energy"), names)
    assert names["energy"](A=A, x=np.array([1.0, 2.0]))[0] == 18


def unaligned():
    array = np.zeros(GRID.nbytes + 1, np.uint8)[1:].view(float).reshape(GRID.shape)
    array[:] = GRID
    return array


def field_of_records():
    records = np.zeros(GRID.shape, [("weight", float), ("z", complex)])
    records["z"] = GRID * 1j
    return records["z"]


@pytest.mark.parametrize(
    "value",
    [
        GRID.tolist(),
        GRID > 5,
        *(GRID.astype(kind) for kind in ["i8", "u1", "f2", "f4", ">f8", "g", "c8", ">c16"]),
        np.asfortranarray(GRID),
        GRID[::-1, 1::2],
        (GRID * (1 + 2j)).imag,
        np.broadcast_to(GRID[0], (3, 6)),
        np.ma.array(GRID),
        unaligned(),
        field_of_records(),
        np.array([[2**64 - 1]], np.uint64),
        [[Fraction(1, 4), 10**30]],
        np.empty((0, 3)),
    ],
)
def test_any_array_of_numbers(value):
    assert_array_equal(DOUBLE(value), 2 * np.array(value, complex))


def test_numpy_makes_no_copy_of_a_strided_array(tmp_path):
    total = combdiff.derive("(A::RM) -> sum(A)").bind()
    mapped = np.memmap(tmp_path / "A", float, "w+", shape=(1000, 1000))
    mapped[:] = 1
    total(mapped[:1])
    tracemalloc.start()
    totals = [total(view) for view in (mapped, np.asarray(mapped).T, mapped[::-2])]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert totals == [1e6, 1e6, 5e5] and peak < mapped.nbytes / 4


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ([[1, 2], [3]], "rectangular"),
        ([["1", "2"]], "not an array of numbers"),
        ([[1, None]], "not an array of numbers"),
        (np.ma.masked_less(GRID, 3), "masked"),
        (scipy.sparse.eye_array(2), "toarray"),
        (np.ones((2, 2, 2)), "2×2×2"),
    ],
)
def test_what_is_not_a_matrix(value, cause):
    with pytest.raises(combdiff.DataError, match=f"`A`.*{cause}"):
        DOUBLE(value)


@pytest.mark.parametrize("size", [2, 700])
def test_changing_an_array_after_bind_has_no_effect(size):
    matrix, x = np.ones((size, size)), np.ones(size)
    energy = QUADRATIC.bind(A=matrix)
    matrix[:] = 5
    assert energy(x)[0] == energy.value(x) == size**2
    assert_allclose(energy.hvp(x, x), 2 * size)


def test_names_that_python_normalises():
    function = combdiff.derive("(ϵ::R, ℓ::R, self::R) -> ϵ * ℓ * self").bind(ϵ=2, self=5)
    assert function(ℓ=3) == 30


def test_misuse_is_a_type_error():
    energy = QUADRATIC.bind(A=A)
    for call, cause in [
        (lambda: energy(), "`x` is missing"),
        (lambda: energy(1, 2), "too many"),
        (lambda: energy([1, 2], x=[1, 2]), "twice"),
        (lambda: energy([1, 2], A=A), "`A` is not an unbound input"),
        (lambda: energy.hvp([1, 2]), "a direction"),
        (lambda: combdiff.derive(3), "text"),
        (lambda: combdiff.derive("energy.cd"), "Path"),
    ]:
        with pytest.raises(TypeError, match=cause):
            call()


def test_errors_have_the_messages_of_the_command(run, folder):
    (folder / "f.cd").write_text("grad((x::RV) -> sum(i, y(i)))", encoding="utf-16")
    with pytest.raises(combdiff.ProgramError) as wrong_program:
        combdiff.derive(folder / "f.cd")
    assert run("diff", folder / "f.cd", status=1).stderr == f"error: {wrong_program.value}\n"
    with pytest.raises(combdiff.DataError) as wrong_data:
        QUADRATIC.bind(A=[[1, 2], [3, 4]])
    done = run("eval", "-e", QUADRATIC.source, "A=[1,2;3,4]", "x=[1,2]", status=1)
    assert done.stderr == f"error: {wrong_data.value}\n"


def test_a_nan_is_a_warning():
    with pytest.warns(RuntimeWarning, match=r"NaN in 1 of 2 entries, first at \(2\); possible causes: a root"):
        combdiff.derive("(x::RV) -> sqrt.(x)").bind()([1, -1])


def test_the_stub_matches_the_module(folder):
    done = subprocess.run([sys.executable, "-m", "mypy.stubtest", "combdiff._core"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
