"""The Coulomb gradient on two Dask workers, from a Zarr tensor that is several times their memory.

It runs twice: undisturbed, and with one worker killed when half of the blocks have been read. The tensor is
J(p, q, r, s) = Σ B(l, p, q) B(l, r, s) with Hermitian B, so the factors give the right answer without it.
"""

import argparse
import itertools
import logging
import os
import signal
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
import psutil
import zarr
from distributed import Client, LocalCluster
from numpy.typing import NDArray

import combdiff

PROGRAM = """
@space ERI begin type = (N, N, N, N) -> C; symmetries = (((2, 1, 4, 3), :conj), ((3, 4, 1, 2), :id)) end
(J::ERI) -> grad((C::CM) -> sum((i, j, p, q, r, s), C(p, i)' * C(q, i) * C(r, j)' * C(s, j) * J(p, q, r, s)))
"""
LOOPBACK = "127.0.0.1"

Array = NDArray[np.complex128]


@dataclass
class Run:
    error: float
    seconds: float
    blocks: int
    reads: int
    killed: bool
    peak_bytes: int


def write_tensor(path: Path, factors: Array, side: int) -> None:
    """A piece at a time, so that this process never holds the tensor either."""
    n = factors.shape[1]
    tensor = zarr.create_array(path, shape=(n,) * 4, chunks=(side,) * 4, dtype=complex, compressors=None)
    for p, q in itertools.product([slice(start, start + side) for start in range(0, n, side)], repeat=2):
        tensor[p, q] = np.tensordot(factors[:, p, q], factors, (0, 0))


def expected(factors: Array, orbitals: Array) -> tuple[float, Array]:
    weights = np.einsum("pi,lpq,qi->l", orbitals.conj(), factors, orbitals, optimize=True).real
    return float(weights @ weights), 4 * np.tensordot(weights, factors, 1) @ orbitals


def watched(tensor: da.Array, log: Path, kill: bool) -> da.Array:
    """Logs the memory in use at each block. With `kill`, the worker that reads the middle one dies on the spot."""
    half = tensor.npartitions // 2

    def watch(block: Array) -> Array:
        with log.open("a") as file:
            print(psutil.Process().memory_info().rss, file=file)
        if kill and len(log.read_text().split()) >= half:
            try:
                log.with_suffix(".killed").touch(exist_ok=False)
            except FileExistsError:
                return block
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    return tensor.map_blocks(watch, meta=np.empty((0,) * 4, complex))


def measure(n: int, side: int, memory_limit: int, folder: Path) -> list[Run]:
    rng = np.random.default_rng(0)
    factors, orbitals = (rng.normal(size=s) + 1j * rng.normal(size=s) for s in [(5, n, n), (n, n // 4)])
    factors = factors + factors.conj().swapaxes(1, 2)
    write_tensor(folder / "J.zarr", factors, side)
    module: dict[str, Any] = {}
    exec(combdiff.derive(PROGRAM).emit("dask", name="coulomb"), module)
    cluster = LocalCluster(
        host=LOOPBACK,
        n_workers=2,
        threads_per_worker=1,
        memory_limit=memory_limit,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": f"{LOOPBACK}:0"},
        local_directory=str(folder),
        silence_logs=logging.CRITICAL,
    )
    runs = []
    with cluster, Client(cluster) as client:
        for kill in (False, True):
            log = folder / f"reads-{kill}.log"
            tensor = watched(da.from_zarr(folder / "J.zarr"), log, kill)
            start = time.perf_counter()
            results = dask.compute(*module["coulomb"](J=tensor, C=orbitals))
            seconds = time.perf_counter() - start
            pairs = zip(results, expected(factors, orbitals), strict=True)
            error = max(np.abs(got - want).max() / np.abs(want).max() for got, want in pairs)
            peaks = [int(peak) for peak in log.read_text().split()]
            killed = log.with_suffix(".killed").exists()
            runs.append(Run(error, seconds, tensor.npartitions, len(peaks), killed, max(peaks)))
        # Closing the cluster while the killed worker restarts can fail.
        client.wait_for_workers(2)
    return runs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--size", type=int, default=128, help="basis functions; the tensor has 16 · size⁴ bytes")
    parser.add_argument("--block", type=int, default=32, help="the side of a block")
    parser.add_argument("--memory", type=int, default=500, help="each worker's limit, in MB")
    parser.add_argument("--folder", help="where the tensor is stored for the run; by default a temporary one")
    options = parser.parse_args()
    stored, limit = 16 * options.size**4, options.memory * 10**6
    print(f"{stored / 1e9:.2f} GB of integrals: {stored / (2 * limit):.1f} times the two workers' memory", flush=True)
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        runs = measure(options.size, options.block, limit, Path(folder))
    for run in runs:
        print(
            f"{'one worker killed' if run.killed else 'undisturbed'}: error {run.error:.1e}, {run.seconds:.1f} s, "
            f"{run.reads} reads of {run.blocks} blocks, largest worker {run.peak_bytes / 1e6:.0f} MB"
        )
    sys.exit(not all(run.error < 1e-10 for run in runs) or not runs[1].killed)


if __name__ == "__main__":
    main()
