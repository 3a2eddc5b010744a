"""The options of the ready models, against closed forms, SciPy and scikit-learn."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse
from sklearn.linear_model import ElasticNet, LogisticRegression, PoissonRegressor, QuantileRegressor

from proxsplit import hankel, regions, regress, segment, trend


@pytest.fixture
def table(random):
    matrix = random.normal(size=(200, 6)) * [1, 10, 0.1, 1, 1, 3] + [0, 50, 0, 0, 2, 0]
    return matrix, (matrix - matrix.mean(axis=0)) @ [1, 0.1, 0, 0, -1, 0]


def test_each_loss_agrees_with_scikit_learn(random, table):
    (matrix, fits), weights = table, random.integers(0, 4, 200).astype(float)
    total, own = weights.sum(), {"penalty": "l1", "intercept": True, "weights": weights}
    labels, counts = fits + random.logistic(size=200) > 0, random.poisson(np.exp(fits / 2))
    noisy, exact = fits + random.normal(size=200), {"tol": 1e-12, "max_iter": 100_000}
    newton = {"solver": "newton-cholesky", "tol": 1e-12}
    cases = [
        (noisy, {"lambda_": 0.1 * total, "ridge": 0.1 * total}, ElasticNet(0.2, **exact)),
        (
            noisy,
            {"lambda_": 0.1 * total, "ridge": 0.1 * total, "nonnegative": True},
            ElasticNet(0.2, positive=True, **exact),
        ),
        (labels, {"loss": "logistic", "lambda_": 0, "ridge": 2.0}, LogisticRegression(C=0.5, **newton)),
        (counts, {"loss": "poisson", "lambda_": 0, "ridge": total}, PoissonRegressor(**newton)),
        (
            noisy,
            {"loss": "quantile", "quantile": 0.8, "lambda_": 0.05 * total},
            QuantileRegressor(quantile=0.8, alpha=0.05),
        ),
    ]
    for rhs, keywords, peer in cases:
        fit, peer = regress(matrix, rhs, **own, **keywords), peer.fit(matrix, rhs, sample_weight=weights)
        expected = peer.predict_proba(matrix)[:, 1] if rhs is labels else peer.predict(matrix)
        assert fit.report.optimal
        assert np.allclose(fit.predict(matrix), expected, atol=1e-6)
        assert np.array_equal(fit.x == 0, np.abs(peer.coef_.ravel()) < 1e-12)


def test_a_list_of_prices_gives_the_single_fits_and_draws_them(random, table):
    (matrix, fits), prices = table, [30.0, 10.0, 3.0]
    own = {"penalty": "l1", "loss": "huber", "scale": 1.0, "groups": list("abacbc"), "intercept": True}
    rhs = fits + random.standard_t(2, 200)
    fit = regress(sparse.csr_array(matrix), rhs, lambda_=prices, **own)
    singles = [regress(matrix, rhs, lambda_=price, **own).report.objective for price in prices]
    assert [point.lambda_ for point in fit.path] == prices
    assert np.allclose([point.objective for point in fit.path], singles, rtol=1e-9)
    assert list(fit.plot().lines[0].get_xdata()) == prices


@pytest.mark.parametrize("penalty", ["mcp", "l0", "cardinality"])
@pytest.mark.parametrize("loss", ["logistic", "poisson", "huber", "quantile"])
def test_the_automatic_choice_finds_the_support_under_each_loss(random, table, loss, penalty):
    matrix, fits = table
    draws = {"logistic": 2 * fits + random.logistic(size=200) > 0, "poisson": random.poisson(np.exp(fits))}
    rhs = draws.get(loss, fits + 0.3 * random.standard_t(2, 200))
    assert list(regress(matrix, rhs, loss=loss, penalty=penalty, intercept=True).support) == [0, 1, 4]


def test_categories_form_groups_and_labels_may_be_text(random):
    frame = pd.DataFrame({name: random.choice(list("xyz"), 400) for name in ("soil", "field")})
    frame["rain"] = random.normal(size=400)
    frame["crop"] = np.where(3 * (frame.soil == "x") - 1 + random.logistic(size=400) > 0, "good", "bad")
    fit = regress(frame, response="crop", loss="logistic")
    assert (fit.names, list(fit.classes)) == (["soil=x", "soil=y", "soil=z"], ["bad", "good"])
    shares = (frame.crop == "good").groupby(frame.soil).transform("mean")
    assert np.allclose(fit.predict(frame.iloc[:3, ::-1]), shares[:3], atol=0.05)
    with pytest.raises(ValueError, match="'soil' has 'w' at index 0"):
        fit.predict(frame.assign(soil="w"))


@pytest.mark.parametrize(
    "keywords", [{"penalty": "l1", "lambda_": 0}, {"lambda_": 0.1}, {"count": 1, "penalty": "cardinality"}]
)
@pytest.mark.filterwarnings("ignore::proxsplit.ConvergenceWarning")
def test_separable_classes_get_a_warning_and_no_limit(table, keywords):
    with pytest.warns(UserWarning, match="can be separated"):
        fit = regress(table[0], table[0][:, 0] > 0, loss="logistic", intercept=True, **keywords)
    assert fit.report.status != "iteration_limit"


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"weights": [1, 1, -1]}, "-1 at index 2"),
        ({"loss": "poisson", "rhs": [1, -2, 0]}, "-2 at index 1"),
        ({"loss": "logistic", "rhs": list("bac")}, "third label, 'c', at index 2"),
        ({"groups": [0, 1]}, "groups has length 2"),
        ({"factors": [1, -1, 1]}, "-1 at index 1"),
        ({"quantile": 0.3}, "goes with"),
        ({"loss": "quantile", "quantile": 1}, "between 0 and 1"),
        ({"lambda_": []}, "empty"),
    ],
)
def test_bad_input_names_its_place(keywords, message):
    with pytest.raises(ValueError, match=message):
        regress(np.eye(3), **{"rhs": [1, 2, 3], **keywords})


def test_a_free_monotone_trend_is_the_isotonic_fit(random):
    signal = np.sin(np.linspace(0, 5, 80)) + random.normal(0, 0.2, 80)
    fit = trend(signal, penalty="l1", lambda_=0, monotone="decreasing")
    assert np.allclose(fit.x, optimize.isotonic_regression(signal, increasing=False).x, atol=1e-9)


def test_a_quantile_trend_has_its_share_below_and_its_kink(random):
    times = np.arange(400)
    signal = np.abs(times - 150) / 20 + random.laplace(0, 0.3, 400)
    for level in ({"kinks": 1}, {}):
        fit = trend(signal, loss="quantile", quantile=0.8, curvature="convex", **level)
        assert np.abs(fit.knots - 150).max() <= 8
        assert np.mean(signal < fit.x - 1e-9) <= 0.8 <= np.mean(signal <= fit.x + 1e-9)


@pytest.mark.parametrize("step", ["D", "MS", "ME", "YS", "h"])
def test_a_trend_goes_on_at_new_dates(step):
    dates, line = pd.date_range("2001-01-01", periods=40, freq=step), np.abs(np.arange(40.0) - 12)
    fit = trend(pd.Series(line, dates)[3:30], kinks=1)
    assert np.allclose(fit.predict(dates), line)
    assert fit.predict([dates[20] + (dates[21] - dates[20]) / 2]) == pytest.approx([8.5], abs=0.01)


def test_a_spline_goes_on_at_new_times(random):
    times, wanted = random.uniform(0, 5, 30), np.array([-2, 0.7, 9])
    assert np.allclose(
        trend(times**3 - times, time=times, kinks=0, degree=3).predict(wanted), wanted**3 - wanted
    )


def test_a_forecast_continues_the_series_and_warns_of_growth():
    times, dates = np.arange(130), pd.date_range("2001-01-01", periods=130)
    wave = pd.Series(0.99**times * np.cos(0.4 * times), dates)
    pd.testing.assert_series_equal(hankel(wave[:100], rank=2).forecast(30), wave[100:], atol=1e-8)
    with pytest.warns(UserWarning, match="grows by 2.00 %"):
        assert np.allclose(hankel(1.02 ** times[:100], rank=1).forecast(30), 1.02 ** times[100:])


def test_isotropic_variation_has_the_objective_of_each_pixels_gradient(random):
    image = random.normal(size=(12, 9, 2))

    def objective(x):
        down, across = (np.diff(x, axis=axis, append=x.take([-1], axis)) for axis in (0, 1))
        return 0.5 * np.sum((x - image) ** 2) + 0.4 * np.sqrt((down**2 + across**2).sum(axis=2)).sum()

    fit = regions(image, penalty="l1", lambda_=0.4, isotropic=True)
    assert fit.report.optimal
    assert objective(fit.x) == pytest.approx(fit.report.objective, rel=1e-7)
    assert objective(fit.x) < objective(regions(image, penalty="l1", lambda_=0.4).x)


def test_a_path_has_the_breaks_of_each_count_and_of_each_price(random):
    signal = np.repeat([0, 3, 1, 1.6], 30) + random.normal(0, 0.3, 120)
    fit = segment(signal, pieces=2, path=6)
    for count, (breaks, prices) in enumerate(zip(fit.path_breakpoints, fit.path_prices, strict=True), 1):
        assert list(breaks) == list(segment(signal, pieces=count).breakpoints)
        if prices is not None and count < 5:
            assert list(breaks) == list(segment(signal, lambda_=0.999 * min(prices[1], 1e6)).breakpoints)


def test_pieces_tell_the_boundaries_of_groups_from_breaks():
    frame = pd.DataFrame({"site": list("abababab"), "flow": [1, 5, 1, 5, 3, 5, 3, 5]})
    pieces = segment(frame, by="site", lambda_=0.1).pieces
    assert pieces.to_numpy().tolist() == [["a", 0, 2, 2, 1], ["a", 4, 6, 2, 3], ["b", 1, 7, 4, 5]]
