"""Runs the fenced blocks of the README and the manual, a page at a time, in a folder with a copy of examples/.

julia     a program, which must derive; if its first line is `# NAME.cd`, it is saved under that name instead
console   `$ command`, continued by `> `, then what it prints; `...` matches anything and white space is free
python    is executed
pycon     is a doctest
"""

import doctest
import re
import shutil
import subprocess
import textwrap
from pathlib import Path

import pytest

import combdiff

ROOT = Path(__file__).parent.parent
PAGES = [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/*.md"))]


def run_program(text, names):
    if saved := re.match(r"# (\S+\.cd)\n", text):
        Path(saved[1]).write_text(text, encoding="utf-8")
    else:
        combdiff.derive(text)


def run_transcript(text, names):
    before, *parts = re.split(r"^\$ (.*\n(?:> .*\n)*)", text, flags=re.M)
    assert not before.strip(), "a transcript starts with `$ `"
    for command, expected in zip(parts[::2], parts[1::2], strict=True):
        script = ["bash", "-c", command.replace("\n> ", "\n")]
        done = subprocess.run(script, input="", stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8")
        pattern = ".*".join(map(re.escape, "".join(expected.split()).split("...")))
        if not re.fullmatch(pattern, "".join(done.stdout.split())) or done.returncode and "error" not in expected:
            raise AssertionError(f"exit status {done.returncode} and this output of\n$ {command}{done.stdout}")


def run_doctest(text, names):
    test = doctest.DocTestParser().get_doctest(text, names, "block", None, 0)
    report = []
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE, verbose=False)
    assert not runner.run(test, out=report.append, clear_globs=False).failed, "".join(report)
    names.update(test.globs)


RUNNERS = {"julia": run_program, "console": run_transcript, "python": exec, "pycon": run_doctest}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, folder):
    shutil.copytree(ROOT / "examples", folder / "examples")
    text, names, faults = page.read_text(encoding="utf-8"), {"__name__": "page"}, []
    for block in re.finditer(r"^ *```(\w*)\n(.*?)^ *```$", text, re.M | re.S):
        try:
            if block[1] in RUNNERS:
                RUNNERS[block[1]](textwrap.dedent(block[2]), names)
        except Exception as error:
            line = text.count("\n", 0, block.start()) + 1
            faults.append(f"{page.name}:{line}: {type(error).__name__}: {error}")
    if faults:
        pytest.fail("\n\n".join(faults), pytrace=False)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.S)
    targets = re.findall(r"\]\(([^):#]+)[)#]", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_package_docstring():
    run_doctest(combdiff.__doc__, {})
