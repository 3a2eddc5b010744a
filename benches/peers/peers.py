"""The peers. Each function loads its input and returns the call to be timed.

Imports are local, so that a process holds one peer only. A segmentation is x, or its breaks as integers.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

Solve = Callable[[], np.ndarray]

COMPILED_ON_FIRST_USE = {"fpop", "skglm", "skglm_model"}


def mmread(matrix: Path) -> Solve:
    import scipy.io

    return lambda: scipy.io.mmread(matrix).tocsr().data


def loadtxt(column: Path) -> Solve:
    return lambda: np.loadtxt(column)


def product(matrix: Path, vector: Path, adjoint: bool, copy: bool) -> Solve:
    from scipy.sparse import load_npz

    a, x = load_npz(matrix).tocsr(), np.load(vector)
    a = a.T if adjoint else a
    a = a.tocsr() if copy else a
    return lambda: a @ x


def admml2(signal: Path, jumps: int, beta: float, iterations: int) -> Solve:
    """Returns the split variable, which is Dx with at most `jumps` nonzeros."""
    from pylops import FirstDerivative, Identity
    from pyproximal import L0Ball
    from pyproximal.optimization.primal import ADMML2

    y = np.load(signal)
    problem = L0Ball(jumps), Identity(y.size), y, FirstDerivative(y.size, kind="forward")
    return lambda: ADMML2(*problem, x0=y, tau=1 / beta, niter=iterations, iter_lim=30)[1][:-1]


def skglm(matrix: Path, rhs: Path, weight: float, shape: float, tolerance: float) -> Solve:
    """Its solver, without the estimator's copies and checks. Its objective is ours divided by m."""
    from scipy.sparse import load_npz
    from skglm.datafits import Quadratic
    from skglm.penalties import MCPenalty
    from skglm.solvers import AndersonCD

    a, b = load_npz(matrix).tocsc(), np.load(rhs)
    # The default first working set of 10 would have to double six times.
    solver = AndersonCD(p0=500, tol=tolerance, fit_intercept=False)
    penalty = MCPenalty(weight / b.size, shape * b.size)
    return lambda: solver.solve(a, b, Quadratic(), penalty, run_checks=False)[0]


def skglm_model(
    matrix: Path, rhs: Path, model: int, weight: float, shape: float, group: int, tolerance: float
) -> Solve:
    """The same for each of `models.MODELS`, with its quickest solver."""
    from scipy.sparse import load_npz
    from skglm import datafits, penalties, solvers

    a, b = load_npz(matrix).tocsc(), np.load(rhs)
    alpha, options = weight / b.size, {"p0": 500, "tol": tolerance, "fit_intercept": False}
    pointers, indices = (
        np.arange(0, a.shape[1] + 1, group, dtype=np.int32),
        np.arange(a.shape[1], dtype=np.int32),
    )
    norms = penalties.WeightedGroupL2(alpha, np.ones(len(pointers) - 1), pointers, indices)
    solver, loss, penalty = [
        (solvers.ProxNewton, datafits.Logistic(), penalties.L1(alpha)),
        (solvers.ProxNewton, datafits.Logistic(), penalties.MCPenalty(alpha, shape * b.size)),
        (solvers.GroupBCD, datafits.QuadraticGroup(pointers, indices), norms),
        (solvers.ProxNewton, datafits.Poisson(), penalties.L1(alpha)),
    ][model]
    return lambda: solver(**options).solve(a, b, loss, penalty, run_checks=False)[0]


