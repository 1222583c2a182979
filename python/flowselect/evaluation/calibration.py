"""Check the false discovery rate on the user's own features, with effects that are known."""

import warnings
from dataclasses import dataclass, replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core.options import Options
from ..core.study import Study, Trait
from ..errors import FlowselectWarning, InputError
from ..inference.multiplicity import q_values
from ..inputs.traits import asked_kinds
from ..results.arguments import kinds_of, study_and_options
from ..results.report import bullets, tabulate, wrap
from ..results.result import Result
from ..selection import analyse
from .placing import chance_of_excess, signal_rates
from .planting import Planted, markers_to_hide, plant, typical_trait
from .truth import discovery_rates

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KEYS = ["resolution", "scenario"]
FALSE_ALARM_RATE = 0.01  # of calling any row inflated, when the p-values are valid
NOTABLE_EXCESS = 1.25  # times the target
MOST_CAUSES = 10


@dataclass(repr=False)
class Calibration:
    """How flowselect did on traits whose causes are known.

    Attributes:
        fdr: Per resolution and scenario: target, fdr (the mean false share of a selection), its
            standard_error, power, selected (the mean number), and inflated, which is true where
            the fdr is a quarter or more above the target and the null p-values are smaller than
            chance explains.
        power: Per resolution, scenario and effect_size (the nominal share of the trait's
            variance): power, and how many such effects were planted.
        nulls: resolution, scenario and p_value of every hypothesis with no planted cause.
        verdict: The outcome in words.
        notes: What was left out or assumed.
        warnings: The verdict if it is bad, and what the model checks found.
        signals: Per scenario, for causes that are "typed" or, in genotypes, "untyped": target,
            fdr, standard_error, coverage (the share of signals that hold a cause), power (the
            share of causes that a signal holds), signals (the mean number), the median width of
            an interval and number of features listed, and inflated. A signal is true if it holds
            a cause that no narrower signal holds. None if release 0.1.0 saved the calibration.
    """

    fdr: pd.DataFrame
    power: pd.DataFrame
    nulls: pd.DataFrame
    verdict: str
    notes: list[str]
    warnings: list[str]
    signals: pd.DataFrame | None = None

    def __repr__(self) -> str:
        others = [message for message in self.warnings if message != self.verdict]
        lines = [wrap(self.verdict), "", tabulate(self.fdr.round(3))]
        if self.signals is not None:
            shown = self.signals.drop(columns="target").dropna(axis=1, how="all")
            lines += ["", "Signals:", tabulate(shown.round(3))]
        return "\n".join(lines + bullets("Notes", self.notes) + bullets("Warnings", others))

    def plot(self) -> "Figure":
        """Realised FDR, power by effect size, and the QQ plot of the nulls, for each resolution."""
        from ..plots.calibration import plot_calibration

        return plot_calibration(self.fdr, self.power, self.nulls)


def calibrate(
    X: Any,
    result_or_model: Any = None,
    fdr: float | None = None,
    *,
    y: Any = None,
    n_traits: int = 10,
    n_causal: int | None = None,
    **options: Any,
) -> Calibration:
    """Plant known effects on X, select as usual, and count the false discoveries.

    The features stay as they are, so whatever the model gets wrong about them is put to the test.
    There are three scenarios. "additive" and "nonlinear" have effects from faint to plain, and
    show the power. "interacting" has one strong pair, and is the hardest on a wrong model.
    For genotypes, further additive traits have untyped causes: their markers are hidden.

    Args:
        X: The features, as for `select`.
        result_or_model: A result, whose fitted model, hypotheses, settings and kind of response
            are reused; or a fitted model; or None, to fit one.
        fdr: The target: by default that of the result, or 0.1.
        y: The real response. It picks the rows and, unless it is continuous, lends the planted
            traits its values, such as its share of cases.
        n_traits: Planted traits for each scenario. More narrow the error, and take longer.
        n_causal: Causes per additive or nonlinear trait: by default 10, or a fifth of the features
            if that is fewer.
        **options: Any other argument of `select`. Give `covariates` again if the result had them.

    Examples:
        >>> X = np.random.default_rng(0).normal(size=(300, 10))
        >>> calibration = flowselect.calibrate(X, fdr=0.1, n_traits=3)
        >>> calibration.fdr.scenario.tolist()
        ['additive', 'nonlinear', 'interacting']
    """
    given = options | ({} if fdr is None else {"fdr": fdr})
    if result_or_model is not None and "model" in options:
        raise InputError("`result_or_model` and `model` were both given. Leave out one of them.")
    result = result_or_model if isinstance(result_or_model, Result) else None
    if isinstance(result_or_model, str) or hasattr(result_or_model, "features"):
        given["model"] = result_or_model
    elif result is None and result_or_model is not None:
        raise InputError(
            f"`result_or_model` is a {type(result_or_model).__name__}. Pass what `select` or "
            "`fit` returned. No response is needed: `calibrate` plants its own."
        )
    study, settings = study_and_options(X, y, features_only=y is None, like=result, **given)
    if result is not None:
        study.notes += _differences(study, result, options)
    like = study.traits or _typical_traits(result, options.get("response"))
    if kinds := sorted({trait.kind for trait in like} - {"continuous"}):
        values = "the values of `y`" if study.traits else "typical values. Give `y` to use its own"
        study.notes.append(f"Planted {' and '.join(kinds)} traits, with {values}.")
    calibration = _calibrate(study, settings, like, n_traits, n_causal)
    for message in calibration.warnings:
        warnings.warn(message, FlowselectWarning, stacklevel=2)
    return calibration


