"""A model that the user has trained, behind one way of asking for predictions.

No library of models is imported here: each would bring its own OpenMP runtime.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs.own_table import OwnTable, Swap


@dataclass
class Trained:
    name: str
    predict: Callable[[OwnTable, Swap], Any]
    classes: list[Any] | None = None  # in the order of its outputs, if it says
    gives: str = "unknown"  # or "numbers", "probabilities" or "logits", if it says
    columns: list[str] = field(default_factory=list)  # those that it was trained on, if it says
    output_names: list[str] | None = None  # if its predictions came with them

    @classmethod
    def of(cls, estimator: Any) -> "Trained":
        if isinstance(estimator, Trained):
            return estimator
        if isinstance(estimator, type | str):
            raise _no_model(estimator)
        call, gives = _method(estimator)
        classes = getattr(estimator, "classes_", None)
        if isinstance(classes, list) and any(np.ndim(each) for each in classes):
            raise InputError(
                "`estimator` predicts several sets of classes. Test one at a time, with a function "
                "that returns its probabilities."
            )
        return cls(
            getattr(estimator, "__name__", type(estimator).__name__).strip("<>"),
            partial(_predicted, call),
            None if classes is None or gives == "numbers" else list(classes),
            gives,
            list(map(str, getattr(estimator, "feature_names_in_", ()))),
        )


def _method(estimator: Any) -> tuple[Callable[[Any], Any], str]:
    torch = sys.modules.get("torch")
    if torch is not None and isinstance(estimator, torch.nn.Module):
        return partial(_forward, estimator), "unknown"
    if hasattr(estimator, "__sklearn_tags__"):
        from sklearn.base import is_regressor

        if is_regressor(estimator):
            return estimator.predict, "numbers"
    for name, gives in (
        ("predict_proba", "probabilities"),
        ("decision_function", "logits"),
        ("inplace_predict", "unknown"),  # an XGBoost booster's `predict` takes only a DMatrix
        ("predict", "unknown"),
    ):
        if hasattr(estimator, name):
            return getattr(estimator, name), gives
    if callable(estimator):
        return estimator, "unknown"
    raise _no_model(estimator)


def _no_model(estimator: Any) -> InputError:
    return InputError(
        "`estimator` must be a trained model with a `predict` method, a torch module, or a "
        f"function of `X`: got {estimator!r:.60}."
    )


def _predicted(call: Callable[[Any], Any], table: OwnTable, swap: Swap) -> Any:
    X = table.swapped(swap)
    try:
        return call(X)
    except MemoryError:
        raise
    except Exception as error:
        rows = "redrawn rows" if swap.columns else "`X`"
        raise InputError(
            f"`estimator` could not predict from {rows}. It must be trained already, and `X` must "
            f"have the columns that it was trained on. It raised {type(error).__name__}: {error}"
        ) from error


def _forward(network: Any, X: Any) -> Any:
    torch = sys.modules["torch"]
    weights = next((each for each in network.parameters() if each.is_floating_point()), None)
    if not torch.is_tensor(X):
        numbers = np.array(X.toarray() if hasattr(X, "toarray") else X, float)
        X = torch.as_tensor(numbers, dtype=None if weights is None else weights.dtype)
    with _evaluating(network), torch.no_grad():
        return network(X if weights is None else X.to(weights.device))


@contextmanager
def _evaluating(network: Any) -> Iterator[None]:
    """In training mode, dropout would add noise and batch normalisation would learn."""
    modes = [(part, part.training) for part in network.modules()]
    network.eval()
    try:
        yield
    finally:
        for part, training in modes:
            part.training = training
