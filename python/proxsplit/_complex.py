"""Complex problems as real ones: each number is a pair, which a penalty takes as a group of two."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ._arrays import Floats, Returning, Valued, is_frame, sizes, vector

Part = dict[str, Any]

UNORDERED = "complex numbers have no order"
REFUSALS = dict.fromkeys(("bounds", "nonnegative", "simplex"), UNORDERED)


def is_complex(data: Any) -> bool:
    """Of an array, a sparse matrix or an operator with a `dtype`, a DataFrame, or a list of numbers."""
    if isinstance(data, (list, tuple)):
        kinds = set(map(type, data))
        return complex in kinds or (not kinds <= {int, float} and any(map(is_complex, data)))
    dtypes = data.dtypes if is_frame(data) else [getattr(data, "dtype", None)]
    return any(_is_complex_type(dtype) for dtype in dtypes)


def _is_complex_type(dtype: Any) -> bool:
    """PyLops may give a name or a Python type in place of a NumPy one."""
    return bool(dtype.kind == "c") if hasattr(dtype, "kind") else "complex" in str(dtype)


def pairs(data: Any, name: str) -> Floats:
    """A vector's real and imaginary parts in turn. A missing value is missing in both."""
    array = np.asanyarray(data)
    both = np.stack([vector(array.real, name), vector(array.imag, name)], axis=1)
    both[np.isnan(both).any(axis=1)] = np.nan
    return both.reshape(-1)


def has_complex(part: Any) -> bool:
    """Whether the description of a loss, a prox or an operator has anything complex in it."""
    if isinstance(part, list):
        return any(map(has_complex, part))
    if not isinstance(part, dict):
        return False
    return part.get("kind") == "complex" or "pairs" in part or any(map(has_complex, part.values()))


def on_pairs(function: Callable[..., Any], name: str) -> Returning:
    """A function of a complex vector, as one of its pairs."""

    def paired(x: Floats, *others: float) -> Any:
        result = function(x.view(np.complex128), *others)
        return None if result is None else np.ascontiguousarray(result, np.complex128).reshape(-1).view(float)

    return Returning(paired if callable(function) else function, name)


def matrix_on_pairs(shape: tuple[int, int], rows: Any, columns: Any, entries: Any) -> Part:
    """The sparse matrix with [[a, −b], [b, a]] for each entry a + bi."""
    real, imaginary = vector(entries.real, "the matrix"), vector(entries.imag, "the matrix")
    if not (finite := np.isfinite(real) & np.isfinite(imaginary)).all():
        at = np.argmin(finite)
        raise ValueError(
            f"a matrix entry is {entries[at]} at row {rows[at]}, column {columns[at]}, but must be finite"
        )
    rows = np.concatenate([2 * rows.astype(np.int64) + k for k in (0, 0, 1, 1)])
    columns = np.concatenate([2 * columns.astype(np.int64) + k for k in (0, 1, 0, 1)])
    order = np.lexsort((columns, rows))
    return {
        "kind": "sparse",
        "rows": 2 * shape[0],
        "columns": 2 * shape[1],
        "starts": sizes(np.searchsorted(rows[order], np.arange(2 * shape[0] + 1))),
        "indices": sizes(columns[order]),
        "entries": np.concatenate([real, -imaginary, imaginary, real])[order],
        "by_columns": False,
    }


def real_operator(part: Part) -> Part:
    doubled = {**part, "rows": 2 * part["rows"], "columns": 2 * part["columns"]}
    match part["kind"]:
        case "complex":
            return dict(part["inner"])
        case "identity":
            return doubled
        case "diagonal":
            return {**doubled, "entries": np.repeat(part["entries"], 2)}
        case "grid":
            return {**doubled, "channels": 2 * part["channels"]}
        case "difference" if part["order"] == 1 and part["times"] is None:
            return {**doubled, "kind": "grid", "sides": sizes([part["columns"]]), "channels": 2}
        case "selection":
            return {**doubled, "start": 2 * part["start"]}
        case "adjoint" | "scaled":
            return {**doubled, "inner": real_operator(part["inner"])}
        case "product" | "sum":
            return {**doubled, "left": real_operator(part["left"]), "right": real_operator(part["right"])}
        case "stack":
            return {**doubled, "parts": [real_operator(own) for own in part["parts"]]}
    return {"kind": "on_pairs", "rows": doubled["rows"], "columns": doubled["columns"], "inner": part}


def paired_field(part: Part, name: str) -> Floats:
    """A vector of a description, which holds it as `pairs` if it was complex from the start."""
    paired: Floats = part["pairs"] if "pairs" in part else pairs(part[name], name)
    return paired


def real_loss(part: Part) -> Part:
    doubled = {**part, "size": 2 * part["size"]}
    if part.get("weights") is not None:
        doubled["weights"] = np.repeat(part["weights"], 2)
    match part["kind"]:
        case "zero":
            return doubled
        case "squared_distance":
            return {**doubled, "data": paired_field(part, "data")}
        case "least_squares":
            return {**doubled, "data": paired_field(part, "data"), "matrix": real_operator(part["matrix"])}
    raise ValueError(
        f"the {part['kind']} loss is of real numbers; complex data takes least_squares or squared_distance"
    )


def real_prox(part: Part) -> Part:
    match part["kind"]:
        case "penalty" | "cardinality" if part.get("groups") is not None:
            return {**part, "groups": np.repeat(part["groups"], 2)}
        case "penalty" | "cardinality":
            return {**part, "group": 2 * (1 if part.get("group") is None else part["group"])}
        case "l2-ball" | "squares":
            return part
        case "shifted":
            return {**part, "inner": real_prox(part["inner"]), "centre": paired_field(part, "centre")}
        case "blocks":
            blocks = [
                {"length": 2 * own["length"], "inner": real_prox(own["inner"])} for own in part["parts"]
            ]
            return {**part, "parts": blocks}
        case "bounds" if np.array_equal(part["lower"], part["upper"]) and not part["lower"].any():
            return {**part, "lower": np.zeros(1), "upper": np.zeros(1)}
        case "custom":
            value = Valued(lambda y: part["value"].function(y.view(np.complex128)), "value")
            return {**part, "value": value, "prox": on_pairs(part["prox"].function, "prox")}
    reason = REFUSALS.get(part["kind"], "it has no form for a modulus")
    raise ValueError(
        f"{part['kind']} cannot act on a complex x: {reason}. The penalties, squares, cardinality, the l2 "
        "ball and bounds(0, 0), shifted or not, can"
    )
