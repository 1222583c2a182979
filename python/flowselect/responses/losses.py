"""How far predictions are from a response. Both are ... × rows × outputs, and for classes the
outputs are the chances of each."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError

_LEAST_CHANCE = 1e-6  # a forest can give a class no chance at all


@dataclass
class Loss:
    name: str
    of: Callable[[np.ndarray, np.ndarray], np.ndarray]  # of (targets, predictions): ... × rows
    is_linear: bool  # in the target, but for a term that no prediction changes

    def expected(self, predictions: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Candidates × rows: each one's loss, were the target a draw from them all."""
        if self.is_linear:
            return self.of(np.einsum("mi,mio->io", weights, predictions), predictions)
        return np.sum(
            [w * self.of(p, predictions) for w, p in zip(weights, predictions, strict=True)], 0
        )


def _squared_error(targets: np.ndarray, predictions: np.ndarray) -> np.ndarray:
    return ((targets - predictions) ** 2).sum(-1)


def _absolute_error(targets: np.ndarray, predictions: np.ndarray) -> np.ndarray:
    return np.abs(targets - predictions).sum(-1)


def _log_loss(targets: np.ndarray, chances: np.ndarray) -> np.ndarray:
    return -(targets * np.log(np.maximum(chances, _LEAST_CHANCE))).sum(-1)


def _brier(targets: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """Halved for two classes, as is usual."""
    return _squared_error(targets, chances) / (1 + (chances.shape[-1] == 2))


SQUARED_ERROR = Loss("squared_error", _squared_error, True)
OF_NUMBERS = {
    "squared_error": SQUARED_ERROR,
    "absolute_error": Loss("absolute_error", _absolute_error, False),
}
OF_CLASSES = {"log_loss": Loss("log_loss", _log_loss, True), "brier": Loss("brier", _brier, True)}


def require_loss(loss: Any) -> None:
    names = ["auto", *OF_NUMBERS, *OF_CLASSES]
    if not (callable(loss) or (isinstance(loss, str) and loss in names)):
        listed = ", ".join(f'"{name}"' for name in names)
        raise InputError(
            f"`loss` must be one of {listed}, or a function of (y, prediction) that gives each "
            f"row's loss: got {loss!r:.60}."
        )


def own_loss(function: Callable[..., Any], classes: list[Any] | None) -> Loss:
    """The user's function gets `y`'s own values. Of two classes, it gets the second's chance."""
    name = getattr(function, "__name__", "loss").strip("<>")
    if classes is None:
        return Loss(name, partial(_of_numbers, function), False)
    return Loss(name, partial(_of_classes, function, classes), True)


def _of_numbers(function: Callable[..., Any], y: np.ndarray, predictions: np.ndarray) -> np.ndarray:
    flat = np.broadcast_to(y, predictions.shape).ravel(), predictions.ravel()
    return _by_row(function, *flat).reshape(predictions.shape[:-1])


def _of_classes(
    function: Callable[..., Any], classes: list[Any], targets: np.ndarray, chances: np.ndarray
) -> np.ndarray:
    flat = chances[..., 1].ravel() if len(classes) == 2 else chances.reshape(-1, len(classes))
    losses = [_by_row(function, np.full(len(flat), label), flat) for label in classes]
    return (targets * np.stack(losses, -1).reshape(chances.shape)).sum(-1)


def _by_row(function: Callable[..., Any], y: np.ndarray, predictions: np.ndarray) -> np.ndarray:
    losses = np.asarray(function(y, predictions), float)
    if losses.shape != y.shape or not np.isfinite(losses).all():
        raise InputError(
            "`loss` must return one finite number for each row, and not their mean, as in "
            "`lambda y, prediction: abs(y - prediction)`."
        )
    return losses
