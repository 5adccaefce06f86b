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
