import runpy

from programs import ROOT


def test_the_coulomb_gradient_survives_the_death_of_a_worker(tmp_path):
    measure = runpy.run_path(ROOT / "benchmarks/dask_cluster.py")["measure"]
    calm, disturbed = measure(12, 6, 10**9, tmp_path)
    assert calm.blocks <= calm.reads < 2 * calm.blocks and not calm.killed
    assert disturbed.reads > disturbed.blocks and disturbed.killed
    assert max(calm.error, disturbed.error) < 1e-12
