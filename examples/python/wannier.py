"""Maximally localised Wannier functions, by minimising the Marzari-Vanderbilt spread with Pymanopt.

Usage: python wannier.py [SEED]

SEED names Wannier90's files SEED.win, SEED.mmn and SEED.amn. Without it, the crystal is a Kekulé honeycomb.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from crystals import Bands, Kekule, read_wannier90
from pymanopt.manifolds import UnitaryGroup
from pymanopt.optimizers import TrustRegions

import combdiff
from combdiff.pymanopt import problem

SPREAD = """
@domain BZ begin base = I; periodic = true end
@domain X begin symmetric = true; contractable = false end
@space Overlap begin type = (BZ, X, N, N) -> C; symmetries = ((k, b, p, q) -> Overlap(k + b, -b, q, p)',) end
@space Weight begin type = (X,) -> R; symmetries = (((1,), :ineg),) end
@space Steps begin type = (X, N) -> R; symmetries = ((b, a) -> -Steps(-b, a),) end
@space Gauge begin type = (BZ, N, N) -> C end
(M::Overlap, w::Weight, d::Steps) -> grad((U::Gauge) -> begin
    m = (k::BZ, b::X, n::N) -> sum((p, q), U(k, p, n)' * M(k, b, p, q) * U(k + b, q, n))
    centre = (n::N, a::N) -> -sum((k::BZ, b::X), w(b) * d(b, a) * angle(m(k, b, n)))
    sum((k::BZ, b::X, n), w(b) * (1 - abs2(m(k, b, n)) + angle(m(k, b, n))^2)) - sum((n, a), centre(n, a)^2)
end)
"""


class Gauges(UnitaryGroup):
    """Pymanopt 2.2's unitary group projects without a conjugate, and has a complex inner product."""

    def projection(self, point: np.ndarray, vector: np.ndarray) -> np.ndarray:
        return self.to_tangent_space(point, point.conj().swapaxes(-1, -2) @ vector)

    def inner_product(self, point: np.ndarray, left: np.ndarray, right: np.ndarray) -> float:
        return np.vdot(left, right).real


def localise(bands: Bands) -> tuple[np.ndarray, np.ndarray, float]:
    """The first gauge, the best gauge, and its spread."""
    count, size, _ = bands.projections.shape
    derived = combdiff.derive(SPREAD)
    print(derived)
    spread = derived.bind(M=bands.overlaps, w=bands.weights / count, d=bands.steps, BZ=bands.grid, X=bands.offsets)

    left, _, right = np.linalg.svd(bands.projections)
    start = left @ right
    optimiser = TrustRegions(min_gradient_norm=1e-7, verbosity=0)
    result = optimiser.run(problem(spread, Gauges(size, k=count, retraction="polar")), initial_point=start)
    print(f"\nspread {spread.value(start):.8f} at first, {result.cost:.8f} after {result.iterations} steps")
    return start, result.point, result.cost


def main() -> tuple[np.ndarray, float]:
    """Returns the centre of each Wannier function of the model, and their total spread."""
    crystal = Kekule(side=10)
    start, best, spread = localise(crystal.bands())
    _, panels = plt.subplots(1, 2, layout="constrained", figsize=(8, 4.2))
    for axes, gauge, title in zip(panels, [start, best], ["projected", "maximally localised"], strict=True):
        positions, amplitudes = crystal.orbital(gauge[:, :, 0])
        axes.scatter(*positions.T, s=4, color="0.7")
        axes.scatter(*positions.T, s=900 * np.abs(amplitudes), alpha=0.7)
        axes.set(xlim=(-6, 6), ylim=(-6, 6), aspect="equal", title=title)
    plt.savefig("wannier.png")
    orbitals = [crystal.orbital(best[:, :, n]) for n in range(3)]
    return np.array([np.abs(amplitudes) ** 2 @ positions for positions, amplitudes in orbitals]), spread


if __name__ == "__main__":
    if len(sys.argv) > 1:
        localise(read_wannier90(sys.argv[1]))
    else:
        main()
