"""What a trained model's outputs mean, and the response in the same terms.

It is settled once, from the kind of model and the kind of values. A wrong reading costs power and
makes the importances odd, but any fixed function of a row gives a valid test.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from ..core.study import Trait
from ..core.words import as_text, count, listing, quoted
from ..errors import InputError
from ..inputs.frames import as_array
from .losses import OF_CLASSES, OF_NUMBERS, Loss, own_loss
from .trained import Trained


@dataclass
class Target:
    trait: Trait
    values: np.ndarray  # rows × outputs
    read: Callable[[np.ndarray], np.ndarray]  # from the model's outputs to predictions like those
    loss: Loss


def as_outputs(found: Any, rows: int) -> np.ndarray:
    """Rows × outputs, of finite numbers or of labels."""
    outputs = as_array(found, "What `estimator` returns")
    if len(outputs) != rows or outputs.ndim > 2:
        raise InputError(
            f"`estimator` returned an array of shape {outputs.shape} for {count(rows, 'row')}. It "
            "must give each row one prediction, or one for each class."
        )
    if pd.isna(outputs).any() or (outputs.dtype.kind == "f" and np.isinf(outputs).any()):
        raise InputError(
            "`estimator` gave a prediction that is missing or infinite. If it cannot take gaps, "
            "leave out the rows of `X` that have them."
        )
    return outputs.reshape(rows, -1)


def targets_of(
    trained: Trained, outputs: np.ndarray, y: pd.DataFrame, loss: Any, notes: list[str]
) -> list[Target]:
    if y.shape[1] == 1 and _is_classes(trained, outputs, y.iloc[:, 0], loss):
        return [_of_classes(trained, outputs, y.iloc[:, 0], loss, notes)]
    if isinstance(loss, str) and loss in OF_CLASSES:
        raise InputError(f'`loss="{loss}"` is for one column of classes. Use "squared_error".')
    if outputs.shape[1] != y.shape[1] or outputs.dtype.kind not in "biuf":
        raise InputError(
            f"`estimator` gives {count(outputs.shape[1], 'prediction')} for each row, and `y` has "
            f"{count(y.shape[1], 'column')}. Give a column of numbers for each, or one of classes."
        )
    chosen = own_loss(loss, None) if callable(loss) else OF_NUMBERS.get(loss)
    targets = []
    for k, (name, cells) in enumerate(y.items()):
        values = pd.to_numeric(cells, "coerce").to_numpy(float, na_value=np.nan)
        if not np.isfinite(values).all():
            raise InputError(
                f"`estimator` predicts numbers, and `y` holds "
                f"{quoted(cells[~np.isfinite(values)].iloc[0])}. Give `y` as it was in training."
            )
        trait, read = Trait(str(name), "continuous", values), partial(_column, k)
        targets.append(Target(trait, values[:, None], read, chosen or OF_NUMBERS["squared_error"]))
    return targets


def _column(k: int, outputs: np.ndarray) -> np.ndarray:
    return outputs[:, k : k + 1].astype(float)


def _is_classes(trained: Trained, outputs: np.ndarray, y: pd.Series, loss: Any) -> bool:
    if trained.classes is not None or outputs.shape[1] > 1 or outputs.dtype.kind not in "biuf":
        return True
    if isinstance(loss, str) and loss != "auto":
        return loss in OF_CLASSES or y.dtype.kind not in "biuf"
    if trained.gives == "numbers":
        return False
    return y.nunique() == 2 if y.dtype.kind not in "biuf" else set(y) <= {0, 1}


def _of_classes(
    trained: Trained, outputs: np.ndarray, y: pd.Series, loss: Any, notes: list[str]
) -> Target:
    names = trained.output_names or []
    are_named = {as_text(label).casefold() for label in y.unique()} <= set(map(str.casefold, names))
    classes = trained.classes or (names if are_named else _classes_in(y, outputs.shape[1]))
    gives = _reading(trained, outputs, classes)
    if gives != "labels" and max(outputs.shape[1], 2) != len(classes):
        raise InputError(
            f"`estimator` gives {count(outputs.shape[1], 'number')} for each row, and `y` has "
            f"{len(classes):,} different values. For classes it must give one for each."
        )
    if trained.classes is None and not are_named and gives != "labels":
        order = listing(classes[outputs.shape[1] == 1 :], 6)
        notes.append(f"The outputs of `estimator` were read as the {gives} of {order}.")
    if loss == "absolute_error":
        raise InputError('`loss="absolute_error"` is for numbers. Use "log_loss" or "brier".')
    default = "brier" if gives == "labels" or loss == "squared_error" else "log_loss"
    chosen = (
        own_loss(loss, classes) if callable(loss) else OF_CLASSES.get(loss, OF_CLASSES[default])
    )
    values = _indicators(classes, "`y`", y.to_numpy())
    trait = Trait(
        str(y.name), "binary" if len(classes) == 2 else "multiclass", values.argmax(1) * 1.0
    )
    if gives == "labels":
        return Target(trait, values, partial(_indicators, classes, "A prediction"), chosen)
    return Target(trait, values, partial(_chances, gives == "logits"), chosen)


def _classes_in(y: pd.Series, outputs: int) -> list[Any]:
    if y.dtype.kind in "iuf" and set(y) <= set(range(max(outputs, 2))):
        return list(range(max(outputs, 2)))  # a rare class need not be among these rows
    if isinstance(y.dtype, pd.CategoricalDtype) and len(y.cat.categories) == outputs:
        return list(y.cat.categories)
    return list(pd.factorize(y, sort=True)[1])


def _reading(trained: Trained, outputs: np.ndarray, classes: list[Any]) -> str:
    if trained.gives in ("probabilities", "logits"):
        return trained.gives
    if outputs.dtype.kind != "f" or (outputs.shape[1] == 1 and set(outputs[:, 0]) <= set(classes)):
        return "labels" if outputs.shape[1] == 1 else "probabilities"
    adds_up = outputs.shape[1] == 1 or np.allclose(outputs.sum(1), 1, atol=1e-3)
    return "probabilities" if adds_up and outputs.min() >= 0 and outputs.max() <= 1 else "logits"


def _chances(are_logits: bool, outputs: np.ndarray) -> np.ndarray:
    outputs = outputs.astype(float)
    if outputs.shape[1] == 1:
        outputs = np.hstack([0 * outputs if are_logits else 1 - outputs, outputs])
    return softmax(outputs, 1) if are_logits else outputs


def _indicators(classes: list[Any], what: str, found: np.ndarray) -> np.ndarray:
    """A label matches a class that is equal to it, or else one that is written the same."""
    places = {as_text(label).casefold(): k for k, label in enumerate(classes)}
    places |= {label: k for k, label in enumerate(classes)}
    codes, distinct = pd.factorize(found.ravel())
    numbers = [places.get(label, places.get(as_text(label).casefold(), -1)) for label in distinct]
    if -1 in numbers:
        raise InputError(
            f"{what} holds {quoted(distinct[numbers.index(-1)])}, which is not among the classes "
            f"({listing(classes, 6)}). Give `y` as it was in training."
        )
    return np.eye(len(classes))[np.array(numbers)[codes]]
