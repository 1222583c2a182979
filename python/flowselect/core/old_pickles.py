"""Let pickle and joblib open what earlier releases made: they name each class by its module."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

from .saved_forms import FORMS, Form

# A module of such a release → where its classes are now. Those of models are in FORMS.
_MOVED = {
    "result": "results.result",
    "calibration": "evaluation.calibration",
    "comparison": "evaluation.comparison",
    "simulate": "evaluation.simulate",
    "inputs.followup": "inputs.columns",
    "models.torch_density": "models.table.torch_density",
}
_MODELS = "context discrete_flow discrete_table encoder flow genotypes hmm mdn mixture paper_flow"


class _OldModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        home = _MOVED.get(self.__name__.removeprefix("flowselect."))
        if home and not name.startswith("_"):
            return getattr(import_module(f"flowselect.{home}"), name)
        return old_class(name)


def register() -> None:
    models = [f"models.{name}" for name in (*_MODELS.split(), "sparse_gaussian", "strata")]
    for name in (*_MOVED, *models):
        sys.modules[f"flowselect.{name}"] = _OldModule(f"flowselect.{name}")


def old_class(name: str) -> Any:
    """A stand-in whose objects take on today's class and field names as they are read."""
    if name not in FORMS:
        raise AttributeError(name)
    form: Form = FORMS[name]

    def restore(self: Any, state: dict[str, Any]) -> None:
        self.__class__ = form.load()
        vars(self).update(form.current(state))

    return type(name, (form.load(),), {"__setstate__": restore})
