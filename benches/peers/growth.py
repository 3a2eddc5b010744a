"""Time against n."""

import functools
from collections.abc import Callable

import numpy as np

from bench import Bench, Run
from problems import NOISE, PIECES, jump_weight, segmentation, steps
from segments import NAMES
from tables import scored, shortfall, show, three_digits

BY_WEIGHT, BY_COUNT, BY_ADMM = "proxsplit --lambda", "proxsplit --pieces", "proxsplit --pieces --method admm"
PEERS = {name: peer for peer, name in NAMES.items()}
# The most that our time on steps may grow from n = 10^6 to 10^7.
TARGET_GROWTH = 12


def growth(bench: Bench) -> None:
    contenders = [BY_WEIGHT, BY_COUNT, BY_ADMM, *PEERS]
    series(bench, f"{PIECES} steps, noise {NOISE}", steps, [10**4, 10**5, 10**6, 10**7], contenders)


def smooth(bench: Bench) -> None:
    """Signals that defeat functional pruning."""
    for shape in ["ramp", "slow sine"]:
        for noise in [0.0, NOISE]:
            make = functools.partial(smooth_signal, shape, noise)
            series(bench, f"{shape}, noise {noise:g}", make, [10**4, 10**5, 10**6], [BY_WEIGHT, BY_COUNT])


def smooth_signal(shape: str, noise: float, n: int) -> np.ndarray:
    t = np.linspace(0, 1, n)
    return (t if shape == "ramp" else np.sin(2 * np.pi * t)) + noise * np.random.default_rng(0).normal(size=n)


def measure(bench: Bench, name: str, signal: np.ndarray) -> tuple[Run, list[str]]:
    file, weight = bench.vector(signal), jump_weight(signal.size)
    score = segmentation(signal, weight)
    if name in PEERS:
        run = bench.peer(PEERS[name], file, weight=weight)
    elif name == BY_WEIGHT:
        run = bench.command("segment", file, "--lambda", weight)
    else:
        run = bench.command(
            "segment", file, "--pieces", PIECES, "--method", "admm" if name == BY_ADMM else "auto"
        )
        score = segmentation(signal, pieces=PIECES)
    return run, scored(run, score)[1]


def series(
    bench: Bench, title: str, make: Callable[[int], np.ndarray], sizes: list[int], contenders: list[str]
) -> None:
    signals = [make(n) for n in ([10**3, 10**4] if bench.quick else sizes)]
    rows = []
    for name in contenders:
        times = bench.curves.setdefault(title, {}).setdefault(name, {})
        hopeless = False
        for signal in signals:
            n = signal.size
            if hopeless:
                rows.append([name, f"{n:,}", "not run: it would time out"])
                continue
            run, cells = measure(bench, name, signal)
            if not run.failure:
                times[n] = run.seconds
            if n in times and n // 10 in times:
                factor = times[n] / times[n // 10]
                cells.append(f"{three_digits(factor)}×")
                if n == 10**7 and name not in PEERS:
                    met = factor <= TARGET_GROWTH and not shortfall(run)
                    cells += [f"≤ {TARGET_GROWTH}×", "yes" if met else "**no**"]
            rows.append([name, f"{n:,}", *cells])
            # Ten times the samples take ten times as long, or more.
            hopeless = run.failure.startswith("timed out") or 10 * run.seconds > bench.timeout
    header = ["contender", "n", "time", "memory", "objective", "remark", "growth", "target", "met"]
    show(f"Growth with n: {title} (λ = 1.5 · {NOISE}² ln n, or {PIECES} pieces)", header, rows)
