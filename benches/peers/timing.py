"""How often a contender runs. The rule is the same for all."""

from collections.abc import Callable

RUNS = 5
SHORT_SECONDS = 3.0


def repeat(once: Callable[[], float], compiles: bool = False) -> list[float]:
    """The times of up to RUNS runs. The first is a warm-up, unless it is long and compiles nothing."""
    first = once()
    if first > SHORT_SECONDS and not compiles:
        return [first]
    times = [once()]
    while len(times) < RUNS and sum(times) < 2 * SHORT_SECONDS:
        times.append(once())
    return times
