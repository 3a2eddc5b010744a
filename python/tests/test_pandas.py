"""Labels go in, and come back."""

import numpy as np
import pandas as pd
import pytest

import proxsplit


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-03-01", periods=300, freq="h", tz="Europe/Paris"),
        pd.period_range("2000-01", periods=300, freq="M"),
        pd.timedelta_range("1s", periods=300, freq="s"),
        pd.Index([f"gene {k}" for k in range(300)]),
        pd.MultiIndex.from_product([range(3), range(100)]),
    ],
)
def test_breaks_are_labels(steps, index):
    fit = proxsplit.segment(pd.Series(steps, index, name="flow"))
    assert fit.x.index.equals(index) and fit.x.name == "flow"
    assert list(fit.breaks) == [index[100], index[200]] and "3 pieces" in repr(fit)
    fit.plot().figure.canvas.draw()


def test_columns_take_roles_and_rows_keep_their_places(steps, random):
    days = pd.date_range("2024-01-01", periods=150)
    table = pd.DataFrame({"day": [*days, *days], "site": np.repeat(["a", "b"], 150), "flow": steps, "w": 2.0})
    mixed = table.iloc[[0, *1 + random.permutation(299)]]
    fit = proxsplit.segment(mixed, time="day", by="site", weights="w", lambda_=5)
    assert list(fit.breaks) == [days[100], days[0], days[50]]
    assert list(mixed.index[fit.breakpoints]) == [100, 150, 200]
    assert list(fit.x.columns) == ["flow"] and np.allclose(fit.x.flow.sort_index()[:100], steps[:100].mean())
    with pytest.raises(ValueError, match="no column 'date'"):
        proxsplit.segment(mixed, time="date")


def test_days_stay_whole_across_summer_time():
    index = pd.date_range("2024-03-20", periods=30, tz="Europe/Paris")
    series = pd.Series(2.0 * np.abs(np.arange(30) - 12), index).drop(index[3:6])
    for signal, time in [
        (series, None),
        (series.set_axis(series.index.date), None),
        (series.values, list(series.index)),
    ]:
        fit = proxsplit.trend(signal, kinks=1, time=time)
        assert (fit.time_unit, fit.breaks[0].day) == ("day", 1) and np.allclose(fit.slopes, [-2, 2])


def test_an_index_that_goes_back_or_is_uneven_is_reported(steps):
    series = pd.Series(steps, pd.date_range("2024-01-01", periods=300))
    with pytest.warns(UserWarning, match="goes back"):
        assert proxsplit.segment(series[::-1]).x.index.equals(series.index[::-1])
    with pytest.warns(UserWarning, match="uneven"):
        assert proxsplit.hankel(series.drop(series.index[5]), rank=1).time_step is None
    assert proxsplit.hankel(series, rank=1).time_step == 1


def test_coefficients_come_by_name(design):
    matrix, rhs = design
    table = pd.DataFrame(matrix, columns=list("abcdefghijkl"))
    fit = proxsplit.regress(table.assign(y=rhs + 5), response="y")
    assert fit.coefficients.to_dict() == pytest.approx({"c": 3, "h": -2}, abs=0.05)
    assert fit.intercept == pytest.approx(5, abs=0.05) and fit.x["a"] == 0
    assert any(list(point.coefficients) == ["c"] for point in fit.path)
    found = proxsplit.solve(proxsplit.loss.least_squares(table, rhs), "cardinality", count=1)
    assert found.x.idxmax() == "c"


def test_nanoseconds_may_span_five_centuries():
    seconds = np.array([0, 3, 7, 12, 16]) * 10**9 + np.arange(5)
    stamps = (np.datetime64("1700-01-01", "s") + seconds).astype("datetime64[ns]")
    fit = proxsplit.trend(seconds / 1e9, time=stamps, kinks=0)
    np.testing.assert_allclose(fit.slopes, [1e-9])
    later = np.datetime64("1700-01-01", "s") + np.array([30 * 10**9])
    np.testing.assert_allclose(fit.predict(later), [30])


@pytest.mark.parametrize("zone", ["Europe/Berlin", "UTC"])
def test_daily_stamps_count_days_across_summer_time(zone):
    index = pd.date_range("2024-03-28 09:00", periods=8, tz=zone).tz_convert("Europe/Berlin")
    fit = proxsplit.trend(pd.Series(np.arange(8.0), index), kinks=0)
    assert fit.time_unit == "day"
    np.testing.assert_allclose([*fit.slopes, *fit.predict(index[-1:])], [1, 7])
