"""Writes each fuzz target's first corpus: the examples and cases, and small arrays in each format."""

import io
import re
from pathlib import Path

import numpy as np

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]


def programs() -> list[bytes]:
    texts = [path.read_text("utf-8") for path in sorted(ROOT.glob("examples/*.cd"))]
    for path in sorted(ROOT.glob("tests/cases/*.cases")):
        texts += re.split(r"^(?:=== .*|---)$", path.read_text("utf-8"), flags=re.M)[1:]
    return [re.sub(r"^#.*\n", "", text, flags=re.M).strip().encode() for text in texts]


def arrays() -> list[bytes]:
    files = [b"1,2\n3,4\n", b"a;b\r\n1,5;2,5\r\n", b"# title\n1.0D-3\t2\n\n3 4\n", b'"x","y"\n(1+2j),nan\n']
    files.append("1 2\n".encode("utf-16"))
    grid = np.arange(6).reshape(2, 3)
    for array in [grid.T, np.float16(1), *(grid.astype(kind) for kind in ["<f8", ">f4", "<c16", "u1", "?"])]:
        for save in [np.save, np.savez, np.savez_compressed]:
            file = io.BytesIO()
            save(file, array)
            files.append(file.getvalue())
    return files


for target, files in [("parse", programs()), ("derive", programs()), ("data", arrays())]:
    folder = HERE / "corpus" / target
    folder.mkdir(parents=True, exist_ok=True)
    for number, content in enumerate(files):
        (folder / f"seed-{number}").write_bytes(content)
