"""P: penalties and sets, known through their proximal maps. Each is a function of y = Mx."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Literal, SupportsFloat

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Floats, Returning, Valued, floats, label_codes, vector
from ._complex import is_complex, pairs

__all__ = [
    "PenaltyName",
    "Prox",
    "alphabet",
    "ball",
    "blocks",
    "bounds",
    "cardinality",
    "custom",
    "jumps",
    "nuclear_norm",
    "of",
    "penalty",
    "quantile",
    "rank",
    "shifted",
    "simplex",
    "squares",
    "total_variation",
]

PenaltyName = Literal["l0", "l1", "lhalf", "ltwothirds", "mcp", "scad", "logsum", "capped-l1"]


class Prox:
    """A penalty or a set. This module's functions make one. The constructor is private."""

    def __init__(self, kind: str, **fields: Any) -> None:
        self._part = {"kind": kind, **fields}

    def __repr__(self) -> str:
        return f"<{self._part.get('penalty', self._part['kind'])} prox>"


def penalty(
    name: PenaltyName,
    lambda_: float,
    *,
    shape: float | None = None,
    weights: ArrayLike | None = None,
    group: int | None = None,
    groups: ArrayLike | None = None,
) -> Prox:
    """A penalty of each entry, or of the length of each group of entries, times its weight.

    A group is a run of `group` entries, or all those with one label in `groups`. The weights of those are in
    the order of the sorted labels.

    `shape` is γ of mcp (default 3), a of scad (3.7), ε of logsum (1), or the cap of capped-l1 (1).
    """
    fields = {"lambda_": lambda_, "shape": shape, "weights": _weights(weights), **_groups(group, groups)}
    return Prox("penalty", penalty=name, **fields)


def cardinality(count: int, *, group: int | None = None, groups: ArrayLike | None = None) -> Prox:
    """At most `count` nonzero entries, or groups as in `penalty`."""
    return Prox("cardinality", count=count, **_groups(group, groups))


def squares(lambda_: float) -> Prox:
    """lambda_/2·‖y‖²."""
    return Prox("squares", lambda_=lambda_)


def quantile(q: float, lambda_: float = 1.0, *, weights: ArrayLike | None = None) -> Prox:
    """lambda_·Σ weights·max(q·y, (q − 1)·y). Quantile regression charges it for y = b − Ax."""
    return Prox("quantile", q=q, lambda_=lambda_, weights=_weights(weights))


def ball(radius: float, norm: Literal["l1", "l2", "linf"] = "l2") -> Prox:
    """A norm of at most `radius`."""
    if norm not in ("l1", "l2", "linf"):
        raise ValueError(f"norm is {norm!r}, but must be one of l1, l2, linf")
    return Prox(f"{norm}-ball", radius=radius)


def bounds(lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf) -> Prox:
    """lower ≤ y ≤ upper. Each is one number, or one for each entry."""
    lower, upper = np.broadcast_arrays(np.atleast_1d(floats(lower, "lower")), floats(upper, "upper"))
    return Prox("bounds", lower=vector(lower.copy(), "lower"), upper=vector(upper.copy(), "upper"))


def simplex(total: float = 1.0, *, count: int | None = None) -> Prox:
    """Entries that are not negative and add up to `total`, of which at most `count` are nonzero."""
    return Prox("simplex", total=total, count=count)


def alphabet(values: ArrayLike) -> Prox:
    """Each entry is one of these values."""
    return Prox("alphabet", values=vector(values, "values"))


def jumps(count: int) -> Prox:
    """At most `count` changes from one entry to the next."""
    return Prox("jumps", count=count)


def total_variation(lambda_: float, *, weights: ArrayLike | None = None) -> Prox:
    """lambda_·Σ weights·|y[i + 1] − y[i]|."""
    return Prox("total_variation", lambda_=lambda_, weights=_weights(weights))


def rank(rank: int, shape: tuple[int, int]) -> Prox:
    """y, as a matrix of this shape, has at most this rank."""
    return Prox("rank", rank=rank, rows=shape[0], columns=shape[1])


def nuclear_norm(lambda_: float, shape: tuple[int, int]) -> Prox:
    """lambda_ times the sum of the singular values of y, as a matrix of this shape."""
    return Prox("nuclear_norm", lambda_=lambda_, rows=shape[0], columns=shape[1])


def shifted(prox: Any, centre: ArrayLike) -> Prox:
    """`prox` of y − centre."""
    if is_complex(centre):
        return Prox("shifted", inner=of(prox)._part, pairs=pairs(centre, "centre"))
    return Prox("shifted", inner=of(prox)._part, centre=vector(centre, "centre"))


def blocks(*parts: tuple[int, Any]) -> Prox:
    """A sum over consecutive runs of y, each given as (its length, its prox)."""
    return Prox("blocks", parts=[{"length": length, "inner": of(prox)._part} for length, prox in parts])


def custom(
    value: Callable[[Floats], SupportsFloat],
    prox: Callable[[Floats, float], ArrayLike],
    *,
    convex: bool = False,
) -> Prox:
    """A function that is written in Python.

    `prox(v, step)` returns a global minimiser of step·P(y) + ½‖y − v‖². For a set, `value` is 0 or True
    inside it, and infinity or False outside. The report believes `convex`.
    """
    return Prox("custom", value=Valued(value, "value"), prox=Returning(prox, "prox"), convex=convex)


def of(prox: Any) -> Prox:
    """One of this module's; or a callable value with a method `prox(v, step)`, as PyProximal has."""
    if isinstance(prox, Prox):
        return prox
    if not callable(prox) or not hasattr(prox, "prox"):
        raise TypeError(f"a {type(prox).__name__} is no penalty; make one with proxsplit.prox")
    return custom(prox, prox.prox)


def _weights(weights: ArrayLike | None) -> Floats | None:
    return None if weights is None else vector(weights, "weights")


def _groups(group: int | None, groups: ArrayLike | None) -> dict[str, Any]:
    if groups is None:
        return {"group": group}
    if group is not None:
        raise TypeError("group cannot go with groups: give one or the other")
    return {"groups": label_codes(groups, "groups")[1]}
