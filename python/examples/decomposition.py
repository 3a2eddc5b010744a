"""Splits a monthly series into a trend, a season and outliers.

python decomposition.py [PICTURE.png]
"""

import sys

import numpy as np
from matplotlib import pyplot
from numpy.typing import NDArray

from proxsplit import loss, operator, prox, solve

Floats = NDArray[np.float64]


def decompose(series: Floats, n: int) -> list[Floats]:
    """The trend has few kinks, any twelve months of the season sum to about zero, and outliers are rare."""
    u = operator.unknowns(trend=n, season=n, outliers=n)
    kinks = prox.penalty("l1", 30.0), operator.difference(n, 2) @ u.trend
    years = prox.squares(100.0), operator.convolution(n, np.ones(12), "valid") @ u.season
    rare = prox.penalty("l1", 0.6), u.outliers
    x = solve(loss.least_squares(u.trend + u.season + u.outliers, series), [kinks, years, rare]).x
    return [u.trend @ x, u.season @ x, u.outliers @ x]


def main(picture: str) -> float:
    """Draws the parts, and returns the greatest error of the trend."""
    months, random = np.arange(240), np.random.default_rng(0)
    true_trend = np.interp(months, [0, 90, 150, 239], [2, 8, 5, 9])
    series = true_trend + np.sin(np.pi * months / 6) + random.normal(0, 0.2, 240)
    series[[40, 110, 200]] += [4, -5, 3]
    trend, season, outliers = decompose(series, 240)

    figure, axes = pyplot.subplots(3, figsize=(9, 5), sharex=True, layout="constrained")
    axes[0].plot(series, color="0.7", linewidth=1)
    for ax, name, part in zip(axes, ["trend", "season", "outliers"], [trend, season, outliers], strict=True):
        ax.plot(part)
        ax.set_ylabel(name)
    axes[-1].set_xlabel("month")
    figure.savefig(picture, dpi=80)
    return float(np.abs(trend - true_trend).max())


if __name__ == "__main__":
    error = main(sys.argv[1] if sys.argv[1:] else "decomposition.png")
    print(f"the trend is within {error:.2f} of the true one")
