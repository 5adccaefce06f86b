"""The command on files that NumPy itself writes."""

import io
import pickle
import unicodedata
import zipfile

import numpy as np
import pytest

REAL = "(A::RM) -> A"
COMPLEX = "(A::CM) -> A"
MATRIX = np.array([[1, 0, 3], [4, 5, 100]])


@pytest.fixture
def evaluate(run):
    def evaluate(program, *data):
        run("eval", "-e", program, *data, "-o", "out.npz")
        return np.load("out.npz")["result"]

    return evaluate


@pytest.mark.parametrize("order", ["<C", ">F"])
@pytest.mark.parametrize("kind", "? i1 i2 i4 i8 u1 u2 u4 u8 f2 f4 f8 g c8 c16 G".split())
def test_every_numeric_type(evaluate, kind, order):
    dtype = np.dtype(kind).newbyteorder(order[0])
    if dtype.char in "gG" and np.finfo(dtype).nmant not in (52, 63):
        pytest.skip("this machine's long double is not x86's")
    scale = {"i": -1, "f": -1 / 3, "c": 1 / 3 - 2j}.get(dtype.kind, 1)
    array = np.asarray(MATRIX * scale, dtype, order[1])
    np.save("A.npy", array)
    np.testing.assert_array_equal(evaluate(COMPLEX, "A=A.npy"), array.astype(complex))


def test_long_doubles_below_the_range_of_doubles(evaluate):
    if np.finfo(np.longdouble).nmant != 63:
        pytest.skip("this machine's long double is not x86's")
    array = np.ldexp(np.longdouble(-1) / 3, -np.array([[*range(1015, 1080), 0, 5000, 16400]]))
    np.save("A.npy", array)
    np.testing.assert_array_equal(evaluate(REAL, "A=A.npy"), array.astype(float))


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.complex64])
def test_a_symmetry_is_judged_at_the_precision_of_its_file(run, dtype):
    program = f"(A::RM) -> grad((S::{'Her' if dtype == np.complex64 else 'Sym'}) -> real(tr(A * S * S)))"
    rounded = np.array([[2, 1], [1, 2]], dtype)
    rounded[0, 1] += np.finfo(dtype).eps ** 0.75
    np.savez("in.npz", S=rounded, A=np.eye(2))
    np.save("S.npy", rounded)
    for data in ["in.npz"], ["S=S.npy", "A=in.npz"]:
        run("eval", "-e", program, *data, "-o", "out.npz")
        np.testing.assert_allclose(np.load("out.npz")["grad_S"], [[4, 2], [2, 4]], rtol=np.finfo(dtype).eps ** 0.6)
    run("check", "-e", program, "in.npz")
    for S in rounded * np.ones(2), np.tri(2, dtype=dtype):
        np.savez("in.npz", S=S, A=np.eye(2, dtype=np.float16))
        for command in "eval", "check":
            assert "`S` lacks its declared symmetry" in run(command, "-e", program, "in.npz", status=1).stderr


@pytest.mark.parametrize("name", ["ℓ", "ϵ", "ϕ", "µ", "x\u0307"])
def test_a_name_that_python_normalises(evaluate, run, name):
    key = unicodedata.normalize("NFKC", name)
    np.savez("in.npz", **{key: 0.7, "other": 1})
    for data in "in.npz", f"{name}=in.npz", f"{name}=in.npz:{name}", f"{key}=0.7":
        assert evaluate(f"({name}::R) -> {name}", data) == 0.7
    both = f"({name}::R, {key}::R) -> {name} - {key}"
    assert f"no data for `{name}`" in run("eval", "-e", both, "in.npz", status=1).stderr
    np.savez("in.npz", **{key: 1, name: 5})
    assert evaluate(both, "in.npz") == 4


def test_a_table_into_a_lattice_counts_from_zero(evaluate, run):
    program = "@domain L begin base = I; periodic = true end; (t::((N,) -> L), f::((L,) -> R)) -> (i::N) -> f(t(i))"
    assert evaluate(program, "t=[0, 2]", "f=[5, 6, 7]").tolist() == [5, 7]
    assert "t(2) = 3" in run("eval", "-e", program, "t=[1, 3]", "f=[5, 6, 7]", status=1).stderr


def test_every_half_precision_number(evaluate):
    array = np.arange(2**16, dtype=np.uint16).view(np.float16).reshape(256, 256)
    np.save("A.npy", array)
    with np.errstate(invalid="ignore"):
        np.testing.assert_array_equal(evaluate(REAL, "A=A.npy"), array.astype(float))


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_an_archive_may_hold_other_things(evaluate, save):
    save("in.npz", A=MATRIX, title="run 3", settings={"tolerance": 1e-8})
    np.testing.assert_array_equal(evaluate(REAL, "in.npz"), MATRIX)


