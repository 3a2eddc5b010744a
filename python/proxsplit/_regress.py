"""Sparse regression."""

from __future__ import annotations

import sys
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from . import _core, _signal, operator
from ._arrays import Floats, Indices, by_columns, floats, is_frame, is_sparse, label_codes, vector
from ._call import Options, Unpack, call
from ._design import Layout, by_column, two_classes
from ._result import Result, counted
from .prox import PenaltyName

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LossName = Literal["squared", "logistic", "poisson", "huber", "quantile"]

# More lines than this would hide each other.
MOST_TRACES = 200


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
    loss: LossName = "squared"
    classes: Any = None
    """Under the logistic loss, the negative label and the positive one."""
    scale: float | None = None
    """That of Huber's loss, given or chosen."""
    _layout: Layout | None = None
    _draws_path: bool = False

    def predict(self, matrix: Any) -> Any:
        """The response that the model expects for each new row. Under the logistic loss, that is the
        probability of the positive class. A DataFrame's columns are matched by name."""
        frame = matrix if is_frame(matrix) else None
        if frame is not None and self._layout is not None:
            matrix = self._layout.expand(frame)
        if (
            not is_sparse(matrix)
            and not hasattr(matrix, "matvec")
            and not isinstance(matrix, operator.Operator)
        ):
            matrix = floats(matrix, "the matrix")
        if len(matrix.shape) != 2 or matrix.shape[1] != len(self.x):
            raise ValueError(f"the new rows have the shape {matrix.shape}, but need {len(self.x)} columns")
        x = np.asarray(self.x)
        fits = (matrix.matvec(x) if hasattr(matrix, "matvec") else matrix @ x) + self.intercept
        if self.loss in ("logistic", "poisson"):
            fits = logistic(fits) if self.loss == "logistic" else np.exp(fits)
        return fits if frame is None else sys.modules["pandas"].Series(fits, frame.index)

    def _headline(self) -> str:
        return f"{len(self.support):,} of {counted(len(self.x), 'coefficient')} nonzero"

    def _facts(self) -> dict[str, Any]:
        return {
            "support": self.names or self.support,
            "coefficients": np.asarray(self.coefficients),
            "intercept": self.intercept or None,
            "lambda_": self.lambda_,
        }

    def _draw_path(self, ax: Axes) -> None:
        """Each coefficient along the path, in pale if the answer does not have it."""
        places = [len(point.coefficients) if point.lambda_ is None else point.lambda_ for point in self.path]
        chosen = set(self.names or self.support.tolist())
        entering = dict.fromkeys(column for point in self.path for column in point.coefficients)
        for column in list(entering)[:MOST_TRACES]:
            trace = [point.coefficients.get(column, 0.0) for point in self.path]
            style: dict[str, Any] = {} if column in chosen else {"color": "0.8", "zorder": 1}
            ax.plot(places, trace, linewidth=1, **style)
        answer = len(self.support) if self.lambda_ is None else self.lambda_
        ax.axvline(answer, color="0.4", linewidth=0.8, linestyle=":")
        ax.set(xlabel="nonzeros" if self.lambda_ is None else "λ", ylabel="coefficient")
        if self.lambda_ is not None and min(places) > 0:
            ax.set_xscale("log")

    def _draw(self, ax: Axes) -> None:
        if self._draws_path and len(self.path) > 1:
            return self._draw_path(ax)
        ax.axhline(0, color="0.6", linewidth=0.8)
        ax.vlines(self.support, 0, np.asarray(self.coefficients))
        ax.plot(self.support, np.asarray(self.coefficients), "o")
        ax.set(xlim=(-0.5, len(self.x) - 0.5), xlabel="column", ylabel="coefficient")
        if self.names:
            ax.set_xticks(self.support, [str(name) for name in self.names], rotation=90, parse_math=False)


def logistic(fits: Floats) -> Floats:
    """1/(1 + exp(−fits)), in a form that does not overflow."""
    return np.asarray(np.exp(-np.logaddexp(0.0, -fits)))


