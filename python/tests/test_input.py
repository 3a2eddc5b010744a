"""Every way to hold the data gives one answer, and bad input a clear error."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import proxsplit
from proxsplit import loss, nearest, operator, prox, regions, regress, segment, solve, trend

WHOLE = np.array([1, 3, 2, 20, 22, 21])


@pytest.mark.parametrize(
    "signal",
    [
        WHOLE.tolist(),
        tuple(WHOLE),
        *(WHOLE.astype(dtype) for dtype in ["u1", "i8", "f2", "f4", ">f8", "g", "O"]),
        np.repeat(WHOLE, 2).astype(float)[::2],
        WHOLE[::-1].astype(float)[::-1],
        np.frombuffer(b"\0" + WHOLE.astype(float).tobytes(), offset=1),
        pd.Series(WHOLE, dtype="Int64"),
    ],
)
def test_dtypes_strides_and_lists(signal):
    fit = segment(signal, pieces=np.int32(2))
    assert (list(fit.breakpoints), list(fit.levels)) == ([3], [2, 21])


@pytest.mark.parametrize(
    "signal",
    [
        np.ma.masked_equal([1, 3, 99, 20], 99),
        [1, 3, None, 20],
        [1, 3, pd.NA, 20],
        [1, 3, np.ma.masked, 20],
        pd.Series([1, 3, pd.NA, 20], dtype="Int64"),
    ],
)
def test_missing_values(signal):
    fit = segment(signal, pieces=2)
    assert (fit.missing, list(fit.levels)) == (1, [2, 20])
    assert np.isfinite(solve(signal, "l1", "difference", lambda_=1).x).all()


def test_masked_rows_and_columns_of_objects():
    rows = [np.ma.masked_equal(row, 99) for row in ([1, 99], [3, 5])]
    for signal in (rows, pd.DataFrame({0: [1, 3], 1: [pd.NA, 5]})):
        assert segment(signal, pieces=1).levels.tolist() == [[2, 5]]


def test_channels_in_either_order(steps):
    both = np.column_stack([steps, -steps])
    assert np.array_equal(segment(both).x, segment(np.asfortranarray(both)).x)
    assert segment(both).levels.shape == (3, 2)


def test_a_contiguous_array_is_not_copied(random):
    signal, matrix = random.normal(size=200_000), random.normal(size=(2000, 100))
    signal.flags.writeable, series = False, pd.Series(signal)
    tracemalloc.start()
    segment(signal, pieces=2)
    segment(series, lambda_=100.0)
    solve(signal, "l1", lambda_=1)
    regress(matrix, signal[:2000], penalty="l1", lambda_=100)
    solve(loss.least_squares(matrix, signal[:2000]), "nonnegative")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < signal.nbytes / 4


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "lil", "dok", "bsr", "dia"])
@pytest.mark.parametrize("kind", [scipy.sparse.csr_matrix, scipy.sparse.csr_array])
def test_sparse_formats(steps, form, kind):
    matrix = kind(np.diff(np.eye(300, dtype=int), axis=0)).asformat(form)
    found = solve(steps, "cardinality", matrix, count=2)
    assert (found.report.route, list(found.support)) == ("potts", [99, 199])


def test_unsorted_and_repeated_entries_are_summed_in_a_copy():
    matrix = scipy.sparse.csr_array(([1.0, 2.0, 3.0], [1, 0, 1], [0, 3]), shape=(1, 2))
    assert np.allclose(nearest(matrix, [10], [0, 0], violations=0).x, [1, 2])
    assert list(matrix.indices) == [1, 0, 1]


ONES = np.ones(4)
TABLE = pd.DataFrame({"a": ONES, "b": ONES})


@pytest.mark.parametrize(
    ("attempt", "error", "words"),
    [
        (lambda: segment([]), ValueError, "the signal is empty"),
        (lambda: segment([1, np.inf]), ValueError, "inf at index 1"),
        (lambda: segment(["1", "2"]), TypeError, "real numbers"),
        (lambda: segment([1j, 2]), TypeError, "complex"),
        (lambda: segment({1: 2}), TypeError, "dict"),
        (lambda: segment([[1, 2], [3]]), ValueError, "the signal is not an array"),
        (lambda: segment(np.ones((2, 2, 2))), ValueError, r"\(2, 2, 2\)"),
        (lambda: segment(np.ones((1, 9))), ValueError, "down a column"),
        (lambda: segment(ONES, pieces=0), ValueError, "pieces is 0"),
        (lambda: segment(ONES, pieces=-1), ValueError, "pieces is -1,"),
        (lambda: segment(ONES, pieces=2.5), TypeError, "pieces is 2.5"),
        (lambda: segment(ONES, pieces=2, lambda_=1), ValueError, "one or the other"),
        (lambda: segment(ONES, lambda_="1"), TypeError, "lambda_ is"),
        (lambda: segment(ONES, lam=1), TypeError, "'lam'.*lambda_"),
        (lambda: segment(ONES, loss="l2"), ValueError, "squared, robust, poisson"),
        (lambda: segment(ONES, weights=[1, 1]), ValueError, r"weights has the shape \(2,\)"),
        (lambda: segment(ONES, weights=-ONES), ValueError, "-1 at index 0"),
        (lambda: segment(ONES, time="day"), TypeError, "no DataFrame"),
        (lambda: segment(ONES, time=[1, 2, np.nan, 4]), ValueError, "missing at index 2"),
        (lambda: solve(ONES * np.nan, "l1", lambda_=1), ValueError, "every value"),
        (lambda: segment(ONES, threads=0), ValueError, "threads is 0"),
        (lambda: segment(ONES, time_limit=-1), ValueError, "time_limit"),
        (lambda: segment(ONES, progress=True), TypeError, "progress is True"),
        (lambda: segment(pd.DataFrame({"a": ONES, "b": "x"})), TypeError, "column 'b'"),
        (lambda: segment(pd.Series(["1", "2"])), TypeError, "holds a str"),
        (lambda: segment(pd.Series([], pd.DatetimeIndex([]), float)), ValueError, "empty"),
        (lambda: segment(TABLE, weights=TABLE[["b", "a"]]), ValueError, "different labels"),
        (lambda: segment(TABLE.a, matrix=TABLE[::-1]), ValueError, "different labels"),
        (lambda: nearest(TABLE, ONES, TABLE.mean()[::-1], violations=0), ValueError, "different labels"),
        (lambda: trend(ONES, time=pd.Series(["20240131"] * 4)), TypeError, "time holds a str"),
        (
            lambda: trend(ONES, time=np.ma.masked_equal(np.arange(4).astype("M8[D]"), np.datetime64(1, "D"))),
            ValueError,
            "index 1",
        ),
        (lambda: solve(ONES, prox.custom(print, np.multiply)), TypeError, "value returned a NoneType"),
        (lambda: trend(np.ones((9, 2))), ValueError, "2 columns"),
        (lambda: trend(ONES, penalty="l1", shape=2), ValueError, "takes no shape"),
        (lambda: regress(np.eye(3), ONES), ValueError, "length 4, but 3"),
        (lambda: regress([[1, np.nan]], [1]), ValueError, "row 0, column 1"),
        (lambda: regress(np.eye(4)), TypeError, "rhs or response"),
        (lambda: regress(pd.DataFrame(np.eye(4)), pd.Series(ONES)[::-1]), ValueError, "different labels"),
        (lambda: regions(ONES, graph=[[0, 4]]), ValueError, "the node 4"),
        (lambda: regions(np.eye(4), kernel=ONES), ValueError, "needs 2 axes"),
        (lambda: proxsplit.hankel(np.ones(10**6), rank=5000), ValueError, "unless max_rank"),
        (lambda: solve(ONES, "l1"), ValueError, "needs lambda_"),
        (lambda: solve(ONES, "l3", lambda_=1), ValueError, "one of l0"),
        (lambda: solve(ONES, 3), TypeError, "no penalty"),
        (lambda: solve(ONES, prox.ball(1), np.eye(3)), ValueError, "length 4, but 3"),
        (
            lambda: solve(ONES, prox.ball(1), operator.custom((4, 4), np.cumsum, np.cumsum)),
            ValueError,
            "adjoint",
        ),
        (
            lambda: solve(ONES, prox.custom(np.sum, lambda v, step: v[1:])),
            ValueError,
            "prox returned 3 values",
        ),
    ],
)
def test_bad_input(attempt, error, words):
    with pytest.raises(error, match=words):
        attempt()
