"""Bands for wannier.py: of a tight-binding model, or from Wannier90's files."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

BOHR = 0.529177210903  # Å


@dataclass
class Bands:
    """An isolated group of bands on a grid of k-points, which are in row-major order."""

    cell: np.ndarray  # a lattice vector in each row
    grid: tuple[int, ...]
    offsets: np.ndarray  # the steps b to a point's neighbours on the grid, a row each
    overlaps: np.ndarray  # [k, b, p, q]: band p at k with band q at k + b
    projections: np.ndarray  # [k, p, n]: band p with trial orbital n

    @property
    def steps(self) -> np.ndarray:
        """The offsets in Cartesian coordinates."""
        return 2 * np.pi * (self.offsets / self.grid) @ np.linalg.inv(self.cell).T

    @property
    def weights(self) -> np.ndarray:
        """One weight for each shell of neighbours, such that the sum of w b bᵀ is the identity."""
        lengths = np.linalg.norm(self.steps, axis=1)
        shells = np.unique(np.isclose(lengths[:, None], lengths), axis=0)
        moments = np.einsum("sb,bi,bj->ijs", shells, self.steps, self.steps).reshape(-1, len(shells))
        return np.linalg.lstsq(moments, np.eye(len(self.cell)).ravel(), rcond=None)[0] @ shells


class Kekule:
    """A honeycomb with unit bonds, in which every other bond of one hexagon in three is strong."""

    angles = np.pi / 3 * np.arange(6)
    sites = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    cell = 3 * sites[:2]

    def __init__(self, side: int, strong: float = 1.6) -> None:
        self.grid, self.strong = (side, side), strong
        self.points = np.indices(self.grid).reshape(2, -1).T
        self.reciprocal = 2 * np.pi * np.linalg.inv(self.cell).T / side

    def occupied(self, points: np.ndarray) -> np.ndarray:
        """The periodic parts of the lower three bands, as [k, site, band]."""
        k = points % self.grid @ self.reciprocal
        hopping = np.zeros((len(k), 6, 6), complex)
        for site in range(6):
            following = (site + 1) % 6
            along = np.exp(1j * k @ (self.sites[following] - self.sites[site]))
            hopping[:, site, following] = along * (self.strong if site % 2 == 0 else 1)
            hopping[:, site, (site + 3) % 6] = np.exp(1j * k @ self.sites[site]) / 2
        states = np.linalg.eigh(-hopping - hopping.conj().swapaxes(1, 2))[1][:, :, :3]
        # Beyond the zone's edge the Bloch state repeats, so its periodic part gains a phase.
        return np.exp(1j * (k - points @ self.reciprocal) @ self.sites.T)[:, :, None] * states

    def bloch(self) -> np.ndarray:
        return np.exp(1j * self.points @ self.reciprocal @ self.sites.T)[:, :, None] * self.occupied(self.points)

    def bands(self) -> Bands:
        offsets = np.array([(1, 0), (0, 1), (1, 1), (-1, -1), (0, -1), (-1, 0)])
        here = self.occupied(self.points).conj().swapaxes(1, 2)
        overlaps = np.stack([here @ self.occupied(self.points + offset) for offset in offsets], axis=1)
        # The trial orbitals are poor on purpose: each is spread unevenly over the hexagon.
        trial = np.eye(6)[:, ::2] + 0.6 * np.roll(np.eye(6)[:, ::2], 3, axis=0) * [1, -1j, 0.5]
        return Bands(self.cell, self.grid, offsets, overlaps, self.bloch().conj().swapaxes(1, 2) @ trial)

    def orbital(self, mixing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The positions of the sites, and on them the Wannier function that mixes the bands by `mixing[k, band]`."""
        cells = (self.points - self.grid[0] // 2) @ self.cell
        phases = np.exp(1j * cells @ (self.points @ self.reciprocal).T) / len(self.points)
        amplitudes = np.einsum("ck,ksp,kp->cs", phases, self.bloch(), mixing)
        return (cells[:, None] + self.sites).reshape(-1, 2), amplitudes.ravel()


def read_wannier90(seed: str) -> Bands:
    """Reads SEED.win, SEED.mmn and SEED.amn."""
    settings = re.sub(r"[!#].*", "", Path(f"{seed}.win").read_text().lower())

    def setting(pattern: str, name: str) -> str:
        if not (found := re.search(pattern, settings, re.S)):
            raise ValueError(f"{seed}.win has no {name}")
        return found[1]

    def block(name: str) -> tuple[np.ndarray, bool]:
        text = setting(rf"begin\s+{name}\b(.*?)end\s+{name}", name)
        rows = [line.replace("d", "e").split()[:3] for line in text.splitlines() if re.search(r"\d", line)]
        return np.array(rows, float), "bohr" in text

    cell, in_bohr = block("unit_cell_cart")
    grid = tuple(map(int, setting(r"mp_grid[\s=:]*(\d+\s+\d+\s+\d+)", "mp_grid").split()))
    fractions, _ = block("kpoints")
    points = np.rint((fractions - fractions[0]) * grid).astype(int)
    places = np.ravel_multi_index(points.T, grid, mode="wrap")

    (bands, count, neighbours), numbers = _table(f"{seed}.mmn")
    records = numbers.reshape(count * neighbours, 5 + 2 * bands**2)
    start, end, wraps = records[:, 0].astype(int) - 1, records[:, 1].astype(int) - 1, records[:, 2:5].astype(int)
    offsets, which = np.unique(points[end] + wraps * grid - points[start], axis=0, return_inverse=True)
    overlaps = np.zeros((count, neighbours, bands, bands), complex)
    values = records[:, 5::2] + 1j * records[:, 6::2]
    overlaps[places[start], which.ravel()] = values.reshape(-1, bands, bands).swapaxes(1, 2)

    # The file has 12 digits or fewer, so the overlap of k + b with k is made the exact adjoint of that of k with k + b.
    near = np.ravel_multi_index(np.indices(grid).reshape(3, -1, 1) + offsets.T[:, None], grid, mode="wrap")
    overlaps = (overlaps + overlaps[near, np.arange(neighbours)[::-1]].conj().swapaxes(2, 3)) / 2

    (_, _, orbitals), numbers = _table(f"{seed}.amn")
    if orbitals != bands:
        raise ValueError(f"{seed} has {bands} bands for {orbitals} orbitals; disentangle them first")
    records = numbers.reshape(-1, 5)
    band, orbital, k = records[:, :3].T.astype(int) - 1
    projections = np.zeros((count, bands, bands), complex)
    projections[places[k], band, orbital] = records[:, 3] + 1j * records[:, 4]
    return Bands(cell * (BOHR if in_bohr else 1), grid, offsets, overlaps, projections)


def _table(path: str) -> tuple[list[int], np.ndarray]:
    """After a line of comment, a line of sizes and then numbers."""
    _, sizes, numbers = Path(path).read_text().split("\n", 2)
    return [int(size) for size in sizes.split()[:3]], np.array(numbers.split(), float)
