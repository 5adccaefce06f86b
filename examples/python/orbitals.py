"""Quantum chemistry with functions of matrices, each result beside PySCF's.

Usage: python orbitals.py
"""

import numpy as np
import scipy.linalg
from numpy.typing import NDArray
from pyscf import gto, mcscf, scf

import combdiff
from combdiff.scipy import minimize

Array = NDArray[np.float64]

ERI = """
@space ERI begin
    type = (N, N, N, N) -> R
    symmetries = (((2, 1, 3, 4), :id), ((3, 4, 1, 2), :id))
end
"""
# In an orthonormal basis, exp(κ) rotates the core and the active orbitals. γ and Γ are the active density matrices.
CASSCF = """
(h::Sym{n}, g::ERI, core::RM, active::RM, γ::Sym, Γ::((N, N, N, N) -> R)) -> grad((κ::SSym{n}) -> begin
    C = exp(κ) * core
    A = exp(κ) * active
    D = 2 * C * C'
    P = A * γ * A'
    mean_field = sum((p, q, r, s), D(p, q) * (D(r, s) / 2 + P(r, s)) * (g(p, q, r, s) - g(p, r, q, s) / 2))
    pairs = sum((p, q, r, s, t, u, v, w), Γ(t, u, v, w) * A(p, t) * A(q, u) * A(r, v) * A(s, w) * g(p, q, r, s))
    tr(h * (D + P)) + mean_field + pairs / 2
end)(zeros(n, n))
"""
# Orthonormal orbitals make C' * S * C the identity, so all of its eigenvalues are equal at the start.
LOEWDIN = """
(h::Sym, S::Sym, g::ERI) -> grad((C::RM) -> begin
    Q = C * (C' * S * C)^(-1/2)
    D = Q * Q'
    2 * tr(h * D) + sum((p, q, r, s), D(p, q) * D(r, s) * (2 * g(p, q, r, s) - g(p, r, q, s)))
end)
"""
# X mixes virtual orbitals into the occupied ones, and relaxes in the field F. Its response is never written out.
POLARISABILITY = """
(h::Sym, g::ERI, dipole::((N, N, N) -> R), occupied::RM{n, o}, virtual::RM{n, v}) -> -hessian((F::RV{3}) -> begin
    energy = (X::RM{v, o}) -> begin
        C = occupied + virtual * X
        Q = C * (C' * C)^(-1/2)
        D = Q * Q'
        field = sum((k, p, q), F(k) * dipole(k, p, q) * D(p, q))
        2 * (tr(h * D) + field) + sum((p, q, r, s), D(p, q) * D(r, s) * (2 * g(p, q, r, s) - g(p, r, q, s)))
    end
    energy(argmin(energy, zeros(v, o)))
end)(zeros(3))
"""
WATER = "O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692"
NITROGEN = "N 0 0 0; N 0 0 1.0977"


def in_orbitals(peer: scf.hf.RHF) -> dict[str, Array]:
    """The integrals in the basis of the Hartree-Fock orbitals."""
    c = peer.mo_coeff
    g = np.einsum("abcd,ap,bq,cr,ds->pqrs", peer.mol.intor("int2e"), c, c, c, c, optimize=True)
    return {"h": c.T @ peer.get_hcore() @ c, "g": g}


def casscf_gradient() -> tuple[Array, Array]:
    """Of water with four electrons in four active orbitals, at the Hartree-Fock orbitals."""
    peer = scf.RHF(gto.M(atom=WATER, basis="6-31g", verbose=0)).run()
    casscf = mcscf.CASSCF(peer, 4, 4)
    one, two = casscf.fcisolver.make_rdm12(mcscf.CASCI(peer, 4, 4).run().ci, 4, 4)
    core, active, _ = np.hsplit(np.eye(peer.mol.nao), [casscf.ncore, casscf.ncore + 4])
    found = combdiff.derive(ERI + CASSCF).eval(**in_orbitals(peer), core=core, active=active, γ=one, Γ=two)
    ours, theirs = casscf.pack_uniq_var(found["result"]), casscf.get_grad(peer.mo_coeff, (one, two))
    print(f"CASSCF gradient: norm {np.linalg.norm(ours):.6f}, off PySCF's by {np.linalg.norm(ours - theirs):.1e}")
    return ours, theirs


def nitrogen_energy() -> tuple[float, float]:
    molecule = gto.M(atom=NITROGEN, basis="cc-pvdz", verbose=0)
    peer = scf.RHF(molecule)
    energy = combdiff.derive(ERI + LOEWDIN).bind(h=peer.get_hcore(), S=peer.get_ovlp(), g=molecule.intor("int2e"))
    _, orbitals = scipy.linalg.eigh(peer.get_fock(dm=peer.get_init_guess()), peer.get_ovlp())
    result = minimize(energy, orbitals[:, : molecule.nelectron // 2], options={"ftol": 0, "gtol": 1e-6, "maxcor": 30})
    ours, theirs = result.fun + molecule.energy_nuc(), peer.run(conv_tol=1e-12).e_tot
    print(f"N₂: {ours:.10f} hartree after {result.nit} steps of L-BFGS; PySCF has {theirs:.10f}")
    return ours, theirs


def polarisability() -> tuple[Array, Array]:
    """Of water, as a second derivative and from PySCF's dipole moments in finite fields."""
    molecule = gto.M(atom=WATER, basis="6-31g", verbose=0)
    peer, dipole = scf.RHF(molecule).run(conv_tol=1e-12), molecule.intor("int1e_r")
    occupied, virtual = np.hsplit(np.eye(molecule.nao), [molecule.nelectron // 2])
    inputs = {"dipole": peer.mo_coeff.T @ dipole @ peer.mo_coeff, "occupied": occupied, "virtual": virtual}
    ours = combdiff.derive(ERI + POLARISABILITY).eval(**in_orbitals(peer), **inputs)["result"]

    def moment(field: Array) -> Array:
        solver = scf.RHF(molecule)
        solver.get_hcore = lambda *_: peer.get_hcore() + np.tensordot(field, dipole, 1)
        return solver.run(conv_tol=1e-13, conv_tol_grad=1e-9).dip_moment(unit="AU", verbose=0)

    theirs = np.array([moment(field) - moment(-field) for field in 1e-4 * np.eye(3)]) / 2e-4
    print(f"polarisability: {np.diag(ours).round(5)}; from finite fields {np.diag(theirs).round(5)}")
    return ours, theirs


if __name__ == "__main__":
    casscf_gradient()
    nitrogen_energy()
    polarisability()
