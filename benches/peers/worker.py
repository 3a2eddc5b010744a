"""`worker.py PEER SETTINGS OUTPUT INPUT…` times one peer, saves its answer and prints its times as JSON."""

import json
import sys
import time
from pathlib import Path

import numpy as np

import peers
from timing import repeat


def main() -> None:
    name, settings, output, *inputs = sys.argv[1:]
    keywords = json.loads(settings)
    calls = keywords.pop("calls", 1)
    solve = getattr(peers, name)(*map(Path, inputs), **keywords)
    answer: np.ndarray | None = None

    def once() -> float:
        nonlocal answer
        answer = None  # Freed outside the clock, and not counted in the next run's memory.
        started = time.perf_counter()
        for _ in range(calls):
            answer = solve()
        return time.perf_counter() - started

    times = repeat(once, compiles=name in peers.COMPILED_ON_FIRST_USE)
    np.save(output, np.asarray(answer))
    print(json.dumps({"times": times}))


if __name__ == "__main__":
    main()
