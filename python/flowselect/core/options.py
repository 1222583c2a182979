"""The settings of a run, checked once."""

import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from ..errors import InputError
from .catalogue import FEATURE_MODELS

Progress = Callable[[str, int, int], object]  # of (stage, done, total)

# For random steps that the user did not ask for, so that they come out alike on any `seed`.
FIXED_SEED = 0

PREDICTORS = ("auto", "lasso", "ridge", "forest", "boosting", "mlp")
_CHOICES = {
    "correction": ("BH", "BY"),
    "sampler": ("auto", "orbit", "metropolis"),
    "test": ("auto", "hrt", "distilled"),
}


@dataclass
class Options:
    """See `select` for the meaning of each field."""

    fdr: float = 0.1
    correction: str = "BH"
    resolution: Any = "auto"
    model: Any = "auto"
    sampler: str = "auto"
    n_samples: int | None = None
    test: str = "auto"
    predictor: Any = "auto"
    preset: str | None = None
    seed: int = 0
    device: str = "auto"
    progress: bool | Progress | None = None
    client: Any = None
    checkpoint: str | os.PathLike | None = None

    def __post_init__(self) -> None:
        if not _is_number(self.fdr) or not 0 < self.fdr < 1:
            raise InputError(
                f"`fdr` must be a number between 0 and 1, such as 0.1: got {self.fdr!r}."
            )
        self.fdr = float(self.fdr)
        for name, allowed in _CHOICES.items():
            _require_choice(name, getattr(self, name), allowed)
        if self.preset is not None:
            _require_choice("preset", self.preset, ("paper",))
        if not (hasattr(self.model, "log_prob") or hasattr(self.model, "feature_kind")):
            other = "a model from `fit` or `load`, or a torch density with `log_prob`"
            _require_choice("model", self.model, tuple(FEATURE_MODELS), other)
        is_estimator = hasattr(self.predictor, "fit") and hasattr(self.predictor, "predict")
        if not is_estimator or isinstance(self.predictor, type):
            other = (
                "a scikit-learn estimator such as `Ridge()` (a trained model goes to `explain()`)"
            )
            _require_choice("predictor", self.predictor, PREDICTORS, other)
        elif _is_frozen(self.predictor):
            raise InputError(
                "`predictor` is frozen, or has a frozen step, but `select()` trains its predictor "
                "on standardised columns. To test a trained model as it is, use `explain()`."
            )
        self.seed = _whole_number("seed", self.seed, least=0)
        if self.n_samples is not None:
            self.n_samples = _whole_number("n_samples", self.n_samples, least=2)
        self.resolutions()
        self._check_where_to_run()

    def resolutions(self) -> list[str | int]:
        """Each resolution once: "auto", "snp", or a width in base pairs."""
        several = isinstance(self.resolution, Iterable) and not isinstance(self.resolution, str)
        asked = list(self.resolution) if several else [self.resolution]
        return list(dict.fromkeys(_resolution(value) for value in asked or [asked]))

    @property
    def chosen_test(self) -> str:
        """What `test` means once "auto" is settled."""
        for_holdout = self.preset == "paper" or self.sampler == "metropolis"
        if self.test == "auto":
            return "hrt" if for_holdout or self.predictor != "auto" else "distilled"
        return self.test

    @property
    def wants_genotypes(self) -> bool | None:
        """None if it is left to the data."""
        named = FEATURE_MODELS[self.model] if isinstance(self.model, str) else None
        kinds = named or [getattr(self.model, "feature_kind", "table")]
        if "table" not in kinds or self.resolutions() != ["auto"]:
            return True
        return None if "genotypes" in kinds else False

    @property
    def modelled(self) -> list[str] | None:
        """The features of the fitted model that was given. None for a density of X as it is."""
        return None if hasattr(self.model, "log_prob") else getattr(self.model, "features", [])

    def _check_where_to_run(self) -> None:
        self.device = str(self.device)
        if not re.fullmatch(r"auto|cpu|mps|cuda(:\d+)?", self.device):
            raise InputError(
                f'`device` must be "auto", "cpu", "cuda", "cuda:N" or "mps": got {self.device!r}.'
            )
        if not (self.progress in (None, True, False) or callable(self.progress)):
            raise InputError(
                "`progress` must be true, false, or a function of (stage, done, total)."
            )
        if not (isinstance(self.client, str | None) or hasattr(self.client, "submit")):
            raise InputError("`client` must be a Dask client, or the address of its scheduler.")
        if not isinstance(self.checkpoint, str | os.PathLike | None):
            raise InputError("`checkpoint` must be the path of a directory.")


def _is_frozen(estimator: Any) -> bool:
    """Such an estimator is its own clone."""
    steps = estimator.get_params().values() if hasattr(estimator, "get_params") else ()
    return any(
        not isinstance(each, type) and getattr(each, "__sklearn_clone__", object)() is each
        for each in (estimator, *steps)
    )


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _whole_number(name: str, value: Any, least: int) -> int:
    whole = _is_number(value) and (isinstance(value, Integral) or float(value).is_integer())
    if not whole or value < least:
        raise InputError(f"`{name}` must be a whole number of at least {least}: got {value!r}.")
    return int(value)


def _require_choice(name: str, value: Any, allowed: tuple[str, ...], other: str = "") -> None:
    if not isinstance(value, str) or value not in allowed:
        listed = ", ".join(f'"{choice}"' for choice in allowed) + (f", or {other}" if other else "")
        raise InputError(f"`{name}` must be one of {listed}: got {value!r:.60}.")


def _resolution(value: Any) -> str | int:
    if isinstance(value, str) and value in ("auto", "snp"):
        return value
    try:
        width = float(value)  # R turns c("snp", 2e6) into text
    except (TypeError, ValueError):
        width = 0.0
    if isinstance(value, bool) or not 1 <= width < float("inf"):
        raise InputError(
            '`resolution` must be "auto", "snp", a width in base pairs such as 2e6, or a list of '
            f"these: got {value!r}."
        )
    return round(width)
