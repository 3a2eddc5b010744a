"""One `Solver` for many problems, beside scikit-learn's lasso."""

import numpy as np

from bench import Bench, Run
from package import install
from problems import half_square
from tables import Target, compare


def lasso(bench: Bench) -> None:
    install()
    m, n, random = bench.size(500, 10), bench.size(3000, 10), np.random.default_rng(0)
    a, planted = random.normal(size=(m, n)), np.zeros((n, 100))
    for column in planted.T:
        column[random.choice(n, n // 100, replace=False)] = random.normal(size=n // 100)
    sides = (a @ planted + 0.5 * random.normal(size=(m, 100))).T
    highest = np.abs(a.T @ sides[0]).max()
    for share in (0.01, 0.001):
        prices = highest * np.geomspace(1, share, 30)
        measure(bench, f"A lasso path of 30 prices, down to {share:g} of the highest", a, sides[:1], prices)
    measure(bench, "A lasso with 100 right-hand sides", a, sides, np.array([0.1 * highest]))


def measure(bench: Bench, title: str, a: np.ndarray, sides: np.ndarray, prices: np.ndarray) -> None:
    file = bench.folder / "lasso.npz"
    np.savez(file, a=a, sides=sides, prices=prices)

    def score(run: Run) -> tuple[float, str]:
        fits = run.answer.reshape(-1, a.shape[1])
        total = half_square((fits @ a.T - sides).ravel()) + float(np.sum(prices * np.abs(fits).sum(axis=1)))
        return total, f"up to {np.count_nonzero(fits, axis=1).max()} nonzeros"

    rows: list[tuple[str, Run, Target | None]] = [
        (f"scikit-learn, tol {tolerance:.0e}", bench.peer("sklearn_lasso", file, tolerance=tolerance), target)
        for tolerance, target in [(1e-4, None), (1e-6, Target(1)), (1e-8, Target(1))]
    ]
    compare(f"{title}, {a.shape[0]} × {a.shape[1]:,}", score, bench.peer("package_lasso", file), rows)
