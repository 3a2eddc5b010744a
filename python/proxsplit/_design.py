"""A DataFrame as the matrix of a regression, and a response of labels."""

from __future__ import annotations

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._arrays import Floats, floats, is_frame, label_codes


@dataclass(frozen=True)
class Layout:
    """A frame's columns, and the values of those that are categories."""

    columns: list[Any]
    categories: dict[Any, list[Any]]

    @classmethod
    def of(cls, frame: Any) -> Layout:
        categories = {
            name: label_codes(column, f"the column {name!r}")[0].tolist()
            for name, column in frame.items()
            if is_category(column)
        }
        return cls(list(frame.columns), categories)

    def shown(self, name: Any) -> list[Any]:
        """The values that get an indicator. Of two, one tells the other."""
        values = self.categories[name]
        return values[1:] if len(values) == 2 else values

    def sources(self) -> list[int]:
        """For each column of the matrix, the position of the frame's that it comes from."""
        widths = [len(self.shown(name)) if name in self.categories else 1 for name in self.columns]
        return [position for position, width in enumerate(widths) for _ in range(width)]

    def expand(self, frame: Any) -> Any:
        """The frame with indicators named column=value in place of each category."""
        if list(frame.columns) != self.columns:
            if absent := [name for name in self.columns if name not in frame.columns]:
                raise ValueError(f"the new rows have no column {absent[0]!r}")
            frame = frame[self.columns]
        if not self.categories:
            return frame
        parts = []
        for name, column in frame.items():
            if name not in self.categories:
                parts.append(column)
            elif not (known := column.isin(self.categories[name])).all():
                row = int(np.argmin(known))
                raise ValueError(f"the column {name!r} has {column.iloc[row]!r} at index {row}, which is new")
            else:
                parts += [(column == value).rename(f"{name}={value}") for value in self.shown(name)]
        return sys.modules["pandas"].concat(parts, axis=1)

    def spread(self, values: Any) -> Any:
        """A value for each of the frame's columns, as one for each of the matrix's."""
        is_by_source = self.categories and np.shape(values) == (len(self.columns),)
        return np.asarray(values)[self.sources()] if is_by_source else values


def is_category(column: Any) -> bool:
    """Text that is all numbers was meant as numbers, and is refused as such."""
    if column.dtype.name == "category":
        return column.dtype.categories.dtype.kind not in "biuf"
    if column.dtype.kind != "O" or sys.modules["pandas"].api.types.infer_dtype(column) != "string":
        return False
    is_few = column.nunique() <= max(2, len(column) // 2)
    return bool(is_few and sys.modules["pandas"].to_numeric(column, errors="coerce").isna().all())


def by_column(values: Any, matrix: Any, name: str) -> Any:
    """Refuses a Series whose labels are not the frame's columns, since entries are matched by position."""
    if is_frame(matrix) and hasattr(values, "reindex") and list(values.index) != list(matrix.columns):
        raise ValueError(f"{name} has other labels than the matrix's columns; align it, or pass an array")
    return values


def two_classes(labels: Any) -> tuple[Any, Floats]:
    """The lesser label and the greater, and each row's as 0 or 1."""
    array = np.asarray(labels)
    array = array.reshape(-1) if array.ndim == 2 and 1 in array.shape else array
    classes, codes = label_codes(array, "rhs")
    if len(classes) > 2:
        row = np.sort(np.unique(codes, return_index=True)[1])[2]
        third = array[row : row + 1].tolist()[0]
        raise ValueError(f"rhs has a third label, {third!r}, at index {row}; a logistic loss takes two")
    if len(classes) == 1:
        raise ValueError(f"every label is {classes.tolist()[0]!r}, but a logistic loss needs two classes")
    return classes, floats(codes, "rhs")
