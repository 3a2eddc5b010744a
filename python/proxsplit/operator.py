"""M: linear maps. Those made here earn the fast routes that one which only multiplies cannot."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from numbers import Complex, Integral, Real
from types import SimpleNamespace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _core
from ._arrays import Returning, floats, is_sparse, sizes, vector
from ._complex import Part, has_complex, is_complex, matrix_on_pairs, on_pairs, pairs, real_operator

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
    "unknowns",
]


class Operator:
    """A linear map. `a @ b` composes two, `a.T` is the adjoint, and `a @ x` is the product with a vector.

    Operators add and subtract, with each other and with matrices, and a number multiplies or divides one.

    This module's functions make one. The constructor is private.
    """

    # Makes NumPy and pandas leave `array @ operator` to this class.
    __array_ufunc__ = None
    __pandas_priority__ = 5000

    def __init__(self, kind: str, shape: tuple[int, int], has_entries: bool = True, **fields: Any) -> None:
        self.shape, self._has_entries = shape, has_entries
        self._part = {"kind": kind, "rows": shape[0], "columns": shape[1], **fields}

    @property
    def T(self) -> Operator:
        """The adjoint."""
        return Operator("adjoint", (self.shape[1], self.shape[0]), self._has_entries, inner=self._part)

    @property
    def _is_all_of_x(self) -> bool:
        return self._part["kind"] == "selection" and self.shape[0] == self.shape[1]

    def __matmul__(self, other: Any) -> Any:
        if _is_vector(other):
            return self._apply(other)
        right = of(other)
        if right._is_all_of_x and self.shape[1] == right.shape[0]:
            return self
        return self._joined("product", (self.shape[0], right.shape[1]), right)

    def __rmatmul__(self, other: Any) -> Any:
        if not _is_vector(other):
            return of(other) @ self
        return np.conj(self.T @ (np.conj(other) if is_complex(other) else other))

    def __add__(self, other: Any) -> Operator:
        # Python's `sum` starts from 0.
        if isinstance(other, Integral) and other == 0:
            return self
        if isinstance(other, Complex) or _is_vector(other):
            raise TypeError(
                "an operator is linear, so no number or vector adds to it; prox.shifted moves a term"
            )
        right = of(other)
        if right.shape != self.shape:
            raise ValueError(f"operators of the shapes {self.shape} and {right.shape} cannot be added")
        return self._joined("sum", self.shape, right)

    __radd__ = __add__

    def __sub__(self, other: Any) -> Operator:
        return -(-self + other) if isinstance(other, Complex) or _is_vector(other) else self + -of(other)

    def __rsub__(self, other: Any) -> Operator:
        return (-self).__add__(other)

    def __neg__(self) -> Operator:
        return self * -1

    def __mul__(self, factor: Any) -> Operator:
        if not isinstance(factor, Complex):
            raise TypeError(
                f"an operator is multiplied by a number, not a {type(factor).__name__}; @ composes"
            )
        if not isinstance(factor, Real):
            product: Operator = diagonal(np.full(self.shape[0], complex(factor))) @ self
            return product
        if factor == 1:
            return self
        return Operator("scaled", self.shape, self._has_entries, factor=float(factor), inner=self._part)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> Operator:
        return self.__mul__(1 / divisor)

    def _joined(self, kind: str, shape: tuple[int, int], right: Operator) -> Operator:
        return Operator(
            kind, shape, self._has_entries and right._has_entries, left=self._part, right=right._part
        )

    def _apply(self, x: Any) -> Any:
        if has_complex(self._part) or is_complex(x):
            image = _core.apply({"operator": real_operator(self._part), "x": pairs(x, "the vector")})
            return image.view(complex)
        return _core.apply({"operator": self._part, "x": vector(x, "the vector")})

    def __repr__(self) -> str:
        return f"<{self._part['kind']} operator, {self.shape[0]} × {self.shape[1]}>"


def of(matrix: Any) -> Operator:
    """An array, a DataFrame, a SciPy sparse matrix, or anything with `shape`, `matvec` and `rmatvec`.

    An operator's `dtype` and any method `precondition` are taken as in `custom`.
    """
    return _stored(matrix, by_columns=False)


def _stored(matrix: Any, by_columns: bool) -> Operator:
    """A regression reads a sparse matrix `by_columns`."""
    if isinstance(matrix, Operator):
        return matrix
    if hasattr(type(matrix), "matvec") or "matvec" in getattr(matrix, "__dict__", ()):
        if not hasattr(matrix, "rmatvec") or not hasattr(matrix, "shape"):
            raise TypeError("an operator with matvec needs rmatvec and shape too")
        precondition, dtype = getattr(matrix, "precondition", None), complex if is_complex(matrix) else float
        return custom(matrix.shape, matrix.matvec, matrix.rmatvec, precondition=precondition, dtype=dtype)
    if is_complex(matrix):
        return _of_complex_entries(matrix)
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
        "starts": _indices(starts),
        "indices": _indices(indices),
        "entries": entries,
        "by_columns": by_columns,
    }
    return Operator("sparse", matrix.shape, True, **fields)


def _of_complex_entries(matrix: Any) -> Operator:
    matrix = matrix if is_sparse(matrix) else np.asarray(matrix, complex)
    if matrix.ndim != 2:
        raise ValueError(f"the matrix has the shape {matrix.shape}, but needs two axes")
    if is_sparse(matrix):
        listed = matrix.tocoo(copy=True)
        listed.sum_duplicates()
        return _complex(matrix_on_pairs(matrix.shape, listed.row, listed.col, listed.data))
    places = np.nonzero(matrix)
    return _complex(matrix_on_pairs(matrix.shape, places[0], places[1], matrix[places]))


def _complex(real: Part) -> Operator:
    """From the description of the real map of pairs."""
    shape = real["rows"] // 2, real["columns"] // 2
    return Operator("complex", shape, real["kind"] != "custom", inner=real)


def custom(
    shape: Sequence[int],
    matvec: Callable[[Any], ArrayLike],
    rmatvec: Callable[[Any], ArrayLike],
    *,
    precondition: Callable[[Any, float], ArrayLike] | None = None,
    dtype: DTypeLike = float,
) -> Operator:
    """The map with these products, Mx and M*y. A pair that is not linear and adjoint is refused.

    `precondition(v, shift)` returns about (M*M + shift·I)⁻¹v, for conjugate gradients. It must be linear,
    symmetric and positive definite. With a complex `dtype`, all three take and return complex vectors.
    """
    rows, columns = (_size(size) for size in shape)
    functions: Part = {"matvec": matvec, "rmatvec": rmatvec}
    if precondition is not None:
        functions["precondition"] = precondition
    if np.dtype(dtype).kind == "c":
        paired = {name: on_pairs(function, name) for name, function in functions.items()}
        return _complex({"kind": "custom", "rows": 2 * rows, "columns": 2 * columns, **paired})
    named: Part = {name: Returning(function, name) for name, function in functions.items()}
    return Operator("custom", (rows, columns), False, **named)


def identity(size: int) -> Operator:
    """x itself."""
    return Operator("identity", (_size(size), size))


def unknowns(**sizes: int) -> SimpleNamespace:
    """Cuts x into consecutive parts of these sizes. Each name becomes the operator that selects its part.

    After `u = unknowns(trend=n, season=n)`, `u.trend + u.season` is a map of x, and `u.trend @ x` the trend.
    """
    total, start, parts = sum(map(_size, sizes.values())), 0, {}
    for name, size in sizes.items():
        if size == 0:
            raise ValueError(f"{name} has the size 0, but needs at least one entry")
        parts[name] = Operator("selection", (int(size), total), start=start)
        start += int(size)
    return SimpleNamespace(**parts)


def diagonal(entries: ArrayLike) -> Operator:
    """Each entry of x times its own factor."""
    if is_complex(entries):
        own = pairs(entries, "entries").view(complex)
        return _complex(matrix_on_pairs((own.size, own.size), np.arange(own.size), np.arange(own.size), own))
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


def _is_vector(data: Any) -> bool:
    return np.ndim(data) == 1 if isinstance(data, (list, tuple)) else getattr(data, "ndim", 2) == 1


def _indices(array: Any) -> Any:
    """SciPy's usual 32 bits are read in place."""
    is_plain = array.dtype == np.int32 and array.flags.c_contiguous and array.flags.aligned
    return array if is_plain else sizes(array)


def _size(size: Any) -> int:
    if not isinstance(size, Integral):
        raise TypeError(f"a size is {size!r}, but must be a whole number")
    if size < 0:
        raise ValueError(f"a size is {size}, but must not be negative")
    return int(size)
