import numpy as np
import pytest
from sklearn.linear_model import Lasso
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from proxsplit.sklearn import SparseClassifier, SparseRegressor


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "estimator",
    [
        SparseRegressor(),
        SparseRegressor("l1", alpha=0.1),
        SparseRegressor("scad", standardize=True),
        SparseClassifier(),
        SparseClassifier(alpha=0.01, ridge=0.01),
    ],
)
def test_the_checks_of_scikit_learn(estimator):
    assert sum(check["status"] == "passed" for check in check_estimator(estimator)) > 40


def test_l1_is_the_lasso(design):
    matrix, rhs = design[0] * np.linspace(1, 3, 12) + 4, design[1] + 7
    ours, theirs = SparseRegressor("l1", alpha=0.3).fit(matrix, rhs), Lasso(0.3, tol=1e-12).fit(matrix, rhs)
    assert [ours.intercept_, *ours.coef_] == pytest.approx([theirs.intercept_, *theirs.coef_], abs=1e-6)
    scaled = make_pipeline(StandardScaler(), Lasso(0.3, tol=1e-12)).fit(matrix, rhs)
    ours.set_params(standardize=True).fit(matrix, rhs)
    assert ours.predict(matrix) == pytest.approx(scaled.predict(matrix), abs=1e-6)
