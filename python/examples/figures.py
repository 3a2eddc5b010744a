"""Runs the code of the tutorial and of the gallery, and draws their pictures.

python figures.py [FOLDER]
"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy.sparse.linalg import lsqr

DOCS = Path(__file__).resolve().parents[2] / "docs"
DATA = {"color": "0.7", "linewidth": 1}


def run(page: str) -> SimpleNamespace:
    """The variables that a page's Python blocks leave."""
    blocks = re.findall(r"```python\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)
    variables: dict[str, Any] = {}
    exec("\n".join(blocks), variables)
    return SimpleNamespace(**variables)


def panels(rows: int = 1, columns: int = 1) -> tuple[Figure, list[Any]]:
    figure = pyplot.figure(figsize=(9, 1.6 + 1.2 * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def tutorial(page: SimpleNamespace) -> Iterator[tuple[str, Figure]]:
    figure, axes = panels(columns=2)
    for ax, title, fit in zip(axes, ["ℓ1", "MCP"], [page.convex, page.sharp], strict=True):
        ax.plot(page.reading, **DATA)
        ax.plot(fit.x)
        ax.set(title=f"{title}: {np.count_nonzero(fit.y)} jumps", xlabel="sample", ylabel="flow")
    yield "tutorial-penalties", figure

    figure, (ax,) = panels()
    ax.plot(page.lagged, label="reading", **DATA)
    ax.plot(page.fit.x, label="fit")
    ax.set(xlabel="sample", ylabel="flow")
    ax.legend()
    yield "tutorial-terms", figure

    figure, (ax,) = panels()
    ax.semilogx(page.prices, page.counts, "o-")
    ax.set(xlabel="price", ylabel="jumps", ylim=0)
    yield "tutorial-path", figure


def signals(page: SimpleNamespace) -> Iterator[tuple[str, Figure]]:
    figure, (ax,) = panels()
    ax.plot(page.spectrum, label="spectrum", **DATA)
    ax.vlines(np.flatnonzero(page.peaks), 0, page.peaks[page.peaks != 0], label="lines found")
    ax.set(xlabel="channel")
    ax.legend()
    yield "deconvolution", figure

    figure, axes = panels(rows=3)
    axes[0].plot(page.series, **DATA)
    for ax, name in zip(axes, ["trend", "season", "outliers"], strict=True):
        ax.plot(getattr(page.u, name) @ page.parts)
        ax.set(ylabel=name)
    axes[-1].set(xlabel="month")
    yield "decomposition", figure

    figure, (ax,) = panels()
    ax.plot(page.record, label="record", **DATA)
    ax.plot(page.modes.x, label="fit")
    ax.plot(page.time[300:], page.modes.forecast(100), label="forecast")
    ax.set(xlabel="sample")
    ax.legend(ncols=3)
    yield "hankel", figure


def others(page: SimpleNamespace) -> Iterator[tuple[str, Figure]]:
    figure, (ax,) = panels()
    risks = np.sqrt(np.diag(page.covariance))
    ax.scatter(risks, page.returns, 12, "0.7")
    ax.scatter(risks, page.returns, 600 * page.shares)
    ax.set(xlabel="standard deviation", ylabel="return", title="the area of a disc is its share")
    yield "portfolio", figure

    figure, axes = panels(columns=3)
    images = {
        "true": page.body,
        "least squares": lsqr(page.rays, page.sums, iter_lim=30)[0],
        "fit": page.scan,
    }
    for ax, (title, image) in zip(axes, images.items(), strict=True):
        ax.imshow(image.reshape(page.side, -1), cmap="gray", vmin=0, vmax=2)
        ax.set(title=title, xticks=[], yticks=[])
    yield "tomography", figure

    figure, (left, right) = panels(columns=2)
    left.plot(page.classifier.x, ".")
    left.set(xlabel="column", ylabel="coefficient")
    for label in page.classifier.classes:
        right.hist(page.classifier.predict(page.table[page.labels == label]), 20, alpha=0.6, label=label)
    right.set(xlabel=f"predicted probability of {page.classifier.classes[1]}", ylabel="rows")
    right.legend()
    yield "classifier", figure


def main(folder: Path) -> None:
    gallery = run("gallery.md")
    for name, figure in [*tutorial(run("tutorial.md")), *signals(gallery), *others(gallery)]:
        figure.savefig(folder / f"{name}.png", dpi=80)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else DOCS / "figures")
