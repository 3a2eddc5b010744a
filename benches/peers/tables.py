"""Markdown tables, and the verdict on each target."""

import math
import os
import platform
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from typing import Literal

from bench import Run
from timing import RUNS

PACKAGES = [
    "numpy",
    "scipy",
    "skglm",
    "abess",
    "skchange",
    "fastcpd",
    "pottslab",
    "ruptures",
    "pyproximal",
    "bkgco",
    "fastsparsegams",
    "TVDCondat2013",
]
ROUNDING = 1e-9

# The objective of a run's answer, infinite if that breaks a constraint, and a remark on it.
Score = Callable[[Run], tuple[float, str]]


@dataclass(frozen=True)
class Target:
    """The least ratio of the peer's time to ours, and how our objective must compare with the peer's."""

    speedup: float = 0.0
    objective: Literal["no higher", "within 0.1 %", "lower", "equal", "any"] = "no higher"

    def accepts(self, ours: float, theirs: float) -> bool:
        slack = ROUNDING * abs(theirs) if math.isfinite(theirs) else 0.0
        comparisons = {
            "no higher": ours <= theirs + slack,
            "within 0.1 %": ours <= 1.001 * theirs,
            "lower": ours < theirs - slack,
            "equal": abs(ours - theirs) <= slack,
            "any": True,
        }
        return math.isfinite(ours) and comparisons[self.objective]

    def __str__(self) -> str:
        parts = [f"≥ {self.speedup:g}×"] if self.speedup else []
        return ", ".join(parts + ([] if self.objective == "any" else [self.objective]))


def preamble(quick: bool) -> str:
    versions = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    return (
        "# proxsplit beside its peers\n\n"
        f"{platform.system()} on {platform.machine()}, {os.cpu_count()} cores, "
        f"load {os.getloadavg()[0]:.1f} at the start. Python {platform.python_version()}, {versions}.\n\n"
        f"A time is the median of up to {RUNS} runs after a warm-up, or one long run, without loading and "
        "saving. Memory is the peak of the whole process, with its input and any interpreter. "
        "The ratio is the peer's time over ours."
        + ("\n\nThese are the small sizes of `--quick`. The targets are set for full sizes." if quick else "")
    )


def duration(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{three_digits(scale * seconds)} {unit}"


def three_digits(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def shortfall(run: Run) -> str:
    """The status of a solve of ours that did not converge."""
    status = run.report.get("status", "converged")
    return "" if status == "converged" else status


def scored(run: Run, score: Score) -> tuple[float, list[str]]:
    """The objective, and the cells for time, memory, objective and remark."""
    if run.failure:
        return math.nan, [run.failure, "", "", ""]
    objective, remark = score(run)
    remark = ", ".join(filter(None, [remark, shortfall(run)]))
    return objective, [duration(run.seconds), f"{run.peak_bytes / 1e6:,.0f} MB", f"{objective:.10g}", remark]


def show(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"\n## {title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        print(f"| {' | '.join([*row, *[''] * (len(header) - len(row))])} |", flush=True)


def compare(
    title: str,
    score: Score,
    ours: Run,
    peers: Iterable[tuple[str, Run, Target | None]],
    value: str = "objective",
) -> None:
    our_objective, first = scored(ours, score)
    rows = [["proxsplit", *first]]
    for name, run, target in peers:
        objective, row = scored(run, score)
        ratio, measured = run.seconds / ours.seconds, not (ours.failure or run.failure)
        row.append(f"{three_digits(ratio)}×" if measured else "")
        if target:
            met = ratio >= target.speedup and target.accepts(our_objective, objective) and not shortfall(ours)
            row += [str(target), "not measured" if not measured else "yes" if met else "**no**"]
        rows.append([name, *row])
    show(title, ["contender", "time", "memory", value, "remark", "ratio", "target", "met"], rows)
