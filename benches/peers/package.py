"""The Python package, beside the Rust call and beside a peer's short calls."""

import sys

from bench import Bench
from environment import ROOT, output_of
from problems import jump_weight, segmentation, steps
from tables import Target, compare

# So many short calls are timed together.
CALLS = 1000


def install() -> None:
    output_of(
        sys.executable, "-m", "pip", "install", "--quiet", "--force-reinstall", "--no-deps", ROOT / "python"
    )


def package(bench: Bench) -> None:
    install()
    signal = steps(bench.size(10**6))
    file, weight = bench.vector(signal), jump_weight(signal.size)
    score, ours = segmentation(signal, weight), bench.peer("package", file, weight=weight)
    row = "the Rust call", bench.driver("segment", file, weight), Target(0.91, "equal")
    compare(f"`proxsplit.segment`, n = {signal.size:,}", score, ours, [row])

    both, in_turn = (bench.peer("package_twice", file, weight=weight, workers=count) for count in (2, 1))
    compare("Two of them from two Python threads", score, both, [("from one", in_turn, Target(1.5, "equal"))])

    signal = signal[:: signal.size // 2000][:100]
    file, weight = bench.vector(signal), jump_weight(signal.size)
    ours, theirs = (bench.peer(name, file, weight=weight, calls=CALLS) for name in ("package", "fpop"))
    row = "skchange FPOP, fitted beforehand", theirs, Target(1)
    compare(f"{CALLS:,} calls with n = {signal.size}", segmentation(signal, weight), ours, [row])
