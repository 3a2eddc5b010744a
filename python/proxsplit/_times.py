"""Dates and durations as numbers."""

from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from ._arrays import Floats, vector

DAY = 86_400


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


def time_of_day(stamps: Any) -> Any:
    return stamps - stamps.astype("datetime64[D]")


def elapsed(stamps: Any, origin: Any) -> Floats:
    """The seconds since the origin. Whole ones are counted apart, as nanoseconds overflow in 292 years."""
    second = np.timedelta64(1, "s")
    whole, whole_origin = (own.astype(f"{own.dtype.kind}8[s]") for own in (stamps, origin))
    fractions = (stamps - whole) / second - (origin - whole_origin) / second
    return np.asarray((whole - whole_origin) / second + fractions)


def clock(stamps: Any) -> tuple[Floats, str]:
    """The times and their unit. Dates take the longest in which they are whole, so that months are even."""
    wall, exact = two_clocks(stamps)
    if not wall.size:
        return np.empty(0), "sample"
    if wall.dtype.kind not in "mM":
        return vector(wall, "time"), "unit of time"
    if wall.dtype.kind == "M":
        days, months = wall.astype("datetime64[D]"), wall.astype("datetime64[M]")
        if is_constant(time_of_day(wall)):
            if not is_constant(days - months) and ((days + 1).astype("datetime64[M]") == months).any():
                return (days - days[0]).astype(np.float64), "day"
            count = (months - months[0]).astype(np.float64)
            return (count, "month") if (count % 12).any() else (count / 12, "year")
        if is_constant(time_of_day(exact)):
            return elapsed(exact, exact[0]) / DAY, "day"
    return elapsed(exact, exact[0]), "second"


def on_clock(stamps: Any, known: Any, unit: str) -> Floats:
    """New stamps as times on the clock that the `known` ones gave, which has this unit."""
    (wall, exact), (known_wall, known_exact) = two_clocks(stamps), two_clocks(known)
    if wall.dtype.kind in "US" and known_wall.dtype.kind == "M":
        wall = exact = wall.astype("datetime64")
    if wall.dtype.kind != known_wall.dtype.kind:
        kind = "dates" if known_wall.dtype.kind == "M" else "durations"
        raise TypeError(f"times holds {wall.dtype}, but the fit is against {kind}")
    if unit == "second" or not is_constant(time_of_day(known_wall)):
        has_zones = [bool(getattr(getattr(own, "array", own), "tz", None)) for own in (stamps, known)]
        if has_zones[0] != has_zones[1] and has_zones[1]:
            raise TypeError("times has no time zone, but the fit's dates have one")
        return elapsed(exact, known_exact[0]) / (1 if unit == "second" else DAY)
    if unit == "day":
        return elapsed(wall, known_wall[0]) / DAY
    day, first = np.timedelta64(1, "D"), known_wall[0].astype("datetime64[us]")
    # A date lies between its month's stamp and the next, where every month's is as far from its start or end.
    known_days = known_wall.astype("datetime64[D]")
    is_at_ends = ((known_days + 1).astype("datetime64[M]") != known_days.astype("datetime64[M]")).all()
    first_month = (first + day if is_at_ends else first).astype("datetime64[M]")
    shifted = wall.astype("datetime64[us]") - (first - first_month.astype("datetime64[D]"))
    months = shifted.astype("datetime64[M]")
    start, end = months.astype("datetime64[D]"), (months + 1).astype("datetime64[D]")
    count = (months - first_month).astype(np.float64) + (shifted - start) / day / ((end - start) / day)
    return np.asarray(count if unit == "month" else count / 12)


def is_constant(values: Any) -> bool:
    return bool((values == values[0]).all())


def even_step(times: Floats) -> float | None:
    """The time from each sample to the next, if that is always the same to 5 %, as for the command."""
    steps = np.diff(times)
    step = float(steps.mean()) if steps.size else 0.0
    return step if step > 0 and np.abs(steps - step).max() <= 0.05 * step else None
