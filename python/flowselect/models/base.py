"""What every fitted feature model has."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..core import archive
from ..core.atomic import replacing
from ..core.options import FIXED_SEED, Options
from ..core.study import Study
from ..errors import InputError
from ..inputs import prepare_features
from ..running.threads import library_threads
from ..samplers.candidates import level_losses
from .bound import BoundModel, Sampling


@dataclass(repr=False, eq=False)
class FeatureModel:
    """A fitted distribution of the features. Get one from `fit` or `load`, and pass it as `model=`.

    Attributes:
        name: The kind of model: "hmm", "flow", "mixture", "gaussian", "mdn", "logistic",
            "autoregression" or "custom".
        features: The names of the columns that it was fitted to.
        limits: Where the size of the data changed how it was fitted, as sentences, or None.

    Examples:
        >>> model = flowselect.fit(np.random.default_rng(0).normal(size=(300, 3)), "gaussian")
        >>> model.name, model.features
        ('gaussian', ['x0', 'x1', 'x2'])
        >>> round(model.log_loss(np.random.default_rng(1).normal(size=(300, 3))), 1)
        1.4
        >>> model.save("features.zip")
    """

    feature_kind: ClassVar[str] = "table"  # or "genotypes", as for a Panel

    name: str
    features: list[str]
    scores: dict[str, float]  # held-out conditional log loss of each model tried
    chosen: str
    limits: list[str] | None = field(default=None, kw_only=True)

    def save(self, path: str | os.PathLike) -> None:
        """Write the model to one file. If writing fails, an older file stays whole."""
        data = self._bytes()
        with replacing(path) as temporary:
            temporary.write_bytes(data)

    def log_loss(
        self, X: Any, *, markers: Any = None, covariates: Any = None, device: str = "auto"
    ) -> float:
        """The mean, over rows and columns, of −log p(a value given the rest of its row).

        Lower is better. Only rows that the model has not seen give a fair figure. For a
        continuous column p is a density in the column's own units. For a call, a level, a count or
        any other tied value it is a probability. Gaps are not scored, and duplicate columns count
        once. The arguments are as for `fit`.
        """
        options = Options(model=self, device=device)
        study = prepare_features(
            X,
            markers=markers,
            covariates=covariates,
            genotypes=options.wants_genotypes,
            modelled=self.features,
            whole=True,
        )
        # A model that was fitted without covariates is scored without them.
        study.covariates = study.covariates.filter(getattr(self, "covariates", []))
        sampling, total, cells = Sampling(0, None, FIXED_SEED, options.device), 0.0, 0
        with library_threads(1):  # the steps are small, and more threads would only spin
            for losses in self._losses(self._bound_to(study), sampling):
                total += np.nansum(losses, dtype=float)
                cells += np.sum(~np.isnan(losses))
        return float(total / cells)

    def _losses(self, bound: BoundModel, sampling: Sampling) -> Iterator[np.ndarray]:
        """Each feature's, by row, with NaN at a gap. This way suits enumerated conditionals."""
        sampler = bound.sampler(np.arange(len(bound.study.features.samples)), sampling)
        for chunk in bound.chunks(np.arange(len(bound.originals))):
            for block in sampler.blocks(chunk):
                yield level_losses(block.conditionals.probabilities, block.conditionals.observed)

    def _bound_to(self, study: Study) -> BoundModel:
        """Match the study's features to the model's by name, or say why they do not match."""
        places = self._columns_in(study.features.names, study.left_out)
        if study.features.kind != self.feature_kind:
            raise InputError(
                "Only one of `X` and the data of `model` is a genotype panel with a map. Pass `X` "
                "and `markers` as you did to `fit()`."
            )
        return self._bind(study, places)

    def _bind(self, study: Study, places: np.ndarray) -> BoundModel:
        """`places` has the study's column for each of the model's features, or -1."""
        raise NotImplementedError

    def _bytes(self) -> bytes:
        if self.name == "custom":
            raise InputError(
                "A model that wraps your own torch density cannot be saved, since the file holds "
                "no code. Save the density with torch, and pass it as `model=` again."
            )
        return archive.pack(self)

    def __repr__(self) -> str:
        return f"<flowselect feature model of {len(self.features):,} features: {self.chosen}>"

    def _score_table(self) -> pd.DataFrame:
        table = pd.DataFrame({"model": self.scores.keys(), "held_out_loss": self.scores.values()})
        return table.assign(chosen=table.model == self.chosen)

    def _choice(self) -> str:
        loss = self.scores[self.chosen]
        sentence = (
            f"Feature model: {self.chosen}, with a held-out conditional log loss of {loss:.4f}"
        )
        rivals = {name: score for name, score in self.scores.items() if name != self.chosen}
        if not rivals:
            return sentence + "."
        rival = min(rivals, key=rivals.__getitem__)
        margin = rivals[rival] - loss
        if margin >= 0:
            return f"{sentence}, {margin:.4f} better than {rival}."
        return f"{sentence}; {rival} was {-margin:.4f} better."

    def _not_as_asked(self, asked: object) -> list[str]:
        """A warning, if the user named one kind of model and this is another."""
        if not isinstance(asked, str) or asked in ("auto", self.name):
            return []
        reason = self._why_no_other()
        return [f'`model="{asked}"` was not used: {reason}. The model is {self.chosen} instead.']

    def _why_no_other(self) -> str:
        if self.name == "logistic":
            return "every column of `X` is discrete"
        return f"it cannot be fitted to {len(self.features):,} features on these samples"

    def _columns_in(self, names: list[str], left_out: list[str]) -> np.ndarray:
        """Where each feature is among `names`, or -1 for one that is constant in these data."""
        known = set(self.features)
        absent = known.difference(names, left_out)
        for problem, culprits in (
            (
                "`X` has {} columns that `model` was not fitted to",
                [n for n in names if n not in known],
            ),
            ("`X` lacks {} columns of `model`", [n for n in self.features if n in absent]),
        ):
            if culprits:
                shown = ", ".join(culprits[:5]) + (", ..." if len(culprits) > 5 else "")
                raise InputError(
                    f"{problem.format(len(culprits))} ({shown}). Pass the columns that it was "
                    "fitted to, or `fit()` a model to these."
                )
        return pd.Index(names).get_indexer(self.features)