@pytest.mark.parametrize("options", [{}, {"delimiter": ","}, {"delimiter": "\t", "header": "a b c", "footer": "end"}])
@pytest.mark.parametrize("scale", [np.pi, 1e-9 - 1j / 3])
def test_savetxt(evaluate, options, scale):
    np.savetxt("A.txt", MATRIX * scale, **options)
    np.testing.assert_array_equal(evaluate(COMPLEX, "A=A.txt"), MATRIX * scale)


@pytest.mark.parametrize("text", ["1.5\n2\n3\n", "1.5,2,3\n", "x\n1,5\n2\n3\n"])
def test_a_row_or_a_column_is_a_vector(evaluate, folder, text):
    (folder / "x.csv").write_text(text)
    assert evaluate("(x::RV) -> x", "x=x.csv").tolist() == [1.5, 2, 3]


def test_values_on_the_command_line(evaluate):
    assert evaluate("(z::C, a::R) -> a * z", "z=1-2im", "a=-1e1") == -10 + 20j
    for written in "[1, 0, 3; 4, 5, 100]", "[1 0 3; 4 5 100]", "[[1,0,3], [4,5,100]]":
        np.testing.assert_array_equal(evaluate(REAL, f"A={written}"), MATRIX)
    offsets = "@domain X begin symmetric = true end; (w::((X,) -> R)) -> sum(b::X, b * w(b))"
    assert evaluate(offsets, "X=[3, -3]", "w=[5, 1]") == 12


def test_which_source_wins(evaluate, run):
    np.savez("n=1.npz", a=1, b=1, c=1)
    np.savez("second.npz", b=20, c=20)
    np.savez("unnamed.npz", 300, 4000)
    program = "(a::R, b::R, c::R) -> a + b + c"
    assert evaluate(program, "c=unnamed.npz:arr_0", "n=1.npz", "second.npz") == 321
    assert "`b` of n=1.npz is replaced" in run("eval", "-e", program, "n=1.npz", "second.npz").stderr
    assert "`arr_0`, `arr_1`" in run("eval", "-e", program, "c=unnamed.npz", status=1).stderr


def saved(save, *arrays, **named):
    file = io.BytesIO()
    save(file, *arrays, **named)
    return file.getvalue()


def lying_archive():
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**7, 10**7)}
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("A.npy", saved(np.lib.format.write_array_header_1_0, header))
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (saved(np.save, MATRIX)[:-5], "truncated"),
        (saved(np.savez, A=MATRIX)[:-30], "truncated"),
        (saved(np.save, MATRIX) * 2, "one array to a file"),
        (saved(np.savez, A=np.array([[1], [2, 3]], object)), "pickled"),
        (pickle.dumps(MATRIX), "pickle"),
        (lying_archive(), "does not fit in memory"),
        (saved(np.save, MATRIX * 1j), "complex"),
        (saved(np.save, np.ones((2, 2, 2))), "2×2×2"),
        (b"", "empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_message_names_the_array_and_the_cause(run, folder, content, cause):
    (folder / "data").write_bytes(content)
    message = run("eval", "-e", REAL, "A=data", status=1).stderr
    assert "`A`" in message and cause in message


def test_a_missing_array(run):
    np.savez("in.npz", a=MATRIX)
    assert "no data for `A`; in.npz holds `a`" in run("eval", "-e", REAL, "in.npz", status=1).stderr


def test_an_index_out_of_range(run):
    program = "(label::((N,) -> N), x::RV) -> sum(s, x(label(s)))"
    assert run("eval", "-e", program, "label=[1,3]", "x=[5,6,7]").stdout == "result = 12.0\n"
    assert "label(1) = 0" in run("eval", "-e", program, "label=[0,2]", "x=[5,6,7]", status=1).stderr


def test_a_nan_is_reported_with_its_likely_origin(run):
    message = run("eval", "-e", "grad((x::RV) -> sum(x .^ 2))", "x=[1,nan,3]").stderr
    assert "warning: `value` is NaN" in message
    assert "warning: `grad_x` has NaN in 1 of 3 entries, first at (2)" in message
    assert "note: `x` has NaN" in message and "possible causes" not in message


@pytest.mark.parametrize(
    ("formula", "causes"),
    [
        ("logdet(A)", ["`logdet` where the determinant is negative"]),
        ("log(tr(A)) + sqrt(A(1, 2))", ["`log` of a negative number", "a root"]),
        ("asin(A(1, 2)) + acosh(A(2, 2))", ["`acosh`", "`asin`"]),
        ("sin(A(2, 1)) / A(2, 1)", ["0 / 0"]),
        ("A(1, 1) > 0 ? tr(inv(relu.(A))) : 0", ["a singular matrix"]),
        ("sin(exp(1000 * A(1, 1)))", []),
    ],
)
def test_a_nan_from_sound_inputs_names_what_can_make_one(run, formula, causes):
    message = run("eval", "-e", f"(A::RM) -> {formula}", "A=[1, 2; 0, -3]").stderr
    named = message.split("note: possible causes: ")[1].split("; ")
    for found, cause in zip(named, [*causes, "an input or an intermediate"], strict=True):
        assert found.startswith(cause)
