"""`regress` as estimators, for scikit-learn's pipelines and searches."""

from __future__ import annotations

import math
from typing import Any, Literal

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from ._arrays import Floats, floats
from ._regress import Regression, logistic, regress
from .prox import PenaltyName

__all__ = ["SparseClassifier", "SparseRegressor"]


class _Sparse(BaseEstimator):  # type: ignore[misc]
    """What the two estimators share. An estimator that was pickled without these options has them so."""

    factors: Any = None
    groups: Any = None
    nonnegative = False
    ridge = 0.0

    def _regress(self, X: Any, y: Floats, **keywords: Any) -> Regression:
        names = ("penalty", "count", "shape", "standardize", "tol", "max_iter", "threads")
        own = {name: getattr(self, name) for name in (*names, "factors", "groups", "nonnegative", "ridge")}
        return regress(X, y, lambda_=self.alpha, intercept=self.fit_intercept, **own, **keywords)

    def _fits(self, X: Any) -> Floats:
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse=("csc", "csr", "coo"), dtype=np.float64, reset=False)
        return np.asarray(X @ self.coef_.T + self.intercept_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def _repeats(sample_weight: Any, rows: int) -> tuple[Floats, float | None]:
    """The weights, and the samples that they stand for. Whole numbers count as repeats of their rows."""
    weights = np.ones(rows) if sample_weight is None else floats(sample_weight, "sample_weight")
    weights = np.full(rows, weights) if weights.ndim == 0 else weights
    if weights.shape != (rows,):
        raise ValueError(f"sample_weight has the shape {weights.shape}, but X has {rows} rows")
    if (wrong := np.flatnonzero(~np.isfinite(weights) | (weights < 0))).size:
        raise ValueError(
            f"sample_weight is {weights[wrong[0]]} at index {wrong[0]}, but must be zero or more"
        )
    if not weights.any():
        raise ValueError("every sample weight is zero")
    return weights, float(weights.sum()) if (weights % 1 == 0).all() else None


class SparseRegressor(RegressorMixin, _Sparse):  # type: ignore[misc]
    """Minimises the mean loss plus P(w). Under squares that is the scale of scikit-learn's Lasso.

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
        loss, quantile, scale, factors, groups, nonnegative, ridge: As for `proxsplit.regress`.

    Attributes:
        coef_: w.
        intercept_: The constant term.
        support_: The positions of the nonzero coefficients.
        alpha_: The strength, given or chosen; None under cardinality. A chosen one is for
            standardised features, so give `standardize=True` with it.
        report_: What is proven about the fit.
    """

    loss = "squared"
    quantile: float | None = None
    scale: float | None = None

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
        loss: Literal["squared", "poisson", "huber", "quantile"] = "squared",
        quantile: float | None = None,
        scale: float | None = None,
        factors: Any = None,
        groups: Any = None,
        nonnegative: bool = False,
        ridge: float = 0.0,
    ) -> None:
        self.penalty, self.alpha, self.count, self.shape = penalty, alpha, count, shape
        self.fit_intercept, self.standardize = fit_intercept, standardize
        self.tol, self.max_iter, self.threads = tol, max_iter, threads
        self.loss, self.quantile, self.scale = loss, quantile, scale
        self.factors, self.groups, self.nonnegative, self.ridge = factors, groups, nonnegative, ridge

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> SparseRegressor:
        """Fits the coefficients to X, which may be sparse, and y."""
        X, y = validate_data(self, X, y, accept_sparse=("csc", "csr"), dtype=np.float64, y_numeric=True)
        y, own = (
            np.asarray(y, dtype=np.float64),
            {"loss": self.loss, "quantile": self.quantile, "scale": self.scale},
        )
        if self.loss == "logistic":
            raise ValueError("the logistic loss is SparseClassifier's")
        if self.loss == "squared" and sample_weight is None:
            # Scaled rows need no weights, and so keep the fastest route for a large sparse X.
            root = math.sqrt(X.shape[0])
            fit = self._regress(X / root, y / root, **own)
        else:
            root, (weights, samples) = 1.0, _repeats(sample_weight, X.shape[0])
            fit = self._regress(X, y, weights=weights / weights.sum(), samples=samples, **own)
        self.coef_, self.intercept_, self.support_ = fit.x, fit.intercept * root, fit.support
        self.alpha_, self.report_, self.n_iter_ = fit.lambda_, fit.report, max(fit.report.iterations, 1)
        return self

    def predict(self, X: Any) -> Floats:
        """X @ coef_ + intercept_; or the exponential of that, under Poisson's loss."""
        return np.exp(self._fits(X)) if self.loss == "poisson" else self._fits(X)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.loss == "poisson"
        return tags


