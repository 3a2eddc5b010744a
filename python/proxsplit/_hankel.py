"""The nearest sum of damped sinusoids."""

from __future__ import annotations

import math
import sys
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from . import _core, _signal
from ._arrays import Floats, is_pandas
from ._call import Options, Unpack, call
from ._result import Result, counted
from ._times import even_step

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A pole grows if its mode does so by this factor from the first sample to the end of the forecast.
GROWTH = 1.1
# The system must give the last sample to this share of the largest.
AGREEMENT = 1e-4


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

    def forecast(self, count: SupportsIndex) -> Any:
        """The next samples, laid out like the fit. It warns if a pole grows."""
        count, signal = range(count).stop, self._signal
        if count < 0:
            raise ValueError(f"count is {count}, but must be 0 or more")
        if self.state_space is None or self.poles is None:
            raise ValueError("a forecast needs poles, so the rank must be below the window and the lags")
        (a, b, c), x = self.state_space, np.asarray(self.x)
        samples = np.empty((count + 1, *x.shape[1:]))
        with np.errstate(over="ignore", invalid="ignore"):
            state = np.linalg.matrix_power(a, len(x) - 1) @ b
            for index in range(count + 1):
                samples[index], state = (c @ state).reshape(x.shape[1:]), a @ state
        last = x[-1 if signal.order is None else signal.order[-1]]
        if not np.linalg.norm(samples[0] - last) <= AGREEMENT * np.abs(x).max():
            raise ValueError("the fit's poles do not give its last sample, so it has no forecast")
        rise = max((-pole.damping for pole in self.poles), default=0.0)
        if rise * (len(x) + count) > math.log(GROWTH):
            growth = f"a pole grows by {100 * math.expm1(rise):.2f} % with each sample"
            warnings.warn(f"{growth}, so the forecast grows without end", stacklevel=2)
        return continued(self.x, signal.stamps, samples[1:]) if is_pandas(self.x) else samples[1:]

    def _headline(self) -> str:
        return f"{counted(len(self.x), 'sample')} with window {self.window:,}"

    def _facts(self) -> dict[str, Any]:
        terms = [pole for pole in self.poles or () if pole.im >= 0]
        rates = {"frequency": [pole.frequency for pole in terms], "damping": [pole.damping for pole in terms]}
        return {"distance": self.distance, **(rates if terms else {})}

    def _draw(self, ax: Axes) -> None:
        self._signal.draw(ax, self.x)


def frequency(dates: Any) -> Any:
    with warnings.catch_warnings():
        # pandas is changing the type of this, and either will do.
        warnings.simplefilter("ignore")
        return dates.freq or dates.inferred_freq


def continued(data: Any, stamps: Any, samples: Floats) -> Any:
    """The samples with the names of `data`, and the stamps that follow its own; or else their positions."""
    pandas, count = sys.modules["pandas"], len(samples)
    index = pandas.RangeIndex(len(data), len(data) + count)
    if isinstance(stamps, pandas.PeriodIndex):
        index = pandas.period_range(stamps.max() + 1, periods=count)
    elif isinstance(stamps, pandas.DatetimeIndex) and (step := frequency(stamps.sort_values())):
        index = pandas.date_range(stamps.max(), periods=count + 1, freq=step)[1:]
    elif stamps.dtype.kind in "iuf" and even_step(np.sort(stamps)) is not None:
        step = (stamps.max() - stamps.min()) / (len(stamps) - 1)
        index = pandas.Index(stamps.max() + (int(step) if step % 1 == 0 else step) * np.arange(1, count + 1))
    if samples.ndim == 1:
        return pandas.Series(samples, index, name=data.name)
    return pandas.DataFrame(samples, index, data.columns)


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