def package_model(matrix: Path, rhs: Path, model: int, weight: float, shape: float, group: int) -> Solve:
    import proxsplit
    from scipy.sparse import load_npz

    a, b = load_npz(matrix), np.load(rhs)
    keywords: list[dict[str, Any]] = [
        {"loss": "logistic", "penalty": "l1"},
        {"loss": "logistic", "penalty": "mcp", "shape": shape},
        {"penalty": "l1", "groups": np.arange(a.shape[1]) // group},
        {"loss": "poisson", "penalty": "l1"},
    ]
    return lambda: proxsplit.regress(a, b, lambda_=weight, **keywords[model]).x


def package_isotropic(image: Path, weight: float, tolerance: float) -> Solve:
    import proxsplit

    y = np.load(image)
    return lambda: proxsplit.regions(y, penalty="l1", lambda_=weight, isotropic=True, tol=tolerance).x


def chambolle(image: Path, weight: float, iterations: int) -> Solve:
    from skimage.restoration import denoise_tv_chambolle

    y = np.load(image)
    return lambda: denoise_tv_chambolle(y, weight=weight, eps=0, max_num_iter=iterations)


def abess(matrix: Path, rhs: Path, count: int, tuned: bool) -> Solve:
    from abess import LinearRegression, bess_base
    from scipy.sparse import load_npz

    a, b, native = load_npz(matrix).tocoo(), np.load(rhs), bess_base.pywrap_GLM

    # abess sorts the entries by row and inserts them into a matrix stored by columns, which takes quadratic
    # time: minutes at this size. This hands them over by column.
    def by_columns(entries: np.ndarray, *rest: object) -> object:
        return native(entries[np.argsort(entries[:, 2], kind="stable")], *rest)

    bess_base.pywrap_GLM = by_columns
    # It refuses an exchange that gains less than an absolute threshold. A larger b lets it go on.
    scale, search = (1e3, {"exchange_num": 128, "important_search": 0}) if tuned else (1.0, {})
    model = LinearRegression(support_size=count, fit_intercept=False, thread=0, **search)
    return lambda: model.fit(a, scale * b, is_normal=False).coef_ / scale


def cadzow(series: Path, window: int, rank: int, tolerance: float) -> Solve:
    y = np.load(series)
    counts = np.convolve(np.ones(window), np.ones(y.size - window + 1))

    def solve() -> np.ndarray:
        x = y
        while True:
            # The tall form, which LAPACK factorises faster.
            u, s, vt = np.linalg.svd(np.lib.stride_tricks.sliding_window_view(x, window), full_matrices=False)
            if s[rank] <= tolerance * s[0]:
                return x
            # The sums along the antidiagonals of uvᵀ are the convolution of u and v.
            x = sum(s[k] * np.convolve(u[:, k], vt[k]) for k in range(rank)) / counts

    return solve


def package(signal: Path, weight: float) -> Solve:
    import proxsplit

    y = np.load(signal)
    return lambda: proxsplit.segment(y, lambda_=weight).x


def package_twice(signal: Path, weight: float, workers: int) -> Solve:
    """Two solves of one thread each, from so many Python threads."""
    import proxsplit

    y, pool = np.load(signal), ThreadPoolExecutor(workers)
    return lambda: list(pool.map(lambda _: proxsplit.segment(y, lambda_=weight, threads=1).x, range(2)))[0]


def package_lasso(file: Path) -> Solve:
    """The set-up is on the clock."""
    import proxsplit

    a, sides, prices = (np.load(file)[name] for name in ("a", "sides", "prices"))

    def solve() -> np.ndarray:
        solver, fits = proxsplit.Solver(proxsplit.loss.least_squares(a, sides[0]), "l1", lambda_=1.0), []
        for rhs in sides:
            solver.update(rhs=rhs)
            fits += [fit.x for fit in solver.path(prices)]
        return np.array(fits)

    return solve


def sklearn_lasso(file: Path, tolerance: float) -> Solve:
    """It gets A by columns, and makes no copy. Its objective is ours divided by m."""
    from sklearn.linear_model import Lasso, lasso_path

    a, sides, prices = (np.load(file)[name] for name in ("a", "sides", "prices"))
    a, alphas = np.asfortranarray(a), prices / len(a)
    options = {"tol": tolerance, "max_iter": 100_000, "precompute": False, "copy_X": False}
    if len(sides) == 1:
        return lambda: lasso_path(a, sides[0], alphas=alphas, check_input=False, **options)[1].T
    return lambda: Lasso(alphas[0], fit_intercept=False, **options).fit(a, sides.T).coef_


def fpop(signal: Path, weight: float) -> Solve:
    from skchange.detectors import FPOP

    y = np.load(signal)[:, None]
    detector = FPOP(penalty=2 * weight).fit(y)
    return lambda: detector.predict(y)


def fastcpd(signal: Path, weight: float) -> Solve:
    """Its default criterion, MBIC, whose pruning makes it fast and inexact for our objective."""
    from fastcpd import detect_mean

    y = np.load(signal)
    # MBIC charges 1.5 ln n for a break, in units of the variance.
    variance = np.array([[weight / (1.5 * np.log(y.size))]])
    return lambda: detect_mean(y, variance_estimation=variance, cp_only=True).cp_set


def pottslab(signal: Path, weight: float) -> Solve:
    from pottslab import min_l2_potts

    y = np.load(signal)
    return lambda: min_l2_potts(y, 2 * weight)


def kernel_cpd(signal: Path, pieces: int) -> Solve:
    from ruptures import KernelCPD

    y = np.load(signal)
    return lambda: np.array(KernelCPD(kernel="linear", min_size=1).fit(y).predict(n_bkps=pieces - 1)[:-1])


def expansion(image: Path, weight: float, levels: int, cycles: int) -> Solve:
    """α-expansion on even grey levels, or on a palette found off the clock; then the regions' means."""
    from bkgco import GCO
    from skimage.measure import label
    from sklearn.cluster import KMeans

    given = np.atleast_3d(np.load(image))
    pixels = given.reshape(-1, given.shape[2])
    if given.shape[2] == 1:
        palette = np.linspace(0, 1, levels)[:, None]
    else:
        palette = KMeans(levels, n_init=1, random_state=0).fit(pixels).cluster_centers_

    def solve() -> np.ndarray:
        costs = 0.5 * (np.sum(pixels**2, axis=1)[:, None] + np.sum(palette**2, axis=1)) - pixels @ palette.T
        cuts = GCO.grid(given.shape[:2], levels)
        cuts.set_data_cost(np.rint(1e5 * costs).astype(np.int32))
        cuts.set_smooth_cost(round(1e5 * weight) * (1 - np.eye(levels, dtype=np.int32)))
        cuts.expansion(cycles)
        regions = label(cuts.get_labeling().reshape(given.shape[:2]) + 1, connectivity=1).ravel() - 1
        means = [np.bincount(regions, channel) / np.bincount(regions) for channel in pixels.T]
        return np.column_stack(means)[regions]

    return solve


def condat(signal: Path, weight: float) -> Solve:
    from TVDCondat2013 import tvd_2013

    y = np.load(signal)
    return lambda: tvd_2013(y, weight)


def swaps(matrix: Path, rhs: Path, count: int) -> Solve:
    """The last fit of its path, on a matrix that is stored by columns already."""
    from fastsparsegams import fit

    a, b = np.asfortranarray(np.load(matrix)), np.load(rhs)

    def solve() -> np.ndarray:
        path = fit(a, b, penalty="L0", algorithm="CDPSI", max_support_size=count, intercept=False)
        last = max(index for index, size in enumerate(path.support_size[0]) if size <= count)
        return path.coeffs[0][:, [last]].toarray()

    return solve


def proxtv(image: Path, weight: float, iterations: int) -> Solve:
    from prox_tv import tv1_2d

    y = np.load(image)
    return lambda: tv1_2d(y, weight, method="kolmogorov", max_iters=iterations, n_threads=2)
