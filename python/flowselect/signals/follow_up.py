"""What a user looks at next: the trait at each value of a lead, and whose allele raises it."""

import numpy as np
import pandas as pd

from ..core.arrays import spread
from ..core.study import Panel
from ..responses.mixed import MixedModel

_MOST_VALUES = 7  # a lead with more is cut into so many bins
_QUANTILES = {
    "low": 0.05,
    "first_quartile": 0.25,
    "median": 0.5,
    "third_quartile": 0.75,
    "high": 0.95,
}
COLUMNS = ["trait", "name", "value", "label", "samples", "mean", "standard_error", *_QUANTILES]
_MARKERS = 300
_FIXED = 0.02  # the most that the rarer allele has of a family's calls, if it is a miscall
_AGREEING = 0.95


def trait_by_lead(
    model: MixedModel, lead: np.ndarray, effect: float, centre: float, levels: list[str] | None
) -> dict[str, np.ndarray]:
    """The trait less the fixed terms' effects, which are fitted beside the lead's own. The model is
    on the scale that is reported, about this `centre`. `lead` has the user's values on its rows."""
    W, x = model.W, model.W.measured(lead)
    own = np.nan_to_num(effect * (x - np.nanmean(x)))
    left = model.outcome.values - own
    left = W.measured(W.kinship.adjusted(W.padded(left - left.mean()))) + centre
    weights, seen = W.measured(W.kinship.weighed(np.ones(len(lead)))), ~np.isnan(x)
    x, y, weights = x[seen], (left + own)[seen], weights[seen]
    cuts = np.unique(x)
    if levels is None and len(cuts) > _MOST_VALUES:
        cuts = np.quantile(x, np.arange(_MOST_VALUES) / _MOST_VALUES)
    bins, rows = np.searchsorted(cuts, x, "right"), []
    for some in (bins == each for each in np.unique(bins)):
        mean, count = np.average(y[some], weights=weights[some]), some.sum()
        error = np.linalg.norm((weights * (y - mean))[some]) / weights[some].sum()
        error = error * np.sqrt(count / (count - 1)) if count > 1 else np.nan
        spans = np.quantile(y[some], list(_QUANTILES.values()))
        rows.append([np.median(x[some]), count, mean, error, *spans])
    table = dict(zip([COLUMNS[2], *COLUMNS[4:]], np.array(rows).T, strict=True))
    labels = [levels[int(v)] if levels else f"{v:.3g}" for v in table["value"]]
    return table | {"label": np.array(labels, object), "samples": table["samples"].astype(int)}


class CommonParent:
    """Families that share a parent have its allele wherever they do not segregate. So the design
    shows itself: at every marker, the families that are fixed agree."""

    def __init__(self, panel: Panel, families: np.ndarray) -> None:
        self.panel, self.members = panel, families[:, None] == np.unique(families)
        without, having = self._fixed(spread(len(panel.markers), _MARKERS))
        telling = without + having > 1
        agree = np.minimum(without, having)[telling] == 0
        self.exists = telling.mean() > 0.1 and agree.mean() >= _AGREEING

    def raising(self, marker: int, effects: np.ndarray) -> pd.Series:
        """For a marker's effects in some families: whether the allele that raises the trait is the
        "common" parent's or the family's "own" other parent's. None if that cannot be told."""
        [without], [having] = self._fixed(np.array([marker]))
        if not self.exists or bool(without) == bool(having):
            return pd.Series([None] * len(effects), dtype=object)
        return pd.Series(np.where((effects > 0) == bool(having), "common", "own"), dtype=object)

    def _fixed(self, markers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By marker, how many families lack the counted allele, and how many have no other."""
        shares, members = self.panel.numbers(markers).T / self.panel.ploidy, self.members * 1.0
        counts = ~np.isnan(shares) @ members
        typed = counts > members.sum(0) / 2
        means = np.nan_to_num(shares) @ members / np.maximum(counts, 1)
        return (typed & (means <= _FIXED)).sum(1), (typed & (means >= 1 - _FIXED)).sum(1)
