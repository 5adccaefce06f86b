import os
import subprocess
from pathlib import Path

import pytest

os.environ["MPLBACKEND"] = "agg"


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parent.parent


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty folder, which is the current one."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run(folder):
    """Runs `combdiff` from PATH, and checks its exit status."""

    def run(*words, stdin=None, status=0, **options):
        command = ["combdiff", *map(str, words)]
        done = subprocess.run(command, input=stdin or "", capture_output=True, encoding="utf-8", timeout=600, **options)
        assert done.returncode == status, done.stderr
        return done

    return run
