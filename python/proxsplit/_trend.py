"""The best broken line or spline through a signal."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from . import _core, _signal
from ._arrays import Floats, Indices, vector
from ._call import Options, Unpack, call
from ._result import Result, counted
from ._times import on_clock
from .prox import PenaltyName

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class TrendFit(Result):
    """A piecewise-polynomial fit."""

    knots: Indices
    """The position of the sample at each kink."""
    breaks: Any
    """The same by their labels: those of `time`, or of a pandas index."""
    slopes: Floats
    """At degree 1, each piece's slope for one `time_unit`."""
    time_unit: str
    lambda_: float | None
    """The penalty's strength, given or chosen."""
    noise: float | None
    """The standard deviation of the noise, if the strength was chosen from it."""
    missing: int
    _signal: _signal.Signal
    degree: int | None = None

    def predict(self, times: ArrayLike) -> Floats:
        """The trend at these dates or times; or positions, if the fit had no times. Beyond the ends, the
        first piece and the last go on."""
        signal, degree = self._signal, self.degree or (1 if len(self.slopes) else None)
        if degree is None:
            raise ValueError("this result does not hold its degree; fit it again")
        listed = times if np.ndim(times) else [times]
        is_dated = self.time_unit not in ("sample", "unit of time")
        wanted = on_clock(listed, signal.stamps, self.time_unit) if is_dated else vector(listed, "times")
        if not np.isfinite(wanted).all():
            raise ValueError(f"times is missing at index {np.argmin(np.isfinite(wanted))}")
        x, knots = np.asarray(self.x).reshape(-1), self.knots
        if signal.order is not None:
            x, knots = x[signal.order], _signal.inverse(signal.order)[knots]
        known, firsts = np.unique(
            np.arange(len(x)) if signal.times is None else signal.times, return_index=True
        )
        kinks = np.searchsorted(firsts, knots) - (degree + 1) // 2
        return through(known, x[firsts], kinks, degree, wanted)

    def _headline(self) -> str:
        return f"{counted(len(self.x), 'sample')} with {counted(len(self.knots), 'kink')}"

    def _facts(self) -> dict[str, Any]:
        slopes = {"slopes": self.slopes, "time_unit": self.time_unit} if len(self.slopes) else {}
        return {"breaks": self.breaks, **slopes, "lambda_": self.lambda_, "noise": self.noise}

    def _draw(self, ax: Axes) -> None:
        self._signal.draw(ax, self.x, self.knots)


def through(known: Any, x: Floats, kinks: Indices, degree: int, wanted: Floats) -> Floats:
    """The polynomial through the nearest fits, in Lagrange's form. Beyond the ends its nodes span a whole
    piece, since the rounding of close ones would grow with a power of the distance."""
    end = len(known) - 1
    first = np.clip(np.searchsorted(known, wanted, "right") - 1 - degree // 2, 0, end - degree)
    last = np.where(wanted < known[0], kinks[0] + degree if len(kinks) else end, first + degree)
    first = np.where(wanted > known[-1], kinks[-1] + 1 if len(kinks) else 0, first)
    nodes = [first + (last - first) * k // degree for k in range(degree + 1)]
    total = np.zeros(len(wanted))
    for node in nodes:
        shares = [
            (wanted - known[other]) / (known[node] - known[other]) for other in nodes if other is not node
        ]
        total += x[node] * np.prod(shares, axis=0)
    return total


def trend(
    signal: ArrayLike,
    *,
    kinks: SupportsIndex | None = None,
    lambda_: float | None = None,
    penalty: PenaltyName | Literal["cardinality"] = "l0",
    shape: float | None = None,
    degree: int = 1,
    weights: ArrayLike | None = None,
    column: Any = None,
    time: Any = None,
    monotone: Literal["increasing", "decreasing"] | None = None,
    curvature: Literal["convex", "concave"] | None = None,
    loss: Literal["squared", "quantile"] = "squared",
    quantile: float | None = None,
    **options: Unpack[Options],
) -> TrendFit:
    """Fits a broken line or a spline. With neither `kinks` nor `lambda_`, the noise sets their number.

    Args:
        signal: The samples. NaN or a mask marks a missing one.
        kinks: The most kinks.
        lambda_: The strength of the penalty on each kink instead.
        penalty: What a kink is charged for its size. With l1 this is the usual trend filter.
        shape: The penalty's own parameter; see `prox.penalty`.
        degree: That of the pieces: 1, 2 or 3.
        weights: One for each sample; or the name of a column.
        column: The column of a DataFrame to fit.
        time: Dates or numbers to fit against; or the name of a column. Default: an index of dates.
        monotone: The only way that the trend may go.
        curvature: The only way that it may bend.
        loss: What each sample's distance from the trend costs.
        quantile: The share of the samples that a quantile loss puts below the trend. Default: 0.5.
        options: See `Options`.
    """
    read = _signal.read(signal, column, weights, time)
    if read.channels != 1:
        raise ValueError(f"the signal has {read.channels} columns, but a trend is fitted to one")
    fields = call(
        _core.trend,
        options,
        **read.keywords(),
        times=read.times,
        kinks=kinks,
        lambda_=lambda_,
        penalty=penalty,
        shape=shape,
        degree=degree,
        monotone=monotone,
        curvature=curvature,
        loss=loss,
        quantile=quantile,
    )
    fields.update(x=read.fit(fields["x"]), knots=read.rows(fields["knots"]), degree=degree)
    return TrendFit(**fields, breaks=read.labels(fields["knots"]), time_unit=read.unit, _signal=read)
