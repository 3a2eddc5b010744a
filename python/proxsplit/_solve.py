"""Any problem: minimise h(x) + P(Mx)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, SupportsIndex, get_args

import numpy as np
from numpy.typing import ArrayLike

from . import _core, prox
from . import loss as losses
from . import operator as operators
from ._arrays import Floats, Indices, check_aligned, like, vector
from ._call import Options, Unpack, call
from ._result import Result, counted
from .prox import PenaltyName

# The sets that have a name, and the number that each needs.
SETS = {
    "cardinality": "count",
    "l1-ball": "radius",
    "l2-ball": "radius",
    "linf-ball": "radius",
    "nonnegative": None,
}


@dataclass(frozen=True, repr=False, eq=False)
class Solution(Result):
    """A point (x, y, z). The route varpro leaves y and z empty."""

    y: Floats
    """The copy of Mx that P sees. Its zeros are exact."""
    z: Floats
    """The multiplier of y = Mx, with ∇h(x) = M*z."""

    @property
    def support(self) -> Indices:
        """The positions of the rows of Mx that are not zero."""
        return np.flatnonzero(self.y)

    def _headline(self) -> str:
        rows = (
            f"; {len(self.support):,} of {counted(len(self.y), 'row')} of Mx nonzero" if len(self.y) else ""
        )
        return counted(len(self.x), "unknown") + rows


def solve(
    loss: Any,
    penalty: Any,
    map: Any = "identity",
    *,
    lambda_: float | None = None,
    count: SupportsIndex | None = None,
    radius: float | None = None,
    shape: float | None = None,
    start: ArrayLike | None = None,
    method: Literal["auto", "admm", "paper", "gradient"] = "auto",
    **options: Unpack[Options],
) -> Solution:
    """Minimises h(x) + P(Mx) by the best route for them.

    Args:
        loss: h: one from `proxsplit.loss`; or a vector, for half the squared distance from it.
        penalty: P: anything that `prox.of` takes; or a name, with the one number that it needs.
        map: M: anything that `operator.of` takes; or identity, or difference.
        lambda_: For l0, l1, lhalf, ltwothirds, mcp, scad, logsum and capped-l1.
        count: For cardinality.
        radius: For l1-ball, l2-ball and linf-ball. The last name, nonnegative, needs no number.
        shape: The penalty's own parameter; see `prox.penalty`.
        start: A guess at x.
        method: The best route known, ADMM's pipeline, its published recipe, or proximal gradient.
        options: See `Options`.
    """
    h = loss if isinstance(loss, losses.Loss) else losses.squared_distance(loss)
    if isinstance(map, str):
        if map not in ("identity", "difference"):
            raise ValueError(f"map is {map!r}, but must be a matrix, an operator, identity or difference")
        map = operators.identity(h.size) if map == "identity" else operators.difference(h.size)
    check_aligned(h._labels, start, "the loss and start")
    check_aligned(h._labels, map, "the loss and the map's columns", (0, 1))
    fields = call(
        _core.solve,
        options,
        loss=h._part,
        prox=named(penalty, {"lambda_": lambda_, "count": count, "radius": radius, "shape": shape})._part,
        operator=operators.of(map)._part,
        start=None if start is None else vector(start, "start"),
        method=method,
    )
    fields["x"] = like(h._labels, fields["x"])
    return Solution(**fields)


def named(penalty: Any, numbers: dict[str, Any]) -> prox.Prox:
    given = {name: number for name, number in numbers.items() if number is not None}
    if not isinstance(penalty, str):
        if given:
            raise TypeError(f"{min(given)} goes with the name of a penalty, not with an object")
        return prox.of(penalty)
    names = {name: "lambda_" for name in get_args(PenaltyName)} | SETS
    if penalty not in names:
        raise ValueError(f"penalty is {penalty!r}, but must be one of {', '.join(names)}")
    needed = names[penalty]
    if given.keys() - ({"shape"} if needed == "lambda_" else set()) != {needed} - {None}:
        raise ValueError(
            f"the penalty {penalty} needs {needed or 'no number'}, but got {', '.join(given) or 'none'}"
        )
    return prox.Prox(kind=penalty if penalty in SETS else "penalty", penalty=penalty, **given)
