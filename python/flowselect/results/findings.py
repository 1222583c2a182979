"""Traits and signals in words, for the printout and the report alike."""

import math
from itertools import accumulate
from typing import Any

import pandas as pd

from ..core.words import count
from ..plots.references import CloseUp, map_unit
from .contents import Contents

EFFECT, ERROR = "{:+#.3g}", "{:#.2g}"
_RESPONSES = {
    "continuous": "A continuous trait",
    "counts": "Counts",
    "binary": "A trait of two classes",
    "ordinal": "Ordered scores",
    "multiclass": "Unordered classes",
    "survival": "Censored times",
}
_OTHER_EFFECTS = {
    "binary": "for two classes, the change in the chance of the second",
    "survival": "for censored times, a log hazard ratio",
}
_SCALES = {
    "as given": "as given",
    "normal scores": "as normal scores",
    "logarithms": "as logarithms",
}
_UNITS = {"regions": "region", "snp": "marker", "feature": "feature", "groups": "group"}
_SHOWN_P = 0.01  # dominance, and a difference between families, are pointed out below it
_CLEAR_Z = 2.58  # the same, as a z-score
_NO_SIGNAL = (
    "None of these is a signal, which needs more evidence: its false discovery rate also pays for "
    "placing the cause. They are in `table`, and a higher `fdr` may place them."
)
_NO_REGION = "A signal's own hypothesis is wider than those, and can show what none of them does."
_DIFFERS = (
    'Where `families` says "differ", the effect is only an average, and may be absent or reversed '
    "in some: see `family_effects` before you choose an allele."
)
_DEPENDS = (
    'Where `environments` says "differ", the effect is their mean, and may be near zero where '
    "theirs are not: see `environment_effects`."
)
_DOMINANCE = "Dominance is the heterozygote's departure from the midpoint, shown where it is clear."
_INFLATION = (
    "Inflation is like genomic control's lambda, but of the conditional statistics once the "
    "fitted effects are taken out: 1 is ideal, and any excess has been corrected for."
)


def few(names: Any, room: int) -> str:
    """The first name, those after it that fit in so many characters, and the number of others."""
    names = list(names)
    most = max(sum(end <= room + 2 for end in accumulate(len(name) + 2 for name in names)), 1)
    return ", ".join(names[:most]) + (f" +{len(names) - most:,}" if len(names) > most else "")


def feature_noun(result: Contents) -> str:
    return "feature" if result.markers is None else "marker"


def covariate_names(result: Contents) -> list[str]:
    """The user's columns: a factor's dummies are named `column=level`."""
    columns = result.settings.get("covariates") or []
    columns = [columns] if isinstance(columns, str) else columns  # as R sends a list of one
    return list(dict.fromkeys(name.partition("=")[0] or name for name in columns))


def about_trait(result: Contents, trait: Any, tested: pd.DataFrame) -> str:
    """For a row of `result.traits` and its rows of `counts`: the data, the structure, the nulls."""
    kind = _RESPONSES.get(trait.response, trait.response)
    scale = f"analysed {scale_in_words(trait.scale)}"
    words = [f"{kind} in {count(int(trait.samples), 'sample')}, {scale}."]
    allowed = [f"all other {feature_noun(result)}s"]
    if covariates := covariate_names(result):
        allowed.append(f"the covariate{'s' * (len(covariates) > 1)} {few(covariates, 50)}")
    if result.markers is not None and pd.notna(trait.polygenic_share):
        allowed.append(f"relatedness (a polygenic share of {trait.polygenic_share:.0%})")
    words.append(f"Each test allows for {joined(allowed)}.")
    if pd.notna(trait.inflation):
        words.append(f"Inflation: {trait.inflation:.2f}.")
    selected = [
        f"{row.selected:,} of {count(row.tested, _UNITS[row.resolution])}"
        if row.resolution in _UNITS
        else f"{row.selected:,} of {count(row.tested, 'window')} of {row.resolution}"
        for row in tested.itertuples()
    ]
    words.append(f"Selected: {joined(selected)}.")
    has_signals = (result._part("signals").trait == trait.trait).any()
    if has_signals != tested.selected.any():
        words.append(_NO_REGION if has_signals else _NO_SIGNAL)
    return " ".join(words)


def scale_in_words(scale: str) -> str:
    return _SCALES.get(scale, f"on the {scale} scale")


