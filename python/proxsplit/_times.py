"""Dates and durations as numbers."""

from typing import Any

import numpy as np

from ._arrays import Floats, vector


def has_dates(index: Any) -> bool:
    return index.dtype.kind in "mM" or hasattr(index, "to_timestamp")


def clock(stamps: Any) -> tuple[Floats, str]:
    """The times and their unit. Dates take the longest in which they are whole, so that months are even."""
    stamps = getattr(stamps, "array", stamps)
    stamps = stamps.to_timestamp() if hasattr(stamps, "to_timestamp") else stamps
    # Days are counted on the wall clock, and seconds in UTC.
    is_zoned = getattr(stamps, "tz", None) is not None
    wall, exact = (stamps.tz_localize(None), stamps.tz_convert(None)) if is_zoned else (stamps, stamps)
    wall, exact = np.asarray(wall), np.asarray(exact)
    if wall.dtype.kind == "O" and wall.size and hasattr(wall.flat[0], "year"):
        wall = exact = wall.astype("datetime64[us]")
    if wall.dtype.kind not in "mM" or wall.ndim != 1 or not wall.size:
        return vector(stamps, "time"), "unit of time"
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
