"""Past each limit there is a refusal that names it, under caps on memory and on processor time."""

import resource

import pytest

MEMORY = 3 << 30
# Generous, since it is there to stop a hang, and tests run in an unoptimised build.
SECONDS = 90


def cap():
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    resource.setrlimit(resource.RLIMIT_CPU, (SECONDS, SECONDS))


def chain(count, step, start="x", kind="R"):
    lines = "\n".join(f"y{n + 1} = {step.replace('#', f'y{n}')}" for n in range(count))
    return f"grad((x::{kind}) -> begin\ny0 = {start}\n{lines}\nsum(y{count})\nend)"


def doublings(count, first):
    lines = "\n".join(f"f{n + 1} = f{n} ▷ f{n}" for n in range(count))
    return f"f0 = {first}\n{lines}\ngrad((x::R) -> f{count}(x))"


def traces(lengths):
    """A product of traces of powers, as one sum. No index looks unlike another until one is singled out."""
    links = [(f"i{n}_{k}", f"i{n}_{(k + 1) % n}") for n in lengths for k in range(n)]
    return f"sum(({', '.join(i for i, _ in links)}), {' * '.join(f'A({i}, {j})' for i, j in links)})"


def reflections(count):
    indices, factors = ", ".join(f"b{n}" for n in range(count)), [f"w(b{n}, b{n + 1})" for n in range(count - 1)]
    return f"""@domain X begin symmetric = true end
    @space E begin type = (X, X) -> R; symmetries = (((1,), :ineg), ((2,), :ineg)) end
    grad((a::R, w::E) -> a^2 * sum(({indices}), {" * ".join(factors)}))"""


def symmetric_variable(order):
    axes = list(range(1, order + 1))
    generators = ", ".join(f"({tuple(image)}, :id)" for image in [[2, 1, *axes[2:]], [*axes[1:], 1]])
    vectors, indices = ", ".join(f"x{n}::RV" for n in axes), ", ".join(f"i{n}" for n in axes)
    return f"""@space S begin type = ({", ".join("N" * order)}) -> R; symmetries = ({generators}) end
    ({vectors}) -> grad((T::S) -> sum(({indices}), T({indices}) * {" * ".join(f"x{n}(i{n})" for n in axes)}))"""


def npy(header):
    return b"\x93NUMPY\x02\x00" + len(header).to_bytes(4, "little") + header.encode()


def doubles(shape):
    return npy(f"{{'descr': '<f8', 'fortran_order': False, 'shape': {shape}}}")


TRANSLATIONS = """@domain L begin base = I; periodic = true end
@space K begin type = (L, L) -> R; symmetries = ((i, j) -> K(i + 1, j + 1),) end
@space F begin type = (L,) -> R end
"""
REFUSED = {
    "source size": ("1" + " " * (5 << 20), "longer than 4 MiB"),
    "brackets": ("(" * 100_000 + "1" + ")" * 100_000, "nested more than 1000"),
    "signs": ("-" * 100_000 + "1", "nested more than 1000"),
    "conjugates": ("(z::C) -> z" + "'" * 100_000, "nested more than 1000"),
    "blocks": ("begin " * 100_000, "nested more than 1000"),
    "recursion": ("(f -> f(f))(f -> f(f))", "10000 deep"),
    "calls": (doublings(60, "t -> t"), "steps"),
    "depth of terms": (chain(30_000, "sin(#)"), "feed one another"),
    "depth of a derivative": (chain(9_000, "sin(#) * #"), "feed one another"),
    "operations": ("grad(" * 40 + "(x::R) -> exp(sin(x) * cos(x^2)) / (2 + x^2)" + ")" * 40, "2000000 operations"),
    "factors": (f"grad((x::RV) -> {' * '.join(f'x({n + 1})' for n in range(2_000))})", "3000000 factors"),
    "digits": ("9" * 100_000, "too many digits"),
    "exponent of a number": ("1e999999999", "too large an exponent"),
    "squares of a coefficient": (chain(60, "# * #", start="3"), "32768 bits"),
    "product of coefficients": (f"grad((x::R) -> x * {' * '.join(['7e2000'] * 20_000)})", "32768 bits"),
    "sum of coefficients": (f"grad((x::R) -> {' + '.join(f'x / {n}' for n in range(1, 30_000))})", "32768 bits"),
    "size": ("(x::RV{99999999999}) -> x", "a size is a whole number"),
    "index": ("(x::RV) -> x(99999999999)", "an index is a whole number"),
    "axes": (f"(T::(({', '.join('N' * 33)}) -> R)) -> T", "1 to 32 parameters"),
    "order of polygamma": ("(x::R) -> polygamma(101, x)", "0 to 100"),
    "cases of a condition": (
        "(x::RV) -> " + " && ".join(f"(x({2 * n + 1}) > 0 || x({2 * n + 2}) > 0)" for n in range(30)) + " ? 1 : 0",
        "more than 1024 cases",
    ),
    "infinite group of a variable": (TRANSLATIONS + "grad((A::K) -> sum(i::L, A(i, i)^2))", "too large to average"),
    "terms of an average": (symmetric_variable(8), "too large to average"),
}
# Each with inputs, and the last number that it then gives.
NOTED = {
    "shifts and reflections": (reflections(8), ["a=3", "w=[2]"], 7 * 3**2 * 2**6),
    "labellings": (f"(A::RM) -> {traces(range(2, 9))}", ["A=[2]"], 2**35),
    "shortening steps": (
        "(x::RV) -> " + " + ".join(" * ".join(f"x({n + 1})" for n in range(200) if n != gap) for gap in range(200)),
        [f"x={[1] * 200}"],
        200,
    ),
}
FILES = {
    "entries": (doubles((1 << 24, 1 << 24)), "does not fit in memory"),
    "header": (npy(" " * 10_001), "header"),
    "axes": (doubles((1,) * 65) + bytes(8), "header"),
}


