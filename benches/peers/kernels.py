"""Reading, sparse products and one ADMM iteration."""

from dataclasses import replace

import numpy as np

from bench import Bench, Run
from problems import PIECES, segmentation, sparse_rows, steps
from tables import Target, compare, duration


def magnitude(run: Run) -> tuple[float, str]:
    # `inspect` returns no entries, only their sum.
    if "sum_abs" in run.report:
        return run.report["sum_abs"], "its own sum"
    return float(np.abs(run.answer).sum()), ""


def market(bench: Bench) -> None:
    n = bench.size(500_000)
    matrix = sparse_rows(n, n, 10)
    for order, stored in [("rows", matrix), ("columns", matrix.tocsc())]:
        file, _ = bench.matrix(stored)
        ours = bench.command("inspect", file, "--no-spectrum")
        peer = "SciPy `mmread(…).tocsr()`", bench.peer("mmread", file), Target(1.5, "equal")
        title = f"Reading {matrix.nnz:,} Matrix Market entries, listed by {order}"
        compare(title, magnitude, ours, [peer], "sum of magnitudes")


def column(bench: Bench) -> None:
    n, file = bench.size(10**7), bench.folder / "column.txt"
    file.write_text("".join(f"{value!r}\n" for value in steps(n).tolist()))
    ours = bench.driver("column", file)
    peer = "`numpy.loadtxt`", bench.peer("loadtxt", file), Target(3, "equal")
    compare(
        f"Reading a column of {n:,} numbers at full precision", magnitude, ours, [peer], "sum of magnitudes"
    )


def products(bench: Bench) -> None:
    def score(run: Run) -> tuple[float, str]:
        first = run.report.get("first")
        return magnitude(run)[0], f"first call {duration(first)}" if first else ""

    n = bench.size(10**6)
    vector = bench.vector(np.random.default_rng(1).normal(size=n))
    for pattern in ["random", "banded"]:
        matrix = sparse_rows(n, n, 10, banded=pattern == "banded")
        file, native = bench.matrix(matrix)
        for product in ["apply", "adjoint"]:
            ours, adjoint = bench.driver(product, file, vector), product == "adjoint"
            # Our first adjoint stores the transpose, so SciPy gets to do that too.
            forms = {"SciPy": False} | ({"SciPy, transpose stored": True} if adjoint else {})
            peers = [
                (
                    name,
                    bench.peer("product", native, vector, adjoint=adjoint, copy=copy),
                    Target(1.5, "equal"),
                )
                for name, copy in forms.items()
            ]
            title = f"CSR `{product}`, {n:,} × {n:,}, {matrix.nnz:,} entries, {pattern}"
            compare(title, score, ours, peers, "sum of magnitudes")


def iteration(bench: Bench) -> None:
    """Neither x is piecewise constant before convergence, so each is refitted on the breaks of its split."""
    n, beta, iterations = bench.size(10**5), 100.0, 100
    signal = steps(n)
    file, score = bench.vector(signal), segmentation(signal, pieces=PIECES)

    def with_breaks(run: Run) -> Run:
        return replace(run, answer=np.flatnonzero(run.answer) + 1)

    ours = with_breaks(bench.driver("admm", file, PIECES - 1, beta, iterations))
    peer = with_breaks(bench.peer("admml2", file, jumps=PIECES - 1, beta=beta, iterations=iterations))
    name, problem = "PyProximal `ADMML2`, 30 inner steps", f"n = {n:,}, {PIECES} pieces"
    title = f"One ADMM iteration, {problem}: the mean of {iterations} at β = {beta:g}"
    ours, each = (replace(run, seconds=run.seconds / iterations) for run in (ours, peer))
    compare(title, score, ours, [(name, each, Target(100, "any"))], "objective, refitted")
    whole = bench.command("segment", file, "--pieces", PIECES, "--method", "admm")
    title = f"`segment --method admm` beside those {iterations} iterations, {problem}"
    compare(title, score, whole, [(name, peer, Target(objective="lower"))])
