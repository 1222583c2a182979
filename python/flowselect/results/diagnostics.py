"""The data behind the paper's two pictures of a feature model."""

from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from ..core.study import Study
from ..errors import InputError
from ..models import FeatureModel
from ..models.bound import BoundModel, Sampling
from ..models.table.bound import BoundTable
from ..models.table.model import TableModel, TableView
from ..samplers.candidates import draw_states

_CANDIDATES = 32


def resampled(
    model: FeatureModel, study: Study, names: list[str], seed: int = 0
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Real columns, and a draw of each from its distribution given the real other features."""
    bound, features, rng = _bound(model, study), study.features, np.random.default_rng(seed)
    rows = np.arange(len(features.samples))
    sampler, real, drawn = bound.sampler(rows, Sampling(_CANDIDATES, None, seed, "cpu")), {}, {}
    for name in names:
        labels = np.full(len(features.names), -1)
        labels[bound.originals[features.names.index(name)]] = 0
        table = next(sampler.blocks(bound.chunks(labels)[0])).draws()
        values = bound.as_given(table.columns, table.values)[..., 0]
        real[name], drawn[name] = values[0], values[draw_states(table.weights, rng), rows]
    return pd.DataFrame(real, features.samples), pd.DataFrame(drawn, features.samples)


def flow_space(model: FeatureModel, study: Study) -> pd.DataFrame:
    """The continuous columns in the model's latent space: standard normal, if the model fits."""
    if not isinstance(model, TableModel) or model.name not in ("flow", "mixture", "gaussian"):
        raise InputError(
            f"This model ({model.chosen}) has no Gaussian latent space. Plot real against sampled "
            "features instead."
        )
    samples, bound = study.features.samples, cast(BoundTable, _bound(model, study))
    view = cast(TableView, bound.view(np.arange(len(samples)), Sampling(0, None, 0, "cpu")))
    return pd.DataFrame(view.latent(), samples, np.array(model.features)[model.continuous])


def _bound(model: FeatureModel, study: Study) -> BoundModel:
    """A picture needs only some of the model's features."""
    return model._bound_to(replace(study, left_out=model.features))
