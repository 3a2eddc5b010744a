"""Constant regions in an image or a graph."""

from __future__ import annotations

import io
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import Floats, Indices, check_aligned, floats, is_sparse, like, sizes
from ._call import Options, Unpack, call
from ._result import Result, counted
from .prox import PenaltyName

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class RegionsFit(Result):
    """A fit by connected regions of one level each."""

    labels: Any
    """The region of each pixel or node, numbered from 0."""
    sizes: Indices
    levels: Floats
    """The value of each region, with a column for each channel if the data has channels."""
    lambda_: float
    """The penalty's strength, given or chosen."""
    noise: float | None
    """The standard deviation of the noise, if the strength was chosen from it."""
    border: str | None
    """What was taken to lie outside a blurred image."""
    missing: int

    def _headline(self) -> str:
        unit = "node" if self.labels.ndim == 1 else "pixel"
        return f"{counted(self.labels.size, unit)} in {counted(len(self.sizes), 'region')}"

    def _facts(self) -> dict[str, Any]:
        return {"sizes": self.sizes, "levels": self.levels, "lambda_": self.lambda_, "noise": self.noise}

    def _draw(self, ax: Axes) -> None:
        if self.labels.ndim == 1:
            return super()._draw(ax)
        # Of a volume, the middle layer.
        image = np.asarray(self.x)[len(self.x) // 2 if self.labels.ndim == 3 else ...]
        if image.shape[2:] == (3,):
            image = (image / (1 if image.max() <= 2 else 255 if image.max() <= 510 else 65535)).clip(0, 1)
        elif image.ndim == 3:
            image = image.mean(axis=2)
        ax.imshow(image, cmap="gray", interpolation="nearest")


def regions(
    image: ArrayLike,
    *,
    lambda_: float | None = None,
    penalty: PenaltyName = "l0",
    shape: float | None = None,
    weights: ArrayLike | None = None,
    kernel: ArrayLike | None = None,
    border: Literal["zero", "reflect"] | None = None,
    volume: bool = False,
    graph: Any = None,
    isotropic: bool = False,
    **options: Unpack[Options],
) -> RegionsFit:
    """Fits an image, a volume or the values on a graph by constant regions.

    Args:
        image: Height × width, and perhaps × channels; with `graph`, nodes, and perhaps × channels. It is
            taken as it is, not scaled to [0, 1]. NaN or a mask marks a missing value.
        lambda_: The strength of the penalty on each edge. Default: chosen from the noise.
        penalty: What an edge is charged for its jump. l0 is the Potts model, and l1 total variation.
        shape: The penalty's own parameter; see `prox.penalty`.
        weights: One for each pixel, node or value. Zero marks a missing one.
        kernel: Deblur: the image is x convolved with this.
        border: What the kernel met outside the image. Default: found from its outer pixels.
        volume: Take three axes as depth × height × width.
        graph: An adjacency matrix; or for each edge a row of two nodes, from 0, and perhaps a weight.
        isotropic: Charge the length of each pixel's gradient, not each edge. `tol` is then 1e-6 by default.
        options: See `Options`.
    """
    values = floats(image, "the image")
    if graph is not None:
        axes, allowed = 1, [1, 2]
    else:
        axes, allowed = (3, [3, 4]) if volume or values.ndim == 4 else (min(values.ndim, 2), [1, 2, 3])
    if values.ndim not in allowed:
        raise ValueError(
            f"the image has the shape {values.shape}, but needs {allowed[0]} to {allowed[-1]} axes"
        )
    sides, channels = values.shape[:axes], values.shape[axes:]
    if axes == 2 and channels and channels[0] > max(sides[0], 4):
        message = (
            f"the last axis is taken as {channels[0]} channels; put the channels last, or give volume=True"
        )
        warnings.warn(message, stacklevel=2)
    keywords: dict[str, Any] = {"sides": sizes(sides), "channels": channels[0] if channels else 1}
    if weights is not None:
        check_aligned(image, weights, "the image and weights")
        weights = floats(weights, "weights")
        if weights.shape not in (sides, values.shape):
            raise ValueError(f"weights has the shape {weights.shape}, but the image has {values.shape}")
        keywords["weights"] = weights.reshape(-1)
    if kernel is not None:
        kernel = floats(kernel, "kernel")
        if graph is None and kernel.ndim != axes:
            raise ValueError(f"kernel has the shape {kernel.shape}, but needs {axes} axes")
        keywords.update(kernel=kernel.reshape(-1), kernel_sides=sizes(kernel.shape))
    if graph is not None:
        keywords.update(nodes=len(values), graph=edge_file(graph, len(values)))
    fields = call(
        _core.regions,
        options,
        **keywords,
        values=values.reshape(-1),
        lambda_=lambda_,
        penalty=penalty,
        shape=shape,
        border=border,
        isotropic=isotropic,
    )
    fields.update(
        x=like(image, fields["x"].reshape(values.shape)),
        labels=like(image, fields["labels"].view(np.int32).reshape(sides)),
        sizes=fields["sizes"].view(np.intp),
        levels=fields["levels"].reshape(-1, *channels),
    )
    return RegionsFit(**fields)


def edge_file(graph: Any, nodes: int) -> bytes | None:
    """The graph as a .npy file for the library's reader, unless it has no edge."""
    if is_sparse(graph):
        if graph.shape != (nodes, nodes):
            raise ValueError(f"the adjacency matrix has the shape {graph.shape}, but there are {nodes} nodes")
        entries = graph.tocsr().tocoo()
        graph = np.column_stack([entries.row, entries.col, entries.data])[entries.data != 0]
    table, file = floats(graph, "graph"), io.BytesIO()
    np.save(file, table)
    return file.getvalue() if table.size else None