def joined(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def key(result: Contents) -> dict[str, str]:
    """How to read the effects and the inflation. A text is empty if there is no such figure."""
    if result.signals is None or result.traits is None:
        return {"effect": "", "inflation": ""}
    return {
        "effect": _about_effects(result) if result.signals.effect.notna().any() else "",
        "inflation": _INFLATION if result.traits.inflation.notna().any() else "",
    }


def _about_effects(result: Contents) -> str:
    kinds = set(result._part("traits").response)
    step = "unit of the lead" if result.markers is None else "copy of the lead's counted allele"
    others = "; ".join(words for kind, words in _OTHER_EFFECTS.items() if kind in kinds)
    return (
        f"An effect is in the trait's units per {step}, given the other signals"
        f"{others and f' ({others})'}. "
        "Effects of selected leads run high."
        + f" {_DOMINANCE}" * bool(clear_dominance(result._part("signals")).notna().any())
        + f" {_DIFFERS}" * any(families_differ(result._part("signals")))
        + f" {_DEPENDS}" * any(environments_differ(result._part("signals")))
    )


def clear_dominance(signals: pd.DataFrame) -> pd.Series:
    """Blank where it is not. Results of release 0.2.0 have none."""
    dominance, errors = (_column(signals, name) for name in ("dominance", "dominance_error"))
    return dominance.where(dominance.abs() > _CLEAR_Z * errors)


def families_differ(signals: pd.DataFrame) -> list[str]:
    return ["differ" if p < _SHOWN_P else "" for p in _column(signals, "family_p_value")]


def environments_differ(signals: pd.DataFrame) -> list[str]:
    return ["differ" if p < _SHOWN_P else "" for p in _column(signals, "environment_p_value")]


def family_labels(families: pd.DataFrame) -> pd.Series:
    return families.get("label", families.family)


def _column(signals: pd.DataFrame, name: str) -> pd.Series:
    return signals.reindex(columns=[name])[name].astype(float)


def trait_table(result: Contents) -> pd.DataFrame:
    """A row for each trait, less the columns that would say nothing."""
    traits, found = result._part("traits"), result._part("signals").trait.value_counts()
    table = traits[["trait", "response", "scale", "samples"]].assign(
        signals=traits.trait.map(found).fillna(0).astype(int),
        polygenic=formatted(traits.polygenic_share, "{:.0%}") if result.markers is not None else "",
        inflation=formatted(traits.inflation, "{:.2f}"),
    )
    return without_blanks(table)


def signal_table(result: Contents) -> pd.DataFrame:
    """`result.signals` as text that fits a console, row for row."""
    signals = result._part("signals")
    size, unit = position_scale(result)
    leads = _column(signals, "position")
    spans = zip(signals.chromosome, signals.start, signals.end, leads, strict=True)
    others = [few(_rivals(signal), 24) for signal in signals.itertuples()]
    columns = {
        "trait": signals.trait,
        "name": signals.name,
        f"interval{unit and f' ({unit})'}": [_interval(*span, size) for span in spans],
        "allele": signals.counted_allele.fillna("").map(lambda text: shortened(text, 8)),
        "freq": formatted(signals.frequency, "{:.2f}"),
        "effect": formatted(signals.effect, EFFECT),
        "SE": formatted(signals.standard_error, ERROR),
        "dominance": formatted(clear_dominance(signals), EFFECT),
        "families": families_differ(signals),
        "environments": environments_differ(signals),
        "explains": formatted(signals.variance_explained, "{:.1%}"),
        "p_value": formatted(signals.p_value, "{:.1g}"),
        "q_value": formatted(signals.q_value, "{:.2g}"),
        "genes": nearest_genes(result, 14),
    }
    if result.markers is None:
        columns |= {"probability": formatted(signals.probability, "{:.2f}"), "or else": others}
    elif signals.start.isna().any():
        columns["or else"] = pd.Series(others, signals.index).where(signals.start.isna(), "")
    return pd.DataFrame(columns, signals.index)


def nearest_genes(result: Contents, room: int) -> list[str]:
    """For each signal, the first genes in its interval; with none, the nearest and how far."""
    signals, outside = result._part("signals"), {}
    if result.genes is not None:
        for row in result.genes.drop_duplicates(["trait", "name"]).itertuples():
            outside[row.trait, row.name] = f"({row.gene}, {length(row.distance)} away)"
    return [
        few(row.genes, room) or outside.get((row.trait, row.name), "")
        for row in signals.itertuples()
    ]


def position_scale(result: Contents) -> tuple[float, str]:
    return map_unit(0 if result.markers is None else result.markers.position.max())


def length(base_pairs: float) -> str:
    for size, unit in ((1e6, "Mb"), (1e3, "kb")):
        if float(f"{base_pairs:.3g}") >= size:
            return f"{base_pairs / size:.3g} {unit}"
    return f"{base_pairs:.0f} bp"


def formatted(values: pd.Series, template: str) -> list[str]:
    """Gaps are blank, and large numbers are spelled out."""
    texts = ["" if pd.isna(value) else template.format(value).rstrip(".") for value in values]
    whole = "{:+,.0f}" if "+" in template else "{:,.0f}"
    return [whole.format(float(text)) if "e+0" in text else text for text in texts]


def without_blanks(table: pd.DataFrame) -> pd.DataFrame:
    return table.loc[:, (table != "").any()]


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 3] + "..."


