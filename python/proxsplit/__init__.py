"""Large sparse nonconvex problems: minimise h(x) + P(Mx).

`segment`, `trend`, `regions`, `regress`, `hankel` and `nearest` are ready models. `solve` takes any
other problem, from the parts in `loss`, `prox` and `operator`, and `Solver` solves one again and again.
"""

from . import _core, loss, operator, prox
from ._call import ConvergenceWarning, Options, Progress
from ._hankel import HankelFit, Pole, hankel
from ._nearest import NearestPoint, nearest
from ._regions import RegionsFit, regions
from ._regress import PathPoint, Regression, regress
from ._result import Report, Result
from ._segment import Segmentation, segment
from ._solve import Solution, Term, solve
from ._solver import Solver
from ._trend import TrendFit, trend

__version__ = _core.VERSION

__all__ = [
    "ConvergenceWarning",
    "HankelFit",
    "NearestPoint",
    "Options",
    "PathPoint",
    "Pole",
    "Progress",
    "RegionsFit",
    "Regression",
    "Report",
    "Result",
    "Segmentation",
    "Solution",
    "Solver",
    "Term",
    "TrendFit",
    "hankel",
    "loss",
    "nearest",
    "operator",
    "prox",
    "regions",
    "regress",
    "segment",
    "solve",
    "trend",
]
