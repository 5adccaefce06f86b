"""The command's calls, messages and output files."""

import os
import pty
import re
import resource
import select
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

QUADRATIC = "(A::Sym) -> grad((x::RV) -> x' * A * x)"
GRADIENT = "(A::Sym) -> (x::RV) -> 2 * A * x\n"
LARGE_RESULT = ["eval", "-e", "(x::RV) -> x * x'", f"x={list(range(300))}"]


@pytest.mark.parametrize("command", ["", "diff", "eval", "check", "plan", "emit", "run", "repl", "completions"])
def test_the_example_in_each_help_runs(run, command):
    example = run(*command.split(), "--help").stdout.split("Example:\n")[1].split("\n")[0]
    done = subprocess.run(["bash", "-c", example], capture_output=True, encoding="utf-8")
    assert done.returncode == 0 and "error" not in done.stderr, done.stderr
    assert done.stdout or command == "completions"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_program_from_a_file(run, encoding):
    Path("f.cd").write_text(f"# Schrödinger\n{QUADRATIC}\n", encoding=encoding, newline="\r\n")
    assert run("diff", "f.cd").stdout == GRADIENT


def test_standard_input_stands_for_one_file(run):
    assert run("diff", "-", stdin=QUADRATIC).stdout == GRADIENT
    assert "value = 6.0" in run("eval", "-e", QUADRATIC, "A=-", "x=[1,1]", stdin="1 1\n1 3\n").stdout
    assert "one file only" in run("eval", "-", "A=-", stdin=QUADRATIC, status=1).stderr


def test_formats(run):
    assert "sum(" in run("diff", "-e", QUADRATIC, "--notation", "index").stdout
    assert "\\nabla" in run("diff", "-e", QUADRATIC, "--format", "latex").stdout
    steps = run("diff", "-e", QUADRATIC, "--steps").stdout
    assert steps.endswith(GRADIENT) and steps.count("\n") > 3


def test_a_stored_json_result_opens_as_a_program(run):
    run("diff", "-e", QUADRATIC, "--format", "json", "-o", "gradient.json")
    assert run("eval", "gradient.json", "A=[1,2;2,3]", "x=[1,0]").stdout == "result = [2.0, 4.0]\n"
    assert "not a formula" in run("diff", "-", stdin='{"program": "1"}', status=1).stderr


def test_a_message_shows_the_place_the_line_and_a_way_out(run):
    Path("f.cd").write_text("(ρ::RV, weight::RV) ->\n    grad((ψ::RV) -> dot(ψ, wieght))\n", encoding="utf-8")
    done = run("diff", "f.cd", status=1)
    assert done.stdout == "" and "\x1b" not in done.stderr
    assert re.search(r"f\.cd:2:28.*dot\(ψ, wieght\).*help.*weight", done.stderr, re.S)


@pytest.mark.parametrize(
    "words",
    [
        [],
        ["differentiate"],
        ["diff"],
        ["diff", "f.cd", "-e", "1"],
        ["diff", "-e", "1", "--steps", "--format", "json"],
        ["emit", "-e", "1", "--to", "cobol"],
        ["plan", "-e", "1", "--size", "n=-1"],
        ["eval", "-e", "(a::R) -> a", "a=1", "a=2"],
        ["eval", "-e", "1", "-o", "out.csv"],
    ],
    ids=" ".join,
)
def test_a_bad_call_exits_with_2(run, words):
    done = run(*words, status=2)
    assert done.stderr and not done.stdout


def test_unreadable_files(run):
    np.savez("in.npz", a=1)
    assert "absent.cd" in run("diff", "absent.cd", status=1).stderr
    assert "the program comes first" in run("eval", "in.npz", "f.cd", status=1).stderr
    assert "longer than the limit" in run("diff", "/dev/zero", status=1).stderr
    assert "`b` is not an input" in run("eval", "-e", "(a::R) -> a", "b=1", status=1).stderr


def test_eval_prints_every_entry_or_a_summary(run):
    call = ["eval", "-e", "grad((A::RM, z::C) -> norm(A)^2 / 2 + abs2(z))", "A=[1,-2;2,4]", "z=0.5-1im"]
    assert run(*call).stdout == "value = 13.75\ngrad_A = [\n   1.0  -2.0\n   2.0   4.0\n]\ngrad_z = 1.0-2.0im\n"
    assert (
        run(*call, "-o", "out.npz").stdout == "value = 13.75\ngrad_A: 2×2 real entries, norm 5.0\ngrad_z = 1.0-2.0im\n"
    )
    assert {name: array.tolist() for name, array in np.load("out.npz").items()} == {
        "value": 13.75,
        "grad_A": [[1, -2], [2, 4]],
        "grad_z": 1 - 2j,
    }


