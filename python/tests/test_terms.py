"""Sums of terms, the algebra of operators, the newer parts, and `Solver`."""

import gc
import pickle
import runpy

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import proxsplit
from proxsplit import Solver, loss, operator, prox, solve

RANDOM = np.random.default_rng(0)
A, B = RANDOM.normal(size=(30, 8)), RANDOM.normal(size=30)


def test_terms_are_the_stacked_problem_in_parts():
    jumps, box = prox.penalty("l1", 0.5), prox.bounds(-0.2, 0.2)
    fit = solve(B, [(jumps, "difference"), box])
    stacked = solve(
        B, prox.blocks((29, jumps), (30, box)), operator.stack(operator.difference(30), np.eye(30))
    )
    assert_allclose(fit.x, stacked.x, atol=1e-12)
    assert_array_equal(np.concatenate([term.z for term in pickle.loads(pickle.dumps(fit)).terms]), fit.z)
    assert_allclose(fit.terms[0].y, np.diff(fit.x), atol=1e-12)
    assert "term 1" in repr(fit) and solve(B, []).terms == []


@pytest.mark.parametrize(
    ("terms", "error", "words"),
    [
        ([prox.bounds(), (prox.bounds(), A)], ValueError, "in term 1, the number of columns of M is 8"),
        ([prox.bounds(), prox.squares(-1)], ValueError, "in term 1, lambda is -1"),
        ([(A, prox.bounds())], TypeError, "in term 0, a ndarray is no penalty"),
        ([prox.penalty("l1", 1, groups=[0, 1])], ValueError, "in term 0, the list of groups has length 2"),
    ],
)
def test_a_wrong_term_is_named(terms, error, words):
    with pytest.raises(error, match=words):
        solve(B, terms)


def test_operators_add_subtract_and_scale_as_their_matrices_do():
    u, x, first, last = operator.unknowns(a=8, b=8), RANDOM.normal(size=16), np.eye(16)[:8], np.eye(16)[8:]
    cases = [
        (u.a - 2 * u.b, first - 2 * last),
        (-(A @ u.a) / 4 + sp.csr_array(A) @ u.b, A @ (last - first / 4)),
        (first - u.b * np.float32(3), first - 3 * last),
        (sp.csr_matrix(first) + sum([u.a, u.b]), 2 * first + last),
        (1j * u.a + u.b, 1j * first + last),
    ]
    for stated, matrix in cases:
        y = RANDOM.normal(size=len(matrix))
        assert_allclose(stated @ x, matrix @ x, atol=1e-14)
        assert_allclose(y @ stated, y @ matrix, atol=1e-14)
    for wrong in (lambda: u.a + 1, lambda: u.a - x[:8], lambda: u.a * u.b):
        pytest.raises(TypeError, wrong)
    for wrong in (lambda: u.a + A, lambda: u.a @ x[1:]):
        pytest.raises(ValueError, wrong)


def test_one_named_unknown_keeps_the_routes():
    u = operator.unknowns(level=30)
    fit = solve(
        loss.least_squares(u.level, B), [(prox.cardinality(2), -2 * operator.difference(30) @ u.level)]
    )
    assert fit.report.route == "potts"


@pytest.mark.parametrize("name", ["least_squares", "logistic", "poisson", "huber", "cauchy"])
def test_whole_weights_repeat_their_samples(name):
    weights = RANDOM.integers(0, 4, 30)
    data = {"logistic": B > 0, "poisson": np.round(B * B)}.get(name, B)
    make, scale = getattr(loss, name), [2.0] * (name in ("huber", "cauchy"))
    weighted = solve(make(A, data, *scale, weights=weights), "l1", lambda_=1.0)
    repeated = solve(make(A.repeat(weights, 0), data.repeat(weights), *scale), "l1", lambda_=1.0)
    assert_allclose(weighted.x, repeated.x, atol=1e-6)
    assert weighted.report.objective == pytest.approx(repeated.report.objective, rel=1e-9)


