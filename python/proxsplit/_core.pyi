"""The compiled library. Each function takes a dictionary of keywords, and returns one of fields."""

from typing import Any, final

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "VERSION",
    "Solver",
    "apply",
    "hankel",
    "nearest",
    "regions",
    "regress",
    "segment",
    "shut_down",
    "solve",
    "trend",
]

VERSION: str

def segment(keywords: dict[str, Any]) -> dict[str, Any]:
    """Fits constant pieces."""

def trend(keywords: dict[str, Any]) -> dict[str, Any]:
    """Fits a broken line or a spline."""

def regions(keywords: dict[str, Any]) -> dict[str, Any]:
    """Fits constant regions."""

def nearest(keywords: dict[str, Any]) -> dict[str, Any]:
    """Finds the nearest point that violates few equations."""

def regress(keywords: dict[str, Any]) -> dict[str, Any]:
    """Fits a sparse linear model."""

def hankel(keywords: dict[str, Any]) -> dict[str, Any]:
    """Fits damped sinusoids."""

def shut_down() -> None:
    """Stops the solves of other threads, before the interpreter exits."""

def solve(keywords: dict[str, Any]) -> dict[str, Any]:
    """Minimises h(x) + P(Mx)."""

def apply(keywords: dict[str, Any]) -> NDArray[np.float64]:
    """Multiplies a vector by an operator."""

@final
class Solver:
    """Keeps a problem from one solve to the next."""

    def __new__(cls, keywords: dict[str, Any]) -> Solver: ...
    def solve(self, keywords: dict[str, Any]) -> dict[str, Any]: ...
    def update(self, keywords: dict[str, Any]) -> None: ...
