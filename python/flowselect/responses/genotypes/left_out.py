"""Leave each hypothesis of a panel out of the fitted response models."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..base import Residuals
from ..kinship import Columns, Kinship
from ..mixed import MixedModel

LINKED = 3.0  # markers count as linked until their r² has fallen by e to this power

# The leads of the causes that may lie in a hypothesis, and for each of those that may as well lie
# outside it, the dosage of its best marker there.
Vacancy = tuple[np.ndarray, np.ndarray]


@dataclass
class LeftOutMarkers:
    """The polygenic term leaves out all that is linked to the hypothesis, or it would take a
    locus's own evidence. For the same reason, the sparse effects are fitted without their
    chromosome's part of that term."""

    rows: np.ndarray
    traits: np.ndarray
    models: list[MixedModel]
    chromosomes: np.ndarray  # each marker's
    along: np.ndarray  # each marker's distance from the start of its chromosome
    vacancies: dict[int, dict[int, Vacancy]]  # by label, and then outcome
    _fitted: tuple[int, list[MixedModel], Columns] | None = None
    _last: tuple[tuple, Residuals] | None = None
    _whole: Residuals = field(init=False)

    def __post_init__(self) -> None:
        self._whole = residuals_of(self.models, remainders(self.models), self.models[0].W.kinship)

    def residuals(self, label: int, features: np.ndarray) -> Residuals:
        number, kinship = self.chromosomes[features[0]], self._whole.kinship
        if self._fitted is None or self._fitted[0] != number:
            apart = kinship.without(np.flatnonzero(self.chromosomes == number))
            models = [each.without(features[:0], apart) for each in self.models]
            self._fitted = number, models, remainders(models)
        _, models, left = self._fitted
        # Rounded, so that neighbouring hypotheses share their residuals.
        first, last = self.along[features].min() // LINKED, self.along[features].max() // LINKED
        if self._last is None or self._last[0] != (number, first, last):
            cells = self.along[kinship.features] // LINKED
            own = (self.chromosomes[kinship.features] == number) & (cells >= first - 1)
            near = kinship.without(kinship.features[own & (cells <= last + 1)])
            self._last = (number, first, last), residuals_of(models, left, near)
        residuals, vacancies = self._last[1], self.vacancies.get(label)
        if not vacancies:
            return residuals
        own_models = [_vacated(models[outcome], *each) for outcome, each in vacancies.items()]
        values = residuals.values.copy()
        found = residuals_of(own_models, remainders(own_models), residuals.kinship)
        values[list(vacancies)] = found.values
        return replace(residuals, values=values)

    def leftovers(self, label: int) -> Residuals:
        values = self._whole.values.copy()
        values[list(self.vacancies.get(label, {}))] = 0
        return replace(self._whole, values=values)


def _vacated(model: MixedModel, leads: np.ndarray, stand_ins: np.ndarray) -> MixedModel:
    model, ones = model.without(leads), np.ones(len(stand_ins))
    return (
        model.with_effects(model.W.kinship.columns(stand_ins), ones, -ones) if len(ones) else model
    )


def remainders(models: list[MixedModel]) -> Columns:
    return Columns.stacked([each.W.completed(each.remainder) for each in models])


def residuals_of(models: list[MixedModel], left: Columns, kinship: Kinship) -> Residuals:
    """`left` is their `remainders`, and `kinship` is the polygenic term to take out of those."""
    measured = np.ones(left.values.shape, np.float32)
    for own, model in zip(measured, models, strict=True):
        own[model.W.gaps] = 0
    ratios, mask = np.array([each.W.ratio for each in models]), None if measured.all() else measured
    return Residuals.of(left, kinship, ratios, 0 * ratios, mask)
