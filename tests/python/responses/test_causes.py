"""The evidence for a cause among markers, against normal densities, sums and simulation."""

from itertools import product

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from flowselect.responses.genotypes import carriers, interval_mapping, untyped
from flowselect.responses.genotypes.cause import UNTYPED, Cause, log_bayes_factors


def test_a_bayes_factor_is_a_ratio_of_normal_densities():
    score, information, variance = 7.0, 4.0, 2.5
    with_effect = stats.norm(0, np.sqrt(information + information**2 * variance)).logpdf(score)
    without = stats.norm(0, np.sqrt(information)).logpdf(score)
    assert log_bayes_factors(score, information, variance) == pytest.approx(with_effect - without)


def test_so_is_that_of_an_untyped_cause():
    rng, places = np.random.default_rng(0), np.arange(6)
    R, z, linkage = np.corrcoef(rng.normal(size=(6, 12))), 3 * rng.normal(size=6), rng.random(6) + 1
    [factor], [means] = untyped._fit(z, R, places, linkage, np.array([2.5]), 3.0, 20.0)
    shares = linkage * np.exp(-np.abs(places - 2.5) / 3)
    D = np.diag(20 * shares / shares.sum())
    normal, covariance = stats.multivariate_normal, R + R @ D @ R
    assert factor == pytest.approx(normal(cov=covariance).logpdf(z) - normal(cov=R).logpdf(z))
    assert means == pytest.approx(D @ R @ np.linalg.solve(covariance, z))


def test_the_evidence_for_carriers_is_the_sum_over_every_set_of_them():
    scores, information = np.array([9.0, -1, 12, 0.5]), np.array([10.0, 8, 12, 9])
    mean, variance, share = 0.8, 0.1, 0.3
    own = stats.norm(mean * information, np.sqrt(information + information**2 * variance))
    factors = own.logpdf(scores) - stats.norm(0, np.sqrt(information)).logpdf(scores)
    sets = np.array(list(product([False, True], repeat=4)))
    expected = logsumexp(np.where(sets, np.log(share) + factors, np.log(1 - share)).sum(1))
    grid = (np.array([each]) for each in (mean, variance, share))
    found = carriers._mixtures(scores[None], information[None], *grid)
    assert found.item() == pytest.approx(expected, abs=1e-3)


def test_a_genotype_between_markers_is_its_mean_given_them():
    rng, r, t = np.random.default_rng(1), 0.6, 0.3
    flips = rng.random((3, 200_000)) < np.array([[0.5], [(1 - r**t) / 2], [(1 - r ** (1 - t)) / 2]])
    left, hidden, right = np.float32(1 - 2 * (flips.cumsum(0) % 2))
    found = np.empty((1, len(left)), np.float32)
    interval_mapping._between(np.array([left, right]), np.array([r, 0.5]), np.array([t]), found)
    for a, b in product([-1, 1], repeat=2):
        own = (left == a) & (right == b)
        assert found[0, own].mean() == pytest.approx(hidden[own].mean(), abs=0.02)


def test_an_interval_is_the_shortest_with_enough_of_the_posterior():
    typed, by_gap = np.array([0, 0, 0.5, 0, 0]), np.array([0, 0, 0.02, 0.4, 0.08, 0])
    likelihoods = typed / (1 - UNTYPED), by_gap / UNTYPED
    cause = Cause(np.arange(5), typed, *likelihoods, np.arange(-1.0, 6), None, 1, 30, None, False)
    places = np.arange(0.0, 70, 10)
    found = [cause.interval(places, miss) for miss in (0.6, 0.15, 0.05, 0.01)]
    assert found == [(30, 30), (30, 40), (30, 50), (20, 50)]
