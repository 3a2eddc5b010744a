"""What users hold, as the contiguous float64 that the library reads; and pandas's labels, put back.

pandas and SciPy are never imported here: whoever has one of their objects has done so already.
"""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


def is_pandas(data: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(data, (pandas.Series, pandas.DataFrame))


def is_frame(data: Any) -> bool:
    return is_pandas(data) and data.ndim == 2


def is_sparse(data: object) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(data))


def floats(data: Any, name: str) -> Floats:
    """The array itself if it is contiguous float64 already. Masked and missing values become NaN."""
    if (
        type(data) is np.ndarray
        and data.dtype == np.float64
        and data.flags.c_contiguous
        and data.flags.aligned
    ):
        return data
    if is_pandas(data):
        if all(dtype.kind in "biuf" for dtype in (data.dtypes if data.ndim == 2 else [data.dtype])):
            data = data.to_numpy(dtype=np.float64, na_value=np.nan)
        elif data.ndim == 2:
            data = np.column_stack([floats(own, f"{name}'s column {label!r}") for label, own in data.items()])
    has_masks = isinstance(data, (list, tuple)) and any(map(np.ma.isMaskedArray, data))
    try:
        array: Any = np.ma.stack(data) if has_masks else np.asanyarray(data)
    except ValueError as error:
        raise ValueError(f"{name} is not an array: {error}") from None
    if array.dtype.kind not in "biufO":
        raise TypeError(f"{name} holds {array.dtype}, but must hold real numbers")
    if isinstance(array, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(array), np.nan, array.data)
    if array.dtype.kind == "O":
        array = np.reshape([number(entry, name) for entry in array.flat], array.shape)
    return np.require(array, np.float64, ["C", "A", "E"])


def number(entry: Any, name: str) -> float:
    if entry is None or entry is getattr(sys.modules.get("pandas"), "NA", None):
        return np.nan
    if isinstance(entry, (str, bytes)) or not hasattr(entry, "__float__"):
        raise TypeError(f"{name} holds a {type(entry).__name__}, but must hold real numbers")
    try:
        return float(entry)
    except OverflowError:
        return np.inf


def vector(data: Any, name: str) -> Floats:
    """One row or one column counts too."""
    array = floats(data, name)
    if array.ndim != 1 and (array.ndim != 2 or 1 not in array.shape):
        raise ValueError(f"{name} has the shape {array.shape}, but must be a vector")
    return array.reshape(-1)


def sizes(numbers: Any) -> NDArray[np.uintp]:
    array = np.asarray(numbers)
    if array.size and (array.dtype.kind not in "iu" or array.min() < 0):
        raise ValueError(f"{numbers!r} must be whole numbers, 0 or more")
    return array.astype(np.uintp).reshape(-1)


def label_codes(labels: Any, name: str) -> tuple[NDArray[Any], NDArray[np.uintp]]:
    """The different labels in order, and each entry's position among them. They may be numbers or text."""
    array = np.asarray(labels)
    if array.ndim != 1:
        raise ValueError(f"{name} has the shape {array.shape}, but must be a vector")
    if array.dtype.kind in "fO":
        na = getattr(sys.modules.get("pandas"), "NA", None)
        missing = (
            np.isnan(array) if array.dtype.kind == "f" else [a is None or a is na or a != a for a in array]
        )
        if np.any(missing):
            raise ValueError(f"{name} has no label at index {np.argmax(missing)}")
    try:
        distinct, codes = np.unique(array, return_inverse=True)
    except TypeError:
        raise TypeError(
            f"{name} holds labels that cannot be put in order, such as numbers and text"
        ) from None
    return distinct, codes.astype(np.uintp)


def check_aligned(first: Any, second: Any, names: str, axes: tuple[int, int] = (0, 0)) -> None:
    """Entries are matched by position, which would silently go against labels that differ on these axes."""
    if is_pandas(first) and is_pandas(second) and first.ndim > axes[0] and second.ndim > axes[1]:
        ours, theirs = first.axes[axes[0]], second.axes[axes[1]]
        if len(ours) == len(theirs) and not ours.equals(theirs):
            raise ValueError(f"{names} have different labels; align them, or pass one as an array")


def like(data: Any, array: Any) -> Any:
    """`array` with the index and the names of `data`, if that has any."""
    if not is_pandas(data):
        return array
    pandas = sys.modules["pandas"]
    if array.ndim == 1:
        return pandas.Series(array, data.index, name=data.name if data.ndim == 1 else None, copy=False)
    return pandas.DataFrame(array, data.index, data.columns, copy=False)


def by_columns(matrix: Any, array: Floats) -> Any:
    """`array`, which has a value for each column of `matrix`, by their names if there are any."""
    return sys.modules["pandas"].Series(array, matrix.columns, copy=False) if is_frame(matrix) else array


class Named:
    """A user's function, and what messages call it."""

    def __init__(self, function: Callable[..., Any], name: str) -> None:
        if not callable(function):
            raise TypeError(f"{name} is a {type(function).__name__}, but must be a function")
        self.function, self.name = function, name


class Returning(Named):
    """One whose result is a vector."""

    def __call__(self, *arguments: Any) -> Floats:
        result = self.function(*arguments)
        if result is None:
            raise TypeError(f"{self.name} returned None, but must return a vector")
        return vector(np.atleast_1d(result), f"the result of {self.name}")


class Valued(Named):
    """One whose result is a number. That of a set may be True inside it and False outside."""

    def __call__(self, *arguments: Any) -> Any:
        result = self.function(*arguments)
        if isinstance(result, (bool, np.bool_)):
            return 0.0 if result else np.inf
        if not hasattr(result, "__float__") or np.size(result) != 1:
            raise TypeError(f"{self.name} returned a {type(result).__name__}, but must return one number")
        return np.asarray(result).item()
