"""Times derivation, from text to printed formula. Prints Markdown, and exits with 1 if a target is missed."""

import sys
import time
from pathlib import Path

from tables import milliseconds, print_table

import combdiff

EXAMPLES = Path(__file__).parents[1] / "examples"
COULOMB = """
@space ERI begin type = (N, N, N, N) -> C; symmetries = (((2, 1, 4, 3), :conj), ((3, 4, 1, 2), :id)) end
energy = (J::ERI) -> (C::CM) -> sum((i, j, p, q, r, s), C(p, i)' * C(q, i) * C(r, j)' * C(s, j) * J(p, q, r, s))
"""


def symmetric_form(order: int) -> str:
    axes = list(range(1, order + 1))
    generators = ", ".join(f"({tuple(image)}, :id)" for image in [[2, 1, *axes[2:]], [*axes[1:], 1]])
    indices, vectors = ", ".join(f"i{n}" for n in axes), " * ".join(f"x(i{n})" for n in axes)
    return f"""@space S begin type = ({", ".join("N" * order)}) -> R; symmetries = ({generators}) end
    (T::S) -> grad((x::RV) -> sum(({indices}), T({indices}) * {vectors}))"""


def ring(sites: int) -> str:
    indices = ", ".join(f"a{n}, s{n}" for n in range(sites))
    factors = " * ".join(f"T(a{n}, s{n}, a{(n + 1) % sites}) * x(s{n})" for n in range(sites))
    return f"@space Site begin type = (N, N, N) -> R end\n(x::RV) -> grad((T::Site) -> sum(({indices}), {factors}))"


def residual_network(layers: int) -> str:
    weights = ", ".join(f"W{n}::RM" for n in range(layers))
    body = "\n".join(f"x{n + 1} = x{n} + tanh.(W{n} * x{n})" for n in range(layers))
    return f"(x0::RV) -> grad(({weights}) -> begin\n{body}\ndot(x{layers}, x{layers})\nend)"


def long_sum(terms: int) -> str:
    return f"grad((x::R) -> {' + '.join(f'sin({n + 1} * x)' for n in range(terms))})"


# Each with the seconds that it may take.
PROGRAMS: dict[str, tuple[str, float | None]] = {
    "Hermitian form": ("(A::Her) -> grad((x::CV) -> sum((i, j), x(i)' * A(i, j) * x(j)))", 0.02),
    "conjugate gradient": ((EXAMPLES / "conjugate_gradient.cd").read_text("utf-8"), 0.02),
    "Coulomb gradient": (COULOMB + "(J::ERI) -> grad(energy(J))", 0.02),
    "Coulomb Hessian-vector product": (COULOMB + "(J::ERI) -> pullback(grad(energy(J)))", 0.02),
    "Wannier": ((EXAMPLES / "wannier.cd").read_text("utf-8"), 0.02),
    "trace of 12 equal matrices": (f"grad((A::RM) -> tr({' * '.join('A' * 12)}))", 0.2),
    "fully symmetric order 8": (symmetric_form(8), 0.2),
    "ring of 8 tensors": (ring(8), 0.2),
    "residual network, 20 layers": (residual_network(20), None),
    "residual network, 200 layers": (residual_network(200), 1.0),
    "sum of 1,000 terms": (long_sum(1_000), None),
    "sum of 10,000 terms": (long_sum(10_000), None),
}


def measure(program: str) -> tuple[float, int]:
    """The least of five times, and the words of the result."""
    times = []
    for _ in range(5):
        start = time.perf_counter()
        text = str(combdiff.derive(program))
        times.append(time.perf_counter() - start)
    return min(times), len(text.split())


def main() -> None:
    figures = {name: (*measure(program), target) for name, (program, target) in PROGRAMS.items()}
    rows = [[name, milliseconds(took), milliseconds(most), str(words)] for name, (took, words, most) in figures.items()]
    print_table(["program", "ms", "target", "words printed"], rows)
    sys.exit(any(most is not None and took > most for took, _, most in figures.values()))


if __name__ == "__main__":
    main()