def _rivals(signal: Any) -> list[str]:
    """The candidates after the lead. A factor made of indicators lists those, and not itself."""
    return list(signal.features[1:]) if signal.lead in signal.features else []


def _interval(chromosome: str | None, start: float, end: float, lead: float, size: float) -> str:
    if pd.isna(chromosome):
        return ""
    if pd.isna(start):
        return f"none; lead at {chromosome}:{lead / size:.6g}"
    if size == 1:
        return f"{chromosome}:{start:g}-{end:g}"
    # Rounded outwards, so that what is shown holds all that the interval does.
    first, last = math.floor(1000 * start / size), math.ceil(1000 * end / size)
    return f"{chromosome}:{first / 1000:.3f}-{last / 1000:.3f}"


def about_signal(view: CloseUp, unit: str) -> str:
    """In a few sentences."""
    signal, families = view.signal, view.families
    words = [f"Its test has p = {signal.p_value:.2g}, and its q-value is {signal.q_value:.2g}."]
    if pd.notna(signal.start):
        span = f"{signal.chromosome}:{signal.start:,.10g}–{signal.end:,.10g}"
        width = f" ({length(signal.end - signal.start)})" if unit else ""
        words.append(f"The interval is {span}{width}.")
        words.append(
            f"If the cause was typed, it is the lead with probability {signal.probability:.2f}."
        )
    else:
        words.append(f"The lead is the cause with probability {signal.probability:.2f}.")
        if rivals := _rivals(signal):
            words.append(f"It could instead be: {few(rivals, 200)}.")
    if pd.notna(signal.effect):
        allele = f" per copy of {signal.counted_allele}" if pd.notna(signal.counted_allele) else ""
        words.append(f"Its effect is {_estimate(signal.effect, signal.standard_error, allele)}.")
    if clear_dominance(signal.to_frame().T).notna().any():
        size = _estimate(signal.dominance, signal.dominance_error)
        words.append(f"A heterozygote departs from the midpoint by {size}.")
    if families is not None and any(families_differ(signal.to_frame().T)):
        words.append(_about_families(families, signal.family_p_value))
    if view.environments is not None and any(environments_differ(signal.to_frame().T)):
        words.append(_about_environments(view.environments, signal.environment_p_value))
    return " ".join(words)


def _estimate(value: float, error: float, unit: str = "") -> str:
    [size], [spread] = formatted(pd.Series([value]), EFFECT), formatted(pd.Series([error]), ERROR)
    return f"{size}{unit} (standard error {spread})"


def clearest(effects: pd.DataFrame, labels: pd.Series, sign: int, room: int = 80) -> str:
    """The labels of the rows whose effects clearly have this sign, the clearest first."""
    z = sign * effects.effect / effects.standard_error
    return few(labels[z.nlargest(int((z > _CLEAR_Z).sum())).index], room)


def _signs(effects: pd.DataFrame, labels: pd.Series) -> list[str]:
    found = {"positive": clearest(effects, labels, 1), "negative": clearest(effects, labels, -1)}
    return [f"clearly {word} in {names}" for word, names in found.items() if names]


def _about_environments(effects: pd.DataFrame, p_value: float) -> str:
    parts = _signs(effects, effects.environment)
    signs = f", and is {'; and '.join(parts)}" * bool(parts)
    return f"The effect depends on the environment (p = {p_value:.1g}){signs}."


def _about_families(families: pd.DataFrame, p_value: float) -> str:
    parts = _signs(families, family_labels(families))
    return (
        f"That is an average: the effect differs between the {len(families)} families in which the "
        f"lead segregates (p = {p_value:.1g})"
        + f", and is {'; and '.join(parts)}" * bool(parts)
        + "."
    )
