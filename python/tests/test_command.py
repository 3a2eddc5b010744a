"""Each result is the command's, bit for bit."""

import json
import subprocess

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

import proxsplit


@pytest.fixture
def agree(binary, tmp_path):
    """Runs the command with each array in a file, and compares x, the report and the fields named."""

    def file(place, argument):
        if isinstance(argument, str):
            return argument.split()
        if scipy.sparse.issparse(argument):
            scipy.io.mmwrite(path := tmp_path / f"{place}.mtx", argument, precision=17)
        elif isinstance(argument, pd.Series):
            argument.to_csv(path := tmp_path / f"{place}.csv")
        else:
            np.save(path := tmp_path / f"{place}.npy", argument)
        return [path]

    def check(fit, *arguments, fields=""):
        words = [word for place, argument in enumerate(arguments) for word in file(place, argument)]
        run = subprocess.run([binary, *words, "--json", "-o", tmp_path / "x.npy"], capture_output=True)
        assert run.returncode == 0, run.stderr
        report = json.loads(run.stdout)
        assert np.asarray(fit.x).tobytes() == np.load(tmp_path / "x.npy").tobytes()
        for key in (
            "status",
            "route",
            "objective",
            "lower_bound",
            "iterations",
            "residual",
            "theory",
            "linear",
        ):
            assert getattr(fit.report, key) == report[key], key
        for key in fields.split():
            assert np.array_equal(getattr(fit, key), report[key.rstrip("_")]), key
        return report

    return check


@pytest.mark.parametrize(
    ("keywords", "options"),
    [
        ({}, ""),
        ({"pieces": 5, "min_length": 4}, "--pieces 5 --min-length 4"),
        ({"lambda_": 2, "method": "admm"}, "--lambda 2 --method admm"),
        ({"loss": "robust", "noise": "independent"}, "--loss robust --noise independent"),
    ],
)
def test_segment(agree, steps, keywords, options):
    agree(
        proxsplit.segment(steps, **keywords), "segment", steps, options, fields="breakpoints levels lambda_"
    )


def test_segment_of_channels_weights_and_a_kernel(agree, steps, random):
    both, weights = np.column_stack([steps, 1e3 * random.normal(size=300)]), random.random(300)
    agree(proxsplit.segment(both), "segment", both, "--column 1-2 --standardize", fields="levels")
    agree(
        proxsplit.segment(steps, pieces=3, weights=weights), "segment", steps, "--pieces 3 --weights", weights
    )
    kernel = np.array([0.2, 0.7, 0.1])
    agree(proxsplit.segment(steps, pieces=3, kernel=kernel), "segment", steps, "--pieces 3 --kernel", kernel)


@pytest.mark.parametrize("penalty", ["l0", "l1", "lhalf", "ltwothirds", "mcp", "scad", "logsum", "capped-l1"])
def test_regress_under_each_penalty(agree, design, penalty):
    matrix, rhs = design
    # Columns of about unit length, which MCP and SCAD expect.
    matrix, options = matrix / 8, f"--penalty {penalty} --lambda 0.5 --intercept"
    fit = proxsplit.regress(matrix, rhs, penalty=penalty, lambda_=0.5, intercept=True)
    agree(fit, "regress", matrix, "--rhs", rhs, options, fields="support coefficients intercept")


def test_regress_with_no_lambda_is_standardised(agree, design):
    matrix, rhs = design
    agree(proxsplit.regress(matrix, rhs), "regress", matrix, "--rhs", rhs, "--penalty mcp --standardize")
    fit = proxsplit.regress(scipy.sparse.csr_array(matrix), rhs, penalty="cardinality", count=2)
    agree(fit, "regress", matrix, "--rhs", rhs, "--penalty cardinality --count 2 --standardize")


@pytest.mark.parametrize("frequency", ["D", "MS", "ME", "YS", "90min"])
def test_trend_against_dates(agree, steps, frequency):
    dates = pd.date_range("1800-01-01", periods=300, freq=frequency, name="date")
    series = pd.Series(np.cumsum(steps), dates, name="value").drop(dates[20:30])
    agree(
        proxsplit.trend(series, kinks=2),
        "trend",
        series,
        "--kinks 2 --time date",
        fields="knots slopes time_unit",
    )


def test_trend_filter_and_hankel(agree, steps):
    fit = proxsplit.trend(steps, penalty="l1", lambda_=5, degree=2)
    agree(fit, "trend", steps, "--penalty l1 --lambda 5 --degree 2", fields="knots")
    wave = 20 * np.sin(0.3 * np.arange(100)) + steps[:100]
    fit = proxsplit.hankel(wave, rank=2)
    report = agree(fit, "hankel", wave, "--rank 2", fields="distance singular_values window")
    assert [pole.frequency for pole in fit.poles] == [pole["frequency"] for pole in report["poles"]]
    assert [matrix.tolist() for matrix in fit.state_space] == list(report["state_space"].values())


def test_regions(agree, random):
    image = np.kron(random.random((2, 2, 3)), np.ones((12, 10, 1))) + 0.02 * random.normal(size=(24, 20, 3))
    agree(proxsplit.regions(image), "regions", image, fields="lambda_ noise")
    grey, kernel = image[..., 0], np.array([[0.1, 0.7, 0.2]])
    agree(
        proxsplit.regions(grey, lambda_=0.01, kernel=kernel),
        "regions",
        grey,
        "--lambda 0.01 --kernel",
        kernel,
    )
    values, links = random.normal(size=40), scipy.sparse.random(40, 40, 0.1, random_state=0)
    links = links + links.T
    links.setdiag(0)
    links.eliminate_zeros()
    fit = proxsplit.regions(values, graph=links, penalty="l1", lambda_=0.3)
    agree(fit, "regions", values, "--penalty l1 --lambda 0.3 --graph", links)


@pytest.mark.parametrize("density", [0.03, 1.0])
@pytest.mark.parametrize("is_sparse", [False, True])
def test_a_general_matrix(agree, random, density, is_sparse):
    matrix = scipy.sparse.random(60, 90, density, random_state=1) + scipy.sparse.eye(60, 90)
    matrix = matrix.tocsc() if is_sparse else matrix.toarray()
    point, rhs = random.normal(size=90), random.normal(size=60)
    fit = proxsplit.solve(point, "mcp", matrix, lambda_=0.3)
    agree(fit, "solve --penalty mcp --lambda 0.3 --map", matrix, "--point", point, fields="support")
    fit = proxsplit.nearest(matrix, rhs, point, violations=4)
    agree(fit, "nearest", matrix, "--violations 4 --rhs", rhs, "--point", point, fields="violated distance")
    fit = proxsplit.solve(proxsplit.loss.least_squares(matrix, rhs), "l1-ball", radius=2)
    agree(fit, "solve --map identity --penalty l1-ball --radius 2 --matrix", matrix, "--rhs", rhs)
