"""Operators that only multiply, and complex data."""

import pickle
import runpy

import numpy as np
import pylops
import pytest
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import proxsplit
from proxsplit import loss, operator, prox, solve


def complex_normal(random, *shape):
    return random.normal(size=shape) + 1j * random.normal(size=shape)


def test_a_pylops_derivative_is_probed_and_counted(steps):
    hidden = pylops.FirstDerivative(300, kind="forward")
    fit, plain = (
        solve(steps, "l1", hidden, lambda_=1.0),
        solve(steps, "l1", hidden, lambda_=1.0, probing=False),
    )
    (probed,), (counted,) = fit.report.operators, plain.report.operators
    assert (probed["name"], probed["probed_entries"], counted["probed_entries"]) == ("M", 598, None)
    assert probed["products"] < 25 < counted["products"]
    exact = solve(steps, "l1", "difference", lambda_=1.0)
    assert np.allclose(fit.x, exact.x) and np.allclose(plain.x, exact.x, atol=1e-5)
    assert pickle.loads(pickle.dumps(fit)).report.operators == [probed] and not exact.report.operators


def test_single_precision(random):
    matrix, rhs = random.normal(size=(150, 200)).astype(np.float32), random.normal(size=150)
    single = LinearOperator(
        matrix.shape, lambda x: matrix @ x.astype("f4"), lambda y: matrix.T @ y.astype("f4"), dtype="f4"
    )
    fit, exact = (solve(loss.least_squares(own, rhs), "l1", lambda_=8.0) for own in (single, matrix))
    assert fit.report.converged and fit.report.operators[0]["single_precision"]
    assert fit.report.objective == pytest.approx(exact.report.objective, rel=1e-4)


def test_a_preconditioner_is_used(random):
    matrix, point = random.normal(size=(60, 40)) @ np.triu(np.ones((40, 40))), random.normal(size=40)

    def inverse(v, shift):
        return np.linalg.solve(matrix.T @ matrix + shift * np.eye(40), v)

    def fitted(**hook):
        own = operator.custom(matrix.shape, matrix.__matmul__, matrix.T.__matmul__, **hook)
        return solve(point, prox.squares(1.0), own, linear_solver="cg")

    helped, plain = fitted(precondition=inverse), fitted()
    assert np.allclose(helped.x, plain.x, atol=1e-6)
    assert 0 < helped.report.linear["cg_iterations"] < plain.report.linear["cg_iterations"]


@pytest.mark.parametrize("stated", ["equations", "lasso", "count"])
def test_a_sparse_signal_from_a_quarter_of_its_fourier_coefficients(random, stated):
    n, signal = 1024, np.zeros(1024, complex)
    signal[random.choice(n, 30, replace=False)] = random.uniform(1, 2, 30) * np.exp(7j * random.random(30))
    rows = pylops.Restriction(n, random.choice(n, n // 4, replace=False), dtype="complex128")
    scan = rows @ pylops.signalprocessing.FFT(n)
    data = scan @ signal
    if stated == "equations":
        terms = prox.blocks((n, prox.penalty("l1", 1)), (n // 4, prox.shifted(prox.bounds(0, 0), data)))
        fit = solve(loss.zero(n), terms, operator.stack(operator.identity(n), scan))
    else:
        fit = solve(
            loss.least_squares(scan, data),
            prox.cardinality(30) if stated == "count" else prox.penalty("l1", 1e-4),
        )
    assert fit.report.converged and fit.x.dtype == fit.y.dtype == fit.z.dtype == complex
    assert np.abs(fit.x - signal).max() < (1e-3 if stated == "lasso" else 1e-6)


def test_a_penalty_shrinks_the_modulus_and_keeps_the_phase(random):
    point, weights = complex_normal(random, 20), random.uniform(1, 2, 20)
    shrunk = point * np.maximum(1 - 1.2 / weights / abs(point), 0)
    fit = solve(loss.squared_distance(point, weights), "l1", lambda_=1.2)
    assert np.allclose(fit.x, shrunk) and list(fit.support) == list(np.flatnonzero(shrunk))
    assert np.allclose(solve(list(point), prox.ball(1.0)).x, point / np.linalg.norm(point))
    own = prox.custom(lambda y: True, lambda v, step: v / abs(v))
    assert np.allclose(solve(point, own).x, point / abs(point))
    assert fit.plot().get_ylabel() == "|x|"


@pytest.mark.parametrize("held", [np.asarray, scipy.sparse.csc_array, aslinearoperator])
@pytest.mark.parametrize("is_real", [False, True])
def test_complex_least_squares_however_the_matrix_is_held(random, held, is_real):
    matrix, rhs, factors = complex_normal(random, 9, 5), complex_normal(random, 9), complex_normal(random, 5)
    matrix = matrix.real if is_real else matrix
    composed = operator.of(held(matrix.conj().T)).T @ operator.diagonal(factors)
    fit = solve(
        loss.least_squares(composed, rhs), "l1", operator.difference(5, 2), lambda_=0.0, start=np.ones(5)
    )
    assert np.allclose(fit.x, np.linalg.lstsq(matrix * factors, rhs, rcond=None)[0], atol=1e-6)
    assert np.allclose(fit.y, np.diff(fit.x, 2), atol=1e-6)


def test_complex_steps_equal_two_real_channels(steps):
    signal = steps * np.exp(0.7j)
    fit = solve(signal, "l0", "difference", lambda_=1.0)
    assert list(fit.support) == [99, 199]
    assert np.allclose(fit.x, proxsplit.segment(steps, pieces=3).x * np.exp(0.7j))


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: solve([1j, 2], prox.bounds(0, 1)), ValueError, "complex numbers have no order"),
        (lambda: solve([1j, 2], "nonnegative"), ValueError, "no order"),
        (lambda: solve([1j, 2], prox.ball(1, "l1")), ValueError, "l1-ball cannot act on a complex x"),
        (lambda: solve(loss.logistic([[1j]], [1]), "l1", lambda_=1), ValueError, "logistic loss is of real"),
        (lambda: loss.least_squares([[1, np.nan * 1j]], [1]), ValueError, "row 0, column 1"),
        (lambda: proxsplit.regress(np.eye(3) * 1j, [1, 2, 3], lambda_=1), TypeError, "complex"),
        (
            lambda: solve([1.0, 2], "l1", operator.custom((2, 2), abs, abs), lambda_=1),
            ValueError,
            "in M, .* not linear",
        ),
    ],
)
def test_refusals_give_the_reason(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_the_example_reconstructs_its_image(root, tmp_path):
    example = runpy.run_path(str(root / "python/examples/fourier_image.py"))
    assert example["main"](str(tmp_path / "image.png")) < 0.02
    assert (tmp_path / "image.png").stat().st_size > 5000
