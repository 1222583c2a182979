"""The same mathematics for every feature model, through the interface that the tests use.

A model joins by being in the catalogue. No expected figure is stored.
"""

import warnings
from itertools import product

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats

import flowselect
from flowselect.core.catalogue import FEATURE_MODELS
from flowselect.inputs import prepare_features
from flowselect.models.bound import Sampling
from flowselect.models.table import paper_flow
from flowselect.samplers.candidates import draw_states

ROWS, WIDTH, LINK = 1000, 6, 0.8
COVARIANCE = LINK ** np.abs(np.arange(WIDTH)[:, None] - np.arange(WIDTH))
DENSITY = torch.distributions.MultivariateNormal(
    torch.zeros(WIDTH), torch.tensor(COVARIANCE).float()
)

CASES = {
    f"{name}, {kind}": (kind, {"model": name})
    for name, kinds in FEATURE_MODELS.items()
    for kind in kinds
    if name != "auto"
} | {
    "paper, table": ("table", {"preset": "paper"}),
    "paper, genotypes": ("genotypes", {"preset": "paper"}),
    "own density": ("table", {"model": DENSITY}),
    "flow, indicators": ("indicators", {"model": "flow"}),
    "logistic, indicators": ("indicators", {"model": "gaussian"}),
}


def chain(kind, seed):
    """A Markov chain along the columns, in which neighbours correlate at LINK."""
    rng = np.random.default_rng(seed)
    if kind == "table":
        return pd.DataFrame(rng.multivariate_normal(np.zeros(WIDTH), COVARIANCE, ROWS)).add_prefix(
            "x"
        )
    switches = rng.random((2, ROWS, WIDTH)) < np.r_[0.5, [(1 - LINK) / 2] * (WIDTH - 1)]
    alleles = np.cumsum(switches, axis=2) % 2
    if kind == "indicators":
        return pd.DataFrame(alleles[0]).add_prefix("x")
    return pd.DataFrame(alleles.sum(0), columns=[f"Gm01_{j + 1}000000_A_C" for j in range(WIDTH)])


@pytest.fixture(scope="module", params=CASES)
def case(request):
    """A fitted model, and new rows of the same kind."""
    kind, options = CASES[request.param]
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("ignore", flowselect.FlowselectWarning)
        patch.setattr(paper_flow, "EPOCHS", 25)
        return flowselect.fit(chain(kind, 0), **options), chain(kind, 1)


def blocks_of(model, X, members):
    bound = model._bound_to(prepare_features(X, genotypes=model.feature_kind == "genotypes"))
    sampler = bound.sampler(np.arange(ROWS), Sampling(8, None, 0, "cpu"))
    [chunk] = bound.chunks(np.where(np.isin(np.arange(WIDTH), members), 0, -1))
    return bound, list(sampler.blocks(chunk))


def moments(conditionals):
    means = (conditionals.values * conditionals.probabilities).sum(1)
    return means, (conditionals.values**2 * conditionals.probabilities).sum(1) - means**2


@pytest.mark.parametrize("members", [[2], [2, 3]], ids=["single", "pair"])
def test_conditionals_and_joint_draws_are_one_distribution_around_the_data(case, members):
    model, X = case
    bound, blocks = blocks_of(model, X, members)
    assert np.concatenate([block.columns for block in blocks]).tolist() == members
    for block in blocks:
        given, table = block.conditionals, block.draws()
        assert given.probabilities.min() >= 0 and table.weights.min() >= 0
        assert given.probabilities.sum(1) == pytest.approx(1, abs=1e-5)
        assert table.weights.sum(0) == pytest.approx(1)
        seen = np.take_along_axis(given.values, given.observed[:, None].astype(int), 1)[:, 0]
        assert (
            seen.T.tolist() == table.values[0].tolist() == bound.values()[:, block.columns].tolist()
        )
        assert bound.as_given(block.columns, seen.T).tolist() == X.values[:, block.columns].tolist()
        means = moments(given)[0]
        gap = np.einsum("mi,mij->ji", table.weights, table.values) - means
        assert gap.var() < 0.25 * means.var()


def test_the_distribution_does_not_depend_on_which_candidate_was_observed(case):
    """This is what makes the test exact under the model."""
    model, X = case
    bound, [block] = blocks_of(model, X, [2])
    table, other = block.draws(), X.copy()
    picks = draw_states(table.weights, np.random.default_rng(2))
    drawn = bound.as_given(table.columns, table.values)[picks, np.arange(ROWS), 0]
    other[X.columns[2]] = drawn.astype(X.dtypes.iloc[2])
    assert (other != X).any(axis=1).mean() > 0.03
    [again] = blocks_of(model, other, [2])[1]
    if table.weights.std() == 0:  # independent draws, which the same seed must give again
        assert again.draws().values[1:].tolist() == table.values[1:].tolist()
        return
    for before, after in zip(moments(block.conditionals), moments(again.conditionals), strict=True):
        assert np.isclose(before, after, atol=1e-3).mean() > 0.99


def test_new_data_look_like_draws_from_the_conditionals(case):
    model, X = case
    if model.chosen == "flow (paper)" and model.feature_kind == "genotypes":
        pytest.skip("the published discrete flow only shifts a fixed base, and fits loosely")
    table = blocks_of(model, X, [2])[1][0].draws()
    values, uniform = table.values[..., 0], np.random.default_rng(3).random(ROWS)
    ranks = (table.weights * ((values < values[0]) + uniform * (values == values[0]))).sum(0)
    assert stats.kstest(ranks, "uniform").statistic < 0.08
    # A model that ignored the neighbours would pass that, and leave a correlation of LINK here.
    departures = values[0] - (table.weights * values).sum(0)
    assert np.abs(np.corrcoef(departures, X.values[:, [1, 3]].T)[0, 1:]).max() < 0.2


def test_the_log_loss_of_new_rows_is_close_to_the_truths(case):
    model, X = case
    X = X[:200]
    if X.dtypes.iloc[0].kind == "f":
        precision = np.linalg.inv(COVARIANCE)
        spreads = precision.diagonal() ** -0.5
        truth = -stats.norm.logpdf(X.values @ precision * spreads**2, scale=spreads).mean()
    else:  # from the chance of every possible row
        haplotypes = np.array(list(product([0, 1], repeat=WIDTH)))
        single = np.where(np.diff(haplotypes), 1 - LINK, 1 + LINK).prod(1)
        ploidy = X.values.max()
        places = (ploidy + 1) ** np.arange(WIDTH)
        chances = np.bincount(haplotypes @ places, single)
        chances = chances if ploidy == 1 else np.convolve(chances, chances)
        states, own = np.arange(ploidy + 1)[:, None, None], X.values @ places
        others = chances[own[:, None] + (states - X.values) * places].sum(0)
        truth = -np.log(chances[own, None] / others).mean()
    loose = model.chosen == "flow (paper)" and model.feature_kind == "genotypes"
    assert -0.01 < model.log_loss(X) - truth < (0.3 if loose else 0.06)
