"""Refuse a run that cannot fit in memory, before any work is done."""

from collections.abc import Callable

import numpy as np

from ..core.memory import require_memory, size
from ..core.options import Options
from ..core.study import Panel, Study, Table
from ..core.trait_sets import SETS_AT_ONCE, shared_rows
from ..errors import InputError
from .runner import Runner
from .threads import thread_count

KINSHIP_COLUMNS = 1024
KINSHIP_RANK = 400  # the rest hardly changes a residual, and every marker pays for it
WINDOW_CELLS = 2**25
LONGEST_WINDOW = 2**14  # the passes keep a message for each marker
_TABLE_COPIES = 12
_USUAL_FLANKS = 512  # markers, on both sides together
_LIBRARIES = 2**29  # bytes that a worker holds before its first task


def window_markers(rows: int) -> int:
    """How many markers one task works on."""
    return int(np.clip(WINDOW_CELLS // rows, 1, LONGEST_WINDOW))


def require_room(study: Study, test: str | None, runner: Runner) -> None:
    """`test` is None for a fit alone."""
    features, rows = study.features, len(study.features.samples)
    # Traits that are modelled on different rows each have a response model of their own.
    sets = shared_rows(study.traits, isinstance(features, Panel))
    models = min(max(len(sets), 1), SETS_AT_ONCE)
    _require(features, rows, test, runner.threads * (runner.client is None), models)
    if not isinstance(features, Panel):
        return
    for limit, threads in runner.workers():
        if limit < (need := _LIBRARIES + panel_bytes(features, rows, test, threads)):
            raise InputError(
                f"{_analysing(features, rows)} would need {size(need)} on each worker of `client`, "
                f"and one is limited to {size(limit)}. Give the workers more memory, or fewer "
                "threads each."
            )


def admission(options: Options, testing: bool = True) -> Callable[[Panel, int], None]:
    """The same check from a panel's shape alone, since one pass over a large file takes minutes."""
    test, threads = options.chosen_test if testing else None, thread_count()
    return lambda panel, rows: _require(panel, rows, test, threads * (options.client is None), 1)


def panel_bytes(panel: Panel, rows: int, test: str | None, threads: int, models: int = 1) -> int:
    """A process's peak, beyond its libraries. `benchmarks/speed.py` sets it beside real ones."""
    columns, longest = len(panel.names), panel.markers.chromosome.value_counts(dropna=False).max()
    window = int(min(longest, window_markers(rows)))
    # By sample: three chances and a few copies of each call, the moments of 64 markers, and flanks.
    tasks = threads * rows * (15 * window + 60 * min(window, 64) + 2 * _USUAL_FLANKS)
    if test is None:
        return tasks
    axes = min(columns, KINSHIP_COLUMNS)
    # The search holds each marker's dosage and heterozygosity and, in a cross, their imputed forms.
    tasks = max(tasks, threads * rows * 32 * window)
    held = models * 4 * rows * min(axes, KINSHIP_RANK)
    # The kinship is built from three copies of its columns, before any task runs.
    return held + max(tasks, 12 * rows * axes) + 20 * rows * columns * (test == "hrt")


def _require(
    features: Panel | Table, rows: int, test: str | None, local_threads: int, models: int
) -> None:
    fix = "Use a machine with more memory, or fewer samples or features."
    if models > 1:
        fix += " Or take a few traits at a time."
    if isinstance(features, Panel):
        need = panel_bytes(features, rows, test, local_threads, models)
        if test == "hrt":
            fix = 'The holdout test needs every genotype at once. Use `test="distilled"`.'
    else:
        need = (_TABLE_COPIES + models - 1) * features.values.nbytes
    require_memory(need, _analysing(features, rows), fix)


def _analysing(features: Panel | Table, rows: int) -> str:
    return f"Analysing {rows:,} samples × {len(features.names):,} features"