def regress(
    matrix: Any,
    rhs: ArrayLike | None = None,
    *,
    response: str | int | None = None,
    penalty: PenaltyName | Literal["cardinality"] = "mcp",
    lambda_: float | ArrayLike | None = None,
    count: SupportsIndex | None = None,
    shape: float | None = None,
    intercept: bool | None = None,
    standardize: bool | None = None,
    path: bool = False,
    loss: LossName = "squared",
    quantile: float | None = None,
    scale: float | None = None,
    weights: ArrayLike | None = None,
    samples: float | None = None,
    factors: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    nonnegative: bool = False,
    ridge: float = 0.0,
    **options: Unpack[Options],
) -> Regression:
    """Minimises the sum of the rows' losses, plus P(x). With no `lambda_` or `count`, a criterion chooses.

    Args:
        matrix: Anything that `operator.of` takes. One that only multiplies needs `lambda_` or `count`,
            and plain least squares. A DataFrame's columns of categories become groups of indicators.
        rhs: A value, a count or one of two labels for each row. The greater label is the positive class.
        response: The name of the DataFrame's column that is `rhs`; the others are the matrix.
        penalty: P; or cardinality, to bound the number of nonzeros.
        lambda_: The penalty's strength. A list gives a path, whose last point is the answer.
        count: The most nonzeros.
        shape: The penalty's own parameter; see `prox.penalty`.
        intercept: Fit a constant term, which is not penalised. Default: only with `response`.
        standardize: Penalise as if each column had unit length; the coefficients keep their own units.
            Default: with `response`, or with no `lambda_`.
        path: Follow and report the path down to `lambda_` or `count`.
        loss: What each row's fit costs.
        quantile: The share of `rhs` that a quantile loss puts below the fit. Default: 0.5.
        scale: The residual from which Huber's loss is straight. Default: found from the residuals.
        weights: A factor for each row's loss; or the name of a column.
        samples: How many the criterion counts, if rows stand for several. Default: the rows with any weight.
        factors: One for each column's penalty. Zero leaves the column free.
        groups: A label for each column. Those with equal labels enter the fit together.
        nonnegative: Keep every coefficient at zero or above.
        ridge: Adds ridge/2·‖x‖².
        options: See `Options`.
    """
    if (rhs is None) == (response is None):
        raise TypeError("regress() needs either rhs or response")
    if isinstance(rhs, str):
        rhs, response = None, rhs
    given = {"rhs": rhs if response is None else response, "weights": weights}
    matrix, roles = _signal.split(matrix, None, given)
    factors, groups = by_column(factors, matrix, "factors"), by_column(groups, matrix, "groups")
    layout = Layout.of(matrix) if is_frame(matrix) else None
    if layout is not None:
        matrix, factors, groups = layout.expand(matrix), layout.spread(factors), layout.spread(groups)
        if groups is None and matrix.shape[1] > len(layout.columns):
            groups = layout.sources()
    classes, rhs = two_classes(roles["rhs"]) if loss == "logistic" else (None, vector(roles["rhs"], "rhs"))
    is_list = lambda_ is not None and np.ndim(lambda_) > 0
    # Plain least squares reads a sparse matrix by columns, and any other model by rows.
    is_plain = (
        loss == "squared" and factors is None and groups is None and not (nonnegative or ridge or is_list)
    )
    part = operator._stored(matrix, by_columns=is_plain or not is_sparse(matrix))
    has_response = response is not None
    if standardize is None:
        standardize = has_response or (lambda_ is None and part._has_entries)
    fields = call(
        _core.regress,
        options,
        matrix=part._part,
        rhs=rhs,
        penalty=penalty,
        lambda_=None if is_list else lambda_,
        lambdas=vector(lambda_, "lambda_") if is_list else None,
        count=count,
        shape=shape,
        intercept=has_response if intercept is None else intercept,
        standardize=standardize,
        path=path,
        loss=loss,
        quantile=quantile,
        scale=scale,
        weights=None if weights is None else vector(roles["weights"], "weights"),
        samples=samples,
        factors=None if factors is None else vector(factors, "factors"),
        groups=None if groups is None else label_codes(groups, "groups")[1],
        nonnegative=nonnegative,
        ridge=ridge,
    )
    x, support = by_columns(matrix, fields["x"]), fields["support"].view(np.intp)
    columns = list(matrix.columns) if is_frame(matrix) else range(len(x))
    for point in fields["path"]:
        point["lambda_"] = point.pop("lambda")
        point["coefficients"] = {columns[column]: value for column, value in point["coefficients"]}
    fields.update(x=x, support=support, path=[PathPoint(**point) for point in fields["path"]])
    names = [columns[column] for column in support] if is_frame(matrix) else None
    fields.update(classes=classes, loss=loss, _layout=layout, _draws_path=is_list or bool(path))
    return Regression(**fields, coefficients=x.take(support), names=names)
