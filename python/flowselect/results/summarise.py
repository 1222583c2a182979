"""From evidence to the result: the table, the model checks and the warnings."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..core.options import Options
from ..core.study import Study, Trait
from ..core.version import software
from ..core.words import listing
from ..hypotheses.base import Hypotheses, spans
from ..inference.misfit import badly_fitted
from ..inputs.markers import position_unit
from ..models import FeatureModel
from ..models.bound import BoundModel
from ..responses.prediction import Predictor
from ..responses.predictors import refitting_notes
from ..scans.base import FeatureKind
from ..scans.evidence import Evidence
from ..scans.feature_kinds import FEATURE_KINDS
from ..scans.plan import Plan
from ..scans.scan import Scan
from ..signals.tables import Tables, stacked
from . import risks
from .importance import COLUMNS as IMPORTANCE
from .result import Result

_FEW_INFORMATIVE_ROWS = 100


@dataclass
class Part:
    """What was found for one batch of traits."""

    numbers: list[int]  # of the traits in the study
    evidence: list[Evidence]  # by resolution
    q_values: list[np.ndarray]
    tables: list[Tables]  # by trait
    predictors: list[Predictor]


def result(model: FeatureModel, scan: Scan, parts: list[Part], options: Options) -> Result:
    study, kind, plan, found = scan.bound.study, scan.kind, scan.plan, parts[0].evidence
    order = sorted((n, k, place) for k, p in enumerate(parts) for place, n in enumerate(p.numbers))
    placed = [parts[k].tables[place] for _, k, place in order]
    layouts = [_layout(scan.bound, evidence.hypotheses) for evidence in found]
    tables = [
        _hypothesis_table(scan.bound, study.traits[number], layout, evidence, q[place], place)
        for number, k, place in order
        for layout, evidence, q in zip(layouts, parts[k].evidence, parts[k].q_values, strict=True)
    ]
    table = _with_selection(tables, options.fdr)
    checks = pd.concat(
        [_checks(evidence, len(study.features.samples)) for evidence in found], ignore_index=True
    )
    feature_checks = pd.concat([_feature_checks(study, e, kind) for e in found], ignore_index=True)
    doubts = pd.concat(
        risks.doubts_of(study, part.numbers, part.evidence[0].doubts) for part in parts
    )
    misfit_notes, misfit_warnings = risks.misfit(feature_checks, table, doubts, kind, options.fdr)
    notes = [note for evidence in found for note in evidence.hypotheses.notes]
    of_signals = stacked(placed)
    if not kind.mapped:
        of_signals = risks.tempered(of_signals, doubts, feature_checks)
    unplaced = table[~table.trait.isin(of_signals["signals"].trait)]
    return Result(
        table=table,
        settings=_settings(model, study, plan, [e for p in parts for e in p.evidence], options),
        markers=study.features.markers if kind.mapped else None,
        model_scores=model._score_table(),
        checks=checks,
        feature_checks=feature_checks,
        notes=[
            *study.notes,
            *(model.limits or []),
            *notes,
            *refitting_notes(options.predictor),
            *_unused_by_holdout(study, plan),
            *scan.method.contrasts.notes(scan.bound),
            *misfit_notes,
        ],
        warnings=[
            *study.warnings,
            *model._not_as_asked(options.model),
            *(misfit_warnings or risks.outclassed(model, feature_checks, options.model)),
            *_empty_selection(kind, unplaced, checks, options, plan),
        ],
        model=model,
        response_model={
            str(each.outcomes[0, 0]): each.as_bytes() for p in parts for each in p.predictors
        },
        **of_signals,
    )


def of_trained(
    model: FeatureModel,
    bound: BoundModel,
    evidence: Evidence,
    q_values: np.ndarray,
    loss: str,
    options: Options,
) -> Result:
    """For `explain`, which has one resolution and places no signals."""
    study, kind, layout = bound.study, FEATURE_KINDS["table"], _layout(bound, evidence.hypotheses)
    plan = replace(Plan.of(options, bound.discrete), test="trained")
    tables = [
        _hypothesis_table(bound, trait, layout, evidence, q_values[place], place)
        for place, trait in enumerate(study.traits)
    ]
    table = _with_selection(tables, options.fdr)
    checks = _checks(evidence, len(study.features.samples))
    feature_checks = _feature_checks(study, evidence, kind)
    advice = replace(kind, if_misfit="`fit()` one to more rows, such as the training rows")
    doubts = risks.doubts_of(study, range(len(study.traits)), None)
    misfit_notes, misfit_warnings = risks.misfit(feature_checks, table, doubts, advice, options.fdr)
    return Result(
        table=table,
        settings=_settings(model, study, plan, [evidence], options) | {"loss": loss},
        markers=None,
        model_scores=model._score_table(),
        checks=checks,
        feature_checks=feature_checks,
        notes=[*study.notes, *(model.limits or []), *evidence.hypotheses.notes, *misfit_notes],
        warnings=[
            *study.warnings,
            *model._not_as_asked(options.model),
            *(misfit_warnings or risks.outclassed(model, feature_checks, options.model)),
            *_empty_selection(kind, table, checks, options, plan),
        ],
        model=model,
    )


def _with_selection(tables: list[pd.DataFrame], fdr: float) -> pd.DataFrame:
    table = pd.concat(tables, ignore_index=True)
    table.insert(table.columns.get_loc("q_value") + 1, "selected", table.q_value <= fdr)
    return table


def _settings(
    model: FeatureModel, study: Study, plan: Plan, found: list[Evidence], options: Options
) -> dict:
    predictors = sorted({name for evidence in found for name in evidence.predictors})
    return {
        "fdr": options.fdr,
        "correction": options.correction,
        "model": model.name,
        "sampler": plan.sampler,
        "test": plan.test,
        "predictor": ", ".join(predictors) or plan.predictor_name,
        "preset": options.preset,
        "n_samples": plan.n_samples,
        "seed": options.seed,
        "n_samples_used": int(study.measured.sum()),
        "n_features": len(study.features.names),
        "position_unit": position_unit(study.features),
        "covariates": list(study.covariates.columns),
        **({} if study.clusters is None else {"n_clusters": int(study.clusters.max()) + 1}),
        **_about_rows(study),
        **({} if found[0].importance is None else {"loss": "squared_error"}),
        "held_out_loss": model.scores[model.chosen],
        "model_choice": model._choice(),
        "asked": _asked(options),
        "software": software(),
    }


def _unused_by_holdout(study: Study, plan: Plan) -> list[str]:
    note = (
        "The holdout test counts all samples alike, and tests only a trait's mean over the "
        'environments. `test="distilled"` uses their precision, and their differences.'
    )
    given = any(trait.weights is not None or trait.trials for trait in study.traits)
    return [note] * (given and plan.test == "hrt")


def _about_rows(study: Study) -> dict:
    """Only what applies."""
    places = {name for each in study.traits if each.trials for name in each.trials.environments}
    found = {
        "n_merged": study.n_merged,
        "n_records": study.n_records,
        "n_environments": len(places),
        "weighted": any(trait.weights is not None for trait in study.traits),
    }
    return {name: value for name, value in found.items() if value}


def _asked(options: Options) -> dict:
    """The options that shape the test, as given, so that `calibrate` can repeat it."""
    names = ("fdr", "correction", "sampler", "n_samples", "test", "predictor", "preset")
    asked = {name: getattr(options, name) for name in names}
    plain = {name: value for name, value in asked.items() if isinstance(value, str | int | float)}
    return {**plain, "resolution": options.resolutions()}


def _layout(bound: BoundModel, tested: Hypotheses) -> dict:
    """The columns that are the same for every trait."""
    study, names = bound.study, np.array(bound.study.features.names, object)
    features = [study.columns_of(names[group]) for group in tested.members]
    places = spans(study.features.markers, tested.labels)
    return {"resolution": tested.resolution, "name": tested.names, "features": features, **places}


def _hypothesis_table(
    bound: BoundModel, trait: Trait, layout: dict, evidence: Evidence, q: np.ndarray, place: int
) -> pd.DataFrame:
    """`place` is the trait's in the evidence."""
    lead, names = evidence.lead[place], bound.study.features.names
    has_direction = ~np.isin(lead, list(bound.factors)) & (trait.kind != "multiclass")
    found = {
        "lead": np.array([names[k] for k in lead], object),
        "direction": (np.sign(evidence.feature_z[place, lead]) * has_direction).astype(int),
        "p_value": evidence.p[place],
        "q_value": q,
    }
    if evidence.importance is not None:
        found |= zip(IMPORTANCE, evidence.importance[place].T, strict=True)
    return pd.DataFrame({"trait": trait.name, **layout, **found})


