"""The compiled library. Each function takes a dictionary of keywords, and returns one of fields."""

from typing import Any

__all__ = ["VERSION", "hankel", "nearest", "regions", "regress", "segment", "shut_down", "solve", "trend"]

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
