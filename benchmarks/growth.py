"""Holds memory and time to what the plan states, at the usual size and at ten times the work. Prints Markdown.

It reads the peak of resident memory from Linux's /proc, and needs about 12 GB.
"""

import argparse
import ctypes
import re
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import workloads
from tables import milliseconds, print_table
from workloads import WORKLOADS, Workload

import combdiff

TENFOLD: dict[str, Callable[[], Workload]] = {
    "hermitian": partial(workloads.hermitian, 12953),
    "cubic": partial(workloads.cubic, 552),
    "coulomb": partial(workloads.coulomb, 114),
    "hartree-fock": partial(workloads.hartree_fock, 171),
    "wannier-16": partial(workloads.wannier, 16, 17, None),
    "wannier-4": partial(workloads.wannier, 4, 26, None),
    "cp-fit": partial(workloads.cp_fit, 431),
    "perceptron": partial(workloads.perceptron, 2560),
    "pair-sum": partial(workloads.pair_sum, 4743),
}


@dataclass
class Figures:
    constants: float
    stated: float
    flops: float
    once: float
    bound: float
    seconds: float


def resident(field: str) -> float:
    return 1024 * float(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0])


def peak_bytes(work: Callable[[], object]) -> float:
    # Freed memory that the allocator has kept would be used again unseen.
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before = resident("VmRSS")
    work()
    return resident("VmHWM") - before


def figure(report: str, label: str, unit: str) -> float:
    number, prefix = re.findall(rf"{label}.*?([\d.]+) ([kMGT]?){unit}", report)[0]
    return float(number) * 1000.0 ** (" kMGT".index(prefix or " "))


def measure(make: Callable[[], Workload]) -> Figures:
    work = make()
    derived, variables, times = combdiff.derive(work.program), list(work.variables.values()), []

    def bind_and_call() -> None:
        bound = derived.bind(**work.constants)
        bound.value(*variables)
        for _ in range(15):
            start = time.perf_counter()
            bound(*variables)
            times.append(time.perf_counter() - start)

    report = str(derived.plan(**work.constants, **work.variables))
    return Figures(
        constants=sum(array.nbytes for array in work.constants.values()),
        stated=figure(report, "peak memory", "B"),
        flops=figure(report, "a call", "flop"),
        once=peak_bytes(lambda: derived.eval(**work.constants, **work.variables)),
        bound=peak_bytes(bind_and_call),
        seconds=float(np.median(times)),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="WORKLOAD", help=f"any of {', '.join(TENFOLD)}; all by default")
    names = parser.parse_args().names or list(TENFOLD)
    if unknown := set(names) - set(TENFOLD):
        parser.error(f"no such workload: {', '.join(sorted(unknown))}")
    with ProcessPoolExecutor(1) as process:
        usual, large = (list(process.map(measure, [table[name] for name in names])) for table in (WORKLOADS, TENFOLD))
    print_table(
        ["MB", "constants", "the plan states", "peak when bound", "peak of one `eval`"],
        (
            [name, *(f"{size / 1e6:.1f}" for size in (each.constants, each.stated, each.bound, each.once))]
            for name, each in zip(names, usual, strict=True)
        ),
    )
    print_table(
        ["", "usual, ms", "tenfold, ms", "growth of the time", "growth of the plan's flops"],
        (
            [name, milliseconds(a.seconds), milliseconds(b.seconds)]
            + [f"{b.seconds / a.seconds:.1f}", f"{b.flops / a.flops:.1f}"]
            for name, a, b in zip(names, usual, large, strict=True)
        ),
    )


if __name__ == "__main__":
    main()