def fill_the_disk():
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))


def test_a_failed_write_leaves_the_old_file_and_nothing_else(run):
    Path("out.npz").write_text("old")
    message = run(*LARGE_RESULT, "-o", "out.npz", status=1, preexec_fn=fill_the_disk).stderr
    assert re.fullmatch(r"error: cannot write out.npz: [^\n]*\n", message)
    run("eval", "-e", QUADRATIC, "-o", "out.npz", status=1)
    assert os.listdir() == ["out.npz"] and Path("out.npz").read_text() == "old"


def test_a_process_killed_while_it_writes_leaves_the_old_file(run):
    Path("out.npz").write_text("old")
    limit = (resource.RLIMIT_FSIZE, (4096, 4096))
    run(*LARGE_RESULT, "-o", "out.npz", status=-signal.SIGXFSZ, preexec_fn=lambda: resource.setrlimit(*limit))
    assert Path("out.npz").read_text() == "old"


def test_results_never_replace_their_sources(run):
    Path("f.cd").write_text("(a::R) -> 2a")
    np.savez("in.npz", a=1)
    assert "would replace" in run("diff", "f.cd", "-o", "./f.cd", status=2).stderr
    assert "would replace" in run("eval", "f.cd", "in.npz", "-o", "in.npz", status=2).stderr
    for data in "a=in.npz", "a=in.npz:a":
        for program in ["f.cd"], ["-e", "(a::R) -> 2a"]:
            assert "would replace" in run("eval", *program, data, "-o", "in.npz", status=2).stderr
    subprocess.run("combdiff diff -e 1 -o /dev/stdout >> f.cd", shell=True, check=True)
    assert Path("f.cd").read_text() == "(a::R) -> 2a1\n" and np.load("in.npz")["a"] == 1


def test_replacing_keeps_links_and_permissions(run):
    Path("private.cd").touch(0o600)
    Path("link.cd").symlink_to("private.cd")
    run("diff", "-e", QUADRATIC, "-o", "link.cd")
    assert Path("link.cd").is_symlink() and Path("private.cd").read_text() == GRADIENT
    assert Path("private.cd").stat().st_mode & 0o777 == 0o600


def test_a_pipe_is_written_in_place(run):
    os.mkfifo("pipe")
    with open(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)) as pipe:
        run("diff", "-e", QUADRATIC, "-o", "pipe")
        assert pipe.read() == GRADIENT


@pytest.mark.parametrize("words", [LARGE_RESULT, ["--help"], ["completions", "zsh"]], ids=lambda words: words[0])
def test_a_closed_pipe_is_quiet(words):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(["combdiff", *words], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_terminal_shows_progress():
    screen, terminal = pty.openpty()
    waiting = ["combdiff", "eval", "-e", "(a::R) -> 2a", "a=-"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": terminal}
    with subprocess.Popen(waiting, env=os.environ | {"TERM": "xterm"}, **pipes) as process:
        shown = b""
        while b"reading..." not in shown and select.select([screen], [], [], 600)[0]:
            shown += os.read(screen, 100)
        assert process.communicate(b"4")[0] == b"result = 8.0\n"
    os.close(screen)
    os.close(terminal)
    assert b"reading..." in shown


def test_run_prints_up_to_the_first_fault(run):
    done = run("run", "-", stdin="f, _ = @pct pullback((x::R) -> x^3);\nredux(vdiff(f))\nmisspelt\nf", status=1)
    assert done.stdout == "(x::R) -> 3 * x^2\n" and "<stdin>:3:1" in done.stderr


def test_the_repl_joins_lines_and_outlives_a_fault(run):
    done = run("repl", stdin="f, _ = @pct pullback((x::R) ->\n  x^3);\nmisspelt\nredux(vdiff(f))\n(1 +")
    assert done.stdout == "(x::R) -> 3 * x^2\n" and done.stderr.count("error") == 2


def test_the_python_package_has_the_command_too():
    for command in [sys.executable, "-m", "combdiff"], [Path(sys.executable).with_name("combdiff")]:
        assert subprocess.check_output([*command, "diff", "-e", QUADRATIC], encoding="utf-8") == GRADIENT
        assert subprocess.run([*command, "diff"], capture_output=True).returncode == 2
