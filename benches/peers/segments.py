"""Segmentation at one size, on generated and real signals."""

import numpy as np

from bench import Bench, Run
from problems import NOISE, PIECES, half_square, jump_weight, segmentation, steps
from tables import Target, compare

# The peers that take a penalty for each jump.
NAMES = {"fpop": "skchange FPOP", "fastcpd": "fastcpd (not exact)", "pottslab": "pottslab"}
# With the pieces of each one's known optimum, which no price need give.
REAL_SIGNALS = {
    "well_log.txt": 20,
    "copynumber_profile614chr2.txt": 20,
    "nanopore_peg28_pA.txt": 100,
    "readdepth_mono27ac.txt": 50,
    "power_fridge_week_W.txt": 200,
}


def segment(bench: Bench) -> None:
    signal = steps(bench.size(10**6))
    name = f"{PIECES} steps with noise {NOISE}"
    targets = {"fpop": Target(5), "fastcpd": Target(1), "pottslab": None}
    both_forms(bench, name, signal, jump_weight(signal.size), targets, PIECES)


def signals(bench: Bench) -> None:
    """λ is set by the whole variance, as real noise is not white. pottslab is left out for its time."""
    for name, pieces in REAL_SIGNALS.items():
        if (signal := bench.corpus(f"signals/{name}")) is not None:
            weight = jump_weight(signal.size, float(signal.std()) or 1.0)
            targets = {"fpop": Target(3) if signal.size > 10**5 else None, "fastcpd": None}
            both_forms(bench, name, signal, weight, targets, pieces)


def both_forms(
    bench: Bench,
    name: str,
    signal: np.ndarray,
    weight: float,
    targets: dict[str, Target | None],
    pieces: int,
) -> None:
    """`--lambda` beside the peers, then `--pieces` beside FPOP's run, also with FPOP's own count."""
    file, name = bench.vector(signal), f"{name}, n = {signal.size:,}"
    ours = bench.command("segment", file, "--lambda", weight)
    runs = {peer: bench.peer(peer, file, weight=weight) for peer in targets}
    rows = [(NAMES[peer], runs[peer], target) for peer, target in targets.items()]
    compare(f"`segment --lambda {weight:.4g}` on {name}", segmentation(signal, weight), ours, rows)
    row = f"{NAMES['fpop']}, given λ", runs["fpop"], Target(1 / 3, "any")
    for count in sorted({pieces, runs["fpop"].answer.size + 1}):
        ours = bench.command("segment", file, "--pieces", count)
        compare(f"`segment --pieces {count}` on {name}", segmentation(signal, pieces=count), ours, [row])


def chain(bench: Bench) -> None:
    """Total variation. Our time is that of `Problem::solve`, with its multipliers and its report."""
    signal, weight = steps(bench.size(10**6)), 10.0

    def score(run: Run) -> tuple[float, str]:
        return half_square(run.answer - signal) + weight * float(np.abs(np.diff(run.answer)).sum()), ""

    file = bench.vector(signal)
    ours = bench.driver("variation", file, weight)
    peer = "`TVDCondat2013.tvd_2013`", bench.peer("condat", file, weight=weight), Target(1 / 1.2, "equal")
    compare(f"Total variation of {PIECES} steps, n = {signal.size:,}, λ = {weight:g}", score, ours, [peer])


def ruptures(bench: Bench) -> None:
    cases = [
        (f"steps with noise {NOISE}", steps(bench.size(10**4, 10)), PIECES, Target(500)),
        ("well_log.txt", bench.corpus("signals/well_log.txt"), 20, None),
    ]
    for name, signal, pieces, target in cases:
        if signal is not None:
            file = bench.vector(signal)
            ours = bench.command("segment", file, "--pieces", pieces)
            row = "ruptures `KernelCPD`", bench.peer("kernel_cpd", file, pieces=pieces), target
            title = f"`segment --pieces {pieces}` on {name}, n = {signal.size:,}"
            compare(title, segmentation(signal, pieces=pieces), ours, [row])
