"""flowselect as a scikit-learn feature selector."""

import warnings
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags, check_consistent_length, check_random_state, column_or_1d
from sklearn.utils.validation import check_is_fitted, validate_data

from .api import select
from .errors import FlowselectWarning, InputError
from .inputs.frames import as_frame, as_pandas
from .inputs.ids import has_ids, labels
from .inputs.markers import marker_names


class FlowSelector(SelectorMixin, BaseEstimator):
    """Keep the features that `y` depends on, given all the others, at a false discovery rate.

    The parameters are those of `flowselect.select`, with `random_state` for its `seed`. As
    everywhere in scikit-learn, rows are matched by position. All features of a selected region or
    group are kept.

    Attributes:
        result_: The full `Result`, with its plots and model checks.
        pvalues_, qvalues_: For each feature, those of its hypothesis; 1 if it was not tested.
        support_: Which features are kept.

    Examples:
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(300, 5))
        >>> y = X[:, 0] - X[:, 3] + rng.normal(size=300)
        >>> selector = flowselect.FlowSelector(fdr=0.01).fit(X, y)
        >>> selector.transform(X).shape
        (300, 2)
    """

    def __init__(
        self,
        fdr: float = 0.1,
        *,
        response: Any = "auto",
        correction: str = "BH",
        markers: Any = None,
        groups: Any = None,
        resolution: Any = "auto",
        model: Any = "auto",
        sampler: str = "auto",
        n_samples: int | None = None,
        test: str = "auto",
        predictor: Any = "auto",
        preset: str | None = None,
        device: str = "auto",
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.fdr = fdr
        self.response = response
        self.correction = correction
        self.markers = markers
        self.groups = groups
        self.resolution = resolution
        self.model = model
        self.sampler = sampler
        self.n_samples = n_samples
        self.test = test
        self.predictor = predictor
        self.preset = preset
        self.device = device
        self.random_state = random_state

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None, time: Any = None
    ) -> "FlowSelector":
        """Run `flowselect.select` on one response, of any kind that it takes.

        `sample_weight` is its `weights`: each row's precision, not a number of repeats. `groups`
        is its `clusters`: each row's subject, as for `GroupKFold`. With metadata routing, ask for
        them and for `time` by `set_fit_request`.
        """
        response = _response(y)
        plain = y if response is None else np.zeros(len(response))  # for scikit-learn's checks
        if isinstance(table := as_pandas(X), pd.DataFrame):  # it may hold text and factors
            validate_data(self, table, plain, skip_check_array=True)
            X = table.reset_index(drop=True)
        else:
            X, _ = validate_data(
                self,
                X,
                plain,
                accept_sparse="csr",
                ensure_all_finite="allow-nan",
                ensure_min_samples=2,
            )
        check_consistent_length(X, plain)
        if response is None:
            response = column_or_1d(y)

        options = self.get_params(deep=False) | {
            "weights": _by_position(sample_weight, "sample_weight", X.shape[0]),
            "clusters": _by_position(groups, "groups", X.shape[0]),
            "time": _by_position(time, "time", X.shape[0]),
        }
        state = options.pop("random_state")
        seed = (
            state if isinstance(state, Integral) else check_random_state(state).randint(2**31 - 1)
        )
        self.result_ = select(X, response, seed=int(seed), progress=False, **options)

        # At several resolutions, a feature has the best of its hypotheses.
        by_feature = self.result_.table.explode("features").groupby("features")
        names = self._names(X)
        self.pvalues_ = by_feature.p_value.min().reindex(names, fill_value=1.0).to_numpy()
        self.qvalues_ = by_feature.q_value.min().reindex(names, fill_value=1.0).to_numpy()
        self.support_ = by_feature.selected.any().reindex(names, fill_value=False).to_numpy(bool)
        return self

    def transform(self, X: Any) -> Any:
        """Keep the selected columns. If there are none, say why: the next step will fail."""
        if not self.get_support().any():
            reasons = " ".join(self.result_.warnings)
            message = f"`FlowSelector` passes on no columns, which few steps can take. {reasons}"
            warnings.warn(message, FlowselectWarning, stacklevel=2)
        return super().transform(X)

    def _names(self, X: Any) -> list[str]:
        """What `select` calls the columns: unnamed ones take the map's names, or x0, x1, ..."""
        if isinstance(X, pd.DataFrame) and has_ids(X.columns):
            return labels(X.columns)
        numbered = [f"x{j}" for j in range(self.n_features_in_)]
        if self.result_.table.features.explode().isin(numbered).all():
            return numbered
        return marker_names(as_frame(self.markers, "markers"), numbered) or numbered

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        return self.support_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.allow_nan = True
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _response(y: Any) -> pd.Series | None:
    """A response whose type says what it is, which NumPy would lose. None for a plain array."""
    y = as_pandas(y)
    if isinstance(y, pd.DataFrame) and y.shape[1] == 1:
        y = y.iloc[:, 0]
    typed = isinstance(y, pd.Series | pd.Index | pd.api.extensions.ExtensionArray)
    return pd.Series(y).reset_index(drop=True) if typed else None


def _by_position(given: Any, argument: str, rows: int) -> pd.Series | None:
    if given is None:
        return None
    values = as_frame(np.full(rows, given) if isinstance(given, Real) else given, argument)
    if values.shape != (rows, 1):
        raise InputError(
            f"`{argument}` has shape {values.shape}. Give one value for each of the {rows:,} rows."
        )
    return values.iloc[:, 0].reset_index(drop=True)
