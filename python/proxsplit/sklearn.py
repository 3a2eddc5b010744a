"""`regress` as an estimator, for scikit-learn's pipelines and searches."""

from __future__ import annotations

import math
from typing import Any, Literal

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from ._arrays import Floats
from ._regress import regress
from .prox import PenaltyName

__all__ = ["SparseRegressor"]


class SparseRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Minimises ‖y − Xw‖²/(2·samples) + P(w), which is the scale of scikit-learn's Lasso.

    Args:
        penalty: P; or cardinality, to bound the number of nonzeros.
        alpha: The penalty's strength. With neither this nor `count`, the extended BIC chooses it.
        count: The most nonzeros.
        shape: The penalty's own parameter; see `proxsplit.prox.penalty`.
        fit_intercept: Fit a constant term, which is not penalised.
        standardize: Penalise as if each feature had unit variance. Default: unless `alpha` is given.
        tol: The relative residual that counts as converged.
        max_iter: The most iterations.
        threads: Default: one for each core.

    Attributes:
        coef_: w.
        intercept_: The constant term.
        support_: The positions of the nonzero coefficients.
        alpha_: The strength, given or chosen; None under cardinality. A chosen one is for
            standardised features, so give `standardize=True` with it.
        report_: What is proven about the fit.
    """

    def __init__(
        self,
        penalty: PenaltyName | Literal["cardinality"] = "mcp",
        *,
        alpha: float | None = None,
        count: int | None = None,
        shape: float | None = None,
        fit_intercept: bool = True,
        standardize: bool | None = None,
        tol: float = 1e-8,
        max_iter: int = 100_000,
        threads: int | None = None,
    ) -> None:
        self.penalty = penalty
        self.alpha = alpha
        self.count = count
        self.shape = shape
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.threads = threads

    def fit(self, X: Any, y: Any) -> SparseRegressor:
        """Fits the coefficients to X, which may be sparse, and y."""
        X, y = validate_data(self, X, y, accept_sparse=("csc", "csr"), dtype=np.float64, y_numeric=True)
        root = math.sqrt(X.shape[0])
        fit = regress(
            X / root,
            np.asarray(y, dtype=np.float64) / root,
            penalty=self.penalty,
            lambda_=self.alpha,
            count=self.count,
            shape=self.shape,
            intercept=self.fit_intercept,
            standardize=self.standardize,
            tol=self.tol,
            max_iter=self.max_iter,
            threads=self.threads,
        )
        self.coef_, self.intercept_, self.support_ = fit.x, fit.intercept * root, fit.support
        self.alpha_, self.report_, self.n_iter_ = fit.lambda_, fit.report, max(fit.report.iterations, 1)
        return self

    def predict(self, X: Any) -> Floats:
        """X @ coef_ + intercept_."""
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse=("csc", "csr", "coo"), dtype=np.float64, reset=False)
        return np.asarray(X @ self.coef_ + self.intercept_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
