#!/usr/bin/env python3
"""Runs proxsplit beside its peers on the same inputs, and prints Markdown tables.

Real signals join in where PROXSPLIT_CORPUS is set. Needs Python 3.11 or later, on Linux or macOS.
"""

import argparse
import importlib
import os
import sys
import tempfile
from pathlib import Path

import environment

# Each case is the function of its name in this module.
CASES = {
    "market": "kernels",
    "column": "kernels",
    "products": "kernels",
    "iteration": "kernels",
    "mcp": "fits",
    "cardinality": "fits",
    "subset": "fits",
    "hankel": "fits",
    "segment": "segments",
    "ruptures": "segments",
    "signals": "segments",
    "chain": "segments",
    "package": "package",
    "lasso": "reuse",
    "regressions": "models",
    "isotropic": "models",
    "potts": "images",
    "variation": "images",
    "limits": "limits",
    "growth": "growth",
    "smooth": "growth",
}


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}; all by default")
    parser.add_argument("--quick", action="store_true", help="small sizes, to check the script")
    parser.add_argument("--python", metavar="PATH", help="an interpreter that has the peers already")
    parser.add_argument("--binary", metavar="PATH", help="the proxsplit command; else it is built")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="an SVG of the cases growth and smooth")
    parser.add_argument("--timeout", type=float, default=300, metavar="S", help="for each process (300)")
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    options.cases = list(dict.fromkeys(options.cases or CASES))
    if unknown := [case for case in options.cases if case not in CASES]:
        parser.error(f"no case {unknown[0]!r}: choose from {', '.join(CASES)}")
    if not 0 < options.timeout < 1e6:
        parser.error("--timeout must be between 0 and 10^6 seconds")
    if options.plot and not any(CASES[case] == "growth" for case in options.cases):
        parser.error("--plot needs the case growth or smooth")
    if options.plot and (options.plot.suffix != ".svg" or not options.plot.parent.is_dir()):
        parser.error("--plot needs the name of an .svg file in an existing folder")
    options.python = options.python and environment.executable(options.python)
    options.binary = options.binary and environment.executable(options.binary)
    return options


def measure(options: argparse.Namespace) -> int:
    import plot
    import tables
    from bench import Bench

    print(tables.preamble(options.quick))
    environment.TARGET.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="peers-", dir=environment.TARGET) as folder:
        bench = Bench(Path(folder), options.binary, options.quick, options.timeout)
        for case in options.cases:
            getattr(importlib.import_module(CASES[case]), case)(bench)
    if options.plot:
        plot.write(options.plot, bench.curves)
    return int(bench.failed)


def main() -> int:
    options = arguments()
    if options.inside:
        return measure(options)
    python = options.python or environment.install_peers()
    os.execv(python, [python, __file__, "--inside", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
