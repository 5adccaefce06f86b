"""What generated code takes, refuses and leaves alone."""

import subprocess
import tracemalloc

import dask
import dask.array as da
import numpy as np
import pytest
import torch
from targets import COMPILED, NAME, PYTHON, TARGETS, Failure, assert_agree, build, load, run

import combdiff

rng = np.random.default_rng(0)

FORM = "(A::CM) -> grad((x::CV) -> real(x' * A * x))"
GATHER = "(label::((N,) -> N), y::RV) -> grad((x::RV) -> sum(s, y(s) * x(label(s))^2))"
CHARGES = "grad((r::RM) -> sum((i, j), i != j ? 1 / sqrt(sum(a, (r(i, a) - r(j, a))^2)) : 0))"
HOPPING = """@domain BZ begin base = I; periodic = true end
@domain X begin symmetric = true end
@space Weight begin type = (X,) -> R end
@space Field begin type = (BZ,) -> R end
(w::Weight) -> grad((u::Field) -> sum((k::BZ, b::X), w(b) * u(k) * u(k + b)))"""
CP_FIT = """@space Cube begin type = (N, N, N) -> R end
(T::Cube) -> grad((X::RM, Y::RM, Z::RM) -> sum((i, j, k), (T(i, j, k) - sum(n, X(i, n) * Y(j, n) * Z(k, n)))^2))"""
UNKNOWNS = """(x::RV, σ::RF, L::((RV,) -> R)) -> grad((A::RM) -> L(σ.(A * x)))"""
KNOWNS = """(x::RV) -> grad((A::RM) -> sum((A * x) .^ 6))"""


def emit(program, target):
    return combdiff.derive(program).emit(target, name=NAME)


def assert_refused(target, program, inputs, words, status):
    with pytest.raises(
        Failure if target in COMPILED else ValueError, match=str(status) if target in COMPILED else words
    ):
        source = emit(program, target)
        load(source)(**inputs) if target == "jax" else run(target, source, inputs)


@pytest.mark.parametrize("target", PYTHON)
@pytest.mark.parametrize(
    ("y", "words"),
    [(np.ones(1), r"y has the shape \(1,\)"), (np.ones((2, 1)), "y has 2 axes"), (np.ones(2) * 1j, "y is complex")],
)
def test_an_array_of_the_wrong_kind_is_not_broadcast_or_cut_down(target, y, words):
    assert_refused(target, GATHER, {"label": np.array([1, 2]), "y": y, "x": np.ones(3)}, words, None)


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("label", [[0, 1], [1, 4]])
def test_an_index_out_of_range_is_refused(target, label):
    inputs = {"label": np.array(label), "y": np.ones(2), "x": np.ones(3)}
    assert_refused(target, GATHER, inputs, r"label has an entry outside 1\.\.3", 1)


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize(
    ("domains", "words"),
    [
        ({"BZ": [2, 2], "X": [[1, 0], [-1, 0]]}, "must have 6 points"),
        ({"BZ": [2, 3], "X": [[1, 0], [0, 1]]}, "negative of each"),
        ({"BZ": [2, 3], "X": [[1], [-1]]}, "different dimensions"),
        ({}, "cannot be -m..m"),
    ],
)
def test_a_domain_that_does_not_fit_is_refused(target, domains, words):
    inputs = {"w": np.ones(2), "u": np.ones(6)} | {name: np.array(value) for name, value in domains.items()}
    assert_refused(target, HOPPING, inputs, words, 1)


@pytest.mark.parametrize("target", [target for target in TARGETS if target != "dask"])
@pytest.mark.parametrize(
    "solution", ["root((x::R) -> x^2 + a, 3)", "root((x::R) -> (x - a)^2, 3)", "argmin((x::R) -> x^4 - a * x^2, 0)"]
)
def test_newton_reports_no_root_a_double_root_and_a_maximum(target, solution):
    assert_refused(target, f"(a::R) -> {solution}", {"a": np.array(2.0)}, "Newton", "[34]")


@pytest.mark.parametrize("target", TARGETS)
def test_max_and_min_pass_a_nan_on(target):
    source = emit("(x::RV, y::RV) -> (max.(x, y), min.(x, y))", target)
    results = run(target, source, {"x": np.array([np.nan, 1, 1, 2]), "y": np.array([1, np.nan, 2, 1])})
    np.testing.assert_array_equal(results, [[np.nan, np.nan, 2, 2], [np.nan, np.nan, 1, 1]])


