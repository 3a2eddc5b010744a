"""h: smooth terms with a bounded Hessian. A matrix is anything that `operator.of` takes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, SupportsFloat

import numpy as np
from numpy.typing import ArrayLike

from . import operator
from ._arrays import Floats, Returning, Valued, by_columns, check_aligned, is_frame, vector

__all__ = ["Loss", "cauchy", "custom", "least_squares", "logistic", "quadratic", "squared_distance", "zero"]


class Loss:
    """A function of `size` unknowns. This module's functions make one. The constructor is private."""

    def __init__(self, kind: str, size: int, labels: Any = None, **fields: Any) -> None:
        self.size, self._labels, self._part = size, labels, {"kind": kind, "size": size, **fields}

    def __repr__(self) -> str:
        return f"<{self._part['kind']} loss of {self.size} unknowns>"


def squared_distance(point: ArrayLike, weights: ArrayLike | None = None) -> Loss:
    """½ Σ weights·(x − point)². NaN or a mask marks a missing value, which gets no weight."""
    check_aligned(point, weights, "point and weights")
    data, own = vector(point, "point"), None if weights is None else vector(weights, "weights")
    if (own is None or own.size == data.size) and np.isnan(data.min(initial=0)):
        if np.isnan(data).all():
            raise ValueError("every value of point is missing")
        own = np.where(np.isnan(data), 0.0, 1.0 if own is None else own)
    return Loss("squared_distance", data.size, point, data=data, weights=own)


def least_squares(matrix: Any, rhs: ArrayLike) -> Loss:
    """½‖matrix @ x − rhs‖²."""
    return _fitted("least_squares", matrix, rhs, "rhs")


def logistic(matrix: Any, labels: ArrayLike) -> Loss:
    """Σ ln(1 + exp(−labels·(matrix @ x))), for labels of 1 and −1."""
    return _fitted("logistic", matrix, labels, "labels")


def cauchy(matrix: Any, rhs: ArrayLike, scale: float) -> Loss:
    """scale²/2 Σ ln(1 + (matrix @ x − rhs)²/scale²), which passes over outliers."""
    return _fitted("cauchy", matrix, rhs, "rhs", scale=scale)


def quadratic(matrix: Any, linear: ArrayLike) -> Loss:
    """½ x·(matrix @ x) + linear·x, for a symmetric matrix."""
    return _fitted("quadratic", matrix, linear, "linear")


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


def _fitted(kind: str, matrix: Any, data: ArrayLike, name: str, **fields: Any) -> Loss:
    check_aligned(matrix, data, f"the matrix and {name}")
    part = operator.of(matrix)
    labels = by_columns(matrix, np.zeros(part.shape[1])) if is_frame(matrix) else None
    return Loss(kind, part.shape[1], labels, matrix=part._part, data=vector(data, name), **fields)
