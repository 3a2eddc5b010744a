"""Sparse least squares."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from . import _core, _signal, operator
from ._arrays import Indices, by_columns, is_frame, vector
from ._call import Options, Unpack, call
from ._result import Result, counted
from .prox import PenaltyName

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class PathPoint:
    """One fit on a path."""

    lambda_: float | None
    coefficients: dict[Any, float]
    """The nonzero ones, by the name or else the position of their column."""
    intercept: float
    loss: float
    objective: float
    criterion: float
    """The extended BIC: less is better."""


@dataclass(frozen=True, repr=False, eq=False)
class Regression(Result):
    """A sparse linear model. `x` has a coefficient for each column, by name if the matrix is a DataFrame."""

    support: Indices
    """The positions of the nonzero coefficients."""
    coefficients: Any
    """Those coefficients, by name if the matrix is a DataFrame."""
    names: list[Any] | None
    intercept: float
    lambda_: float | None
    """The penalty's strength, given or chosen."""
    path: list[PathPoint]
    """The path, if one was asked for or needed."""

    def _headline(self) -> str:
        return f"{len(self.support):,} of {counted(len(self.x), 'coefficient')} nonzero"

    def _facts(self) -> dict[str, Any]:
        return {
            "support": self.names or self.support,
            "coefficients": np.asarray(self.coefficients),
            "intercept": self.intercept or None,
            "lambda_": self.lambda_,
        }

    def _draw(self, ax: Axes) -> None:
        ax.axhline(0, color="0.6", linewidth=0.8)
        ax.vlines(self.support, 0, np.asarray(self.coefficients))
        ax.plot(self.support, np.asarray(self.coefficients), "o")
        ax.set(xlim=(-0.5, len(self.x) - 0.5), xlabel="column", ylabel="coefficient")
        if self.names:
            ax.set_xticks(self.support, [str(name) for name in self.names], rotation=90, parse_math=False)


def regress(
    matrix: Any,
    rhs: ArrayLike | None = None,
    *,
    response: str | int | None = None,
    penalty: PenaltyName | Literal["cardinality"] = "mcp",
    lambda_: float | None = None,
    count: SupportsIndex | None = None,
    shape: float | None = None,
    intercept: bool | None = None,
    standardize: bool | None = None,
    path: bool = False,
    **options: Unpack[Options],
) -> Regression:
    """Minimises ½‖matrix @ x − rhs‖² + P(x). With neither `lambda_` nor `count`, the extended BIC chooses.

    Args:
        matrix: Anything that `operator.of` takes. One that only multiplies needs `lambda_` or `count`.
        rhs: A value for each row.
        response: The name of the DataFrame's column that is `rhs`; the others are the matrix.
        penalty: P; or cardinality, to bound the number of nonzeros.
        lambda_: The penalty's strength.
        count: The most nonzeros.
        shape: The penalty's own parameter; see `prox.penalty`.
        intercept: Fit a constant term, which is not penalised. Default: only with `response`.
        standardize: Penalise as if each column had unit length; the coefficients keep their own units.
            Default: with `response`, or with no `lambda_`.
        path: Follow and report the path down to `lambda_` or `count`.
        options: See `Options`.
    """
    if (rhs is None) == (response is None):
        raise TypeError("regress() needs either rhs or response")
    if isinstance(rhs, str):
        rhs, response = None, rhs
    matrix, roles = _signal.split(matrix, None, {"rhs": rhs if response is None else response})
    part, has_response = operator._stored(matrix, by_columns=True), response is not None
    if standardize is None:
        standardize = has_response or (lambda_ is None and part._has_entries)
    fields = call(
        _core.regress,
        options,
        matrix=part._part,
        rhs=vector(roles["rhs"], "rhs"),
        penalty=penalty,
        lambda_=lambda_,
        count=count,
        shape=shape,
        intercept=has_response if intercept is None else intercept,
        standardize=standardize,
        path=path,
    )
    x, support = by_columns(matrix, fields["x"]), fields["support"].view(np.intp)
    columns = list(matrix.columns) if is_frame(matrix) else range(len(x))
    for point in fields["path"]:
        point["lambda_"] = point.pop("lambda")
        point["coefficients"] = {columns[column]: value for column, value in point["coefficients"]}
    fields.update(x=x, support=support, path=[PathPoint(**point) for point in fields["path"]])
    names = [columns[column] for column in support] if is_frame(matrix) else None
    return Regression(**fields, coefficients=x.take(support), names=names)
