"""Fitted predictors, which say how their predictions move when a few columns change."""

import warnings
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..core.folds import shuffled_parts
from ..errors import InputError

_CELLS_AT_ONCE = 2**23


class Predictor(Protocol):
    def predict(self, X: np.ndarray) -> np.ndarray:
        """Rows × outputs."""

    def prepare(self, X: np.ndarray) -> np.ndarray:
        """What `changed` can reuse."""

    def changed(self, prepared: np.ndarray, columns: np.ndarray, change: np.ndarray) -> np.ndarray:
        """Predictions with `change` (candidates × rows × columns) added to those columns."""


@dataclass
class Linear:
    coefficients: np.ndarray
    intercept: np.ndarray

    def predict(self, X: np.ndarray) -> np.ndarray:
        return X @ self.coefficients + self.intercept

    prepare = predict

    def changed(self, prepared: np.ndarray, columns: np.ndarray, change: np.ndarray) -> np.ndarray:
        return prepared + change @ self.coefficients[columns]


@dataclass
class BlackBox:
    """One regressor for each output, or one classifier for all."""

    estimators: list[Any]
    classes: int = 0

    def predict(self, X: np.ndarray) -> np.ndarray:
        if not self.classes:
            return np.column_stack([estimator.predict(X) for estimator in self.estimators])
        classifier, chances = self.estimators[0], np.zeros((len(X), self.classes))
        if hasattr(classifier, "predict_proba"):
            chances[:, classifier.classes_] = classifier.predict_proba(X)
        else:
            chances[np.arange(len(X)), classifier.predict(X)] = 1
        return chances[:, 1:] if self.classes == 2 else chances

    def prepare(self, X: np.ndarray) -> np.ndarray:
        return X

    def changed(self, prepared: np.ndarray, columns: np.ndarray, change: np.ndarray) -> np.ndarray:
        parts = []
        for some in np.array_split(
            change, min(len(change), 1 + len(change) * prepared.size // _CELLS_AT_ONCE)
        ):
            X = np.tile(prepared, (len(some), 1))
            X[:, columns] += some.reshape(len(X), -1)
            parts.append(self.predict(X).reshape(*some.shape[:2], -1))
        return np.concatenate(parts)


@dataclass
class Learner:
    """A named predictor or the user's estimator, with all that fitting it needs."""

    predictor: Any
    rival: str  # what "auto" tries beside the lasso
    paper: bool
    seed: int
    device: str

    def fit(
        self, X: np.ndarray, Y: np.ndarray, discrete: bool, clusters: np.ndarray | None = None
    ) -> tuple[Predictor, str]:
        """`Y` is rows × outputs: a number, a 0/1 column, or one 0/1 column for each class."""
        from sklearn.exceptions import ConvergenceWarning

        # A rough fit costs power at worst, never validity.
        warnings.filterwarnings(
            "ignore", category=ConvergenceWarning, module=r".*_(coordinate_descent|least_angle)"
        )
        if clusters is not None:  # folds that are cut in order then split at most one cluster each
            X, Y, clusters = (
                each[np.argsort(clusters, kind="stable")] for each in (X, Y, clusters)
            )
        if not isinstance(self.predictor, str):
            return self._fit_estimator(X, Y, discrete), type(self.predictor).__name__
        name = self.predictor if self.predictor != "auto" else self._better_of_two(X, Y, clusters)
        return self._fit_named(name, X, Y), name

    def _better_of_two(self, X: np.ndarray, Y: np.ndarray, clusters: np.ndarray | None) -> str:
        rng, size = np.random.default_rng(self.seed), min(len(X), 10_000)
        checking, training = shuffled_parts(len(X), [max(1, size // 4)], clusters, rng)
        training = training[: size - size // 4]

        def loss(name: str) -> float:
            fitted = self._fit_named(name, X[training], Y[training])
            return ((fitted.predict(X[checking]) - Y[checking]) ** 2).sum()

        return min("lasso", self.rival, key=loss)

    def _fit_named(self, name: str, X: np.ndarray, Y: np.ndarray) -> Predictor:
        if name == "mlp":
            from .network import fit_network

            return fit_network(X, Y, self.paper, self.seed, self.device)
        fits = [
            fit_lasso(X, y) if name == "lasso" else self._estimator(name, X).fit(X, y) for y in Y.T
        ]
        if name in ("lasso", "ridge"):
            coefficients = np.column_stack([fit.coef_ for fit in fits])
            return Linear(coefficients.astype(float), np.array([fit.intercept_ for fit in fits]))
        return BlackBox(fits)

    def _estimator(self, name: str, X: np.ndarray) -> Any:
        from sklearn import ensemble, linear_model

        rows, columns = X.shape
        seed = self.seed % 2**32
        if name == "ridge":
            return linear_model.RidgeCV(alphas=columns * np.geomspace(1e-3, 1e2, 16))
        if name == "forest":
            faster = {
                "min_samples_leaf": 5,
                "max_features": 0.33,
                "max_samples": min(1.0, 2e4 / rows),
            }
            return ensemble.RandomForestRegressor(random_state=seed, **{} if self.paper else faster)
        return ensemble.HistGradientBoostingRegressor(
            max_iter=500, max_leaf_nodes=15, early_stopping=rows >= 50, random_state=seed
        )

    def _fit_estimator(self, X: np.ndarray, Y: np.ndarray, discrete: bool) -> Predictor:
        from sklearn.base import clone

        def fresh() -> Any:
            estimator = clone(self.predictor, safe=False)
            settings = estimator.get_params() if hasattr(estimator, "get_params") else {}
            for key, value in settings.items():
                if key.endswith("random_state") and value is None:
                    estimator.set_params(**{key: self.seed % 2**32})
            return estimator

        if not is_classifier(self.predictor):
            return BlackBox([_fitted(fresh(), X, y) for y in Y.T])
        if not discrete:
            raise InputError(
                f"`predictor` is a classifier ({type(self.predictor).__name__}), and a trait is "
                "continuous. Pass a regressor, or give the trait as classes."
            )
        labels = Y[:, 0].astype(int) if Y.shape[1] == 1 else Y.argmax(1)
        return BlackBox([_fitted(fresh(), X, labels)], classes=max(Y.shape[1], 2))


def _fitted(estimator: Any, X: np.ndarray, y: np.ndarray) -> Any:
    try:
        estimator.fit(X, y)
    except (ValueError, TypeError, KeyError, IndexError, AttributeError) as error:
        raise InputError(
            "`predictor` could not be fitted. It gets standardised numbers with no column names. "
            "For a pipeline that needs your own columns, train it on some rows and give the rest "
            f"to `explain()`. It raised {type(error).__name__}: {error}"
        ) from error
    return estimator


def refitting_notes(predictor: Any) -> list[str]:
    """A note, if the user's estimator came with a fit, which is not used."""
    if isinstance(predictor, str):
        return []
    from sklearn.utils.validation import check_is_fitted

    try:
        check_is_fitted(predictor)
    except (ValueError, TypeError, AttributeError):
        return []
    return [
        "`predictor` was already fitted. That fit was not used: a copy was refitted on these rows. "
        "To test the trained model itself, use `explain()`."
    ]


def fit_lasso(X: np.ndarray, y: np.ndarray) -> Any:
    """Cross-validated. Where one direction dwarfs the others, as between far-apart clusters,
    coordinate descent stalls or its grid ends too soon. LARS then follows the whole path."""
    from sklearn.linear_model import LassoCV, LassoLarsCV

    tall, folds = len(X) > 2 * X.shape[1], min(5, len(X))
    reach = 1e-3 if tall else 3e-2  # wide data has no use for tiny penalties
    grid = LassoCV(cv=folds, eps=reach, tol=1e-4 if tall else 1e-3).fit(X, y)
    settled = grid.alpha_ > grid.alphas_[-1] and grid.n_iter_ < grid.max_iter
    if settled or not tall or not grid.coef_.any():
        return grid
    path = LassoLarsCV(cv=folds, precompute=True).fit(X.astype(float), y.astype(float))
    return min(grid, path, key=lambda fit: fit.mse_path_.mean(1).min())


def is_classifier(estimator: Any) -> bool:
    from sklearn import base

    return isinstance(estimator, base.BaseEstimator) and base.is_classifier(estimator)
