"""The nearest sum of damped sinusoids."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from . import _core, _signal
from ._arrays import Floats
from ._call import Options, Unpack, call
from ._result import Result, counted
from ._times import even_step

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Pole:
    """A pole re + i·im. It shares the term amplitude·exp(−damping·t)·cos(2π·frequency·t + phase) with its
    conjugate, where t counts samples. The amplitude and the phase are given for one channel only."""

    re: float
    im: float
    frequency: float
    damping: float
    amplitude: float | None
    phase: float | None


@dataclass(frozen=True, repr=False, eq=False)
class HankelFit(Result):
    """A series whose block Hankel matrix has low rank."""

    poles: list[Pole] | None
    """By rising frequency; None unless the rank is below the window and the lags."""
    state_space: tuple[Floats, Floats, Floats] | None
    """A, B and C, with x[t] = C·Aᵗ·B."""
    distance: float
    window: int
    missing: int
    singular_values: Floats
    rank_ratio: float
    """The first singular value beyond the rank, over the largest."""
    time_step: float | None
    """The time from one sample to the next, in `time_unit`, if the samples have even times."""
    time_unit: str
    _signal: _signal.Signal

    def _headline(self) -> str:
        return f"{counted(len(self.x), 'sample')} with window {self.window:,}"

    def _facts(self) -> dict[str, Any]:
        terms = [pole for pole in self.poles or () if pole.im >= 0]
        rates = {"frequency": [pole.frequency for pole in terms], "damping": [pole.damping for pole in terms]}
        return {"distance": self.distance, **(rates if terms else {})}

    def _draw(self, ax: Axes) -> None:
        self._signal.draw(ax, self.x)


def hankel(
    series: ArrayLike,
    *,
    rank: SupportsIndex,
    window: int | None = None,
    inputs: int = 1,
    max_rank: int | None = None,
    weights: ArrayLike | None = None,
    column: Any = None,
    time: Any = None,
    method: Literal["auto", "admm"] = "auto",
    **options: Unpack[Options],
) -> HankelFit:
    """Fits a series by the nearest one whose block Hankel matrix has low rank: a sum of damped sinusoids.

    Args:
        series: Samples, or samples × channels that share their poles. NaN or a mask marks a missing value.
        rank: The highest rank: one for each real pole, two for each sinusoid.
        window: The block rows of the matrix. Default: half the samples.
        inputs: Each sample is a matrix with this many columns, stored row by row.
        max_rank: A higher rank is refused as a slip. Default: 2,000, or more for a short series.
        weights: One for each sample or each value; or the name of a column.
        column: The column of a DataFrame to fit, or a list of them. Default: all that have no other role.
        time: Evenly spaced dates or numbers that order the samples; or the name of a column.
        method: The best route known, or the general solver on the whole matrix.
        options: See `Options`.
    """
    read = _signal.read(series, column, weights, time)
    step = None if read.times is None else even_step(read.times)
    if read.times is not None and step is None:
        message = (
            "the times are uneven, but each row counts as one step; add absent rows as NaN, as asfreq does"
        )
        warnings.warn(message, stacklevel=2)
    fields = call(
        _core.hankel,
        options,
        **read.keywords(),
        rank=rank,
        window=window,
        inputs=inputs,
        max_rank=max_rank,
        method=method,
    )
    fields.update(x=read.fit(fields["x"]), poles=None, state_space=None)
    if system := fields.pop("realisation"):
        order = system["order"]
        shapes = {"a": (order, order), "b": (order, inputs), "c": (read.channels // inputs, order)}
        fields["state_space"] = tuple(np.reshape(system[name], shape) for name, shape in shapes.items())
        fields["poles"] = [Pole(**pole) for pole in system["poles"]]
    return HankelFit(**fields, time_step=step, time_unit=read.unit, _signal=read)
