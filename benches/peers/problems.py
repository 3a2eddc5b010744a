"""Seeded inputs, and the scores of segmentations."""

import math

import numpy as np
import scipy.sparse

from bench import Run
from tables import Score

PIECES = 100
NOISE = 0.05


def steps(n: int) -> np.ndarray:
    """The paper's signal: uniform breaks, standard normal levels and Gaussian noise."""
    random = np.random.default_rng(0)
    breaks = np.sort(random.choice(n - 2, PIECES - 1, replace=False)) + 1
    return np.repeat(random.normal(size=PIECES), np.diff(np.r_[0, breaks, n])) + NOISE * random.normal(size=n)


def jump_weight(n: int, noise: float = NOISE) -> float:
    """λ = 1.5σ² ln n, the charge of the modified BIC."""
    return 1.5 * noise**2 * math.log(n)


def sparse_rows(rows: int, columns: int, per_row: int, banded: bool = False) -> scipy.sparse.csr_array:
    """Standard normal entries, `per_row` in each row but for the few that coincide."""
    random = np.random.default_rng(0)
    row = np.repeat(np.arange(rows, dtype=np.int32), per_row)
    column: np.ndarray
    if banded:
        column = (row + np.tile(np.arange(per_row), rows)) % columns
    else:
        column = random.integers(columns, size=row.size)
    entries = random.normal(size=row.size), (row, column.astype(np.int32))
    return scipy.sparse.csr_array(entries, shape=(rows, columns))


def half_square(residual: np.ndarray) -> float:
    return 0.5 * float(np.sum(residual**2))


def piece_means(signal: np.ndarray, breaks: np.ndarray) -> np.ndarray:
    starts = np.r_[0, breaks].astype(int)
    lengths = np.diff(np.r_[starts, signal.size])
    return np.repeat(np.add.reduceat(signal, starts) / lengths, lengths)


def segmentation(signal: np.ndarray, weight: float = 0.0, pieces: float = math.inf) -> Score:
    """½‖x − x̂‖² + λ·jumps, with at most so many pieces."""

    def score(run: Run) -> tuple[float, str]:
        x = piece_means(signal, run.answer) if run.answer.dtype.kind == "i" else run.answer
        jumps = int(np.count_nonzero(np.diff(x)))
        objective = half_square(x - signal) + weight * jumps if jumps < pieces else math.inf
        bound = run.report.get("lower_bound")
        proven = bound is not None and math.isclose(bound, objective, rel_tol=1e-8)
        return objective, f"{jumps + 1:,} pieces" + (", proven" if proven else "")

    return score
