"""Photographs under the Potts model and total variation."""

from importlib.util import find_spec

import numpy as np

from bench import Bench, Run
from problems import half_square
from tables import Target, compare


def photograph(bench: Bench, name: str) -> np.ndarray:
    """One of scikit-image's, scaled to [0, 1], under noise that is not clipped."""
    from skimage import data

    clean = getattr(data, name)()[:: 4 if bench.quick else 1, :: 4 if bench.quick else 1] / 255
    return clean + 0.1 * np.random.default_rng(0).standard_normal(clean.shape)


def jumps(x: np.ndarray) -> np.ndarray:
    """The Euclidean size of the jump across each edge."""
    rises = [np.diff(np.atleast_3d(x), axis=axis) for axis in (0, 1)]
    return np.concatenate([np.linalg.norm(rise, axis=2).ravel() for rise in rises])


def bound(run: Run) -> str:
    least = run.report.get("lower_bound")
    return "" if least is None else f"proven within {1 - least / run.report['objective']:.3g}"


def potts(bench: Bench) -> None:
    potts_of(bench, "camera", 0.02, levels=32, cycles=3)
    potts_of(bench, "camera", 0.1, levels=32, cycles=3)
    potts_of(bench, "astronaut", 0.1, levels=128, cycles=2)


def potts_of(bench: Bench, name: str, weight: float, levels: int, cycles: int) -> None:
    image = photograph(bench, name)

    def score(run: Run) -> tuple[float, str]:
        x = run.answer.reshape(image.shape)
        return half_square(x - image) + weight * np.count_nonzero(jumps(x)), bound(run)

    file = bench.vector(image)
    ours = bench.command("regions", file, "--lambda", weight)
    peer = bench.peer("expansion", file, weight=weight, levels=levels, cycles=cycles)
    compare(f"Potts model of {name}, λ = {weight:g}", score, ours, [("bkgco's α-expansion", peer, Target(4))])


def variation(bench: Bench) -> None:
    if not find_spec("prox_tv"):
        print("\nSkipped total variation: prox_tv builds against LAPACKE; install it, and pass --python.")
        return
    image, weight = photograph(bench, "camera"), 0.1

    def score(run: Run) -> tuple[float, str]:
        x = run.answer.reshape(image.shape)
        return half_square(x - image) + weight * float(jumps(x).sum()), bound(run)

    file = bench.vector(image)
    ours = bench.command("regions", file, "--penalty", "l1", "--lambda", weight)
    # Its quickest method, with the iterations that bring it to 10⁻⁶ above the optimum.
    peer = bench.peer("proxtv", file, weight=weight, iterations=80)
    compare(f"Total variation of camera, λ = {weight:g}", score, ours, [("prox_tv", peer, Target(2))])