def _checks(evidence: Evidence, rows: int) -> pd.DataFrame:
    tested = evidence.hypotheses
    by_hypothesis = pd.DataFrame(
        {name: evidence.checks[name] for name in ("informative", "acceptance")}
    ).groupby(tested.labels)
    return pd.DataFrame(
        {
            "resolution": tested.resolution,
            "name": tested.names,
            "informative_rows": by_hypothesis.informative.mean().clip(upper=rows).to_numpy(),
            "acceptance_rate": by_hypothesis.acceptance.mean().to_numpy(),
        }
    )


def _feature_checks(study: Study, evidence: Evidence, kind: FeatureKind) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "resolution": evidence.hypotheses.resolution,
            "feature": study.features.names,
            "dispersion": evidence.checks["dispersion"],
            "leak": evidence.checks["leak"],
            "misfit": badly_fitted(evidence.checks, kind.most_dispersion, kind.most_leak),
        }
    )


def _empty_selection(
    kind: FeatureKind, table: pd.DataFrame, checks: pd.DataFrame, options: Options, plan: Plan
) -> list[str]:
    any_selected = table.groupby("trait", sort=False).selected.any()
    empty = any_selected.index[~any_selected]
    if len(empty) == 0:
        return []
    best = table.loc[table[table.trait.isin(empty)].sort_values(["q_value", "p_value"]).index[0]]
    message = (
        f"Nothing was selected for {listing(empty)} at an FDR of {options.fdr:g}. The closest was "
        f"{best['name']}, with p = {best.p_value:.2g} and q = {best.q_value:.2g}. "
    )
    informative = checks.informative_rows.median()
    if informative < _FEW_INFORMATIVE_ROWS:
        message += (
            f"A typical hypothesis has the information of only {informative:.0f} samples once the "
            f"other features are known: test correlated features together with {kind.if_too_fine}. "
        )
    if plan.n_samples and 1 / (plan.n_samples + 1) > options.fdr / len(checks):
        message += f"No p-value can go below 1/{plan.n_samples + 1}: raise `n_samples`. "
    if plan.test == "trained":
        return [message + "Try more rows, or `select()` to see if the model has missed an effect."]
    if plan.test == "hrt":
        message += '`test="distilled"` uses every sample. '
    return [
        message + "Try a higher `fdr`, or `calibrate()` to see what effects these data can show."
    ]
