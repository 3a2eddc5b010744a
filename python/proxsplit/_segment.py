"""The best fit of a signal by constant pieces."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from . import _core, _signal, operator
from ._arrays import Floats, Indices, check_aligned
from ._call import Options, Unpack, call
from ._result import Result, counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Segmentation(Result):
    """A piecewise-constant fit."""

    breakpoints: Indices
    """The position of the first sample of each piece after the first."""
    breaks: Any
    """The same by their labels: those of `time`, or of a pandas index."""
    levels: Floats
    """The value of each piece, with a column for each channel if the signal has columns."""
    lambda_: float | None
    """The price of a jump, given or chosen."""
    noise: float | None
    """The standard deviation of the noise, if the price was chosen from it."""
    cutoff: float | None
    """Under the robust loss, the distance from its level beyond which a sample is an outlier."""
    missing: int
    path: Floats
    """The least loss with at most 1, 2, … pieces, if it was asked for."""
    path_is_exact: bool
    _signal: _signal.Signal | None
    path_breakpoints: Sequence[Indices] = ()
    """The breakpoints of each fit on the path."""
    path_prices: Sequence[tuple[float, float] | None] = ()
    """For each, the least and the greatest price at which it is the best of the path, if there is any."""
    piece_groups: Any = None
    """With `by`, the label of each piece's group."""

    @property
    def pieces(self) -> Any:
        """A row for each piece: its group with `by`, the positions of its first and last samples, their
        number and its level. It is a DataFrame if pandas is in use, and otherwise a dictionary of columns."""
        order = None if self._signal is None else self._signal.order
        breaks = self.breakpoints if order is None else _signal.inverse(order)[self.breakpoints]
        starts, ends = np.append(0, breaks), np.append(breaks, len(self.x)) - 1
        table = {} if self.piece_groups is None else {"group": self.piece_groups}
        table |= (
            {"start": starts, "end": ends} if order is None else {"start": order[starts], "end": order[ends]}
        )
        table |= {
            "samples": ends + 1 - starts,
            "level": self.levels if self.levels.ndim == 1 else list(self.levels),
        }
        return sys.modules["pandas"].DataFrame(table) if "pandas" in sys.modules else table

    def _headline(self) -> str:
        return f"{counted(len(self.x), 'sample')} in {counted(len(self.levels), 'piece')}"

    def _facts(self) -> dict[str, Any]:
        return {"breaks": self.breaks, "levels": self.levels, "lambda_": self.lambda_, "noise": self.noise}

    def _draw(self, ax: Axes) -> None:
        if self._signal is None:
            return super()._draw(ax)
        self._signal.draw(ax, self.x, self.breakpoints)


def segment(
    signal: ArrayLike,
    *,
    pieces: SupportsIndex | None = None,
    lambda_: float | None = None,
    loss: Literal["squared", "robust", "poisson"] = "squared",
    noise: Literal["auto", "independent"] = "auto",
    standardize: bool | None = None,
    min_length: int = 1,
    weights: ArrayLike | None = None,
    column: Any = None,
    time: Any = None,
    by: Any = None,
    matrix: Any = None,
    kernel: ArrayLike | None = None,
    path: int | bool = 0,
    method: Literal["auto", "admm", "paper"] = "auto",
    **options: Unpack[Options],
) -> Segmentation:
    """Fits a signal by constant pieces. With neither `pieces` nor `lambda_`, the noise sets their number.

    Args:
        signal: Samples, or samples × channels that share their breaks. NaN or a mask marks a missing value.
        pieces: The most pieces.
        lambda_: The price of each jump, against half the sum of squares.
        loss: Squares; squares that pass over outliers; or the loss for counts.
        noise: Whether a chosen price allows for noise that is correlated, drifts or is rounded.
        standardize: Divide each channel by its noise level. Default: for several, unless `lambda_` is given.
        min_length: The fewest samples in a piece.
        weights: One for each sample or each value; or the name of a column.
        column: The column of a DataFrame to fit, or a list of them. Default: all that have no other role.
        time: Dates or numbers that order the samples; or the name of a column.
        by: A label for each sample, or the name of a column. Each label's samples are a signal of their own.
        matrix: The signal was measured as `matrix @ x`.
        kernel: The signal was blurred by this, centred, with zeros beyond the ends.
        path: Also find the least loss and its breaks for each number of pieces up to this one.
        method: The best route known, the general solver alone, or the published recipe.
        options: See `Options`.
    """
    read = _signal.read(signal, column, weights, time, by)
    if matrix is not None and (kernel is not None or read.order is not None):
        raise ValueError("matrix cannot go with kernel, nor with a time that reorders the samples")
    check_aligned(read.data, matrix, "the signal and matrix")
    through = matrix if kernel is None else operator.convolution(len(read.values), kernel)
    fields = call(
        _core.segment,
        options,
        **read.keywords(),
        pieces=pieces,
        lambda_=lambda_,
        loss=loss,
        noise=noise,
        standardize=(lambda_ is None and read.channels > 1) if standardize is None else standardize,
        min_length=min_length,
        matrix=None if through is None else operator.of(through)._part,
        path=max(20, 2 * int(pieces or 0)) if path is True else path or 0,
        method=method,
    )
    fields["breakpoints"] = rows = read.rows(fields["breakpoints"])
    fields["path_breakpoints"] = [read.rows(np.array(own, np.intp)) for own in fields["path_breakpoints"]]
    fields["piece_groups"] = None
    if by is not None:
        labels = signal[by] if isinstance(by, (str, int)) else by  # type: ignore[index]
        fields["piece_groups"] = np.asarray(labels)[np.append(read.rows(np.zeros(1, np.intp)), rows)]
    if matrix is not None:
        return Segmentation(**fields, breaks=rows, _signal=None)
    fields.update(x=read.fit(fields["x"]), levels=fields["levels"].reshape(-1, *read.values.shape[1:]))
    return Segmentation(**fields, breaks=read.labels(rows), _signal=read)
