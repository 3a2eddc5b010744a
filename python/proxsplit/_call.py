"""The options that every solve takes, and the call into the library."""

import atexit
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, SupportsIndex, TypedDict

from . import _core
from ._result import Report

if sys.version_info >= (3, 11):
    from typing import Unpack as Unpack
else:
    from typing_extensions import Unpack as Unpack

atexit.register(_core.shut_down)


class ConvergenceWarning(UserWarning):
    """A solve ended before it converged. Its result is the best point found, or the last if it diverged."""


@dataclass(frozen=True)
class Progress:
    """What a `progress` function sees. Not every stage measures the `change` and the `objective`."""

    stage: str
    iteration: int
    seconds: float
    change: float | None
    objective: float | None


class Options(TypedDict, total=False):
    """The keywords that every solve takes."""

    tol: float | None
    """The relative residual that counts as converged. Default: 1e-8, or 2e-4 in single precision."""
    max_iter: SupportsIndex | None
    """The most iterations, over all stages. Default: 100,000."""
    time_limit: float | None
    """The most seconds."""
    restarts: SupportsIndex | None
    """Further seeded starts for a nonconvex problem. Default: as many as cost little."""
    probing: bool | None
    """Whether an operator that only multiplies is probed for its entries. Default: True."""
    linear_solver: Literal["auto", "ldl", "cg"]
    """Whether the x-step factorises, or takes conjugate gradients."""
    threads: SupportsIndex | None
    """Default: one for each core. The result does not depend on it."""
    progress: Callable[[Progress], object] | None
    """Called after each iteration, and during long steps. It returns True to end the solve."""


def check_options(caller: str, options: Options) -> None:
    if unknown := options.keys() - Options.__optional_keys__:
        name = min(unknown)
        hint = "; the strength of a penalty is lambda_" if name in ("lam", "lambda", "alpha", "pen") else ""
        raise TypeError(f"{caller}() got an unexpected keyword argument {name!r}{hint}")


def call(
    function: Callable[[dict[str, Any]], dict[str, Any]], options: Options, **keywords: Any
) -> dict[str, Any]:
    """The result's fields. It must be called straight from a public function, whose caller is warned."""
    check_options(function.__name__, options)
    keywords.update(options)
    if callable(progress := options.get("progress")):
        keywords["progress"] = lambda *seen: progress(Progress(*seen))
    fields = function(keywords)
    fields["report"] = report = Report(**fields["report"])
    if "lambda" in fields:
        fields["lambda_"] = fields.pop("lambda")
    for warning in fields.pop("warnings", ()):
        warnings.warn(warning, stacklevel=3)
    if report.certificate is not None:
        warnings.warn(f"{report.status}. {report.theory['notes'][0]}", ConvergenceWarning, stacklevel=3)
    elif not report.converged:
        point = "last point" if report.status == "diverged" else "best point found"
        message = f"not converged ({report.status}); the result is the {point}"
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    return fields
