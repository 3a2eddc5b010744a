"""The best broken line or spline through a signal."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, SupportsIndex

from numpy.typing import ArrayLike

from . import _core, _signal
from ._arrays import Floats, Indices
from ._call import Options, Unpack, call
from ._result import Result, counted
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

    def _headline(self) -> str:
        return f"{counted(len(self.x), 'sample')} with {counted(len(self.knots), 'kink')}"

    def _facts(self) -> dict[str, Any]:
        slopes = {"slopes": self.slopes, "time_unit": self.time_unit} if len(self.slopes) else {}
        return {"breaks": self.breaks, **slopes, "lambda_": self.lambda_, "noise": self.noise}

    def _draw(self, ax: Axes) -> None:
        self._signal.draw(ax, self.x, self.knots)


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
    )
    fields.update(x=read.fit(fields["x"]), knots=read.rows(fields["knots"]))
    return TrendFit(**fields, breaks=read.labels(fields["knots"]), time_unit=read.unit, _signal=read)
