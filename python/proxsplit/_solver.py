"""A problem that is set up once, and solved again as its data and its prices change."""

from __future__ import annotations

from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import Floats, vector
from ._call import Options, Unpack, call, check_options
from ._solve import MethodName, Solution, Statement


class Solver:
    """Solves a problem again and again, each time from the last answer. It takes what `solve` takes.

    It keeps what it has learnt of the operators, and a copy of every array: only `update` changes its
    problem. The limits in the options apply to each solve.
    """

    def __init__(
        self,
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
    ) -> None:
        check_options("Solver", options)
        numbers = {"lambda_": lambda_, "count": count, "radius": radius, "shape": shape}
        self._statement = Statement(loss, penalty, map, numbers, start)
        self._statement.parts = parts = copied(self._statement.parts)
        self._method, self._options, self._start = method, options, parts["start"]
        self._solver = _core.Solver({**parts, "method": method, "threads": options.get("threads")})

    def solve(self) -> Solution:
        """Solves from the last answer, with its multipliers and its active set.

        After new data that is nothing like the last, it starts afresh. So do the methods admm and paper.
        """
        return self._solution(call(self._solver.solve, self._options, method=self._method, start=self._start))

    def update(
        self,
        *,
        rhs: ArrayLike | None = None,
        term: SupportsIndex | None = None,
        lambda_: float | None = None,
        count: SupportsIndex | None = None,
        radius: float | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
    ) -> None:
        """Changes the problem. After an error, nothing has changed.

        Args:
            rhs: h's point, right-hand side, labels, counts or linear term.
            term: The index of the term that the rest apply to. A lone term needs none.
            lambda_: Its price.
            count: Its bound on the nonzeros, the jumps or the rank.
            radius: That of a ball.
            lower: One bound for all its rows, or one for each.
            upper: The same.
        """
        changes = {"lambda_": lambda_, "count": count, "radius": radius}
        changes.update(lower=self._bounds(lower, "lower"), upper=self._bounds(upper, "upper"))
        if all(own is None for own in changes.values()):
            if term is not None:
                raise TypeError("term needs one of lambda_, count, radius, lower and upper")
        elif term is None and self._has_several_terms():
            raise TypeError("there are several terms, so term must say which one changes")
        data, index = self._statement.vector(rhs, "rhs"), 0 if term is None else term
        self._solver.update({**changes, "rhs": data, "term": index, "threads": self._options.get("threads")})

    def path(self, lambdas: ArrayLike, term: SupportsIndex | None = None) -> list[Solution]:
        """Solves for each price of a term in turn, and stays at the last. Falling prices are quickest."""
        prices = vector(lambdas, "lambdas")
        if (wrong := np.flatnonzero(~np.isfinite(prices) | (prices < 0))).size:
            at = wrong[0]
            raise ValueError(f"lambda is {prices[at]} at index {at}, but must be finite and not negative")
        fits = []
        for price in prices:
            self.update(term=term, lambda_=price)
            fields = call(self._solver.solve, self._options, method=self._method, start=self._start)
            fits.append(self._solution(fields))
        return fits

    def _solution(self, fields: dict[str, Any]) -> Solution:
        # The library's own solver remembers its answers, and a forced method does not.
        keeps_start = self._method == "gradient" and np.isfinite(fields["x"]).all()
        self._start = fields["x"].copy() if keeps_start else None
        return self._statement.solution(fields)

    def _has_several_terms(self) -> bool:
        parts = self._statement.parts
        return len(parts["terms"] if "terms" in parts else parts["prox"].get("parts", ())) > 1

    def _bounds(self, bounds: ArrayLike | None, name: str) -> Any:
        if bounds is None:
            return None
        if self._statement.is_paired:
            raise ValueError("the bounds of a complex x cannot change: complex numbers have no order")
        own: Floats = vector(np.atleast_1d(bounds), name)
        return own


def copied(part: Any) -> Any:
    """A description whose arrays are its own. A user's functions stay the same objects."""
    if isinstance(part, dict):
        return {name: copied(own) for name, own in part.items()}
    if isinstance(part, list):
        return [copied(own) for own in part]
    return part.copy() if isinstance(part, np.ndarray) else part
