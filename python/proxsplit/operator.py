"""M: linear maps. Those made here earn the fast routes that one which only multiplies cannot."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Floats, Returning, floats, is_sparse, sizes, vector

__all__ = [
    "Operator",
    "convolution",
    "custom",
    "diagonal",
    "difference",
    "grid",
    "hankel",
    "identity",
    "of",
    "stack",
]


class Operator:
    """A linear map. `a @ b` composes two, and `a.T` is the adjoint.

    This module's functions make one. The constructor is private.
    """

    # Makes NumPy leave `array @ operator` to this class.
    __array_ufunc__ = None

    def __init__(self, kind: str, shape: tuple[int, int], has_entries: bool = True, **fields: Any) -> None:
        self.shape, self._has_entries = shape, has_entries
        self._part = {"kind": kind, "rows": shape[0], "columns": shape[1], **fields}

    @property
    def T(self) -> Operator:
        """The adjoint."""
        return Operator("adjoint", (self.shape[1], self.shape[0]), self._has_entries, inner=self._part)

    def __matmul__(self, other: Any) -> Operator:
        right = of(other)
        has_entries = self._has_entries and right._has_entries
        return Operator(
            "product", (self.shape[0], right.shape[1]), has_entries, left=self._part, right=right._part
        )

    def __rmatmul__(self, other: Any) -> Operator:
        return of(other) @ self

    def __repr__(self) -> str:
        return f"<{self._part['kind']} operator, {self.shape[0]} × {self.shape[1]}>"


def of(matrix: Any) -> Operator:
    """An array, a DataFrame, a SciPy sparse matrix, or anything with `shape`, `matvec` and `rmatvec`."""
    return _stored(matrix, by_columns=False)


def _stored(matrix: Any, by_columns: bool) -> Operator:
    """A regression reads a sparse matrix `by_columns`."""
    if isinstance(matrix, Operator):
        return matrix
    if hasattr(type(matrix), "matvec") or "matvec" in getattr(matrix, "__dict__", ()):
        if not hasattr(matrix, "rmatvec") or not hasattr(matrix, "shape"):
            raise TypeError("an operator with matvec needs rmatvec and shape too")
        return custom(matrix.shape, matrix.matvec, matrix.rmatvec)
    matrix = matrix if is_sparse(matrix) else floats(matrix, "the matrix")
    if matrix.ndim != 2:
        raise ValueError(f"the matrix has the shape {matrix.shape}, but needs two axes")
    if is_sparse(matrix):
        matrix = matrix.tocsc() if by_columns else matrix.tocsr()
        if not matrix.has_canonical_format:
            matrix = matrix.copy()
            matrix.sum_duplicates()
        starts, indices, entries = matrix.indptr, matrix.indices, floats(matrix.data, "the matrix")
    elif by_columns or (matrix.size > 2 and matrix.all()):
        return Operator("dense", matrix.shape, entries=matrix.reshape(-1))
    else:
        # Without its zeros, as the command holds it. Then its structure is found too.
        rows, indices = np.nonzero(matrix)
        starts, entries = np.searchsorted(rows, np.arange(len(matrix) + 1)), matrix[rows, indices]
    fields = {
        "starts": sizes(starts),
        "indices": sizes(indices),
        "entries": entries,
        "by_columns": by_columns,
    }
    return Operator("sparse", matrix.shape, True, **fields)


def custom(
    shape: Sequence[int], matvec: Callable[[Floats], ArrayLike], rmatvec: Callable[[Floats], ArrayLike]
) -> Operator:
    """The map with these products, Mx and M*y. A pair that is not adjoint is refused."""
    rows, columns = (_size(size) for size in shape)
    return Operator(
        "custom",
        (rows, columns),
        False,
        matvec=Returning(matvec, "matvec"),
        rmatvec=Returning(rmatvec, "rmatvec"),
    )


def identity(size: int) -> Operator:
    """x itself."""
    return Operator("identity", (_size(size), size))


def diagonal(entries: ArrayLike) -> Operator:
    """Each entry of x times its own factor."""
    factors = vector(entries, "entries")
    return Operator("diagonal", (factors.size, factors.size), entries=factors)


def difference(size: int, order: int = 1, *, times: ArrayLike | None = None) -> Operator:
    """The differences of this order. With `times`, the changes of the derivative one order below."""
    times = None if times is None else vector(times, "times")
    if times is not None and times.size != size:
        raise ValueError(f"times has {times.size} values, but {size} are needed")
    return Operator("difference", (max(_size(size) - _size(order), 0), size), order=order, times=times)


def grid(sides: Sequence[int], channels: int = 1) -> Operator:
    """The differences between neighbours in an image or a volume that is flattened, channels last."""
    nodes = math.prod(map(_size, sides))
    edges = sum(nodes - nodes // max(side, 1) for side in sides)
    return Operator(
        "grid", (edges * _size(channels), nodes * channels), sides=sizes(sides), channels=channels
    )


def convolution(size: int, kernel: ArrayLike, mode: Literal["same", "full", "valid"] = "same") -> Operator:
    """As `scipy.signal.convolve(x, kernel, mode)`."""
    taps = vector(kernel, "kernel")
    rows = {"full": _size(size) + taps.size - 1, "valid": abs(size - taps.size) + 1}.get(mode, size)
    return Operator("convolution", (rows, size), False, kernel=taps, mode=mode)


def hankel(size: int, window: int) -> Operator:
    """The Hankel matrix of x with `window` rows, flattened."""
    return Operator("hankel", (_size(window) * max(_size(size) - window + 1, 0), size), False, window=window)


def stack(*matrices: Any) -> Operator:
    """Several maps, one under another. `prox.blocks` gives each a penalty of its own."""
    parts = [of(matrix) for matrix in matrices]
    shape = sum(part.shape[0] for part in parts), parts[0].shape[1] if parts else 0
    return Operator(
        "stack", shape, all(part._has_entries for part in parts), parts=[part._part for part in parts]
    )


def _size(size: Any) -> int:
    if not isinstance(size, Integral):
        raise TypeError(f"a size is {size!r}, but must be a whole number")
    if size < 0:
        raise ValueError(f"a size is {size}, but must not be negative")
    return int(size)
