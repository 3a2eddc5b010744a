"""How long after its time limit each model and `solve` ends. There is no peer."""

import importlib
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from bench import Bench
from package import install
from tables import show

LIMITS = 1.0, 3.0
ALLOWED = 0.5

Call = Callable[..., Any]


def of_signals(proxsplit: ModuleType, n: int, random: np.random.Generator) -> Iterator[tuple[str, Call]]:
    noise, times = random.normal(size=n), np.linspace(0, 1, n)
    walk, waves = np.cumsum(random.normal(size=n)) / 30 + noise, np.sin(3000 * times) + noise
    yield "`segment`, 2,000 pieces", partial(proxsplit.segment, walk, pieces=2000)
    yield "`segment`, a robust loss", partial(proxsplit.segment, walk, pieces=200, loss="robust")
    yield "`trend`, 500 kinks", partial(proxsplit.trend, walk, kinks=500)
    yield "`trend`, automatic", partial(proxsplit.trend, walk)
    shaped = {"penalty": "l1", "lambda_": 1000, "monotone": "increasing", "loss": "quantile", "quantile": 0.8}
    yield "`trend`, a rising quantile", partial(proxsplit.trend, 9 * times + noise, **shaped)
    for rank in (4, 12, 40):
        yield f"`hankel`, rank {rank}", partial(proxsplit.hankel, waves, rank=rank)


def of_images(proxsplit: ModuleType, side: int, random: np.random.Generator) -> Iterator[tuple[str, Call]]:
    blocks = np.kron(random.random((20, 20)), np.ones((side // 20, side // 20)))
    fit = partial(proxsplit.regions, blocks + 0.1 * random.normal(size=blocks.shape))
    yield "`regions`, automatic", fit
    for name in ("l0", "l1", "mcp"):
        yield f"`regions`, {name}", partial(fit, penalty=name, lambda_=0.1)
    yield "`regions`, isotropic", partial(fit, penalty="l1", lambda_=0.1, isotropic=True)
    for name in ("l0", "l1"):
        yield (
            f"`regions`, {name}, a 9 × 9 kernel",
            partial(fit, penalty=name, lambda_=0.01, kernel=np.ones((9, 9)) / 81),
        )


def of_matrices(proxsplit: ModuleType, n: int, random: np.random.Generator) -> Iterator[tuple[str, Call]]:
    loss, prox = proxsplit.loss, proxsplit.prox
    a = sparse.random_array((n // 2, n), density=5 / n, format="csr", rng=random)
    a = a + sparse.eye_array(n // 2, n, format="csr")
    x = np.repeat(random.random(n // 1000), 1000)
    b, noisy = a @ x + 0.1 * random.normal(size=n // 2), x + 0.1 * random.normal(size=n)
    yield "`nearest`", partial(proxsplit.nearest, a, b, noisy, violations=n // 100)
    yield "`regress`, MCP", partial(proxsplit.regress, a, b, lambda_=0.05)
    yield "`regress`, a count", partial(proxsplit.regress, a, b, count=n // 100)
    classify = partial(proxsplit.regress, a, b > np.median(b), loss="logistic")
    yield "`regress`, logistic", partial(classify, penalty="l1", lambda_=0.05)
    blur = proxsplit.operator.convolution(n, np.ones(9) / 9)
    losses = {
        "a distance": loss.squared_distance(noisy),
        "a blur": loss.least_squares(blur, noisy),
        "a random sparse A": loss.least_squares(a, b),
    }
    for title, h in losses.items():
        for name in ("l1", "mcp"):
            terms = [(prox.penalty(name, 0.5), "difference"), prox.bounds(0.2, 0.8)]
            yield f"`solve`, {title}, {name} of jumps, bounds", partial(proxsplit.solve, h, terms)
    jumps = [(prox.penalty("mcp", 0.5), "difference")]
    yield (
        "`solve`, a random sparse A, mcp of jumps",
        partial(proxsplit.solve, loss.least_squares(a, b), jumps),
    )


def row(title: str, call: Call) -> list[str]:
    cells, overruns = [title], []
    for limit in LIMITS:
        started = time.perf_counter()
        status = call(time_limit=limit).report.status
        seconds = time.perf_counter() - started
        cells.append(f"{seconds:.2f} s, {status}")
        overruns.append(seconds - limit)
    return [*cells, "met" if max(overruns) <= ALLOWED else "missed"]


def limits(bench: Bench) -> None:
    install()
    proxsplit, random = importlib.import_module("proxsplit"), np.random.default_rng(0)
    warnings.simplefilter("ignore")
    n, side = bench.size(10**6), bench.size(2000, 10)
    calls = [*of_signals(proxsplit, n, random), *of_images(proxsplit, side, random)]
    calls += of_matrices(proxsplit, n, random)
    header = ["call", *(f"a limit of {limit:g} s" for limit in LIMITS), f"within {ALLOWED} s"]
    show(f"Time limits, {n:,} samples or {side}² pixels", header, [row(*call) for call in calls])
