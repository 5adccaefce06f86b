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
    "order of a derivative": ("grad(" * 40 + "(x::R) -> exp(sin(x) * cos(x^2)) / (2 + x^2)" + ")" * 40, "grow"),
    "digits": ("9" * 100_000, "too many digits"),
    "exponent of a number": ("1e999999999", "too large an exponent"),
    "size": ("(x::RV{99999999999}) -> x", "a size is a whole number"),
    "axes": (f"(T::(({', '.join('N' * 33)}) -> R)) -> T", "1 to 32 parameters"),
    "matrix power": ("(A::RM) -> A^65", "up to 64"),
    "cases of a condition": (
        "(x::RV) -> " + " && ".join(f"(x({2 * n + 1}) > 0 || x({2 * n + 2}) > 0)" for n in range(30)) + " ? 1 : 0",
        "more than 1024 cases",
    ),
    "infinite group of a variable": (TRANSLATIONS + "grad((A::K) -> sum(i::L, A(i, i)^2))", "too large to average"),
}


@pytest.mark.parametrize("limit", REFUSED)
def test_a_program_past_a_limit_is_refused(limit, run, folder):
    program, message = REFUSED[limit]
    (folder / "large.cd").write_text(program, encoding="utf-8")
    assert message in run("diff", "large.cd", status=1, preexec_fn=cap).stderr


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
