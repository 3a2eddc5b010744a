"""Each part of a problem, against a closed form, a dense matrix or another solver."""

import numpy as np
import pylops
import pyproximal
import pytest
import scipy.linalg
import scipy.optimize
import scipy.signal
from scipy.sparse.linalg import aslinearoperator

import proxsplit
from proxsplit import loss, operator, prox, solve

POINT = np.array([3.0, -1.0, 0.5, 2.0])
EYE = np.eye(6)
KERNEL = [1.0, 2.0, -0.5]


@pytest.mark.parametrize(
    ("penalty", "expected"),
    [
        (prox.penalty("l1", 1, weights=[1, 0, 1, 1]), [2, -1, 0, 1]),
        (prox.penalty("l0", 3, group=2), [3, -1, 0, 0]),
        (prox.cardinality(2), [3, 0, 0, 2]),
        (prox.ball(1, "linf"), [1, -1, 0.5, 1]),
        (prox.ball(1, "l1"), [1, 0, 0, 0]),
        (prox.ball(1), POINT / np.linalg.norm(POINT)),
        (prox.bounds(0), [3, 0, 0.5, 2]),
        (prox.bounds(upper=[1, 1, 0, 9]), [1, -1, 0, 2]),
        (prox.simplex(3), [2, 0, 0, 1]),
        (prox.simplex(3, count=1), [3, 0, 0, 0]),
        (prox.alphabet([0, 2.5]), [2.5, 0, 0, 2.5]),
        (prox.jumps(1), [3, 0.5, 0.5, 0.5]),
        (prox.total_variation(100), [1.125] * 4),
        (prox.rank(0, (2, 2)), [0] * 4),
        (prox.nuclear_norm(1, (1, 4)), POINT * (1 - 1 / np.linalg.norm(POINT))),
        (prox.shifted(prox.cardinality(1), [3, 3, 3, 3]), [3, -1, 3, 3]),
        (prox.blocks((1, prox.bounds(0, 1)), (3, prox.cardinality(1))), [1, 0, 0, 2]),
        (pyproximal.L1(sigma=1), [2, 0, 0, 1]),
        (pyproximal.Box(0, 1), [1, 0, 0.5, 1]),
    ],
)
def test_proximal_maps(penalty, expected):
    assert solve(POINT, penalty).x == pytest.approx(expected)


@pytest.mark.parametrize(
    ("part", "matrix"),
    [
        (operator.difference(6, 2), np.diff(EYE, 2, axis=0)),
        (operator.difference(6, 2, times=2 * np.arange(6)), np.diff(EYE, 2, axis=0) / 2),
        (operator.diagonal(np.arange(1, 7)), np.diag(np.arange(1, 7))),
        (operator.grid([3], 2), np.diff(EYE.reshape(3, 2, 6), axis=0).reshape(4, 6)),
        (operator.hankel(6, 2), EYE[scipy.linalg.hankel([0, 1], [1, 2, 3, 4, 5]).ravel()]),
        *(
            (operator.convolution(6, KERNEL, mode), scipy.signal.convolve(EYE, np.c_[KERNEL], mode))
            for mode in ("same", "full", "valid")
        ),
        (operator.difference(7).T, np.diff(np.eye(7), axis=0).T),
        (np.tri(5) @ operator.difference(6), np.tri(5) @ np.diff(EYE, axis=0)),
        (operator.stack(operator.identity(6), np.ones((1, 6))), np.vstack([EYE, np.ones(6)])),
        (aslinearoperator(np.tri(4, 6)), np.tri(4, 6)),
        (pylops.Restriction(6, [1, 4]), EYE[[1, 4]]),
    ],
)
def test_operators(random, part, matrix):
    point = random.normal(size=6)
    found = solve(point, "l1", part, lambda_=0.1)
    dual = scipy.optimize.lsq_linear(matrix.T, point, (-0.1, 0.1), method="bvls").x
    assert operator.of(part).shape == matrix.shape
    assert found.x == pytest.approx(point - matrix.T @ dual, abs=1e-6)
    assert found.y == pytest.approx(matrix @ found.x, abs=1e-6)


def test_losses(design):
    matrix, rhs = design
    labels, gram = np.sign(rhs), matrix.T @ matrix
    cases = [
        (loss.least_squares(matrix, rhs), lambda x: 0.5 * np.sum((matrix @ x - rhs) ** 2)),
        (loss.logistic(matrix, labels), lambda x: np.logaddexp(0, -labels * (matrix @ x)).sum()),
        (loss.cauchy(matrix, rhs, 9), lambda x: 40.5 * np.log1p((matrix @ x - rhs) ** 2 / 81).sum()),
        (loss.quadratic(gram, rhs[:12]), lambda x: 0.5 * x @ gram @ x + rhs[:12] @ x),
        (loss.squared_distance(rhs[:12], np.arange(12)), lambda x: 0.5 * np.arange(12) @ (x - rhs[:12]) ** 2),
        (loss.zero(12), lambda x: 0.0),
    ]
    for part, value in cases:
        found = solve(part, prox.bounds(-1, 1))
        best = scipy.optimize.minimize(value, np.zeros(12), bounds=[(-1, 1)] * 12).fun
        assert found.report.objective == pytest.approx(value(found.x)) == pytest.approx(best, abs=1e-5)


def test_parts_in_python_reach_the_built_in_optimum(steps):
    own = loss.custom(
        lambda x: 0.5 * np.sum((x - steps) ** 2), lambda x: x - steps, size=300, lipschitz=1, convex=True
    )
    norm = prox.custom(lambda y: np.abs(y).sum(), lambda v, step: v - np.clip(v, -step, step), convex=True)
    expected = solve(steps, "l1", "difference", lambda_=1).x
    assert solve(own, norm, "difference").x == pytest.approx(expected, abs=1e-5)


def test_an_operator_that_only_multiplies_serves_a_regression(design):
    matrix, rhs = design
    assert list(proxsplit.regress(aslinearoperator(matrix), rhs, penalty="cardinality", count=2).support) == [
        2,
        7,
    ]


@pytest.mark.parametrize("method", ["auto", "admm", "paper", "gradient"])
def test_methods(method):
    assert solve(POINT, "nonnegative", method=method).x == pytest.approx([3, 0, 0.5, 2], abs=1e-6)
