"""The objectives that are timed, each as a plain formula and as an expert would write it for another tool."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

Arrays = dict[str, np.ndarray]
Gradient = Callable[..., tuple[Any, Any]]

RANK = 8
"""Symmetric constants are sums of so many products, which no tool here can tell, and which need no large temporary."""

rng = np.random.default_rng(0)


@dataclass
class Workload:
    program: str
    constants: Arrays
    variables: Arrays
    staged: Callable[..., Any]
    """The objective in the best order of contraction, given `jax.numpy` or `torch` and all arrays by name."""
    by_hand: Gradient
    """Value and gradient in NumPy, derived by hand with the symmetries, given the variables."""
    least_bytes: float
    """What any method must read: the unique part of the constants."""
    least_flops: float
    """The arithmetic of the best method known to us."""
    target: float | None = None
    """The least ratio of the faster of JAX and PyTorch to combdiff."""
    free: float | None = None
    """The most that value and gradient may cost, in values."""
    pyscf: Callable[[], Gradient] | None = None
    """Packs the constants for PySCF, and gives what then stands for `by_hand`."""


def normal(*shape: int) -> np.ndarray:
    return rng.normal(size=shape)


def complex_normal(*shape: int) -> np.ndarray:
    return normal(*shape) + 1j * normal(*shape)


def repulsion(seed: np.ndarray) -> np.ndarray:
    """A tensor with the symmetries of two-electron integrals."""
    densities = seed + seed.swapaxes(0, 1).conj()
    return np.tensordot(densities, densities, axes=(2, 2))


def hermitian(n: int = 4096, target: float | None = 4) -> Workload:
    factor = complex_normal(n, RANK)
    A = factor @ factor.conj().T

    def by_hand(x: np.ndarray) -> tuple[Any, Any]:
        y = A @ x
        return np.vdot(x, y).real, 2 * y

    return Workload(
        "(A::Her) -> grad((x::CV) -> sum((i, j), x(i)' * A(i, j) * x(j)))",
        {"A": A},
        {"x": complex_normal(n)},
        lambda xp, x, A: (x.conj() @ (A @ x)).real,
        by_hand,
        least_bytes=A.nbytes / 2,
        least_flops=8 * n**2,
        target=target,
        free=target and 1.15,
    )


def cubic(n: int = 256, target: float | None = 4) -> Workload:
    factor = normal(n, RANK)
    T = (factor[:, None] * factor) @ factor.T

    def by_hand(x: np.ndarray) -> tuple[Any, Any]:
        y = (T.reshape(-1, n) @ x).reshape(n, n) @ x
        return x @ y, 3 * y

    return Workload(
        """@space Cubic begin type = (N, N, N) -> R; symmetries = (((2, 1, 3), :id), ((1, 3, 2), :id)) end
        (T::Cubic) -> grad((x::RV) -> sum((i, j, k), T(i, j, k) * x(i) * x(j) * x(k)))""",
        {"T": T},
        {"x": normal(n)},
        lambda xp, x, T: T @ x @ x @ x,
        by_hand,
        least_bytes=T.nbytes / 6,
        least_flops=n**3,
        target=target,
        free=target and 1.15,
    )


def coulomb(n: int = 64, electrons: int = 16, target: float | None = 8, order: str = "pqrs") -> Workload:
    """`order` is "pqrs" for the chemists' order of indices, or "prqs" for the physicists'."""
    chemists = repulsion(complex_normal(n, n, RANK))
    conjugating, exchanging = ("(2, 1, 4, 3)", "(3, 4, 1, 2)")[:: 1 if order == "pqrs" else -1]

    def staged(xp: Any, C: Any, J: Any) -> Any:
        D = C.conj() @ C.T
        return (D * xp.einsum(f"{order},rs->pq", J, D)).sum().real

    def by_hand(C: np.ndarray) -> tuple[Any, Any]:
        FC = (chemists.reshape(n * n, -1) @ (C.conj() @ C.T).ravel()).reshape(n, n) @ C
        return np.vdot(C, FC).real, 4 * FC

    return Workload(
        f"""@space ERI begin type = (N, N, N, N) -> C; symmetries = (({conjugating}, :conj), ({exchanging}, :id)) end
        (J::ERI) -> grad((C::CM) ->
            sum((i, j, p, q, r, s), C(p, i)' * C(q, i) * C(r, j)' * C(s, j) * J({", ".join(order)})))""",
        {"J": np.ascontiguousarray(np.einsum(f"pqrs->{order}", chemists))},
        {"C": complex_normal(n, electrons)},
        staged,
        by_hand,
        least_bytes=chemists.nbytes / 4,
        least_flops=4 * n**4,
        target=target,
        free=1.15 if target and n > 32 else None,
    )


def hartree_fock(n: int = 96, occupied: int = 20, target: float | None = 10) -> Workload:
    g, h = repulsion(normal(n, n, RANK)), normal(n, n)
    h = h + h.T

    def staged(xp: Any, C: Any, h: Any, g: Any) -> Any:
        D = C @ C.T
        return (D * (2 * h + 2 * xp.einsum("pqrs,rs->pq", g, D) - xp.einsum("prqs,rs->pq", g, D))).sum()

    def from_fields(fields: Callable[[np.ndarray], Any], C: np.ndarray) -> tuple[Any, Any]:
        D = C @ C.T
        J, K = fields(D)
        fock = h + 2 * J - K
        return (D * (h + fock)).sum(), 4 * fock @ C

    def dense_fields(D: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # By the symmetries, g[p] is the matrix ((r, s), q) of the exchange term.
        return (g.reshape(n * n, -1) @ D.ravel()).reshape(n, n), D.ravel() @ g.reshape(n, n * n, n)

    def pyscf() -> Gradient:
        from pyscf import ao2mo, scf

        return partial(from_fields, partial(scf.hf.dot_eri_dm, ao2mo.restore(8, g, n), hermi=1))

    return Workload(
        """@space ERI begin type = (N, N, N, N) -> R; symmetries = (((2, 1, 3, 4), :id), ((3, 4, 1, 2), :id)) end
        (h::Sym, g::ERI) -> grad((C::RM) -> 2 * sum((i, p, q), C(p, i) * h(p, q) * C(q, i)) +
            sum((i, j, p, q, r, s), C(p, i) * C(q, i) * C(r, j) * C(s, j) * (2 * g(p, q, r, s) - g(p, r, q, s))))""",
        {"h": h, "g": g},
        {"C": normal(n, occupied)},
        staged,
        partial(from_fields, dense_fields),
        least_bytes=g.nbytes / 8,
        least_flops=n**4 / 2,
        target=target,
        free=target and 1.15,
        pyscf=pyscf,
    )


def wannier(bands: int, side: int, target: float | None, bands_first: bool = False) -> Workload:
    half = np.array([(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1)])
    steps, grid = np.concatenate([half, -half[::-1]]), np.indices((side,) * 3).reshape(3, -1)
    near = np.array([np.ravel_multi_index(grid + b[:, None], (side,) * 3, mode="wrap") for b in steps]).T
    M, w, U = complex_normal(side**3, 8, bands, bands), rng.random(8), complex_normal(side**3, bands, bands)
    M, w = M + M[near, np.arange(8)[::-1]].swapaxes(2, 3).conj(), w + w[::-1]

    def axes(lattice: str, matrix: str) -> str:
        return f"{matrix}, {lattice}" if bands_first else f"{lattice}, {matrix}"

    def stored(array: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(np.moveaxis(array, (-2, -1), (0, 1)) if bands_first else array)

    def matrices(xp: Any, array: Any) -> Any:
        return xp.moveaxis(array, (0, 1), (-2, -1)) if bands_first else array

    def staged(xp: Any, U: Any, M: Any, w: Any, **_: Any) -> Any:
        U, M = matrices(xp, U), matrices(xp, M)
        rho = (U.conj()[:, None] * (M @ U[near])).sum((0, 2))
        return (w[:, None] * (rho * rho.conj()).real).sum()

    def by_hand(U: np.ndarray) -> tuple[Any, Any]:
        U = matrices(np, U)
        T = M @ U[near]
        rho = np.einsum("kpn,kbpn->bn", U.conj(), T)
        return w @ (abs(rho) ** 2).sum(1), stored(np.einsum("bn,kbpn->kpn", 4 * w[:, None] * rho.conj(), T))

    return Workload(
        f"""@domain BZ begin base = I; periodic = true end
        @domain X begin symmetric = true; contractable = false end
        @space Overlap begin
            type = ({axes("BZ, X", "N, N")}) -> C
            symmetries = (({axes("k, b", "p, q")}) -> Overlap({axes("k + b, -b", "q, p")})',)
        end
        @space Weight begin type = (X,) -> R; symmetries = (((1,), :ineg),) end
        @space Gauge begin type = ({axes("BZ", "N, N")}) -> C end
        (M::Overlap, w::Weight) -> grad((U::Gauge) -> begin
            ρ = (n::N, b::X) -> sum((k::BZ, p, q),
                U({axes("k", "p, n")})' * M({axes("k, b", "p, q")}) * U({axes("k + b", "q, n")}))
            sum((n, b::X), w(b) * abs2(ρ(n, b)))
        end)""",
        {"M": stored(M), "w": w, "BZ": np.array([side] * 3), "X": steps},
        {"U": stored(U)},
        staged,
        by_hand,
        least_bytes=M.nbytes / 2,
        least_flops=8 * M.size * (bands + 2),
        target=target,
        free=target and 1.3,
    )


def cp_fit(n: int = 200, rank: int = 32, target: float | None = 2.5) -> Workload:
    T = normal(n, n, n)

    def by_hand(X: np.ndarray, Y: np.ndarray, Z: np.ndarray) -> tuple[Any, Any]:
        XY = (X[:, None] * Y).reshape(-1, rank)
        E = XY @ Z.T
        E -= T.reshape(-1, n)
        W = 2 * (E @ Z).reshape(n, n, rank)
        return np.vdot(E, E), (np.einsum("ijn,jn->in", W, Y), np.einsum("ijn,in->jn", W, X), 2 * (E.T @ XY))

    return Workload(
        """@space Cube begin type = (N, N, N) -> R end
        (T::Cube) -> grad((X::RM, Y::RM, Z::RM) ->
            sum((i, j, k), (T(i, j, k) - sum(n, X(i, n) * Y(j, n) * Z(k, n)))^2))""",
        {"T": T},
        {name: normal(n, rank) for name in "XYZ"},
        lambda xp, X, Y, Z, T: ((T - (X[:, None] * Y) @ Z.T) ** 2).sum(),
        by_hand,
        least_bytes=T.nbytes,
        least_flops=6 * n**3 * rank,
        target=target,
    )


def perceptron(batch: int = 256, target: float | None = 1) -> Workload:
    X, Y = normal(batch, 784), normal(batch, 10)
    weights = {"A": normal(784, 512) / 30, "B": normal(512, 512) / 30, "W": normal(512, 10) / 30}

    def by_hand(A: np.ndarray, B: np.ndarray, W: np.ndarray) -> tuple[Any, Any]:
        first = np.tanh(X @ A)
        second = np.tanh(first @ B)
        error = second @ W - Y
        back_second = (2 * error) @ W.T * (1 - second**2)
        back_first = back_second @ B.T * (1 - first**2)
        return np.vdot(error, error), (X.T @ back_first, first.T @ back_second, second.T @ (2 * error))

    return Workload(
        "(X::RM, Y::RM) -> grad((A::RM, B::RM, W::RM) -> sum((tanh.(tanh.(X * A) * B) * W - Y) .^ 2))",
        {"X": X, "Y": Y},
        weights,
        lambda xp, A, B, W, X, Y: ((xp.tanh(xp.tanh(X @ A) @ B) @ W - Y) ** 2).sum(),
        by_hand,
        least_bytes=X.nbytes,
        least_flops=batch * (4 * weights["A"].size + 6 * weights["B"].size + 6 * weights["W"].size),
        target=target,
    )


def pair_sum(n: int = 1500) -> Workload:
    def staged(xp: Any, x: Any, q: Any) -> Any:
        diagonal = xp.eye(n, dtype=x.dtype)
        squares = ((x[:, None] - x) ** 2).sum(-1) + diagonal
        return q @ ((1 - diagonal) / xp.sqrt(squares)) @ q

    q = normal(n)

    def by_hand(x: np.ndarray) -> tuple[Any, Any]:
        squares = sum((column[:, None] - column) ** 2 for column in x.T)
        np.fill_diagonal(squares, np.inf)
        inverse = 1 / np.sqrt(squares)
        pull = inverse / squares
        return q @ inverse @ q, -2 * q[:, None] * ((pull @ q)[:, None] * x - pull @ (q[:, None] * x))

    return Workload(
        "(q::RV) -> grad((x::RM) -> sum((i, j), i != j ? q(i) * q(j) / sqrt(sum(a, (x(i, a) - x(j, a))^2)) : 0))",
        {"q": q},
        {"x": normal(n, 3)},
        staged,
        by_hand,
        least_bytes=q.nbytes,
        least_flops=14 * n**2,
    )


WORKLOADS: dict[str, Callable[[], Workload]] = {
    "hermitian": hermitian,
    "cubic": cubic,
    "coulomb": coulomb,
    "coulomb-small": partial(coulomb, 8, 2, 5),
    "hartree-fock": hartree_fock,
    "wannier-16": partial(wannier, 16, 8, 3),
    "wannier-4": partial(wannier, 4, 12, 6),
    "cp-fit": cp_fit,
    "perceptron": perceptron,
    # Other programs, orders of indices and odd sizes, which have no targets.
    "pair-sum": pair_sum,
    "coulomb-odd": partial(coulomb, 59, 13, None, order="prqs"),
    "hartree-fock-odd": partial(hartree_fock, 77, 9, None),
    "wannier-odd": partial(wannier, 7, 9, None, bands_first=True),
    "cp-fit-odd": partial(cp_fit, 173, 11, None),
}
