"""Times value and gradient in combdiff beside JAX, PyTorch, NumPy and PySCF, in one run, and prints Markdown.

Every entrant's result is first compared with PyTorch's. The exit status is 1 if a workload misses a target.
"""

import argparse
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import limits
import numpy as np
import torch
from tables import milliseconds, print_table
from workloads import WORKLOADS, Workload

import combdiff

jax.config.update("jax_enable_x64", True)

ROUNDS, POINTS = 5, 8
COLUMNS = ["combdiff", "JAX", "PyTorch", "NumPy by hand", "emitted NumPy", "PySCF"]
Entrant = tuple[Callable[..., Any], Callable[[np.ndarray], Any]]
"""A function of the variables, and what turns an array into its kind of argument."""


@dataclass
class Result:
    name: str
    seconds: dict[str, float]
    target: float | None
    free: float | None
    bind: float
    first_call: float
    jax_first_call: float
    least: float
    bound_by: str

    @property
    def peer(self) -> float:
        return min(self.seconds["JAX"], self.seconds["PyTorch"])

    @property
    def ratio(self) -> float:
        return self.peer / self.seconds["combdiff"]

    @property
    def values(self) -> float:
        return self.seconds["combdiff"] / self.seconds["value"]

    @property
    def meets_targets(self) -> bool:
        return self.ratio >= (self.target or 0) and self.values <= (self.free or float("inf"))


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start


def peers(work: Workload) -> dict[str, Entrant]:
    def objective(xp: Any, variables: Iterable[Any], constants: dict[str, Any]) -> Any:
        return work.staged(xp, **dict(zip(work.variables, variables, strict=True)), **constants)

    jax_constants = {name: jnp.asarray(array) for name, array in work.constants.items()}
    torch_constants = {name: torch.from_numpy(array) for name, array in work.constants.items()}
    jitted = jax.jit(jax.value_and_grad(lambda variables, constants: objective(jnp, variables, constants)))

    def by_torch(*variables: torch.Tensor) -> tuple[float, Any]:
        value = objective(torch, variables, torch_constants)
        return value.item(), torch.autograd.grad(value, variables)

    entrants: dict[str, Entrant] = {
        "JAX": (lambda *variables: jax.block_until_ready(jitted(variables, jax_constants)), jnp.asarray),
        "PyTorch": (by_torch, lambda array: torch.tensor(array, requires_grad=True)),
        "NumPy by hand": (work.by_hand, np.asarray),
    }
    return entrants | ({"PySCF": (work.pyscf(), np.asarray)} if work.pyscf else {})


def emitted(work: Workload) -> Entrant:
    namespace: dict[str, Any] = {}
    exec(combdiff.derive(work.program).emit("numpy", name="objective"), namespace)

    def call(*variables: np.ndarray) -> tuple[Any, Any]:
        arrays = work.constants | dict(zip(work.variables, variables, strict=True))
        value, *gradients = namespace["objective"](**arrays)
        return value, tuple(gradients)

    return call, np.asarray


def numbers(name: str, result: tuple[Any, Any]) -> list[np.ndarray]:
    value, gradients = result
    arrays = [value, *(gradients if isinstance(gradients, tuple) else [gradients])]
    arrays = [np.asarray(array.resolve_conj() if torch.is_tensor(array) else array) for array in arrays]
    return [array.conj() for array in arrays] if name == "JAX" else arrays


def race(entrants: dict[str, Entrant], variables: list[np.ndarray]) -> dict[str, float]:
    """The median seconds of a call. Entrants take turns, after a pause in which the last one's threads go to sleep."""
    times: dict[str, list[float]] = {name: [] for name in entrants}
    for _ in range(ROUNDS):
        for name, (function, convert) in entrants.items():
            points = [[convert(array * (1 + step / 100)) for array in variables] for step in range(POINTS)]
            time.sleep(0.2)
            times[name] += [timed(function, *point)[1] for point in points][1:]
    return {name: float(np.median(seconds)) for name, seconds in times.items()}


def measure(name: str, work: Workload) -> Result:
    variables = list(work.variables.values())
    bound, bind = timed(lambda: combdiff.derive(work.program).bind(**work.constants))
    entrants = {"combdiff": (bound, np.asarray), **peers(work), "emitted NumPy": emitted(work)}
    first = {key: timed(function, *map(convert, variables)) for key, (function, convert) in entrants.items()}
    for key, (result, _) in first.items():
        for got, want in zip(numbers(key, result), numbers("PyTorch", first["PyTorch"][0]), strict=True):
            np.testing.assert_allclose(got, want, rtol=0, atol=1e-9 * np.abs(want).max(), err_msg=f"{name}: {key}")
    seconds = race({"value": (bound.value, np.asarray)} | entrants, variables)
    least, bound_by = limits.least_seconds(work.least_bytes, work.least_flops)
    return Result(name, seconds, work.target, work.free, bind, first["combdiff"][1], first["JAX"][1], least, bound_by)


def against(figure: str, target: float | None) -> str:
    return f"{figure} ({target})" if target else figure


def report(results: list[Result]) -> None:
    print_table(
        ["ms", *COLUMNS, "ratio (target)"],
        (
            [r.name, *(milliseconds(r.seconds.get(key)) for key in COLUMNS), against(f"{r.ratio:.1f}", r.target)]
            for r in results
        ),
    )
    print_table(
        ["", "in values (target)", "share of the limit", "derive and bind, ms", "first call", "JAX's first call"],
        (
            [r.name, against(f"{r.values:.2f}", r.free), f"{r.least / r.seconds['combdiff']:.0%} of {r.bound_by}"]
            + [milliseconds(seconds) for seconds in (r.bind, r.first_call, r.jax_first_call)]
            for r in results
        ),
    )
    rates = limits.flops_per_second() / 1e9, limits.bytes_per_second(2**27) / 1e9
    print("Limits: {:.0f} GFLOP/s, and {:.0f} GB/s on 134 MB.".format(*rates))


def draw(results: list[Result], path: str) -> None:
    import matplotlib.pyplot as plt

    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "combdiff"})
    figure, axes = plt.subplots(figsize=(7.5, 0.32 * len(results) + 1.2), layout="constrained")
    for key, marker in zip(COLUMNS[1:], "osD^*", strict=True):
        ratios = [r.seconds.get(key, np.nan) / r.seconds["combdiff"] for r in results]
        axes.plot(ratios, [r.name for r in results], marker, label=key, alpha=0.85)
    axes.axvline(1, color="black", linewidth=1)
    axes.set_xscale("log")
    axes.set_xticks(ticks := [1, 2, 5, 10, 20, 50, 100], [f"{tick}×" for tick in ticks])
    axes.set_xlabel("time of value and gradient, over combdiff's")
    axes.invert_yaxis()
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=len(COLUMNS) - 1, frameon=False)
    figure.savefig(path, metadata={"Date": None} if path.endswith(".svg") else None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="WORKLOAD", help=f"any of {', '.join(WORKLOADS)}; all by default")
    parser.add_argument("--chart", metavar="FILE", help="also draw the ratios")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(WORKLOADS):
        parser.error(f"no such workload: {', '.join(sorted(unknown))}")
    results = []
    for name in arguments.names or WORKLOADS:
        print(name, file=sys.stderr)
        results.append(measure(name, WORKLOADS[name]()))
    report(results)
    if arguments.chart:
        draw(results, arguments.chart)
    if short := [result.name for result in results if not result.meets_targets]:
        sys.exit(f"Short of a target: {', '.join(short)}")


if __name__ == "__main__":
    main()
