"""Hartree-Fock on PySCF's integrals, by direct minimisation with SciPy's L-BFGS.

Usage: python hartree_fock.py [ATOMS [BASIS]]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import scipy.linalg
from pyscf import gto, scf

import combdiff
from combdiff.scipy import minimize

# D projects onto the span of C's columns, so they need not stay orthonormal and no constraint is left.
ENERGY = """
@space ERI begin
    type = (N, N, N, N) -> R
    symmetries = (((2, 1, 3, 4), :id), ((3, 4, 1, 2), :id))
end
(h::Sym, S::Sym, g::ERI) -> grad((C::RM) -> begin
    D = C * inv(C' * S * C) * C'
    2 * tr(h * D) + sum((p, q, r, s), D(p, q) * D(r, s) * (2 * g(p, q, r, s) - g(p, r, q, s)))
end)
"""
WATER = "O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692"


def main(atoms: str = WATER, basis: str = "cc-pvdz") -> tuple[float, float]:
    molecule = gto.M(atom=atoms, basis=basis, verbose=0)
    peer = scf.RHF(molecule)
    derived = combdiff.derive(ENERGY)
    print(derived)
    energy = derived.bind(h=peer.get_hcore(), S=peer.get_ovlp(), g=molecule.intor("int2e"))

    _, orbitals = scipy.linalg.eigh(peer.get_fock(dm=peer.get_init_guess()), peer.get_ovlp())
    history: list[float] = []
    result = minimize(
        energy,
        orbitals[:, : molecule.nelectron // 2],
        options={"ftol": 0, "gtol": 1e-6, "maxcor": 30},
        callback=lambda intermediate_result: history.append(intermediate_result.fun),
    )
    ours, theirs = result.fun + molecule.energy_nuc(), peer.run(conv_tol=1e-12).e_tot
    print(f"\nL-BFGS: {ours:.10f} hartree after {result.nit} steps\nPySCF:  {theirs:.10f}")

    _, axes = plt.subplots(layout="constrained")
    axes.semilogy(np.abs(np.array(history) + molecule.energy_nuc() - theirs))
    axes.set(xlabel="L-BFGS step", ylabel="energy above PySCF's (hartree)")
    plt.savefig("hartree_fock.png")
    return ours, theirs


if __name__ == "__main__":
    main(*sys.argv[1:])
