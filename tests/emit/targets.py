"""Runs generated code in each target, as its user would: by what the comment at its top says."""

import ctypes
import re
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np

PYTHON = ["numpy", "jax", "torch", "dask"]
COMPILED = ["c", "fortran"]
TARGETS = PYTHON + COMPILED
NAME = "generated"

STRICT = ["-Wall", "-Wextra", "-pedantic", "-Werror", "-fopenmp", "-shared", "-fPIC"]
COMPILERS = {
    "c": ("code.c", ["gcc", "-std=c99", "-O1"]),
    "fortran": ("code.f90", ["gfortran", "-std=f2008", "-O0", "-fcheck=bounds"]),
}
DTYPES = {"integer": np.intc, "real": float, "complex": complex}


class Failure(Exception):
    """A compiled routine's status, other than 0."""


def load(source):
    """The Python function."""
    module = {}
    exec(source, module)
    return module[NAME]


def run(target, source, inputs):
    """The outputs, as a list of NumPy arrays. A warning is an error."""
    if target in COMPILED:
        return Routine(target, source)(inputs)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        return [np.asarray(output) for output in RUNNERS[target](as_tuple(load(source)), inputs)]


def as_tuple(function):
    def call(**inputs):
        outputs = function(**inputs)
        return outputs if isinstance(outputs, tuple) else (outputs,)

    return call


def converted(inputs, convert):
    """The inputs with each array of real or complex numbers converted."""
    is_floating = {name: isinstance(value, np.ndarray) and value.dtype.kind in "fc" for name, value in inputs.items()}
    return {name: convert(value) if is_floating[name] else value for name, value in inputs.items()}


def run_jax(function, inputs):
    import jax

    jax.config.update("jax_enable_x64", True)
    traced = {name: value for name, value in inputs.items() if isinstance(value, np.ndarray)}
    return jax.jit(lambda traced: function(**inputs | traced))(traced)


def run_torch(function, inputs):
    import torch

    return [output.numpy() for output in function(**converted(inputs, torch.tensor))]


def run_dask(function, inputs):
    import dask
    import dask.array as da

    def halved(array):
        return da.from_array(array, chunks=tuple(max(1, (length + 1) // 2) for length in array.shape))

    outputs = function(**converted(inputs, halved))
    assert all(isinstance(output, da.Array) for output in outputs)
    return dask.compute(*outputs, scheduler="synchronous")


RUNNERS = {"numpy": lambda function, inputs: function(**inputs), "jax": run_jax, "torch": run_torch, "dask": run_dask}


def build(target, source, folder, *options):
    file, compiler = COMPILERS[target]
    (folder / file).write_text(source, encoding="utf-8")
    command = [*compiler, *STRICT, *options, file, "-o", "code.so", "-lopenblas", "-lm"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return folder / "code.so"


def section(comment, title):
    """For each name: its name in the formula, its extents, and the words that describe it."""
    rows = re.search(rf"^{title}\n((?:    .*\n)*)|\Z", comment, re.MULTILINE)[1] or ""
    rows = re.findall(r"^    (\w+)(?:\((.*?)\))?: (.*?)(?:; the formula's (.*))?$", rows, re.MULTILINE)
    extents = re.compile(r"(?:min\(.*?\)|[^, ])(?:min\(.*?\)|[^,])*")
    return {name: (own or name, extents.findall(shape), words) for name, shape, words, own in rows}


class Routine:
    """A C or Fortran routine, compiled with warnings as errors."""

    def __init__(self, target, source):
        with tempfile.TemporaryDirectory() as folder:
            library = ctypes.CDLL(build(target, source, Path(folder)))
        self.is_c = target == "c"
        self.function = library[NAME if self.is_c else f"__{NAME}_module_MOD_{NAME}"]
        heading = re.search(rf"^ *(?:int|subroutine) {NAME}\((.*?)\)$", source, re.MULTILINE | re.DOTALL)[1]
        self.parameters = [re.findall(r"\w+", parameter)[-1] for parameter in heading.split(",")]
        self.parameters = self.parameters if self.is_c else self.parameters[:-1]
        comment = re.sub(r"^( \*|!) ?", "", source, flags=re.MULTILINE)
        self.inputs, self.outputs = (section(comment, title) for title in ("Inputs", "Outputs"))

    def sizes(self, inputs):
        sizes = {name: inputs[name] for name in self.parameters if name in inputs and name not in self.inputs}
        axes = []
        for own, extents, words in self.inputs.values():
            if extents:
                axes += zip(extents, np.shape(inputs[own]), strict=True)
            elif own in inputs and (points := re.search(r"of (\w+) points|the (\w+) offsets", words)):
                axes.append((points[1], int(np.prod(inputs[own]))) if points[1] else (points[2], len(inputs[own])))
        for extent, length in sorted(axes, key=lambda axis: len(axis[0].split())):
            for name in set(re.findall(r"[A-Za-z]\w*", extent)) - set(sizes):
                sizes[name] = next(n for n in range(100000) if eval(extent, {name: n, **sizes}) == length)
        return sizes

    def __call__(self, inputs):
        order = "C" if self.is_c else "F"
        sizes, values = self.sizes(inputs), {}
        for name, (own, _, words) in self.inputs.items():
            dtype = DTYPES.get(re.match(r"\w+", words)[0])
            values[name] = np.array(inputs.get(own, [0]), dtype or np.intc, order=order)
            if dtype is None:
                dimensions = values[name].size if "lattice" in words else values[name][0].size
                sizes[self.parameters[self.parameters.index(name) - 1]] = dimensions if own in inputs else 0
        for name, (_, extents, words) in self.outputs.items():
            shape = [max(0, eval(extent, dict(sizes))) for extent in extents]
            values[name] = np.full(shape, 777, DTYPES[words.split(",")[0]], order=order)
        info = ctypes.c_int(-1)
        arguments = [self.passed(name, sizes, values) for name in self.parameters]
        status = self.function(*arguments) if self.is_c else self.function(*arguments, ctypes.byref(info))
        if status := status if self.is_c else info.value:
            raise Failure(status)
        return [values[name] for name in self.outputs]

    def passed(self, name, sizes, values):
        if name in sizes:
            return ctypes.c_ssize_t(sizes[name]) if self.is_c else ctypes.byref(ctypes.c_int(sizes[name]))
        value = values[name]
        if not self.is_c or value.ndim or name in self.outputs:
            return value.ctypes.data_as(ctypes.c_void_p)
        if value.dtype.kind == "c":
            return Complex(value.real, value.imag)
        return ctypes.c_int(value) if value.dtype.kind == "i" else ctypes.c_double(value)


class Complex(ctypes.Structure):
    _fields_ = (("real", ctypes.c_double), ("imaginary", ctypes.c_double))


def assert_agree(got, want):
    assert len(got) == len(want)
    for a, b in zip(got, map(np.asarray, want), strict=True):
        assert (a.shape, a.dtype.kind) == (b.shape, b.dtype.kind)
        np.testing.assert_allclose(a, b, rtol=0, atol=1e-10 * (1 + np.abs(b).max(initial=0)), equal_nan=False)
