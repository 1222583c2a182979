"""The rest of the genome in a block's conditional distributions."""

from dataclasses import replace

import numpy as np
import pytest

import flowselect
from flowselect.inputs import prepare_features
from flowselect.models.bound import Sampling
from flowselect.models.genotype import fitting, long_range
from flowselect.models.genotype.losses import log_loss


def test_a_held_out_prediction_is_that_of_a_refit_without_the_row():
    rng = np.random.default_rng(0)
    Z, y = (rng.normal(size=(count, 30)).astype(np.float32) for count in (4, 2))
    ridge = np.diag(long_range._RIDGE + 1e-4 * (Z**2).sum(1))
    for row, found in enumerate(long_range.HeldOut(Z)(y).T):
        A, b = np.delete(Z, row, 1), np.delete(y, row, 1)
        assert found == pytest.approx(
            Z[:, row] @ np.linalg.solve(A @ A.T + ridge, A @ b.T), abs=1e-4
        )


def test_a_tilt_reaches_its_mean_and_keeps_the_inbreeding():
    rng = np.random.default_rng(0)
    chances, means = (
        rng.dirichlet([0.3] * 3, (5, 40)).transpose(0, 2, 1),
        rng.uniform(0, 2, (5, 40)),
    )
    chances = (chances + 1e-6) / (1 + 3e-6)
    tilted = long_range.with_means(chances, means)
    assert np.arange(3) @ tilted == pytest.approx(means) and tilted.sum(1) == pytest.approx(1)
    before, after = (p[:, 1] ** 2 / p[:, 0] / p[:, 2] for p in (chances, tilted))
    assert after == pytest.approx(before, rel=1e-4)


def test_the_axes_without_a_block_do_not_depend_on_its_calls():
    calls, block = np.random.default_rng(0).integers(-1, 3, (40, 90), np.int8), np.arange(5, 15)
    axes = long_range.Axes.of(2 * np.arange(40), calls)
    outside = np.where(calls < 0, 0, calls - axes.means[:, None])
    outside[block] = 0
    assert axes.without(2 * block, calls[block]) == pytest.approx(axes.loadings @ outside, abs=1e-3)


def test_ancestry_lowers_the_loss_of_a_whole_chromosome_in_new_samples(panel_of):
    X, markers = panel_of("structured", 900)
    model = flowselect.fit(X[::2], "hmm", markers=markers)
    assert "long range" in model.chosen and model.scores[model.chosen] == min(model.scores.values())
    bound, losses = model._bound_to(prepare_features(X[1::2], markers=markers)), []
    for each in (bound, replace(bound, long_range=False)):
        sampler = each.sampler(np.arange(450), Sampling(0, None, 0, "cpu"))
        [block] = sampler.blocks(each.chunks(each.chromosome_numbers)[0])
        losses.append(log_loss(block.conditionals.probabilities, block.conditionals.observed))
    assert losses[0] < 0.85 * losses[1]


def test_a_large_panel_gets_no_more_haplotypes_than_it_needs(panel_of, monkeypatch):
    monkeypatch.setattr(fitting, "_LARGE_PANEL", 0)
    X, markers = panel_of("outbred", 600, chromosomes=2)  # of 8 founders
    assert "The HMM has 10 haplotypes." in flowselect.fit(X, "hmm", markers=markers).limits


def test_few_heterozygotes_at_rare_alleles_are_no_inbreeding(panel_of):
    X, markers = panel_of("outbred", 300, chromosomes=2)
    rare = np.random.default_rng(0).binomial(2, 0.01, X.shape)
    X = X.where(np.tile(np.arange(60) % 5 == 0, (300, 1)), rare)
    assert (X == 1).mean(axis=None) < 0.15
    assert "hmm (diploid)" in flowselect.fit(X, "hmm", markers=markers).scores


def test_a_locus_has_the_same_chances_when_its_untested_markers_are_passed_over(panel_of):
    X, markers = panel_of("outbred", 200, chromosomes=1, markers=60, spacing=1)
    bound = flowselect.fit(X, "hmm", markers=markers)._bound_to(
        prepare_features(X, markers=markers)
    )
    sampler = bound.sampler(
        np.arange(len(bound.subsets)), Sampling(0, None, 0, "cpu", long_range=False)
    )
    for members in (np.r_[10:30, 33:45], np.arange(40)):
        [whole], [few] = (
            sampler.blocks(bound.chunk_of(members, w)) for w in (members, members[3::7])
        )
        assert few.columns.tolist() == members[3::7].tolist()
        expected = whole.conditionals.probabilities[3::7]
        assert few.conditionals.probabilities == pytest.approx(expected, abs=1e-4)