def _typical_traits(result: Result | None, response: Any) -> list[Trait]:
    kinds = kinds_of(result)
    kinds |= asked_kinds(response, list(kinds) or ["y"])
    return [typical_trait(kind) for kind in kinds.values()]


def _differences(study: Study, result: Result, given: dict[str, Any]) -> list[str]:
    """What a result does not carry, and so may differ between it and its calibration."""
    notes, n_rows, n_used = [], study.measured.sum(), result.settings["n_samples_used"]
    if n_rows != n_used:
        notes.append(
            f"Effects were planted on {n_rows:,} samples, and the result used {n_used:,}. "
            "Give `y` to keep to those that have the trait."
        )
    if result.settings["covariates"] and study.covariates.empty:
        notes.append("The result had `covariates`, and this check has none. Give them again.")
    if "predictor" not in result.settings["asked"] | given:
        notes.append("The result had your own `predictor`, and this check has not. Give it again.")
    return notes


def _calibrate(
    study: Study, options: Options, like: list[Trait], n_traits: int, n_causal: int | None
) -> Calibration:
    n_units = len(study.features.names) if study.groups is None else study.groups.nunique()
    if n_causal is None:
        n_causal = min(MOST_CAUSES, max(n_units // 5, 1))
    if not isinstance(n_traits, Integral) or n_traits < 2:
        raise InputError(f"`n_traits` is {n_traits!r}. Give a whole number, 2 or more.")
    if n_units < 3:
        raise InputError(
            "`X` has too few features or `groups` to leave a null. Give three or more."
        )
    if not isinstance(n_causal, Integral) or not 0 < n_causal < n_units:
        raise InputError(
            f"`n_causal` is {n_causal!r}. Give a whole number from 1 to {n_units - 1}, so that "
            "some features stay null."
        )
    # A stream of its own: simulated X often comes from default_rng(seed), and so would the noise.
    rng = np.random.default_rng([options.seed, *b"planted"])
    planted = plant(study.features, n_traits, n_causal, rng, like)
    result = analyse(_with_traits(study, planted), options, sized=False)

    # A planted factor is found by any one of its indicator columns.
    shown = {name: columns[0] for name, columns in study.indicators.items()}
    planted = [replace(one, effect_sizes=one.effect_sizes.rename(shown)) for one in planted]
    outcomes, effects, nulls = _score(result.table, planted)
    rates = _rates(outcomes, options.fdr)
    power = effects.groupby([*KEYS, "effect_size"], sort=False).found.agg(
        power="mean", planted="size"
    )
    placed, notes = [signal_rates(result, planted, result.markers, "typed")], list(result.notes)
    if result.markers is not None:
        hidden = markers_to_hide(result.markers, n_traits, n_causal, rng)
        if len(hidden):
            untyped = plant(study.features, n_traits, n_causal, rng, like, ["additive"], hidden)
            blind = _with_traits(_without(study, hidden), untyped)
            found = analyse(blind, replace(options, model=result.model), sized=False)
            placed.append(signal_rates(found, untyped, result.markers, "untyped"))
        else:
            notes.append(
                "Untyped causes were not tried: too few markers have a place on the map. "
                "Lower `n_causal`."
            )
    signals = pd.concat(placed, ignore_index=True)
    unlikely = chance_of_excess(signals, n_traits) < FALSE_ALARM_RATE / len(signals)
    signals["inflated"] = unlikely & (signals.fdr > NOTABLE_EXCESS * options.fdr)

    verdict = f"{_verdict(rates, len(planted))} {_signals_verdict(signals)}"
    about_the_model = [m for m in result.warnings if not any(p.trait.name in m for p in planted)]
    alarms = [verdict] * bool(rates.inflated.any() or signals.inflated.any()) + about_the_model
    return Calibration(rates, power.reset_index(), nulls, verdict, notes, alarms, signals)


def _with_traits(study: Study, planted: list[Planted]) -> Study:
    """The planted traits in place of the real ones, on the samples that have those."""
    traits = [
        replace(one.trait, values=np.where(study.measured, one.trait.values, np.nan))
        for one in planted
    ]
    return replace(study, traits=traits)


def _without(study: Study, hidden: np.ndarray) -> Study:
    """The study as if these markers had never been typed."""
    names = study.features.names
    kept = np.setdiff1d(np.arange(len(names)), hidden)
    left_out = [*study.left_out, *(names[column] for column in hidden)]
    return replace(study.with_columns(kept), left_out=left_out)


def _score(
    table: pd.DataFrame, planted: list[Planted]
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """One row per trait and resolution; one per planted effect; one per null hypothesis."""
    by_name = {one.trait.name: one for one in planted}
    outcomes, effects, nulls = [], [], []
    for (resolution, name), rows in table.groupby(["resolution", "trait"], sort=False):
        sizes, keys = by_name[name].effect_sizes, (resolution, by_name[name].scenario)
        causal, chosen = set(sizes.index), rows.features[rows.selected]
        found = set().union(*chosen)
        null_p = rows.p_value[rows.features.map(causal.isdisjoint)].to_numpy()
        joint = {"null_p": q_values(null_p, "BH").min() if len(null_p) else 1.0}  # Simes's test
        outcomes.append(
            dict(zip(KEYS, keys, strict=True)) | discovery_rates(chosen, causal) | joint
        )
        effects += [(*keys, size, feature in found) for feature, size in sizes[::-1].items()]
        nulls += [(*keys, p) for p in null_p]
    return (
        pd.DataFrame(outcomes),
        pd.DataFrame(effects, columns=[*KEYS, "effect_size", "found"]),
        pd.DataFrame(nulls, columns=[*KEYS, "p_value"]),
    )


def _rates(outcomes: pd.DataFrame, target: float) -> pd.DataFrame:
    """Means over traits, and whether an FDR above its target is more than chance.

    A few false shares are too noisy to tell that, but the null p-values can. If the test is valid,
    Simes's p-value over a trait's nulls is at least uniform, and traits have independent noise,
    so Fisher's method pools them.
    """
    from scipy.special import chdtrc

    surprise = -2 * np.log(np.maximum(outcomes.null_p, np.finfo(float).tiny))
    groups = outcomes.assign(surprise=surprise).groupby(KEYS, sort=False)
    rates = groups.agg(
        fdr=("fdr", "mean"),
        standard_error=("fdr", "sem"),
        power=("power", "mean"),
        selected=("selected", "mean"),
    )
    leaks = chdtrc(2 * groups.size(), groups.surprise.sum()) < FALSE_ALARM_RATE / len(rates)
    rates.insert(0, "target", target)
    return rates.assign(inflated=leaks & (rates.fdr > NOTABLE_EXCESS * target)).reset_index()


def _verdict(rates: pd.DataFrame, n_traits: int) -> str:
    bad = rates[rates.inflated]
    worst = (bad if len(bad) else rates).sort_values("fdr").iloc[-1]
    where = worst.scenario + (f", {worst.resolution}" if rates.resolution.nunique() > 1 else "")
    figure = f"{worst.fdr:.2f} ± {worst.standard_error:.2f} ({where})"
    if len(bad):
        return (
            f"The FDR is inflated on planted traits: {figure} against a target of "
            f"{worst.target:g}. Try another `model`, or test wider regions or `groups`."
        )
    if rates.selected.max() == 0:
        return (
            f"Nothing was selected for any of {n_traits} planted traits: there were no false "
            "discoveries, but no power either. Test wider regions or `groups`."
        )
    verdict = (
        f"No inflation of the FDR was detected on {n_traits} planted traits: the highest was "
        f"{figure} against a target of {worst.target:g}."
    )
    if worst.fdr > worst.target + worst.standard_error:
        verdict += " Raise `n_traits` to tell whether that excess is chance."
    return verdict


def _signals_verdict(rates: pd.DataFrame) -> str:
    if rates.signals.max() == 0:
        return "There were no signals."
    worst = rates.sort_values(["inflated", "fdr"]).iloc[-1]
    where = worst.scenario + (f", {worst.causes}" if rates.causes.nunique() > 1 else "")
    figure = f"{worst.fdr:.2f} ± {worst.standard_error:.2f} ({where})"
    if worst.inflated:
        return (
            f"The signals' FDR is inflated: {figure}. A cause may lie outside its signal's "
            "interval or `features`."
        )
    return f"The signals' highest was {figure}."
