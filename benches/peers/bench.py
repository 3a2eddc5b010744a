"""Runs each contender in a process of its own, on inputs in a scratch folder."""

import json
import os
import statistics
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from environment import HERE, build
from timing import repeat

Json = dict[str, Any]


@dataclass
class Run:
    """A measurement, or in `failure` the reason that there is none."""

    seconds: float = float("nan")
    peak_bytes: int = 0
    answer: np.ndarray = field(default_factory=lambda: np.empty(0))
    report: Json = field(default_factory=dict)
    failure: str = ""


class Unfinished(Exception):
    """A process timed out or failed."""


@dataclass
class Bench:
    folder: Path
    binary: str | None
    quick: bool
    timeout: float
    failed: bool = False
    # Seconds by panel, contender and n.
    curves: dict[str, dict[str, dict[int, float]]] = field(default_factory=dict)

    def size(self, full: int, divisor: int = 100) -> int:
        return full // divisor if self.quick else full

    def corpus(self, name: str) -> np.ndarray | None:
        if folder := os.environ.get("PROXSPLIT_CORPUS"):
            values = np.loadtxt(Path(folder, name))
            return values[:2000] if self.quick else values
        print(f"\nSkipped {name}: PROXSPLIT_CORPUS is unset.")
        return None

    def vector(self, values: np.ndarray) -> Path:
        """Saves the vector of a problem, in place of the last one."""
        np.save(self.folder / "vector.npy", values)
        return self.folder / "vector.npy"

    def matrix(self, matrix: scipy.sparse.sparray) -> tuple[Path, Path]:
        """Saves the matrix of a problem as Matrix Market, and in SciPy's own format."""
        market, native = self.folder / "matrix.mtx", self.folder / "matrix.npz"
        scipy.io.mmwrite(market, matrix, symmetry="general")
        scipy.sparse.save_npz(native, matrix, compressed=False)
        return market, native

    def command(self, *arguments: object) -> Run:
        """The proxsplit command, in a new process for each run."""
        solves = arguments[0] != "inspect"
        output = ["-o", self.output] if solves else []
        command = [self.binary or build()["proxsplit"], *arguments, "--json", *output]
        reports: list[Json] = []

        def once() -> float:
            reports.append(self.launch(command))
            return reports[-1]["seconds" if solves else "read_seconds"]

        return self.collect(lambda: {"times": repeat(once)} | reports[-1])

    def driver(self, case: str, *arguments: object) -> Run:
        command = [build()["driver"], "--case", case, self.output, *arguments]
        return self.collect(lambda: self.launch(command))

    def peer(self, name: str, *inputs: Path, **settings: float) -> Run:
        command = [sys.executable, HERE / "worker.py", name, json.dumps(settings), self.output, *inputs]
        return self.collect(lambda: self.launch(command))

    @property
    def output(self) -> Path:
        return self.folder / "answer.npy"

    def collect(self, measure: Callable[[], Json]) -> Run:
        self.output.unlink(missing_ok=True)
        try:
            report = measure()
        except Unfinished as reason:
            return Run(failure=str(reason))
        answer = np.load(self.output).ravel() if self.output.exists() else np.empty(0)
        return Run(statistics.median(report["times"]), report["peak_bytes"], answer, report)

    def launch(self, command: list[Any]) -> Json:
        launcher = [sys.executable, "-S", HERE / "launch.py", self.timeout, *command]
        printed = subprocess.run(list(map(str, launcher)), stdout=subprocess.PIPE, text=True, check=True)
        report, _, ending = printed.stdout.rstrip().rpartition("\n")
        status, peak = ending.split()
        if status == "timeout":
            raise Unfinished(f"timed out after {self.timeout:g} s")
        # With 3, proxsplit stopped without converging, which its report says.
        if status not in ("0", "3"):
            self.failed = True
            raise Unfinished(f"failed with status {status}")
        return json.loads(report) | {"peak_bytes": int(peak)}
