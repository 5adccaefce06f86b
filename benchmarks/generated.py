"""Holds the generated NumPy code to its target: 2.5 times as fast as the faster of JAX and PyTorch.

peers.py times it on every workload, and compares its results.
"""

import sys

from peers import emitted, peers, race
from workloads import WORKLOADS

TARGET = 2.5


def ratio(name: str) -> float:
    work = WORKLOADS[name]()
    entrants = {key: entrant for key, entrant in peers(work).items() if key in ("JAX", "PyTorch")}
    seconds = race(entrants | {"generated": emitted(work)}, list(work.variables.values()))
    result = min(seconds["JAX"], seconds["PyTorch"]) / seconds["generated"]
    times = ", ".join(f"{key} {value * 1e3:.1f} ms" for key, value in seconds.items())
    print(f"{name}: {times}: {result:.1f} times as fast (target {TARGET})", flush=True)
    return result


if __name__ == "__main__":
    sys.exit(min(map(ratio, ["hermitian", "coulomb"])) < TARGET)
