"""The ground state of a condensate in a harmonic trap, by minimising the Gross-Pitaevskii energy.

Usage: python gross_pitaevskii.py
"""

import matplotlib.pyplot as plt
import numpy as np

import combdiff
from combdiff.scipy import minimize

# The energy of ψ once it is normalised. The trap is far narrower than the circle.
ENERGY = """
@domain Line begin base = R; lower = -10; upper = 10; periodic = true end
@space Wave begin type = (Line,) -> C end
@space Potential begin type = (Line,) -> R end
(V::Potential, g::R) -> grad((ψ::Wave) -> begin
    mass = sum(x::Line, abs2(ψ(x)))
    single = sum(x::Line, abs2(deriv(ψ)(x)) / 2 + V(x) * abs2(ψ(x)))
    pair = sum(x::Line, abs2(ψ(x))^2) / 2
    single / mass + g * pair / mass^2
end)
"""


def main() -> dict[float, float]:
    derived = combdiff.derive(ENERGY)
    print(derived, end="\n\n")
    x, spacing = np.linspace(-10, 10, 129, endpoint=False, retstep=True)
    _, axes = plt.subplots(layout="constrained")
    energies = {}
    for g in 0.0, 10.0, 100.0:
        result = minimize(derived.bind(V=x**2 / 2, g=g), np.exp(-(x**2) / 8), options={"ftol": 0, "gtol": 1e-7})
        energies[g] = result.fun
        print(f"g = {g:3.0f}: energy {result.fun:.8f} after {result.nit} steps")
        density = np.abs(result.variables) ** 2
        axes.plot(x, density / (density.sum() * spacing), label=f"g = {g:.0f}")

    # Strong repulsion makes the kinetic energy negligible, and the density an inverted parabola.
    chemical_potential = (1.5 * g) ** (2 / 3) / 2
    axes.plot(x, np.maximum(chemical_potential - x**2 / 2, 0) / g, "k:", label="Thomas-Fermi")
    axes.set(xlabel="x", ylabel="|ψ|²")
    axes.legend()
    plt.savefig("gross_pitaevskii.png")
    return energies


if __name__ == "__main__":
    main()