class SparseClassifier(ClassifierMixin, _Sparse):  # type: ignore[misc]
    """Minimises the mean logistic loss plus P(w). Of more than two classes, each is fitted against the rest.

    It takes what `SparseRegressor` does, but for the loss. Its default penalty is l1, which keeps the
    coefficients finite where the classes can be separated.

    Args:
        class_weight: A factor for the samples of each class, as a dictionary; or "balanced".

    Attributes:
        classes_: The labels, in order.
        coef_, intercept_, alpha_, report_: One for each class; or for the second alone, of two.
        support_: The positions of the features that any class uses.
    """

    def __init__(
        self,
        penalty: PenaltyName | Literal["cardinality"] = "l1",
        *,
        alpha: float | None = None,
        count: int | None = None,
        shape: float | None = None,
        fit_intercept: bool = True,
        standardize: bool | None = None,
        class_weight: dict[Any, float] | Literal["balanced"] | None = None,
        tol: float = 1e-8,
        max_iter: int = 100_000,
        threads: int | None = None,
        factors: Any = None,
        groups: Any = None,
        nonnegative: bool = False,
        ridge: float = 0.0,
    ) -> None:
        self.penalty, self.alpha, self.count, self.shape = penalty, alpha, count, shape
        self.fit_intercept, self.standardize, self.class_weight = fit_intercept, standardize, class_weight
        self.tol, self.max_iter, self.threads = tol, max_iter, threads
        self.factors, self.groups, self.nonnegative, self.ridge = factors, groups, nonnegative, ridge

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> SparseClassifier:
        """Fits the coefficients to X, which may be sparse, and the labels y."""
        X, y = validate_data(self, X, y, accept_sparse=("csr", "csc"), dtype=np.float64)
        check_classification_targets(y)
        weights, samples = _repeats(sample_weight, X.shape[0])
        kept = np.flatnonzero(weights)
        if len(kept) < len(y):
            X, y, weights = X[kept], y[kept], weights[kept]
        self.classes_, codes = np.unique(y, return_inverse=True)
        if len(self.classes_) < 2:
            raise ValueError("the samples that have any weight are of one class, but a classifier needs two")
        if self.class_weight == "balanced":
            weights = weights / np.bincount(codes, weights)[codes]
        elif self.class_weight is not None:
            weights = weights * compute_class_weight(self.class_weight, classes=self.classes_, y=y)[codes]
        own = {"loss": "logistic", "weights": weights / weights.sum(), "samples": samples}
        positives = [1] if len(self.classes_) == 2 else range(len(self.classes_))
        fits = [self._regress(X, codes == positive, **own) for positive in positives]
        self.coef_, self.intercept_ = (
            np.array([fit.x for fit in fits]),
            np.array([fit.intercept for fit in fits]),
        )
        self.alpha_, self.report_ = [fit.lambda_ for fit in fits], [fit.report for fit in fits]
        self.support_ = np.flatnonzero(self.coef_.any(axis=0))
        self.n_iter_ = max(1, *(fit.report.iterations for fit in fits))
        return self

    def decision_function(self, X: Any) -> Floats:
        """The log-odds of each class against the rest; or of the second, of two."""
        fits = self._fits(X)
        return fits[:, 0] if len(self.classes_) == 2 else fits

    def predict_proba(self, X: Any) -> Floats:
        """The probability of each class. Those of more than two are scaled to add up to 1."""
        fits = self.decision_function(X)
        if fits.ndim == 1:
            return np.column_stack([logistic(-fits), logistic(fits)])
        logarithms = -np.logaddexp(0.0, -fits)
        shares = np.exp(logarithms - logarithms.max(axis=1, keepdims=True))
        return np.asarray(shares / shares.sum(axis=1, keepdims=True))

    def predict(self, X: Any) -> Any:
        """The likeliest class."""
        fits = self.decision_function(X)
        return self.classes_[(fits > 0).astype(int) if fits.ndim == 1 else fits.argmax(axis=1)]
