"""Sparse regression and low-rank Hankel fitting."""

import math
from collections.abc import Callable

import numpy as np

from bench import Bench, Run
from problems import half_square, sparse_rows
from tables import Target, compare

MCP_SHAPE = 3.0
RANK = 6
RANK_TOLERANCE = 1e-8


class Regression:
    """A sparse A with 20 entries a column, and b from a few standard normal coefficients."""

    def __init__(self, bench: Bench, noise: float) -> None:
        m, n, self.count = (bench.size(full, 10) for full in (20_000, 100_000, 500))
        random = np.random.default_rng(1)
        self.a, planted = sparse_rows(n, m, 20).T, np.zeros(n)
        planted[random.choice(n, self.count, replace=False)] = random.normal(size=self.count)
        self.b = self.a @ planted + noise * random.normal(size=m)
        (market, native), rhs = bench.matrix(self.a), bench.vector(self.b)
        self.command, self.files = ("regress", market, "--rhs", rhs), (native, rhs)
        self.title = f"{m:,} × {n:,}, {self.count} true nonzeros, noise {noise:g}"

    def compare(
        self,
        name: str,
        penalty: Callable[[np.ndarray], float],
        ours: Run,
        peers: list[tuple[str, Run, Target | None]],
    ) -> None:
        def score(run: Run) -> tuple[float, str]:
            x = run.answer
            return half_square(self.a @ x - self.b) + penalty(x), f"{np.count_nonzero(x):,} nonzeros"

        compare(f"{name}, {self.title}", score, ours, peers)


def mcp(bench: Bench) -> None:
    mcp_at(bench, weight=3.0, noise=0.1)
    mcp_at(bench, weight=10.0, noise=1.0)


def mcp_at(bench: Bench, weight: float, noise: float) -> None:
    def penalty(x: np.ndarray) -> float:
        size = np.minimum(np.abs(x), MCP_SHAPE * weight)
        return float(np.sum(weight * size - size**2 / (2 * MCP_SHAPE)))

    problem = Regression(bench, noise)
    ours = bench.command(*problem.command, "--penalty", "mcp", "--lambda", weight, "--shape", MCP_SHAPE)
    peers: list[tuple[str, Run, Target | None]] = []
    # Its default tolerance, and one that brings it close to stationarity.
    for tolerance in [1e-4, 1e-6]:
        run = bench.peer("skglm", *problem.files, weight=weight, shape=MCP_SHAPE, tolerance=tolerance)
        peers.append((f"skglm, tol {tolerance:.0e}", run, Target(2, "within 0.1 %")))
    problem.compare(f"MCP regression, λ = {weight:g}, γ = {MCP_SHAPE:g}", penalty, ours, peers)


def cardinality(bench: Bench) -> None:
    problem = Regression(bench, noise=0.1)
    count = problem.count
    ours = bench.command(*problem.command, "--penalty", "cardinality", "--count", count)
    peers: list[tuple[str, Run, Target | None]] = [
        (name, bench.peer("abess", *problem.files, count=count, tuned=tuned), Target(1))
        for name, tuned in [("abess, default search", False), ("abess, wider search", True)]
    ]
    name = "Cardinality-constrained regression"
    problem.compare(name, lambda x: 0 if np.count_nonzero(x) <= count else math.inf, ours, peers)


def subset(bench: Bench) -> None:
    """Each column has the correlation 0.8 with the one before it; or with every other."""
    m, n, count = 500, bench.size(2000, 10), 20
    random = np.random.default_rng(0)
    chained, fresh = random.normal(size=(2, m, n))
    for column in range(1, n):
        chained[:, column] = 0.8 * chained[:, column - 1] + 0.6 * chained[:, column]
    alike = math.sqrt(0.2) * fresh + math.sqrt(0.8) * random.normal(size=(m, 1))
    for name, a in [("neighbours", chained), ("all pairs", alike)]:
        subset_of(bench, name, a, a[:, :: n // count].sum(axis=1) + 0.5 * random.normal(size=m), count)


def subset_of(bench: Bench, name: str, a: np.ndarray, b: np.ndarray, count: int) -> None:
    def score(run: Run) -> tuple[float, str]:
        support = np.flatnonzero(run.answer)
        return 0.5 * float(np.linalg.lstsq(a[:, support], b)[1].sum()), f"{support.size} nonzeros, refitted"

    matrix, rhs = bench.folder / "matrix.npy", bench.vector(b)
    np.save(matrix, a)
    ours = bench.command("regress", matrix, "--rhs", rhs, "--penalty", "cardinality", "--count", count)
    peer = "fastsparsegams `CDPSI`", bench.peer("swaps", matrix, rhs, count=count), Target(1)
    compare(f"The best {count} of {a.shape[1]:,} columns, with {name} correlated", score, ours, [peer])


def hankel(bench: Bench) -> None:
    n = bench.size(4000, 10)
    t = np.arange(n)
    modes = [(1.0, 0.5, 0.05), (0.7, 1.0, 0.13), (0.5, 2.0, 0.31)]
    clean = sum(size * np.exp(-decay * t / n) * np.cos(angle * t + size) for size, decay, angle in modes)
    noisy = clean + 0.1 * np.random.default_rng(0).normal(size=n)
    hankel_of(bench, "three damped sinusoids, noise 0.1", noisy, n // 4, Target(20))
    if (co2 := bench.corpus("hankel/co2_monthly.txt")) is not None:
        hankel_of(bench, "co2_monthly.txt", co2, 120, None)


def hankel_of(bench: Bench, name: str, series: np.ndarray, window: int, target: Target | None) -> None:
    def score(run: Run) -> tuple[float, str]:
        values = np.linalg.svd(np.lib.stride_tricks.sliding_window_view(run.answer, window), compute_uv=False)
        ratio = values[RANK] / values[0]
        objective = half_square(run.answer - series) if ratio <= RANK_TOLERANCE else math.inf
        return objective, f"σ{RANK + 1}/σ1 = {ratio:.1e}"

    file = bench.vector(series)
    ours = bench.command("hankel", file, "--rank", RANK, "--window", window)
    peer = bench.peer("cadzow", file, window=window, rank=RANK, tolerance=RANK_TOLERANCE)
    title = f"Hankel fit of {name}, n = {series.size:,}, window {window:,}, rank {RANK}"
    compare(title, score, ours, [("Cadzow with NumPy's SVD", peer, target)])