def test_quantile_regression_is_its_linear_program():
    costs = np.r_[np.zeros(8), np.full(30, 0.3), np.full(30, 0.7)]
    bounds = [(None, None)] * 8 + [(0, None)] * 60
    best = scipy.optimize.linprog(costs, A_eq=np.c_[A, np.eye(30), -np.eye(30)], b_eq=B, bounds=bounds)
    fit = solve(loss.zero(8), [(prox.shifted(prox.quantile(0.3), -B), -A)])
    assert fit.report.optimal and fit.report.objective == pytest.approx(best.fun, rel=1e-9)


def test_groups_may_be_text_in_any_order_and_x_complex():
    labels = pd.Series(["b", "a", "b", "c"])
    shrunk = solve([3j, 1.0, 4.0, 9.0], prox.penalty("l1", 1.0, groups=labels, weights=[2, 2.5, 0]))
    assert_allclose(shrunk.x, [1.5j, 0, 2, 9])
    assert_allclose(solve([3.0, 4.5, 4.0, 1.0], prox.cardinality(1, groups=labels)).x, [3, 0, 4, 0])
    with pytest.raises(ValueError, match="no label at index 1"):
        prox.cardinality(1, groups=["a", None])


@pytest.mark.parametrize("method", ["auto", "admm"])
def test_a_solver_gives_the_answers_of_new_problems(method):
    def terms(price, radius, upper):
        return [(prox.penalty("l1", price), "difference"), prox.ball(radius), prox.bounds(-1, upper)]

    matrix, rhs = A.copy(), B.copy()
    solver = Solver(loss.least_squares(matrix, rhs), terms(1, 1, 1), method=method)
    # It has its own copies.
    matrix[:], rhs[:] = np.nan, np.nan
    del matrix, rhs
    gc.collect()
    solver.solve()
    solver.update(rhs=B[::-1], term=1, radius=0.3)
    solver.update(term=2, upper=np.linspace(0, 0.1, 8))
    for price, fit in zip([2.0, 0.5], solver.path([2.0, 0.5], term=0), strict=True):
        fresh = solve(loss.least_squares(A, B[::-1]), terms(price, 0.3, np.linspace(0, 0.1, 8)))
        assert_allclose(fit.x, fresh.x, atol=1e-7)


def test_a_wrong_update_or_an_exception_leaves_the_solver_as_it_was():
    failures = []

    def progress(_):
        if failures:
            raise failures.pop()

    solver = Solver(loss.least_squares(A, B), [prox.penalty("l1", 2.0), prox.bounds(0)], progress=progress)
    failures.append(KeyError("mine"))
    pytest.raises(KeyError, solver.solve)
    before = solver.solve().x
    for wrong in (
        {"rhs": B[1:]},
        {"rhs": B * np.nan},
        {"rhs": -B, "term": 1, "lambda_": 1},
        {"term": 2, "count": 1},
    ):
        pytest.raises(ValueError, solver.update, **wrong)
    pytest.raises(TypeError, solver.update, lambda_=1.0)
    pytest.raises(ValueError, solver.path, [1.0, np.nan], term=0)
    again = solver.solve()
    assert_array_equal(again.x, before)
    assert again.report.iterations <= 1


def test_each_solve_of_a_path_warns_for_itself():
    with pytest.warns(proxsplit.ConvergenceWarning) as seen:
        Solver(loss.logistic(A, B > 0), "l1", "difference", lambda_=1.0, max_iter=1).path([0.5])
    assert seen[0].filename == __file__


def test_the_example_finds_the_trend(root, tmp_path):
    example = runpy.run_path(str(root / "python/examples/decomposition.py"))
    assert example["main"](str(tmp_path / "parts.png")) < 0.4


@pytest.mark.parametrize("seed", range(4))
def test_long_straight_pieces_under_a_root_come_to_rest(seed):
    random, n = np.random.default_rng(seed), 2000
    knots = np.r_[0, np.sort(random.choice(np.arange(1, 20), 7, replace=False)) * 100, n - 1]
    planted = np.interp(np.arange(n), knots, random.normal(size=9))
    signal = planted + 0.1 * random.standard_t(2, n)
    kinks = operator.difference(n, 2)
    price = 0.036 * np.log(n) / np.sqrt(np.median(np.abs(kinks @ planted)[knots[1:-1] - 1]))
    fit = proxsplit.solve(loss.huber(operator.identity(n), signal, 0.2), prox.penalty("lhalf", price), kinks)
    assert fit.report.converged and np.std(fit.x - planted) < 0.03
