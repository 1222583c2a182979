"""The method: the three steps of Hansen, Manzo and Regier (2022), and a fourth."""

from dataclasses import replace

from .core.options import Options
from .core.row_order import in_own_order
from .core.study import Study
from .hypotheses.sizes import by_size
from .inference.multiplicity import select
from .models import FeatureModel
from .models.fitting import model_for
from .patterns.neighbours import with_dependence_checked
from .responses.extremes import with_extremes_allowed_for
from .responses.precision import with_learnt_weights
from .results import summarise
from .results.joining import joined
from .results.result import Result
from .running.room import require_room
from .running.runner import Runner
from .running.setup import runner_for
from .scans.feature_kinds import FEATURE_KINDS
from .scans.importances import Importances
from .scans.plan import Plan
from .scans.prediction import predictor_of
from .scans.scan import Scan
from .signals.sharing import shared
from .signals.tables import Placer


def analyse(study: Study, options: Options, sized: bool = True) -> Result:
    """`select`, for data that is already checked and aligned. Unless `sized`, a table's hypotheses
    get no importances."""
    study = in_own_order(with_dependence_checked(study))
    study = with_learnt_weights(with_extremes_allowed_for(study))
    kind = FEATURE_KINDS[study.features.kind]
    test = Plan.of(options, kind.discrete).test  # options that clash are refused before any work
    with runner_for(study, options) as runner:
        require_room(study, test, runner)

        # 1. Model the features, with no response in sight.
        model = model_for(study, options, runner)
        parts = [
            _analysed(model, part, options, runner, len(study.traits) > 1, sized)
            for part in by_size(study, options)
        ]
        traces = [trace for _, placer in parts for trace in placer.traces]
        pairs = shared(parts[0][1].bound, traces, [trait.name for trait in study.traits])
    return replace(joined([result for result, _ in parts], study), shared=pairs)


def _analysed(
    model: FeatureModel, study: Study, options: Options, runner: Runner, tracing: bool, sized: bool
) -> tuple[Result, Placer]:
    kind, bound = FEATURE_KINDS[study.features.kind], model._bound_to(study)
    scan = Scan(bound, kind.hypotheses(bound, options), Plan.of(options, bound.discrete), runner)
    placer, parts = Placer(bound, options.fdr, tracing=tracing), []
    importances = (
        Importances(model, scan.method, scan.resolutions[0]) if sized and not kind.mapped else None
    )
    for batch in scan.batches(study.traits):
        # 2. Test each hypothesis against what the model says its features could have been.
        evidence, claims = scan.test(batch)

        # 3. Select, at the false discovery rate.
        selection = select([each.p for each in evidence], claims, options.fdr, options.correction)

        # 4. Place the cause behind each claim that was selected, and size its effect.
        tables = placer.place(batch, evidence[0].inflation, claims, selection.signals)
        if importances:
            evidence[0].importance = importances.of(batch, evidence[0])
        predictors = [predictor_of(bound, fits, batch.traits) for fits in batch.fits]
        parts.append(
            summarise.Part(batch.numbers, evidence, selection.q_values, tables, predictors)
        )
        del batch, claims  # before the next is fitted
    return summarise.result(model, scan, parts, options), placer
