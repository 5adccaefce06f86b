import re
import subprocess
import sys


def test_the_coulomb_gradient_survives_the_death_of_a_worker(root, tmp_path):
    """In a process of its own, since a cluster leaves threads and settings behind."""
    script = root / "benchmarks/dask_cluster.py"
    options = ["--size", "12", "--block", "6", "--memory", "2000", "--folder", tmp_path]
    done = subprocess.run([sys.executable, script, *options], capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
    calm, disturbed = re.findall(r"^(.*): error (\S+), .* (\d+) reads of 16 blocks", done.stdout, re.MULTILINE)
    assert calm[0] == "undisturbed" and 16 <= int(calm[2]) < 32
    assert disturbed[0] == "one worker killed" and int(disturbed[2]) > 16
    assert max(float(calm[1]), float(disturbed[1])) < 1e-12
