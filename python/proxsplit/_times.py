"""Dates and durations as numbers."""

from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from ._arrays import Floats, vector


def has_dates(index: Any) -> bool:
    return index.dtype.kind in "mM" or index.inferred_type in ("period", "date", "datetime")


def two_clocks(stamps: Any) -> tuple[Any, Any]:
    """The stamps on the wall clock, on which days are counted; and in UTC, for seconds."""
    stamps = getattr(stamps, "array", stamps)
    stamps = stamps.to_timestamp() if hasattr(stamps, "to_timestamp") else stamps
    if getattr(stamps, "tz", None) is not None:
        return np.asarray(stamps.tz_localize(None)), np.asarray(stamps.tz_convert(None))
    array: Any = np.asanyarray(stamps)
    if array.dtype.kind == "O" and all(isinstance(stamp, date) for stamp in array.flat):
        wall = [stamp.replace(tzinfo=None) if isinstance(stamp, datetime) else stamp for stamp in array]
        offsets = [(isinstance(stamp, datetime) and stamp.utcoffset()) or timedelta() for stamp in array]
        array = np.array(wall, "datetime64[us]")
        return array, array - np.array(offsets, "timedelta64[us]")
    array = np.ma.filled(array, array.dtype.type("NaT")) if array.dtype.kind in "mM" else array
    return array, array


def clock(stamps: Any) -> tuple[Floats, str]:
    """The times and their unit. Dates take the longest in which they are whole, so that months are even."""
    wall, exact = two_clocks(stamps)
    if not wall.size:
        return np.empty(0), "sample"
    if wall.dtype.kind not in "mM":
        return vector(wall, "time"), "unit of time"
    if wall.dtype.kind == "M":
        days, months = wall.astype("datetime64[D]"), wall.astype("datetime64[M]")
        if is_constant(wall - days):
            if not is_constant(days - months) and ((days + 1).astype("datetime64[M]") == months).any():
                return (days - days[0]).astype(np.float64), "day"
            count = (months - months[0]).astype(np.float64)
            return (count, "month") if (count % 12).any() else (count / 12, "year")
    return (exact - exact[0]) / np.timedelta64(1, "s"), "second"


def is_constant(values: Any) -> bool:
    return bool((values == values[0]).all())


def even_step(times: Floats) -> float | None:
    """The time from each sample to the next, if that is always the same to 5 %, as for the command."""
    steps = np.diff(times)
    step = float(steps.mean()) if steps.size else 0.0
    return step if step > 0 and np.abs(steps - step).max() <= 0.05 * step else None
