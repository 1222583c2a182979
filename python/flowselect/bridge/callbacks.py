"""R's functions, called from Python: a trained model's predictions, and a loss."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..inputs.own_table import OwnTable, Swap
from ..responses.trained import Trained
from . import serial
from .from_r import from_r
from .to_r import to_r

RFunction = Callable[[bytearray], bytes]  # see for_python() in R/explain.R


def trained_in_r(function: RFunction, name: str, columns: list[str], gives: str) -> Trained:
    def predict(table: OwnTable, swap: Swap) -> pd.DataFrame:
        places = {"rows": swap.rows, "shown": table.shown, "columns": swap.columns}
        from_one = {key: np.array(value, int) + 1 for key, value in places.items()}
        found = _called(
            function,
            "`estimator` could not predict from `X`",
            from_one | {"donors": swap.donors + 1},
        )
        return found.astype(float) if found.dtypes.iloc[0].kind in "iuf" else found

    return Trained(name, predict, gives=gives, columns=columns)


def loss_in_r(function: RFunction) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    def loss(y: np.ndarray, prediction: np.ndarray) -> np.ndarray:
        found = _called(function, "`loss` failed", {"y": y, "prediction": prediction})
        return found.to_numpy().ravel()

    return loss


def _called(function: RFunction, failure: str, arguments: dict[str, Any]) -> pd.DataFrame:
    reply = from_r(serial.loads(function(serial.dumps(to_r(arguments)))))
    if "error" in reply:
        raise InputError(f"{failure}: {reply['error']}")
    return reply["value"]
