"""What to do with a signal: which allele to choose, from which parent, and where it works."""

import pandas as pd

from ..core.words import choices, quoted
from ..errors import InputError
from ..plots.references import CloseUp
from .close_ups import KEYS
from .contents import Contents
from .findings import clearest, environments_differ, family_labels

_MOST_SIGNALS = 40  # in a heat map
_UNCLEAR_Z = 2.0


def about_alleles(view: CloseUp) -> str:
    """Empty for a lead that is no marker, or has no effect."""
    signal, rows = view.signal, view.families
    if pd.isna(signal.frequency) or pd.isna(signal.effect):
        return ""
    counted = signal.counted_allele if pd.notna(signal.counted_allele) else None
    named = f"Allele {counted}" if counted else "The counted allele"
    if abs(signal.effect) < _UNCLEAR_Z * signal.standard_error:
        words = [f"Neither allele clearly raises {signal.trait} on average."]
    elif signal.effect > 0:
        words = [f"{named} raises {signal.trait}."]
    else:
        words = [f"{named} lowers {signal.trait}, and the other raises it."]
    if rows is None:
        return words[0]
    parents = rows.reindex(columns=["raising_parent"]).raising_parent
    for sign, allele in ((1, named), (-1, "The other allele")):
        if not (families := clearest(rows, family_labels(rows), sign, 60)):
            continue
        parent = parents[sign * rows.effect > 0].iloc[0]
        if parent == "own":
            words.append(f"The parents of {families} carry a higher allele than the common parent.")
        elif parent == "common":
            words.append(f"The common parent carries a higher allele than those of {families}.")
        else:
            carried = allele[0].lower() + allele[1:]
            words.append(f"In {families}, the parent with {carried} gives the higher values.")
    return " ".join(words)


def allele_sentences(result: Contents) -> list[str]:
    """For each row of `signals`."""
    if result.signals is None or result.family_effects is None:
        return []
    families, none = dict(list(result.family_effects.groupby(KEYS, sort=False))), pd.DataFrame()
    return [
        about_alleles(CloseUp(signal, none, None, families.get((signal.trait, signal["name"]))))
        for _, signal in result.signals.iterrows()
    ]


def effects_by_environment(result: Contents, trait: str | None) -> tuple[pd.DataFrame, int]:
    """The rows of a trait's strongest signals, with whether each signal's effects `differ`; and its
    number of signals."""
    rows = result._part("environment_effects")
    if rows.empty:
        raise InputError(
            "This result has no effects by environment. They need a signal, and records with "
            "`environment`."
        )
    known = list(rows.trait.unique())
    if (trait := known[0] if trait is None else str(trait)) not in known:
        raise InputError(f"No signal has the `trait` {quoted(trait)}. {choices(trait, known)}")
    signals = result._part("signals").loc[lambda table: table.trait == trait]
    shown = signals[KEYS].assign(differ=environments_differ(signals))[:_MOST_SIGNALS]
    return shown.drop_duplicates(KEYS).merge(rows), len(signals)
