"""KaTeX, which typesets Markdown and many notebooks, accepts every formula that we write."""

import json
import re
import subprocess

import combdiff

TYPESET = """
const katex = require("katex");
const faults = [];
for (const [name, latex] of JSON.parse(require("fs").readFileSync(0, "utf8"))) {
    try { katex.renderToString(latex, {displayMode: true, strict: "error"}); }
    catch (error) { faults.push(`${name}: ${error.message}`); }
}
console.log(JSON.stringify(faults));
"""
NAMES = ["x_1", "a_b_c", "_x", "x_", "x__y", "alpha", "Gamma2", "frac", "ρ₀", "ϵ", "ħ", "ℓ", "x̂", "größe", "Ж", "能量"]


def faults(root, programs):
    derived = {name: combdiff.derive(program) for name, program in programs.items()}
    formulas = [(name, each.latex(notation)) for name, each in derived.items() for notation in ("auto", "index")]
    return json.loads(subprocess.check_output(["node", "-e", TYPESET], input=json.dumps(formulas).encode(), cwd=root))


def test_every_example(root):
    programs = {path.name: path for path in root.glob("examples/*.cd")}
    assert programs and faults(root, programs) == []


def test_every_case(root):
    texts = [path.read_text(encoding="utf-8") for path in root.glob("tests/cases/*.cases")]
    cases = [case.split("\n", 1) for text in texts for case in re.split(r"^=== ", text, flags=re.M)[1:]]
    programs = {name: body.split("\n---\n")[0] for name, body in cases if "# refuse:" not in body}
    assert programs and faults(root, programs) == []


def test_awkward_names(root):
    programs = {name: f"(A::CM) -> grad(({name}::CV) -> sum(i, {name}(i)^3) + norm(A * {name}))" for name in NAMES}
    assert faults(root, programs) == []


def symbols(*names):
    """What each name is set as, in one formula that has them all."""
    inputs = ", ".join(f"{name}::R" for name in names)
    lines = combdiff.derive(f"({inputs}) -> ({', '.join(names)})").latex().splitlines()[1:-1]
    return [line.split(" &= ")[1].removesuffix(r" \\") for line in lines]


def test_accents_are_set_whether_they_are_composed_or_not():
    expected = [r"\hat{x}", r"\bar{x}", r"\dot{x}", r"\ddot{x}", r"\tilde{\psi}", r"{\vec{v}}_{1}", r"\dot{\hat{a}}"]
    assert symbols("x\u0302", "x\u0304", "\u1e8b", "x\u0308", "ψ\u0303", "v\u20d7₁", "\u00e2\u0307") == expected


def test_two_names_never_look_alike(root):
    assert symbols("xi", "ξ") == [r"\mathtt{xi}", r"\xi"]
    assert symbols("x1", "x_1") == ["{x}_{1}", r"\mathtt{x\_1}"]
    assert symbols("x12", "x1_2") == ["{x}_{12}", r"\mathtt{x1\_2}"]
    assert symbols("\u00e2", "a\u0302") == [r"\hat{a}", r"\overset{(2)}{\hat{a}}"]
    assert symbols("\u0391", "\u0410") == ["\\text{\u0391}", "\\overset{(2)}{\\text{\u0410}}"]
    names = ["mu", "\u00b5", "\u03bc", "x1", "x_1", "x₁", "x\u0304", "x\u0305", "x\u0327", "x\u0328", "result_1"]
    assert len({*symbols(*names), r"{\mathit{result}}_{1}"}) == len(names) + 1
    inputs = ", ".join(f"{name}::R" for name in names)
    assert faults(root, {"alike": f"grad(({inputs}) -> {' * '.join(names)})"}) == []


def test_a_name_does_not_look_like_an_entry_or_a_constant():
    assert r"\mathtt{x\_1}" in combdiff.derive("(x::RV, x_1::R) -> x(1) * x_1").latex()
    assert r"\mathtt{pi}" in combdiff.derive("(pi::R) -> pi + Base.pi").latex()


def test_the_objective_has_a_letter_that_is_free():
    assert r"\nabla_{x} F &= f" in combdiff.derive("(f::RV) -> grad((x::RV) -> dot(f, x))").latex()
    assert (
        r"\nabla_{\mathtt{xi}} g &=" in combdiff.derive("(f::R, F::R, ξ::R) -> grad((xi::R) -> f * F * ξ * xi)").latex()
    )
