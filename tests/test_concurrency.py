"""A bound function among threads, processes and signals."""

import copy
import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import combdiff

rng = np.random.default_rng(0)
# Large enough to be packed, and to be shared among threads.
A = rng.normal(size=(900, 900))
A = A + A.T
ENERGY = combdiff.derive("(A::Sym) -> grad((X::RM) -> tr(X' * A * X))").bind(A=A)
POINTS = [rng.normal(size=(900, columns)) for columns in [1, 40, 3, 40] * 4]


def test_threads_share_a_function():
    with ThreadPoolExecutor(4) as pool:
        for X, (_, gradient) in zip(POINTS, pool.map(ENERGY, POINTS), strict=True):
            assert_array_equal(gradient, ENERGY(X)[1])
            assert_allclose(gradient, 2 * A @ X, atol=1e-10)


def test_a_pickle_holds_the_constants_and_domains():
    assert_array_equal(pickle.loads(pickle.dumps(ENERGY))(POINTS[1])[1], ENERGY(POINTS[1])[1])
    shifted = combdiff.derive("""
        @domain Grid begin base = I; periodic = true end
        @domain Step begin symmetric = true end
        (f::((Grid,) -> R), w::((Step,) -> R)) -> (k::Grid) -> sum(b::Step, w(b) * f(k + b))
    """).bind(Grid=[2, 3], Step=[[0, 1], [0, -1]], w=[1, 0])
    assert copy.deepcopy(shifted)(np.arange(6)).tolist() == [1, 2, 0, 4, 5, 3]


def inherited(X):
    return ENERGY(X)[1]


def test_a_forked_child_uses_a_function_that_its_parent_has_run():
    expected = [inherited(X) for X in POINTS[:2]]
    with multiprocessing.get_context("fork").Pool(2) as pool:
        for ours, theirs in zip(expected, pool.map_async(inherited, POINTS[:2]).get(600), strict=True):
            assert_array_equal(ours, theirs)
        with pytest.raises(combdiff.DataError):
            pool.apply_async(inherited, [np.ones((2, 2))]).get(600)


def test_a_child_that_is_forked_while_other_threads_plan():
    function = combdiff.derive("(A::RM) -> grad((X::RM) -> tr(X' * A' * A * X))").bind(A=np.eye(3))
    is_over = threading.Event()

    def plan_and_print(columns):
        assert function(np.ones((3, columns)))[0] == 3 * columns
        assert "A" in str(function.derived)

    def keep_planning():
        while not is_over.is_set():
            for columns in range(1, 20):
                plan_and_print(columns)

    with ThreadPoolExecutor(2) as pool:
        planners = [pool.submit(keep_planning) for _ in range(2)]
        try:
            for _ in range(30):
                child = multiprocessing.get_context("fork").Process(target=plan_and_print, args=[50], daemon=True)
                child.start()
                child.join(600)
                assert child.exitcode == 0
        finally:
            is_over.set()
    assert [planner.result() for planner in planners] == [None, None]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux moves a helper as it wakes")
def test_helpers_stay_where_they_are_pinned():
    def pin_the_helpers():
        os.environ["COMBDIFF_NUM_THREADS"] = "2"
        function, core = ENERGY.derived.bind(A=A), {max(os.sched_getaffinity(0))}
        function(POINTS[1])
        tasks = {int(task.name): task for task in Path("/proc/self/task").iterdir()}
        helpers = [n for n, task in tasks.items() if read(task / "comm") == "combdiff\n"]
        while not all(" S " in read(tasks[n] / "stat") for n in helpers):
            os.sched_yield()
        for n in helpers:
            os.sched_setaffinity(n, core)
        for _ in range(5):
            function(POINTS[1])
        assert helpers and all(os.sched_getaffinity(n) == core for n in helpers)

    def read(path):
        return path.read_text() if path.exists() else ""

    child = multiprocessing.get_context("fork").Process(target=pin_the_helpers, daemon=True)
    child.start()
    child.join(600)
    assert child.exitcode == 0


def test_a_pickle_keeps_the_precision_of_a_constant():
    rounded = np.array([[2, 1 + 2**-23], [1, 2]], np.float32)
    derived = combdiff.derive("(A::Sym) -> grad((x::RV) -> x' * A * x)")
    assert_allclose(pickle.loads(pickle.dumps(derived.bind(A=rounded)))([1, 1])[1], [6, 6], rtol=1e-6)
    assert derived.eval(A=rounded, x=[1, 0])["value"] == 2 and derived.check(A=rounded)
    # A plan that was made for coarse data must not let fine data through.
    function = derived.bind()
    assert function.value(rounded, [1, 0]) == 2
    with pytest.raises(combdiff.DataError, match="symmetry"):
        function.value(rounded.astype(float), [1, 0])


def test_a_spawned_child_is_sent_a_function():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert_array_equal(pool.apply_async(ENERGY, [POINTS[0]]).get(600)[1], ENERGY(POINTS[0])[1])


def test_ctrl_c_stops_a_call_during_which_other_threads_run():
    # The call would take hours. The timer can only fire if the GIL is free.
    script = """if True:
        import os, signal, threading, numpy, combdiff
        signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job starts with it ignored.
        function = combdiff.derive("(x::RV) -> sum((i, j, k), sin(x(i) * x(j) + x(k)^2))").bind()
        x = numpy.zeros(40_000)
        try:
            threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
            function(x)
        except KeyboardInterrupt:
            print("interrupted, then", function([0, 0]))
    """
    assert subprocess.check_output([sys.executable, "-c", script], text=True, timeout=600) == "interrupted, then 0.0\n"