@pytest.mark.parametrize("target", TARGETS)
def test_a_size_that_no_array_shows_is_an_argument(target):
    source = emit("(label::((N,) -> N{n})) -> (i::N{n}) -> sum(s, delta(label(s), i, 1))", target)
    assert_agree(run(target, source, {"label": np.array([3, 1, 3]), "n": 4}), [np.array([1.0, 0, 2, 0])])


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize(("sizes", "shape"), [({"n": 2, "m": 900}, (5, 1)), ({"n": 900, "m": 2}, (1, 4)), ({}, (0, 2))])
def test_code_tuned_for_some_sizes_is_right_for_others(target, sizes, shape):
    derived = combdiff.derive("(A::RM{n, m}) -> grad((B::RM{n, m}) -> tr(A' * B * B' * A))")
    inputs = {"A": rng.normal(size=shape), "B": rng.normal(size=shape)}
    assert_agree(run(target, derived.emit(target, NAME, sizes=sizes), inputs), list(derived.eval(**inputs).values()))


@pytest.mark.parametrize("target", TARGETS)
def test_a_long_sum_stays_within_the_compilers_limits(target):
    derived = combdiff.derive(
        "(x::R) -> " + " + ".join(f"x^{n} / {n}" for n in range(1, 60 if target == "dask" else 400))
    )
    inputs = {"x": np.array(0.9)}
    assert_agree(run(target, derived.emit(target, NAME), inputs), list(derived.eval(**inputs).values()))


@pytest.mark.parametrize("target", TARGETS)
def test_a_name_cannot_break_out(target, tmp_path):
    source = combdiff.derive(FORM).emit(target, name="f(): pass\n*/ end")
    if target in COMPILED:
        build(target, source, tmp_path)
    else:
        compile(source, "generated", "exec")
    assert "f____pass____end(" in source


@pytest.mark.parametrize("target", PYTHON)
def test_unknown_functions_are_callables(target):
    inputs = {"x": rng.normal(size=3), "A": rng.normal(size=(2, 3))}
    functions = {"σ": lambda t: t**3, "grad_σ": lambda t: 3 * t**2, "L": lambda y: y @ y, "grad_L": lambda y: 2 * y}
    want = list(combdiff.derive(KNOWNS).eval(**inputs).values())
    assert_agree(run(target, emit(UNKNOWNS, target), inputs | functions), want)


@pytest.mark.parametrize("target", PYTHON)
def test_an_unknown_function_of_vectors_is_called_on_each(target):
    source = emit("(L::((RV{m},) -> R)) -> grad((A::RM{n, m}) -> sum(i, L(j -> A(i, j))))", target)
    A = rng.normal(size=(4, 3))
    assert_agree(run(target, source, {"A": A, "L": lambda y: y @ y, "grad_L": lambda y: 2 * y}), [(A * A).sum(), 2 * A])


def test_a_callable_that_returns_the_wrong_shape_is_refused():
    inputs = {
        "x": np.ones(3),
        "A": np.ones((2, 3)),
        "σ": np.sin,
        "grad_σ": np.cos,
        "L": np.sum,
        "grad_L": lambda y: y[:1],
    }
    assert_refused("numpy", UNKNOWNS, inputs, "the result of grad_L has the shape", None)


@pytest.mark.parametrize(("target", "caller"), [("c", "caller.c"), ("fortran", "caller.f90")])
def test_a_program_calls_the_routine_with_functions_of_its_own(target, caller, tmp_path, root):
    library = build(target, emit(UNKNOWNS, target), tmp_path)
    compiler = "gcc" if target == "c" else "gfortran"
    subprocess.run([compiler, root / "tests/emit" / caller, library, "-o", "caller"], cwd=tmp_path, check=True)
    printed = subprocess.run([tmp_path / "caller"], capture_output=True, text=True, check=True).stdout
    want = combdiff.derive(KNOWNS).eval(x=[1, -1, 0.5], A=[[1, 2, 3], [4, 5, 6]])
    np.testing.assert_allclose(np.array(printed.split(), float), [want["value"], *want["grad_A"].ravel()], rtol=1e-12)


