"""Makes examples/water.npz, the data for examples/hartree_fock.cd, with PySCF.

Usage: python make_water.py OUT.npz
"""

import sys

import numpy as np
from pyscf import ao2mo, gto, scf


def main(path: str) -> None:
    water = gto.M(atom="O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692", basis="sto-3g", verbose=0)
    solver = scf.RHF(water)

    # Löwdin's orthonormal basis, in which orbitals are plain orthonormal columns.
    overlaps, vectors = np.linalg.eigh(solver.get_ovlp())
    basis = (vectors / np.sqrt(overlaps)) @ vectors.T
    h = basis @ solver.get_hcore() @ basis
    guess = basis @ solver.get_fock(dm=solver.get_init_guess()) @ basis
    np.savez_compressed(
        path,
        h=(h + h.T) / 2,
        g=ao2mo.restore(1, ao2mo.restore(8, ao2mo.kernel(water, basis), water.nao), water.nao),
        C=np.linalg.eigh(guess)[1][:, : water.nelectron // 2],
        nuclear_repulsion=water.energy_nuc(),
        converged_energy=solver.run(conv_tol=1e-12).e_tot,
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
