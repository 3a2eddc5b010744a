"""A signal as the library takes it, and the way back to the user's rows."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ._arrays import Floats, Indices, check_aligned, floats, is_frame, is_pandas, like, sizes
from ._times import clock, has_dates

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A plot marks no more breaks than this.
MOST_MARKS = 200


@dataclass(frozen=True)
class Signal:
    data: Any
    """The chosen columns, as the user has them."""
    values: Floats
    """Those in the order of the fit, as are `weights`, `times` and `groups`."""
    weights: Floats | None
    stamps: Any
    """What labels each of the user's rows, if anything."""
    times: Floats | None
    unit: str
    order: Indices | None
    """The user's row for each sample, unless they are the same."""
    groups: Indices | None

    @property
    def channels(self) -> int:
        return 1 if self.values.ndim == 1 else int(self.values.shape[1])

    def keywords(self) -> dict[str, Any]:
        return {
            "values": self.values.reshape(-1),
            "weights": None if self.weights is None else self.weights.reshape(-1),
            "channels": self.channels,
            "groups": None if self.groups is None else sizes(self.groups),
        }

    def fit(self, x: Floats) -> Any:
        """x laid out like the data."""
        x = x.reshape(self.values.shape)
        return like(self.data, x if self.order is None else x[inverse(self.order)])

    def rows(self, samples: Any) -> Indices:
        rows: Indices = samples.view(np.intp)
        return rows if self.order is None else self.order[rows]

    def labels(self, rows: Indices) -> Any:
        return rows if self.stamps is None else self.stamps.take(rows)

    def draw(self, ax: Axes, x: Any, marks: Indices | None = None) -> None:
        """The data in pale, the fit above it, and a line at each of the `marks`."""
        order = slice(None) if self.order is None else self.order
        places = self.stamps.to_timestamp() if hasattr(self.stamps, "to_timestamp") else self.stamps
        is_axis = places is not None and self.groups is None and places.dtype.kind in "iufM"
        if not is_axis or not (places[order][1:] >= places[order][:-1]).all():
            places = np.arange(len(self.values)) if self.order is None else inverse(self.order)
            ax.set_xlabel("sample")
        fits, given = (array.reshape(len(array), -1).T for array in (np.asarray(x)[order], self.values))
        lines = []
        for channel, (fit, values) in enumerate(zip(fits, given, strict=True)):
            ax.plot(places[order], values, color=f"C{channel}", alpha=0.3, linewidth=0.6)
            lines += ax.plot(places[order], fit, color=f"C{channel}", linewidth=1.6, zorder=3)
        for row in () if marks is None or len(marks) > MOST_MARKS else marks:
            ax.axvline(places[row], color="0.6", linewidth=0.5, linestyle=":")
        if is_frame(self.data):
            for text in ax.legend(lines, map(str, self.data.columns)).get_texts():
                text.set_parse_math(False)
        elif is_pandas(self.data) and self.data.name is not None:
            ax.set_ylabel(str(self.data.name), parse_math=False)


def read(data: Any, column: Any, weights: Any, time: Any, by: Any = None) -> Signal:
    data, roles = split(data, column, {"weights": weights, "time": time, "by": by})
    values = floats(data, "the signal")
    if values.ndim not in (1, 2):
        raise ValueError(
            f"the signal has the shape {values.shape}, but must be samples, or samples × channels"
        )
    if values.ndim == 2 and len(values) == 1 < values.shape[1] and not is_frame(data):
        raise ValueError(f"the signal has the shape {values.shape}, but its samples must run down a column")
    weights, time, by = roles.values()
    weights = None if weights is None else floats(weights, "weights")
    for name, role in (("weights", weights), ("time", time), ("by", by)):
        allowed = [values.shape[:1], values.shape] if name == "weights" else [values.shape[:1]]
        if role is not None and np.shape(role) not in allowed:
            raise ValueError(f"{name} has the shape {np.shape(role)}, but the signal has {values.shape}")

    stamps = data.index if is_pandas(data) else None
    if time is not None:
        stamps = sys.modules["pandas"].Index(time) if is_pandas(data) or is_pandas(time) else np.asarray(time)
    is_timed = time is not None or (stamps is not None and has_dates(stamps))
    times, unit = clock(stamps if time is None else time) if is_timed else (None, "sample")
    codes = None if by is None else number_groups(by)
    order = arrange(None if time is None else times, codes)
    if order is not None:
        values = values[order]
        weights, times, codes = take(weights, order), take(times, order), take(codes, order)
    groups = None if codes is None else np.flatnonzero(np.diff(codes)) + 1
    if times is not None and not np.delete(np.diff(times) >= 0, [] if groups is None else groups - 1).all():
        message = "the index has a date that is missing or goes back, so each row counts as one step in order"
        warnings.warn(message, stacklevel=3)
        times, unit = None, "sample"
    return Signal(data, values, weights, stamps, times, unit, order, groups)


def split(data: Any, column: Any, roles: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """A frame's columns of data, and those that were named for another role."""
    named = {role: name for role, name in roles.items() if isinstance(name, (str, int))}
    chosen = [] if column is None else [column] if isinstance(column, Hashable) else list(column)
    for name in [*named.values(), *chosen]:
        if not is_frame(data):
            raise TypeError(f"{name!r} names a column, but the data is no DataFrame")
        if name not in data.columns:
            raise ValueError(f"there is no column {name!r}; the columns are {list(data.columns)}")
    roles = roles | {role: data[name] for role, name in named.items()}
    if column is not None:
        data = data[column]
    elif named:
        data = data.drop(columns=list(named.values()))
    for role, given in roles.items() if is_pandas(data) else ():
        for axis in (0, 1):
            check_aligned(data, given, f"the data and {role}", (axis, axis))
    return data, roles


def number_groups(by: Any) -> Indices:
    """The number of each row's group, in the order in which they first appear."""
    numbers: dict[object, int] = {}
    # As text, since NaN differs from itself and would be a new group each time.
    return np.array([numbers.setdefault(str(label), len(numbers)) for label in by], dtype=np.intp)


def arrange(times: Floats | None, codes: Indices | None) -> Indices | None:
    """The rows by group and then by time, unless they stand so."""
    if times is not None and not np.isfinite(times).all():
        raise ValueError(f"time is missing at index {np.flatnonzero(~np.isfinite(times))[0]}")
    keys = [key for key in (times, codes) if key is not None]
    order = np.lexsort(keys) if keys else None
    return order if order is not None and (np.diff(order) < 0).any() else None


def take(array: Any, order: Indices) -> Any:
    return None if array is None else array[order]


def inverse(order: Indices) -> Indices:
    """The sample for each of the user's rows."""
    samples = np.empty_like(order)
    samples[order] = np.arange(len(order))
    return samples
