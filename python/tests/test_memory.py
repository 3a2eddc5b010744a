"""Under a cap on its memory, every entry point raises MemoryError or finishes, and the next call works."""

import subprocess
import sys

import pytest

SCRIPT = """
import resource, sys, warnings
import numpy as np, proxsplit
from proxsplit import loss, operator, prox
from scipy import sparse

warnings.simplefilter("ignore")
n, quickly = 2**22, {"time_limit": 0.3}
y = np.random.default_rng(0).normal(size=n)
a = sparse.eye_array(n // 2, n, format="csr") + sparse.eye_array(n // 2, n, k=7, format="csr")
b, terms = y[: n // 2], [(prox.penalty("l1", 1.0), "difference"), prox.bounds(0, 1)]
small = lambda: proxsplit.trend([0.0, 1.0, 2.0, 1.0, 0.0], kinks=1).knots.tolist()
small()
hard, short = resource.getrlimit(resource.RLIMIT_AS)[1], 0
for vectors in map(float, sys.argv[2:]):
    used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + int(vectors * y.nbytes), hard))
    try:
        eval(sys.argv[1])
    except MemoryError:
        short += 1
    assert small() == [2]
    resource.setrlimit(resource.RLIMIT_AS, (hard, hard))
print(short)
"""

CALLS = [
    "proxsplit.segment(y, pieces=50, **quickly)",
    "proxsplit.segment(y, loss='robust', **quickly)",
    "proxsplit.trend(y, **quickly)",
    "proxsplit.trend(y, penalty='l1', lambda_=9, monotone='increasing', **quickly)",
    "proxsplit.regions(y.reshape(2048, -1), lambda_=1, **quickly)",
    "proxsplit.regions(y.reshape(2048, -1), penalty='l1', lambda_=1, isotropic=True, **quickly)",
    "proxsplit.nearest(a, b, y, violations=9, **quickly)",
    "proxsplit.regress(a, b, lambda_=3, **quickly)",
    "proxsplit.regress(a, b > 0, loss='logistic', penalty='l1', lambda_=0.4, **quickly)",
    "proxsplit.hankel(y, rank=4, **quickly)",
    "proxsplit.solve(y, terms, **quickly)",
    "proxsplit.Solver(loss.least_squares(a, b), terms, **quickly).solve()",
    "operator.of(a) @ y",
]


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
@pytest.mark.parametrize("call", CALLS)
def test_a_shortage_of_memory_is_an_exception(call, tmp_path):
    caps = ["0.5", "3", "8", "13", "16", "20"]
    # From another folder, so that it imports the wheel.
    run = subprocess.run(
        [sys.executable, "-c", SCRIPT, call, *caps], capture_output=True, text=True, cwd=tmp_path
    )
    assert run.returncode == 0, run.stderr
    assert int(run.stdout) > 0
