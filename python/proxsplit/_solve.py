"""Any problem: minimise h(x) + P(Mx)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, SupportsIndex, get_args

import numpy as np
from numpy.typing import ArrayLike

from . import _core, prox
from . import loss as losses
from . import operator as operators
from ._arrays import Floats, Indices, check_aligned, like, vector
from ._call import Options, Unpack, call
from ._complex import Part, has_complex, is_complex, pairs, real_loss, real_operator, real_prox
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


MethodName = Literal["auto", "admm", "paper", "gradient"]


@dataclass(frozen=True, eq=False)
class Term:
    """One term's part of a solution."""

    y: Floats
    """The copy of its Mx that its P sees. Its zeros are exact."""
    z: Floats
    """Its multipliers."""

    @property
    def support(self) -> Indices:
        """The positions of its rows that are not zero."""
        return np.flatnonzero(self.y)


@dataclass(frozen=True, repr=False, eq=False)
class Solution(Result):
    """A point (x, y, z). The route varpro leaves y and z empty."""

    y: Floats
    """The copy of Mx that P sees. Its zeros are exact."""
    z: Floats
    """The multiplier of y = Mx, with ∇h(x) = M*z."""
    _lengths: Sequence[int] | None = None

    @property
    def terms(self) -> list[Term]:
        """The part of each term, or of each of the `prox.blocks` that P is. Any other P is one term."""
        lengths = [len(self.y)] if self._lengths is None else self._lengths
        rows = [slice(end - length, end) for length, end in zip(lengths, np.cumsum(lengths), strict=True)]
        return [Term(self.y[own], self.z[own]) for own in rows]

    @property
    def support(self) -> Indices:
        """The positions of the rows of Mx that are not zero."""
        return np.flatnonzero(self.y)

    def _facts(self) -> dict[str, Any]:
        terms = self.terms if len(self.terms) > 1 else []
        return {
            f"term {index}": f"{len(term.support):,} of {counted(len(term.y), 'row')} nonzero"
            for index, term in enumerate(terms)
        }

    def _headline(self) -> str:
        if len(self.terms) != 1:
            return f"{counted(len(self.x), 'unknown')}; {len(self.terms)} terms"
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
    method: MethodName = "auto",
    **options: Unpack[Options],
) -> Solution:
    """Minimises h(x) + P(Mx) by the best route for them.

    If any data or operator is complex, so are x, y and z, and a penalty acts on each entry's modulus.

    Args:
        loss: h: one from `proxsplit.loss`; or a vector, for half the squared distance from it.
        penalty: P: anything that `prox.of` takes; or a name, with the one number that it needs. Or a list of
            terms to add up, each a pair (P, M) or a bare P, which acts on x.
        map: M: anything that `operator.of` takes; or identity, or difference.
        lambda_: For l0, l1, lhalf, ltwothirds, mcp, scad, logsum and capped-l1.
        count: For cardinality.
        radius: For l1-ball, l2-ball and linf-ball. The last name, nonnegative, needs no number.
        shape: The penalty's own parameter; see `prox.penalty`.
        start: A guess at x.
        method: The best route known, ADMM's pipeline, its published recipe, or proximal gradient.
        options: See `Options`.
    """
    numbers = {"lambda_": lambda_, "count": count, "radius": radius, "shape": shape}
    statement = Statement(loss, penalty, map, numbers, start)
    return statement.solution(call(_core.solve, options, **statement.parts, method=method))


class Statement:
    """A problem as the library reads it: its `parts`, which are real, and how to read the answer."""

    def __init__(self, loss: Any, penalty: Any, map: Any, numbers: dict[str, Any], start: Any) -> None:
        h = loss if isinstance(loss, losses.Loss) else losses.squared_distance(loss)
        check_aligned(h._labels, start, "the loss and start")
        is_sum = isinstance(penalty, (list, tuple))
        terms = terms_of(h, penalty, map, numbers) if is_sum else [term_of(h, named(penalty, numbers), map)]
        self.labels, self.has_no_terms, smooth = h._labels, not terms, h._part
        self.is_paired = has_complex([smooth, terms]) or is_complex(start)
        if self.is_paired:
            smooth = real_loss(smooth)
            terms = [
                {"prox": real_prox(own["prox"]), "operator": real_operator(own["operator"])} for own in terms
            ]
        self.parts: Part = {"loss": smooth, "start": self.vector(start, "start")}
        self.parts.update({"terms": terms} if is_sum else terms[0])

    def vector(self, data: Any, name: str) -> Floats | None:
        return None if data is None else (pairs if self.is_paired else vector)(data, name)

    def solution(self, fields: dict[str, Any]) -> Solution:
        if self.has_no_terms:
            fields.update(y=np.zeros(0), z=np.zeros(0), _lengths=[])
        if self.is_paired:
            fields.update({name: fields[name].view(complex) for name in "xyz"})
            fields["_lengths"] = [length // 2 for length in fields["_lengths"]]
            if (certificate := fields["report"].certificate) is not None:
                fields["report"] = replace(fields["report"], certificate=certificate.view(complex))
        fields["x"] = like(self.labels, fields["x"])
        return Solution(**fields)


def term_of(h: losses.Loss, p: prox.Prox, map: Any) -> Part:
    if isinstance(map, str):
        if map not in ("identity", "difference"):
            raise ValueError(f"map is {map!r}, but must be a matrix, an operator, identity or difference")
        map = operators.identity(h.size) if map == "identity" else operators.difference(h.size)
    check_aligned(h._labels, map, "the loss and the map's columns", (0, 1))
    return {"prox": p._part, "operator": operators.of(map)._part}


def terms_of(h: losses.Loss, terms: Sequence[Any], map: Any, numbers: dict[str, Any]) -> list[Part]:
    if not (isinstance(map, str) and map == "identity") or any(own is not None for own in numbers.values()):
        raise TypeError(
            "a list of terms takes no map, lambda_, count, radius or shape: each term has its own"
        )
    parts = []
    for index, term in enumerate(terms):
        try:
            pair = term if isinstance(term, (list, tuple)) else (term, "identity")
            if len(pair) != 2:
                raise TypeError(f"there are {len(pair)} entries, but a term is a P or a pair (P, M)")
            parts.append(term_of(h, prox.of(pair[0]), pair[1]))
        except (TypeError, ValueError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"in term {index}, {error}") from None
    return parts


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
