"""What is known around each signal, gathered from a result's tables."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..core.words import choices, quoted
from ..errors import InputError
from ..plots.references import CloseUp
from .contents import Contents

KEYS = ["trait", "name"]
_NEIGHBOURS = 20


def close_ups(result: Contents, signals: pd.DataFrame | None = None) -> Iterator[CloseUp]:
    """One for each of these rows of `result.signals`, by default all."""
    signals = result._part("signals") if signals is None else signals
    if signals.empty:
        return
    markers = result._part("loci").merge(signals[KEYS])
    if len(associations := result._part("associations")):
        near = associations[associations.marker.isin(markers.marker)]
        markers = markers.merge(near[["trait", "marker", "position", "p_value"]], how="left")
    else:
        markers = markers.assign(position=np.nan, p_value=np.nan)
    tables = result.genes, result.family_effects, result.environment_effects, result.lead_values
    parts = [_by_signal(table) for table in (markers, *tables)]
    for _, signal in signals.iterrows():
        around, *others = (part.get((signal.trait, signal["name"])) for part in parts)
        yield CloseUp(signal, _near(markers[:0] if around is None else around, signal), *others)


def close_up(result: Contents, name: str | None, trait: str | None) -> CloseUp:
    """That of the strongest signal with this name and trait. None stands for any."""
    signals = result._part("signals")
    if signals.empty:
        raise InputError("This result has no signal to draw. Its Manhattan plot shows the peaks.")
    for column, wanted in (("trait", trait), ("name", name)):
        if wanted is not None:
            known = list(signals[column].unique())
            if str(wanted) not in known:
                advice = choices(str(wanted), known)
                raise InputError(f"No signal has the `{column}` {quoted(wanted)}. {advice}")
            signals = signals[signals[column] == str(wanted)]
    return next(close_ups(result, signals.sort_values("p_value", kind="stable")[:1]))


def _near(markers: pd.DataFrame, signal: pd.Series) -> pd.DataFrame:
    """Leave out markers beyond a gap in the map, which would squeeze the interval into a corner."""
    beyond = np.maximum(signal.start - markers.position, markers.position - signal.end)
    reach = max(2 * (signal.end - signal.start), beyond[beyond > 0].nsmallest(_NEIGHBOURS).max())
    return markers[~(beyond > reach) | markers.marker.isin(signal.features)]


def _by_signal(table: pd.DataFrame | None) -> dict[tuple[str, str], pd.DataFrame]:
    return {} if table is None else dict(list(table.groupby(KEYS, sort=False)))