@pytest.mark.parametrize("limit", REFUSED)
def test_a_program_past_a_limit_is_refused(limit, run, folder):
    program, message = REFUSED[limit]
    (folder / "large.cd").write_text(program, encoding="utf-8")
    assert message in run("diff", "large.cd", status=1, preexec_fn=cap).stderr


@pytest.mark.parametrize("limit", NOTED)
def test_past_a_limit_on_simplification_the_result_is_right_and_has_a_note(limit, run):
    program, inputs, wanted = NOTED[limit]
    done = run("eval", "-", *inputs, stdin=program, preexec_fn=cap)
    assert "may be longer than it need be" in done.stderr
    assert float(done.stdout.rstrip("]\n").split()[-1]) == wanted


def test_a_group_too_large_to_use_gives_the_longer_formula_and_a_note(run):
    program = TRANSLATIONS + "(A::K) -> grad((x::F) -> sum((i::L, j::L), x(i) * A(i, j) * x(j)))"
    done = run("diff", "-e", program, preexec_fn=cap)
    assert done.stdout.endswith("(A::K) -> (x::F) -> (A + A') * x\n")
    assert "may be longer than it need be" in done.stderr


@pytest.mark.parametrize(
    "program",
    [
        "grad((x::R) -> " + "sin(" * 450 + "x" + ")" * 450 + ")",
        chain(2_000, "# + sin(#)"),
        chain(60, "# * # + #"),
        chain(60, "# > 0 ? sin(#) : 0"),
        chain(60, "(# > 1 ? # : 0) + (# < 0 ? exp(#) : 0)"),
        doublings(10, "t -> sin(t) * t"),
    ],
    ids=["nested", "long", "squares", "guarded", "guarded twice", "composed"],
)
def test_deep_programs_below_the_limits_derive_and_parse_back(program, run):
    formula = run("diff", "-", stdin=program, preexec_fn=cap).stdout
    slopes = [run("eval", "-", "x=-0.25", stdin=text, preexec_fn=cap).stdout.split()[-1] for text in [program, formula]]
    assert float(slopes[1]) == pytest.approx(float(slopes[0]), rel=1e-6)


def test_a_plan_past_the_memory_limit_is_refused_before_it_allocates(run, folder):
    (folder / "x.csv").write_text("1\n" * 20_000)
    program = "(x::RV) -> (i::N, j::N, k::N) -> x(i) * x(j) * x(k)"
    assert "memory" in run("eval", "-e", program, "x=x.csv", status=1, preexec_fn=cap).stderr


@pytest.mark.parametrize("limit", FILES)
def test_a_file_past_a_limit_is_refused_by_its_header(limit, run, folder):
    content, message = FILES[limit]
    (folder / "x.npy").write_bytes(content)
    assert message in run("eval", "-e", "(x::RM) -> x", "x=x.npy", status=1, preexec_fn=cap).stderr


def test_a_text_table_past_its_share_of_memory_is_refused(run, folder):
    (folder / "x.csv").write_bytes(b"1\n" * (MEMORY // 64 + 1))
    assert "limit" in run("eval", "-e", "(x::RV) -> x", "x=x.csv", status=1, preexec_fn=cap).stderr


def test_an_endless_stream_is_refused(run):
    done = run("eval", "-e", "(x::RV) -> x", "x=/dev/zero", status=1, preexec_fn=cap)
    assert "longer than the limit" in done.stderr


def test_a_search_that_does_not_end_is_given_up(run):
    done = run("eval", "-e", "(a::R) -> root((x::R) -> exp(-x), a)", "a=0", status=1, preexec_fn=cap)
    assert "200 steps" in done.stderr