@pytest.mark.parametrize("target", COMPILED)
def test_threads_give_the_native_result(target):
    derived, inputs = combdiff.derive(CHARGES), {"r": rng.normal(size=(150, 3))}
    assert_agree(run(target, derived.emit(target, NAME), inputs), list(derived.eval(**inputs).values()))


@pytest.mark.parametrize("target", COMPILED)
@pytest.mark.parametrize(
    ("program", "routine"), [(CP_FIT, "dgemm"), (FORM, "zgemv"), ("(a::R) -> root((x::R) -> x^3 - a, 1)", "dgesv")]
)
def test_the_routine_calls_blas_and_lapack_and_builds_optimised(target, program, routine, tmp_path):
    source = emit(program, target)
    build(target, source, tmp_path, "-O2")
    assert routine in source


@pytest.mark.parametrize("target", ["numpy", "torch"])
def test_a_result_never_shares_memory_with_an_input(target):
    b = np.ones(3) if target == "numpy" else torch.ones(3)
    _, gradient = load(emit("(b::RV) -> grad((x::RV) -> dot(b, x))", target))(b, b)
    gradient += 1
    assert b.tolist() == [1, 1, 1]


@pytest.mark.parametrize("program", [CHARGES, "(B::CM) -> grad((r::RM) -> norm(B * r)^2)"])
@pytest.mark.parametrize("device", ["cpu", "meta"])
def test_torch_keeps_the_device_and_precision(program, device):
    inputs = {name: torch.ones(3, 3, device=device) for name in combdiff.derive(program).inputs}
    for output in load(emit(program, "torch"))(**inputs):
        assert (output.dtype, output.device.type) == (torch.float32, device)


@pytest.mark.parametrize(
    ("program", "shapes"),
    [
        ("(A::Her) -> grad((x::CV) -> x' * A * x)", {"A": (400, 400), "x": (400,)}),
        (FORM, {"A": (400, 400), "x": (400,)}),
        ("(A::RM) -> grad((x::CV) -> norm(A * x)^2)", {"A": (400, 400), "x": (400,)}),
        (
            "(A::((N, N, N, N) -> C)) -> (x::CM) -> (p, q) -> sum((r, s), A(p, r, q, s)' * x(r, s))",
            {"A": (24,) * 4, "x": (24, 24)},
        ),
    ],
)
def test_numpy_does_not_copy_a_large_constant(program, shapes):
    function = load(emit(program, "numpy"))
    inputs = {name: np.ones(shape, float if f"{name}::RM" in program else complex) for name, shape in shapes.items()}
    tracemalloc.start()
    function(**inputs)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < inputs["A"].nbytes / 4


def test_dask_makes_no_block_much_larger_than_the_constants():
    inputs = {"T": rng.normal(size=(40, 40, 40))} | {name: rng.normal(size=(40, 2)) for name in "XYZ"}
    chunked, sizes = da.from_array(inputs["T"], chunks=(20, 20, 10)), []
    with dask.config.set({"array.chunk-size": "32 kB"}):
        outputs = load(emit(CP_FIT, "dask"))(**inputs | {"T": chunked})
    with dask.callbacks.Callback(posttask=lambda key, result, *_: sizes.append(np.size(result))):
        results = dask.compute(*outputs, optimize_graph=False)
    assert_agree(list(map(np.asarray, results)), list(combdiff.derive(CP_FIT).eval(**inputs).values()))
    assert max(sizes) <= 2 * 20 * 20 * 10


def test_dask_refuses_to_gather_a_large_matrix():
    with pytest.raises(ValueError, match="needed whole"):
        load(emit("(A::RM) -> inv(A)", "dask"))(da.ones((10**5, 10**5), chunks=10**4))


@pytest.mark.parametrize("name", ["clock", "gamma", "select", "y1", "sinf", "write", "FILE", "div_t"])
def test_a_c_routine_gives_way_to_the_system_library(name, tmp_path):
    source = combdiff.derive("(A::RM, gamma::RV) -> A * gamma").emit("c", name)
    build("c", source, tmp_path, "-std=gnu11", "-D_GNU_SOURCE")
    assert f"int {name}_(" in source
