"""The nearest point that violates few equations."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from . import _core, operator
from ._arrays import Indices, by_columns, check_aligned, is_frame, like, vector
from ._call import Options, Unpack, call
from ._result import Result, counted


@dataclass(frozen=True, repr=False, eq=False)
class NearestPoint(Result):
    """A point that meets all but a few equations."""

    distance: float
    violated: Indices
    """The positions of the rows that it misses."""

    def _headline(self) -> str:
        return f"{counted(len(self.violated), 'row')} violated"

    def _facts(self) -> dict[str, Any]:
        return {"distance": self.distance, "violated": self.violated}


def nearest(
    matrix: Any,
    rhs: ArrayLike,
    point: ArrayLike,
    *,
    violations: SupportsIndex,
    method: Literal["auto", "admm", "paper"] = "auto",
    start: Literal["zero", "l1"] = "zero",
    **options: Unpack[Options],
) -> NearestPoint:
    """Finds the x nearest to `point` that violates at most so many rows of `matrix @ x = rhs`.

    Args:
        matrix: Anything that `operator.of` takes.
        rhs: A value for each row.
        point: A value for each column.
        violations: The most rows that may be violated.
        method: The general solver (auto and admm), or the published recipe.
        start: With zero multipliers, or from the solution of the convex model.
        options: See `Options`.
    """
    check_aligned(matrix, rhs, "the matrix and rhs")
    check_aligned(matrix, point, "the matrix's columns and point", (1, 0))
    fields = call(
        _core.nearest,
        options,
        matrix=operator.of(matrix)._part,
        rhs=vector(rhs, "rhs"),
        point=vector(point, "point"),
        violations=violations,
        method=method,
        start=start,
    )
    x = by_columns(matrix, fields["x"]) if is_frame(matrix) else like(point, fields["x"])
    fields.update(x=x, violated=fields["violated"].view(np.intp))
    return NearestPoint(**fields)
