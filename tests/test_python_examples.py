"""The worked examples reach results that are known from elsewhere."""

import importlib
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest
import scipy.linalg
from IPython.core.interactiveshell import InteractiveShell
from numpy.testing import assert_allclose

import combdiff


@pytest.fixture
def example(root, folder, monkeypatch):
    monkeypatch.syspath_prepend(root / "examples" / "python")
    return importlib.import_module


def test_the_stored_water_is_what_the_script_makes(example, root):
    example("make_water").main("water.npz")
    made, stored = np.load("water.npz"), np.load(root / "examples" / "water.npz")
    assert_allclose(made["g"], stored["g"], atol=1e-10)
    derived = combdiff.derive(root / "examples" / "hartree_fock.cd")
    energies = [derived.eval(h=data["h"], g=data["g"], C=data["C"])["value"] for data in (made, stored)]
    assert_allclose(*energies, atol=1e-8)
    assert 0 < energies[1] + stored["nuclear_repulsion"] - stored["converged_energy"] < 0.1


def test_hartree_fock(example):
    ours, pyscf = example("hartree_fock").main()
    assert abs(ours - pyscf) < 1e-8 and Path("hartree_fock.png").exists()


def test_the_orbital_gradient_of_casscf_is_pyscfs(example):
    ours, pyscf = example("orbitals").casscf_gradient()
    assert np.linalg.norm(pyscf) > 1e-3
    assert_allclose(ours, pyscf, rtol=0, atol=1e-10)


def test_nitrogen_converges_through_loewdin_orbitals(example):
    ours, pyscf = example("orbitals").nitrogen_energy()
    assert abs(ours - pyscf) < 1e-8


def test_the_polarisability_is_that_from_finite_fields(example):
    assert_allclose(*example("orbitals").polarisability(), rtol=0, atol=1e-4)


def test_gross_pitaevskii(example):
    energies = example("gross_pitaevskii").main()
    thomas_fermi = 0.3 * 150 ** (2 / 3)
    assert abs(energies[0] - 0.5) < 1e-8 and thomas_fermi < energies[100] < 1.01 * thomas_fermi


def test_perceptron(example):
    assert example("perceptron").main() > 0.98


def test_wannier_functions_sit_on_the_strong_bonds(example):
    centres, _ = example("wannier").main()
    assert_allclose(np.sort(np.degrees(np.arctan2(centres[:, 1], centres[:, 0]))), [-90, 30, 150], atol=0.5)


def test_wannier90_files_give_the_spread_of_the_model(example):
    """The honeycomb is written as a stack of distant layers, with its k-points in another order."""
    crystals, wannier = example("crystals"), example("wannier")
    model = crystals.Kekule(side=4)
    bands, order = model.bands(), np.arange(16) * 5 % 16
    points = np.pad((model.points[order] + 1) % 4 - 1, [(0, 0), (0, 1)])
    offsets = [*np.pad(bands.offsets, [(0, 0), (0, 1)]), (0, 0, 1), (0, 0, -1)]

    def lines(rows):
        return "".join(" ".join(f"{number:.12g}" for number in row) + "\n" for row in rows)

    cell = lines(scipy.linalg.block_diag(bands.cell, 20) / crystals.BOHR)
    Path("layers.win").write_text(
        f"MP_GRID : 4 4 1 ! one layer\nBegin Unit_Cell_Cart\nBohr\n{cell}End Unit_Cell_Cart\n"
        f"begin kpoints\n{lines(points / 4)}end kpoints\n"
    )
    overlaps, projections = [(3, 16, 8)], [(3, 16, 3)]
    for k, point in enumerate(points):
        for offset, block in zip(offsets, [*bands.overlaps[order[k]], np.eye(3), np.eye(3)], strict=True):
            wraps, remainders = np.divmod(point + offset - points, (4, 4, 1))
            (end,) = np.flatnonzero(~remainders.any(axis=1))
            overlaps += [(k + 1, end + 1, *wraps[end]), *((z.real, z.imag) for z in block.T.flat)]
        projections += [
            (p + 1, n + 1, k + 1, z.real, z.imag) for (p, n), z in np.ndenumerate(bands.projections[order[k]])
        ]
    Path("layers.mmn").write_text("overlaps\n" + lines(overlaps))
    Path("layers.amn").write_text("projections\n" + lines(projections))
    assert_allclose(wannier.localise(crystals.read_wannier90("layers"))[2], wannier.localise(bands)[2], atol=1e-8)


def test_the_notebook_runs_and_typesets_its_formulas(root):
    notebook = nbformat.read(root / "examples" / "tour.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=root / "examples", startup_timeout=600)
    magics = [cell for cell in notebook.cells if cell.source.startswith("%%combdiff")]
    assert magics and all("text/latex" in cell.outputs[-1].data for cell in magics)


def test_the_magic_keeps_its_result_and_shows_a_fault_without_a_traceback(capsys, folder):
    shell = InteractiveShell(ipython_dir=str(folder))
    shell.run_cell("%load_ext combdiff")
    shell.run_cell("%%combdiff cube\ngrad((x::R) -> x^3)")
    assert shell.user_ns["cube"].bind()(2) == (8, 12)
    assert not shell.run_cell("%%combdiff\ngrad((x::R) -> y)").success
    shown = capsys.readouterr().out
    assert "<program>:1:16" in shown and "Traceback" not in shown
