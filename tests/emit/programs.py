"""The programs that generated code is tested on, each with seeded inputs that have its symmetries."""

import json
import re
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from targets import section

import combdiff

ROOT = Path(__file__).parents[2]


@dataclass
class Program:
    name: str
    source: str

    def inputs(self, derived, positive=False):
        """Follows the program's `# inputs:` line where it has one, and else chooses small unequal sizes."""
        comment = re.sub(r"^# ?", "", derived.emit("numpy"), flags=re.MULTILINE)
        stated = " ".join(re.findall(r"^# inputs: (.*)$", self.source, re.MULTILINE))
        stated = dict(item.split("=") for item in stated.split())
        inputs = {name: np.array(json.loads(text)) for name, text in stated.items() if text.startswith("[")}
        inputs |= {name: int(stated[name]) for name in section(comment, "Sizes that no array shows") if name in stated}
        described, sizes = section(comment, "Inputs").values(), Sizes()
        domains = {
            re.search(r"(\w+) (points|offsets)", words)[1]: (own, words) for own, _, words in described if ";" in words
        }
        rng = np.random.default_rng(zlib.crc32(self.name.encode()))
        for own, extents, words in described:
            if own not in inputs and words.startswith(("real", "complex", "integer")):
                size, _, form = stated.get(own, "").partition(":")
                shape = [int(n) for n in size.split("x") if n] or [eval(extent, {}, sizes) for extent in extents]
                array = draw(rng, shape, words, form or ("spd" if positive else ""), sizes)
                axes = [
                    Axis(length, *domains.get(e, ("", "")), inputs) for e, length in zip(extents, shape, strict=True)
                ]
                inputs[own] = symmetrised(
                    array, own, re.findall(rf"^    {own}\((.*)\) = (.*)$", comment, re.MULTILINE), axes
                )
        return inputs


class Sizes(dict):
    """Odd, as offsets must be."""

    def __missing__(self, name):
        return self.setdefault(name, [5, 3, 7][len(self) % 3])


def draw(rng, shape, words, form, sizes):
    if words.startswith("integer"):
        first, last = re.search(r"(-?\d+)\.\.(.*)", form if ".." in form else words + " 1..2").groups()
        return np.asarray(rng.integers(int(first), eval(last.removesuffix(" 1..2"), {}, sizes) + 1, shape))
    array = 0.6 * (rng.normal(size=shape) + (1j * rng.normal(size=shape) if words == "complex" else 0))
    if form == "spd" and len(shape) == 2 and shape[0] == shape[1]:
        return array @ array.conj().T + np.eye(shape[0])
    return np.asarray(1.5 + 0.5 * array / np.abs(array).max() if form else array)


class Axis:
    """Its points, a row each. Anything but offsets wraps, which does a plain index no harm."""

    def __init__(self, length, domain, words, inputs):
        self.sides = None if "offsets" in words else np.atleast_1d(inputs.get(domain, length))
        if self.sides is None:
            self.points = np.reshape(inputs.get(domain, np.arange(length) - length // 2), (length, -1))
        else:
            self.points = np.indices(self.sides).reshape(-1, length).T

    def position(self, points):
        points = points if self.sides is None else points % self.sides
        return (points[..., None, :] == self.points).all(-1).argmax(-1)


def symmetrised(array, name, equations, axes):
    """Averages with the image under each equation, such as `M(a, b) = -M(b, -a)'`, until all hold."""
    images = []
    for parameters, image in equations:
        sign, arguments, conjugate = re.fullmatch(rf"(-?){name}\((.*)\)('?)", image).groups()
        grids = [axis.points[grid] for axis, grid in zip(axes, np.indices(array.shape), strict=True)]
        points = eval(
            re.sub(r"(\d)([a-z])", r"\1*\2", arguments) + ",", dict(zip(parameters.split(", "), grids, strict=True))
        )
        images.append((sign, conjugate, tuple(map(Axis.position, axes, points))))
    for sign, conjugate, positions in images * 300:
        image = array[positions].conj() if conjugate else array[positions]
        array = (array - image if sign else array + image) / 2
    return array


def evaluated(program):
    """The derived program, inputs on which it is finite, and the native results."""
    derived = combdiff.derive(program.source)
    for positive in (False, True):
        inputs = program.inputs(derived, positive)
        try:
            results = list(derived.eval(**inputs).values())
        except combdiff.Error:
            if positive:
                raise
        else:
            if all(np.isfinite(result).all() for result in results):
                return derived, inputs, results
    raise AssertionError(f"{program.name} is not finite on positive inputs")


def cases(path):
    for text in re.split(r"^=== ", path.read_text("utf-8"), flags=re.MULTILINE)[1:]:
        name, body = text.split("\n", 1)
        if not re.search(r"^# (refuse|given):", body, re.MULTILINE):
            yield Program(name, body.partition("\n---\n")[0])


CASES = [case for path in sorted(ROOT.glob("tests/**/*.cases")) for case in cases(path)]
EXAMPLES = [Program(path.stem, path.read_text("utf-8")) for path in sorted(ROOT.glob("examples/*.cd"))]
