"""The method for a model that is trained already: model the features, redraw each, and predict."""

from dataclasses import replace
from typing import Any

import numpy as np

from .core.options import Options
from .hypotheses.columns import column_hypotheses
from .inference.multiplicity import q_values
from .inputs.held_out import HeldOut
from .inputs.own_table import OwnTable
from .models.fitting import model_for
from .models.redraws import Redraws
from .patterns.neighbours import with_dependence_checked
from .responses.targets import targets_of
from .responses.trained import Trained
from .results import summarise
from .results.result import Result
from .running.setup import runner_for
from .scans.trained import Asker, scan_trained


def explained(
    trained: Trained, table: OwnTable, held_out: HeldOut, loss: Any, options: Options
) -> Result:
    """`explain`, for data that is already checked and aligned."""
    asker, study = Asker(trained, table, held_out.rows), held_out.study  # a misfit fails early
    targets = targets_of(trained, asker.observed, held_out.y, loss, study.notes)
    study = with_dependence_checked(replace(study, traits=[each.trait for each in targets]))
    with runner_for(study, options) as runner:
        model = model_for(study, options, runner)
        bound = model._bound_to(study)
        (tested,) = column_hypotheses(bound, options, against_references=False)
        redraws = Redraws(model, bound, options.seed, options.device)
        evidence = scan_trained(asker, targets, redraws, tested, runner)
    q = np.array([q_values(p, options.correction) for p in evidence.p])
    return summarise.of_trained(model, bound, evidence, q, targets[0].loss.name, options)
