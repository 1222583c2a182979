"""Null p-values down to 1e-3, where selections are made, on panels of several kinds."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import flowselect

pytestmark = pytest.mark.filterwarnings("ignore::flowselect.FlowselectWarning")
ROWS, TRAITS = 450, 120


@pytest.mark.parametrize("response", ["normal", "rare cases"])
@pytest.mark.parametrize("kind", ["backcross", "outbred", "structured"])
def test_chromosomes_without_a_cause_keep_their_level(panel_of, kind, response):
    (X, markers), rng = panel_of(kind, ROWS, 10, 12, 10), np.random.default_rng(1)
    groups = np.arange(ROWS) // (ROWS // 3)
    Y = X.iloc[:, :24].to_numpy() @ (
        rng.normal(size=(24, TRAITS)) * (rng.random((24, TRAITS)) < 0.1)
    )
    Y += rng.normal(size=Y.shape) + (kind == "structured") * rng.normal(size=(3, TRAITS))[groups]
    Y = pd.DataFrame(np.quantile(Y, 0.93, axis=0) < Y if response == "rare cases" else Y)
    result = flowselect.select(X, Y, markers=markers, model="hmm", resolution="snp")
    p = result.table.p_value[result.table.chromosome.astype(int) > 2]
    for level in (1e-3, 1e-2, 0.05):
        assert (p < level).sum() <= stats.binom.ppf(0.995, len(p), level)
    assert (p < 0.05).mean() > 0.025
    false = result.signals.chromosome.astype(int) > 2
    assert false.groupby(result.signals.trait).mean().sum() / TRAITS <= 0.1
