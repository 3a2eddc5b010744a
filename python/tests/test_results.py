"""Printing, pickling and plotting; and the examples of the manual."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest

import proxsplit
from proxsplit import loss, prox

CASES = {
    "300 samples in 3 pieces": lambda steps, _: proxsplit.segment(steps),
    "300 samples with 2 kinks": lambda steps, _: proxsplit.trend(np.cumsum(steps), kinks=2),
    "300 samples with window": lambda steps, _: proxsplit.hankel(steps, rank=1),
    "300 pixels in 3 regions": lambda steps, _: proxsplit.regions(steps.reshape(30, 10)),
    "3 nodes in 2 regions": lambda *_: proxsplit.regions([0, 0, 9], graph=[(0, 1), (1, 2)], lambda_=1),
    "2 of 12 coefficients nonzero": lambda _, design: proxsplit.regress(*design),
    "1 row violated": lambda *_: proxsplit.nearest(np.eye(2), [1, 5], [0, 0], violations=1),
    "2 of 299 rows": lambda steps, _: proxsplit.solve(steps, "cardinality", "difference", count=2),
}


@pytest.mark.parametrize("headline", CASES)
def test_each_result(steps, design, headline):
    fit = CASES[headline](steps, design)
    copy = pickle.loads(pickle.dumps(fit))
    assert np.array_equal(copy.x, fit.x) and copy.report == fit.report and repr(copy) == repr(fit)
    assert headline in repr(fit) and "converged" in repr(fit) and len(repr(fit)) < 1200
    ax = copy.plot()
    ax.figure.canvas.draw()
    assert headline in ax.get_title() and ax.has_data()


def test_names_in_a_plot_stay_text(steps):
    table = pd.DataFrame({r"$\nonsense$": steps, "_hidden": steps[::-1]})
    for fit in (proxsplit.segment(table), proxsplit.trend(table.iloc[:, 0]), proxsplit.regress(table, steps)):
        ax = fit.plot()
        ax.figure.canvas.draw()
        assert r"$\nonsense$" in [
            text.get_text() for text in ax.findobj(lambda own: hasattr(own, "get_text"))
        ]


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_examples(root, page):
    blocks = re.findall(r"```python\n(.*?)```", (root / page).read_text(encoding="utf-8"), re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {})


def test_certificates():
    rows = np.array([[0.0, 1], [1, 0], [1, 0]])
    with pytest.warns(proxsplit.ConvergenceWarning, match="infeasible.*rows 1 and 2"):
        fit = proxsplit.solve([0, 5], prox.bounds([-1, -np.inf, 1e-4], [1, 0, np.inf]), rows)
    assert fit.report.status == "infeasible" and fit.certificate == pytest.approx([0, -1, 1])
    assert pickle.loads(pickle.dumps(fit)).report == fit.report
    with pytest.warns(proxsplit.ConvergenceWarning, match="unbounded"):
        fit = proxsplit.solve(loss.quadratic(np.diag([1.0, 0]), [0, -1]), prox.bounds(0))
    assert fit.report.status == "unbounded" and fit.certificate == pytest.approx([0, 1])
    fit = proxsplit.solve([1, 3, 2], prox.bounds(0), "difference")
    assert fit.certificate is None and fit.report.gap < 1e-12 and fit.x == pytest.approx([1, 2.5, 2.5])


def test_a_pickle_without_the_later_fields_still_loads():
    fit = proxsplit.solve([1, 3, 2], prox.bounds(0), "difference")
    for name in ("gap", "certificate"):
        del vars(fit.report)[name]
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.report.gap is None and copy.certificate is None and repr(copy) == repr(fit)
