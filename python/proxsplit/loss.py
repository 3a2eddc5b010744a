"""h: smooth terms. A matrix is anything that `operator.of` takes. `weights` multiply each sample's loss."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, SupportsFloat

import numpy as np
from numpy.typing import ArrayLike

from . import operator
from ._arrays import Floats, Returning, Valued, by_columns, check_aligned, is_frame, is_sparse, vector
from ._complex import is_complex, pairs

__all__ = [
    "Loss",
    "cauchy",
    "custom",
    "huber",
    "least_squares",
    "logistic",
    "poisson",
    "quadratic",
    "squared_distance",
    "zero",
]


class Loss:
    """A function of `size` unknowns. This module's functions make one. The constructor is private."""

    def __init__(self, kind: str, size: int, labels: Any = None, **fields: Any) -> None:
        self.size, self._labels, self._part = size, labels, {"kind": kind, "size": size, **fields}

    def __repr__(self) -> str:
        return f"<{self._part['kind']} loss of {self.size} unknowns>"


def squared_distance(point: ArrayLike, weights: ArrayLike | None = None) -> Loss:
    """½ Σ weights·(x − point)². NaN or a mask marks a missing value, which gets no weight.

    With a complex point, x is complex too.
    """
    check_aligned(point, weights, "point and weights")
    if is_complex(point):
        both = pairs(point, "point")
        real = squared_distance(both[::2], weights)
        return Loss("squared_distance", real.size, point, pairs=both, weights=real._part["weights"])
    data, own = vector(point, "point"), None if weights is None else vector(weights, "weights")
    if (own is None or own.size == data.size) and np.isnan(data.min(initial=0)):
        if np.isnan(data).all():
            raise ValueError("every value of point is missing")
        own = np.where(np.isnan(data), 0.0, 1.0 if own is None else own)
    return Loss("squared_distance", data.size, point, data=data, weights=own)


def least_squares(matrix: Any, rhs: ArrayLike, weights: ArrayLike | None = None) -> Loss:
    """½‖matrix @ x − rhs‖². Either may be complex, and x is then too."""
    return _fitted("least_squares", matrix, rhs, "rhs", weights)


def logistic(matrix: Any, labels: ArrayLike, weights: ArrayLike | None = None) -> Loss:
    """Σ ln(1 + exp(−labels·(matrix @ x))), for labels of 1 and −1. Those of 1 and 0 mean the same."""
    return _fitted("logistic", matrix, labels, "labels", weights)


def poisson(matrix: Any, counts: ArrayLike, weights: ArrayLike | None = None) -> Loss:
    """Σ exp(matrix @ x) − counts·(matrix @ x), for counts that are not negative."""
    return _fitted("poisson", matrix, counts, "counts", weights)


def huber(matrix: Any, rhs: ArrayLike, scale: float, weights: ArrayLike | None = None) -> Loss:
    """½r² for each residual r of up to `scale`, and scale·(|r| − scale/2) beyond."""
    return _fitted("huber", matrix, rhs, "rhs", weights, scale=scale)


def cauchy(matrix: Any, rhs: ArrayLike, scale: float, weights: ArrayLike | None = None) -> Loss:
    """scale²/2 Σ ln(1 + (matrix @ x − rhs)²/scale²), which passes over outliers."""
    return _fitted("cauchy", matrix, rhs, "rhs", weights, scale=scale)


def quadratic(matrix: Any, linear: ArrayLike) -> Loss:
    """½ x·(matrix @ x) + linear·x, for a symmetric matrix."""
    if is_sparse(matrix) and matrix.format == "csc" and matrix.shape[0] == matrix.shape[1]:
        # A symmetric matrix's columns are its rows, which saves a transpose.
        matrix = operator._stored(matrix, by_columns=True)
        matrix._part["by_columns"] = False
    return _fitted("quadratic", matrix, linear, "linear", None)


def zero(size: int) -> Loss:
    """Nothing, so that P alone counts."""
    return Loss("zero", size)


def custom(
    value: Callable[[Floats], SupportsFloat],
    gradient: Callable[[Floats], ArrayLike],
    *,
    size: int,
    lipschitz: float,
    convex: bool = False,
) -> Loss:
    """A loss of `size` unknowns that is written in Python.

    `lipschitz` bounds the Hessian's eigenvalues in magnitude at every x. The report believes both that
    and `convex`.
    """
    return Loss(
        "custom",
        size,
        value=Valued(value, "value"),
        gradient=Returning(gradient, "gradient"),
        lipschitz=lipschitz,
        convex=convex,
    )


def _fitted(kind: str, matrix: Any, data: ArrayLike, name: str, weights: Any, **fields: Any) -> Loss:
    check_aligned(matrix, data, f"the matrix and {name}")
    check_aligned(data, weights, f"{name} and weights")
    check_aligned(matrix, weights, "the matrix and weights")
    part = operator.of(matrix)
    fields["weights"] = None if weights is None else vector(weights, "weights")
    labels = by_columns(matrix, np.zeros(part.shape[1])) if is_frame(matrix) else None
    fields.update({"pairs": pairs(data, name)} if is_complex(data) else {"data": vector(data, name)})
    is_plain = "data" in fields and fields["data"].size == part.shape[0]
    if kind == "least_squares" and part._is_all_of_x and is_plain and np.isfinite(fields["data"]).all():
        # The same loss earns more routes as a distance.
        return squared_distance(fields["data"], fields["weights"])
    return Loss(kind, part.shape[1], labels, matrix=part._part, **fields)
