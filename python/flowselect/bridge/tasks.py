"""What R can ask for. Each task takes a progress callback, then the arguments that R sent."""

from typing import Any

import numpy as np
import pandas as pd

import flowselect

from ..errors import InputError
from ..results.result import Result
from . import display
from .to_r import Matrix


def select(progress: Any, X: Any, y: Any = None, **arguments: Any) -> dict[str, Any]:
    return _plain_result(flowselect.select(X, y, progress=progress, **_revived(arguments)))


def explain(
    progress: Any, estimator: Any, loss: Any, about: dict[str, Any] | None = None, **arguments: Any
) -> dict[str, Any]:
    """`about` describes a model of R's, for which `estimator` then predicts."""
    from . import callbacks

    if about:
        estimator = callbacks.trained_in_r(estimator, **about)
    loss = callbacks.loss_in_r(loss) if callable(loss) else loss
    found = flowselect.explain(estimator, loss=loss, progress=progress, **_revived(arguments))
    return _plain_result(found)


def fit(progress: Any, X: Any, **arguments: Any) -> dict[str, Any]:
    return _plain_model(flowselect.fit(X, progress=progress, **_revived(arguments)))


def predict(_: Any, result: Any, X: Any, markers: Any = None) -> dict[str, Any]:
    from ..results.prediction import predictions

    table, warnings = predictions(_result(result), X, markers)
    return {"table": table, "warnings": warnings}


def save_model(_: Any, model: bytes, path: str) -> None:
    _model(model).save(path)


def log_loss(_: Any, model: bytes, X: Any, **arguments: Any) -> float:
    return _model(model).log_loss(X, **arguments)


def load_model(_: Any, path: str) -> dict[str, Any]:
    return _plain_model(flowselect.load(path))


def read_genotypes(_: Any, path: str, markers: Any) -> dict[str, Any]:
    from ..core.memory import require_memory

    genotypes = flowselect.read_genotypes(path, markers=markers)
    require_memory(
        12 * genotypes.calls.size, f"{path}, as an R matrix,", "Pass its path to select() instead."
    )
    calls = Matrix(genotypes.calls, integer=not (genotypes.calls.to_numpy() % 1 > 0).any())
    return {"calls": calls, "markers": genotypes.markers, "notes": genotypes.notes}


def write_tsv(_: Any, table: pd.DataFrame, path: str, separator: str = "\t") -> None:
    from ..results import export

    export.write_tsv(table, path, separator)


def write_bed(
    _: Any, table: pd.DataFrame, path: str, selected_only: bool, position_unit: str = "bp"
) -> None:
    from ..results import export

    export.write_bed(table, path, selected_only, position_unit)


def write_report(_: Any, result: Any, path: str, notes: list[str], warnings: list[str]) -> None:
    _result(result | {"notes": notes, "warnings": warnings}).to_html(path)


def simulate_nam(_: Any, **arguments: Any) -> dict[str, Any]:
    panel = flowselect.simulate_nam(**arguments)
    return vars(panel) | {"geno": Matrix(panel.geno, integer=True)}


def calibrate(progress: Any, X: Any, result: Any = None, **arguments: Any) -> Any:
    found = flowselect.calibrate(X, _result(result), progress=progress, **_revived(arguments))
    return vars(found) | {
        "display": {"bands": display.bands(found.nulls.value_counts("resolution"))}
    }


def result_display(_: Any, result: Any) -> dict[str, Any]:
    """For a result that was edited in R, or saved by a release that kept no display."""
    return display.of_result(_result(result))


def qq_band(_: Any, n: int) -> pd.DataFrame:
    return display.bands([n])[n]


def sampled_clouds(_: Any, result: Any, **arguments: Any) -> dict[str, pd.DataFrame]:
    from ..results import clouds

    return clouds.sampled_clouds(_result(result), **arguments)


def flow_space_clouds(_: Any, result: Any, **arguments: Any) -> dict[str, pd.DataFrame]:
    from ..results import clouds

    return clouds.flow_space_clouds(_result(result), **arguments)


def knockoff_inputs(
    progress: Any,
    X: Any,
    y: Any = None,
    result: Any = None,
    truth: Any = None,
    builtin: str | None = None,
    needs_designs: bool = True,
    **arguments: Any,
) -> dict[str, Any]:
    """The first half of a comparison: flowselect's result, and what knockoffs start from."""
    from ..baselines.run import all_statistics, method_name
    from ..evaluation.comparison import our_side

    found, designs = our_side(
        X, y, _result(result), truth, needs_designs, progress=progress, **_revived(arguments)
    )
    inputs = {number: dict(vars(design)) for number, design in enumerate(designs)}
    if builtin is not None:
        seed, device = arguments["seed"], arguments.get("device", "auto")
        for number, W in enumerate(all_statistics(designs, builtin, seed, None, device, progress)):
            inputs[number] |= {"W": W, "matrix": None, "notes": designs[number].notes}
    method = builtin and method_name(builtin)
    return {
        "result": _plain_result(found) if result is None else None,
        "designs": inputs,
        "method": method,
    }


def combine(_: Any, table: pd.DataFrame, designs: list[dict[str, Any]], **arguments: Any) -> Any:
    """The second half, once R has added W to each design."""
    from ..baselines.design import Design
    from ..evaluation import comparison

    statistics = [design.pop("W").to_numpy() for design in designs]
    unused: dict[str, Any] = {"matrix": np.empty((0, 0)), "y": np.empty(0)}
    rebuilt = [Design(**design, **unused) for design in designs]
    return comparison.combine(table, rebuilt, statistics, **arguments)


def combine_existing(_: Any, **arguments: Any) -> Any:
    from ..evaluation import comparison

    return comparison.combine_existing(**arguments)


def _plain_result(result: Result) -> dict[str, Any]:
    return vars(result) | {
        "model": _plain_model(result.model),
        "display": display.of_result(result),
    }


def _plain_model(model: Any) -> dict[str, Any]:
    try:
        saved = model._bytes()
    except InputError:  # a user's own density has no saved form
        saved = None
    return {"name": model.name, "features": model.features, "bytes": saved}


def _model(saved: bytes | None) -> Any:
    from ..models.storage import from_bytes

    return saved and from_bytes(saved)


def _revived(arguments: dict[str, Any]) -> dict[str, Any]:
    saved = arguments.get("model")
    return arguments | {"model": _model(saved)} if isinstance(saved, bytes) else arguments


def _result(parts: dict[str, Any] | None) -> Any:
    if parts is None:
        return None
    left_in_r: dict[str, Any] = {"markers": None, "notes": [], "warnings": []}
    if parts.get("model") is None:  # a user's own density, or a model that the task does not need
        features = list(parts["table"].features.explode().unique())
        parts = parts | {"model": flowselect.FeatureModel("custom", features, {}, "custom")}
    return Result(**left_in_r | _revived(parts))
