"""Sizes and indices that are large, unknown or out of range give the right result or an error."""

import ctypes

import dask.array as da
import jax
import numpy as np
import pytest
from targets import TARGETS, Failure, Routine, assert_agree, load, run
from test_interface import assert_refused, emit

import combdiff

ONES = {"x": np.ones(70000)}
SCALED = "(x::RV{n}) -> sum(i, 100000 * i > n ? x(i) : 0)"
SCALED_TABLE = "(t::((N,) -> I), x::RV) -> sum(e, 100000 * t(e) > e ? x(e) : 0)"
ASSEMBLY = "(t::((N,) -> N), f::RV) -> grad((k::RV) -> sum(i, (sum(e, delta(i, t(e), k(e))) - f(i))^2))"


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize(
    ("program", "inputs", "want"),
    [
        (SCALED, ONES, 70000.0),
        ("(x::RV{n}) -> sum(i in 1:n, 65536 * i <= n ? x(65536 * i) : 0)", ONES, 1.0),
        ("(x::RV{n}) -> sum(i, (100000 * i - n) * x(i))", ONES, 70000 * (50000 * 70001 - 70000.0)),
        (SCALED_TABLE, {"t": np.array([30000, -30000]), "x": np.array([1.0, 2])}, 1.0),
    ],
)
def test_index_arithmetic_does_not_overflow(program, inputs, want, target):
    assert_agree(run(target, emit(program, target), inputs), [want])


def test_jax_in_32_bits_is_right_or_asks_for_more():
    with jax.enable_x64(False):
        assert jax.jit(load(emit(SCALED, "jax")))(**ONES) == 70000
        with pytest.raises(ValueError, match="jax_enable_x64"):
            load(emit(SCALED_TABLE, "jax"))(np.array([30000]), np.ones(1))


def test_an_index_out_of_range_gives_nan_under_jit():
    results = run("jax", emit(ASSEMBLY, "jax"), {"t": np.array([0, 1]), "f": np.ones(2), "k": np.ones(2)})
    assert np.isnan(np.hstack(results)).all()


def test_fortran_refuses_a_range_beyond_32_bits():
    with pytest.raises(Failure, match="1"):
        run("fortran", emit("(x::RV{n}) -> sum(i in 1:100000 * n, sin(i))", "fortran"), ONES)


@pytest.mark.parametrize("columns", [2**31, 2**32 + 2])
def test_c_refuses_more_columns_than_blas_counts(columns):
    routine, room = Routine("c", emit("(A::RM{m, n}, x::RV) -> A * x", "c")), (ctypes.c_double * 2)()
    sizes = {"m": ctypes.c_ssize_t(1), "n": ctypes.c_ssize_t(columns)}
    assert routine.function(*(sizes.get(name, room) for name in routine.parameters)) == 1


def test_dask_refuses_an_array_of_unknown_size():
    function, x = load(emit("(x::RV) -> mean(x)", "dask")), da.from_array(np.array([-1.0, 2, 4]), chunks=2)
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        function(x[x > 0])
    assert function(x[x > 0].compute_chunk_sizes()).compute() == 3


@pytest.mark.parametrize("table", [[0, 1, 2], [1, 2, 4]])
@pytest.mark.parametrize("target", ["eval", *TARGETS])
def test_a_table_is_held_to_the_axis_that_it_is_compared_with(target, table):
    inputs = {"t": np.array(table), "f": np.ones(3), "k": np.ones(3)}
    if target == "eval":
        with pytest.raises(combdiff.DataError, match="`t`"):
            combdiff.derive(ASSEMBLY).eval(**inputs)
    else:
        assert_refused(target, ASSEMBLY, inputs, r"t has an entry outside 1\.\.3", 1)


@pytest.mark.parametrize(
    ("kind", "total", "want"),
    [
        ("I", "sum((i, e), t(e) == i ? f(i) : 0)", 10),
        ("N", "sum((i, e), t(e) != 0 && t(e) == i ? f(i) : 0)", 10),
        ("N", "sum((i, e), t(e) + 1 == i ? f(i) : 0)", 101),
        ("N", "sum(e, t(e) == e ? sum(f) : 0)", 111),
        ("N", "sum((i, e), i <= t(e) ? f(i) : 0)", 11),
        ("N", "sum((i in 1:2, e), t(e) == i ? f(i) : 0)", 10),
    ],
)
def test_a_program_that_provides_for_other_entries_takes_them(kind, total, want):
    derived = combdiff.derive(f"(t::((N,) -> {kind}), f::RV) -> {total}")
    assert derived.eval(t=[0, 2], f=[1, 10, 100]) == {"result": want}
