"""What every result has."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ._arrays import Floats

# A `repr` lists no more entries of a vector than this.
SHOWN = 6


@dataclass(frozen=True, repr=False)
class Report:
    """What a solve did, and what is proven about its answer. The names are those of the command's JSON.

    It prints as a few lines of text.
    """

    status: str
    """converged, iteration_limit, time_limit, stopped, stalled, cycling, diverged, breakdown, infeasible or
    unbounded."""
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
    gap: float | None = None
    """The duality gap of a convex problem that has converged; otherwise the objective less `lower_bound`."""
    certificate: Floats | None = field(default=None, compare=False)
    """If infeasible: a z with M*z = 0, and ⟨z, y⟩ > 0 for every y that P allows. If unbounded: a direction in
    which the objective falls without end from x."""
    operators: Sequence[dict[str, Any]] = ()
    """For each operator that only multiplies: its name, products, adjoint_products, probed_entries and
    single_precision."""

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

    @property
    def certificate(self) -> Floats | None:
        """The report's proof that the problem is infeasible or unbounded, if it is."""
        return self.report.certificate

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
        is_complex = np.iscomplexobj(self.x)
        values = np.abs(np.asarray(self.x)) if is_complex else np.asarray(self.x)
        if hasattr(self.x, "index") and self.x.index.dtype.kind == "M":
            ax.plot(self.x.index, values, linewidth=1)
        else:
            ax.plot(values, linewidth=1)
            ax.set_xlabel("entry")
        ax.set_ylabel("|x|" if is_complex else "x")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def show(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, (str, tuple)) or not hasattr(value, "__len__"):
        return str(value).removesuffix(" 00:00:00")
    return "[" + ", ".join([*map(show, value[:SHOWN]), *["…"] * (len(value) > SHOWN)]) + "]"
