"""What every result has."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A `repr` lists no more entries of a vector than this.
SHOWN = 6


@dataclass(frozen=True, repr=False)
class Report:
    """What a solve did, and what is proven about its answer. The names are those of the command's JSON.

    It prints as a few lines of text.
    """

    status: str
    """converged, iteration_limit, time_limit, stopped, stalled, cycling, diverged or breakdown."""
    route: str
    objective: float
    lower_bound: float | None
    """A proven bound on the global optimum, where there is one."""
    optimal: bool
    """Whether the answer is proven to be a global optimum."""
    iterations: int
    seconds: float
    residual: float
    """The largest of the `residuals`: how far the answer is from stationary."""
    residuals: dict[str, float | None]
    stages: list[dict[str, Any]]
    theory: dict[str, Any]
    linear: dict[str, Any] | None
    _text: str

    @property
    def converged(self) -> bool:
        """Whether the answer is stationary, or proven optimal."""
        return self.status == "converged"

    def __repr__(self) -> str:
        return self._text


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """An answer and its report."""

    x: Any
    """The answer: a NumPy array, or for pandas input a Series or a DataFrame."""
    report: Report

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draws the answer with Matplotlib, on new axes unless some are given."""
        try:
            import matplotlib
        except ImportError as error:
            raise ImportError("plot() needs Matplotlib: pip install matplotlib") from error
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(figsize=(9, 4), layout="constrained")[1]
        with matplotlib.rc_context({"date.converter": "concise"}):
            self._draw(ax)
        ax.set_title(self._headline())
        return ax

    def __repr__(self) -> str:
        facts = [f"{name:12} {show(value)}" for name, value in self._facts().items() if value is not None]
        return "\n".join([f"{type(self).__name__}: {self._headline()}", *facts, repr(self.report)])

    def _headline(self) -> str:
        return counted(len(self.x), "unknown")

    def _facts(self) -> dict[str, Any]:
        return {}

    def _draw(self, ax: Axes) -> None:
        if hasattr(self.x, "index") and self.x.index.dtype.kind == "M":
            ax.plot(self.x.index, np.asarray(self.x), linewidth=1)
        else:
            ax.plot(np.asarray(self.x), linewidth=1)
            ax.set_xlabel("entry")
        ax.set_ylabel("x")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def show(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, (str, tuple)) or not hasattr(value, "__len__"):
        return str(value).removesuffix(" 00:00:00")
    return "[" + ", ".join([*map(show, value[:SHOWN]), *["…"] * (len(value) > SHOWN)]) + "]"
