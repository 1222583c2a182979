"""Flows, Gaussians and samplers, each against an independent route."""

import numpy as np
import pytest
import torch
from scipy import stats

from flowselect.models.table.encoder import Encoder, tied_columns
from flowselect.models.table.flow import FlowNetwork
from flowselect.models.table.mdn import Networks
from flowselect.models.table.mixture import GaussianMixture
from flowselect.models.table.paper_flow import Gaussianization, PaperFlow, PaperNetwork
from flowselect.models.table.sparse_gaussian import fit_sparse_gaussian
from flowselect.models.table.torch_density import build, joint_target
from flowselect.samplers import orbit
from flowselect.samplers.conditional import Conditional
from flowselect.samplers.metropolis import Chains, mixture_target

COVARIANCE = np.array([[1, 0.6, 0.3], [0.6, 1.5, 0.5], [0.3, 0.5, 0.8]])
MEANS = {"gaussian": np.zeros((1, 3)), "bimodal": np.array([[-2.0, 0, 0], [2.0, 0.3, 0]])}
GRID = np.linspace(-9, 9, 3601)


def mixture(kind):
    means = MEANS[kind]
    factor = np.linalg.inv(np.linalg.cholesky(COVARIANCE))
    return GaussianMixture(
        np.full(len(means), -np.log(len(means))), means, np.array([factor] * len(means))
    )


def density(kind, points):
    return np.mean([stats.multivariate_normal(m, COVARIANCE).pdf(points) for m in MEANS[kind]], 0)


def exact_conditional(kind):
    """The first column on a grid, with the others at 0.4 and -0.2."""
    weights = density(kind, np.column_stack([GRID, 0 * GRID + 0.4, 0 * GRID - 0.2]))
    return weights / weights.sum()


def rows_from(kind, count, rng):
    first = rng.choice(GRID, count, p=exact_conditional(kind))
    return np.column_stack([first, 0 * first + 0.4, 0 * first - 0.2])


def largest_cdf_gap(kind, values, weights):
    edges = GRID[::100]
    found = [weights[values <= edge].sum() / weights.sum() for edge in edges]
    return np.abs(found - np.cumsum(exact_conditional(kind))[::100]).max()


def as_torch(kind):
    normals = torch.distributions.MultivariateNormal(
        torch.tensor(MEANS[kind]).float(), torch.tensor(COVARIANCE).float()
    )
    shares = torch.distributions.Categorical(torch.ones(len(MEANS[kind])))
    return torch.distributions.MixtureSameFamily(shares, normals)


@pytest.mark.parametrize("kind", MEANS)
def test_mixture_conditionals_are_ratios_of_the_joint(kind):
    z = np.random.default_rng(0).normal(size=(5, 3))
    conditional = mixture(kind).given(z)(np.array([2, 0]))
    marginal = np.mean([stats.norm(m[1], 1.5**0.5).pdf(z[:, 1]) for m in MEANS[kind]], 0)
    assert np.exp(conditional.log_density(z[None, :, [2, 0]])[0]) == pytest.approx(
        density(kind, z) / marginal
    )


@pytest.mark.parametrize("kind", MEANS)
def test_the_orbit_is_exact_even_with_a_wrong_proposal(kind):
    rng = np.random.default_rng(1)
    z = rows_from(kind, 20_000, rng)
    wrong = Conditional(np.zeros((1, len(z))), np.ones((1, len(z), 1)), np.full((1, 1, 1, 1), 0.7))
    true = mixture(kind).given(z)(np.array([0]))
    values, weights = orbit.sample(z[:, :1], wrong, true.log_density, 8, rng)
    assert values[0, :, 0] == pytest.approx(z[:, 0])
    assert largest_cdf_gap(kind, values[..., 0], weights) < 0.008
    # Exactness in full: the observed point is itself a draw from its own table.
    below = (weights * (values[..., 0] < values[0, :, 0])).sum(0) + rng.random(len(z)) * weights[0]
    assert stats.kstest(below, "uniform").pvalue > 0.01


def test_a_block_table_is_exact_with_a_wrong_proposal():
    rng, columns = np.random.default_rng(2), np.array([0, 1])
    z = rng.multivariate_normal(np.zeros(3), COVARIANCE, 20_000)
    true, wrong = (mixture(kind).given(z)(columns) for kind in MEANS)
    values, weights = orbit.sample(z[:, columns], wrong, true.log_density, 4, rng)
    sums = values.sum(2)
    below = (weights * (sums < sums[0])).sum(0) + rng.random(len(z)) * weights[0]
    assert stats.kstest(below, "uniform").pvalue > 0.01


@pytest.mark.parametrize("kind", MEANS)
@pytest.mark.parametrize("through_torch", [False, True])
def test_metropolis_reaches_the_exact_conditional(kind, through_torch):
    z = np.tile([5.0, 0.4, -0.2], (3000, 1))  # far from where it should end
    rows = torch.tensor(z, dtype=torch.float32)
    start = rows[None, :, :1]
    if through_torch:
        target = joint_target(as_torch(kind).log_prob, rows, torch.tensor([[0]]))
    else:
        target = mixture_target([mixture(kind).given(z)(np.array([0]))], start)
    chains = Chains(target, start, torch.full((1, 1, 1), 2.5), torch.Generator().manual_seed(0))
    states = np.concatenate(list(chains.samples(120)))[60::10].ravel()
    assert largest_cdf_gap(kind, states, np.ones(len(states))) < 0.02
    assert 0.2 < chains.acceptance_rates()[0] < 0.8


def test_the_start_of_a_slow_chain_is_exchangeable_with_its_table():
    z = rows_from("bimodal", 8000, np.random.default_rng(3))
    start = torch.tensor(z[None, :, :1])
    target = mixture_target([mixture("bimodal").given(z)(np.array([0]))], start)
    table = Chains(target, start, torch.tensor(0.1), torch.Generator().manual_seed(0)).table(15)[
        :, 0, :, 0
    ]
    rank = (table < table[0]).sum(0) + np.random.default_rng(4).random(len(z)) * (
        table == table[0]
    ).sum(0)
    assert stats.kstest(rank / len(table), "uniform").pvalue > 0.01


@pytest.mark.parametrize("make", [lambda: FlowNetwork(3, 2, 3, 8), lambda: PaperNetwork(3)])
def test_jacobians_match_automatic_differentiation(make):
    network, generator = build(make, 0).double().eval(), torch.Generator().manual_seed(0)
    with torch.no_grad():
        for parameter in network.parameters():
            parameter += 0.05 * torch.randn(parameter.shape, generator=generator)
    for z in torch.randn((4, 1, 3), generator=generator, dtype=torch.float64):
        jacobian = torch.autograd.functional.jacobian(lambda x: network(x)[0], z).view(3, 3)
        assert network(z)[1].item() == pytest.approx(jacobian.slogdet()[1].item(), abs=1e-8)


def test_gaussianization_has_the_density_of_its_logistics_even_far_out():
    layer, z = Gaussianization(1), np.array([[-60.0], [-1.0], [0.3], [200.0]])
    terms = stats.logistic(np.linspace(-1.5, 1.5, 6), np.exp(-1.5)).logpdf(z) - np.log(6)
    found = layer.log_marginals(torch.tensor(z).float()).detach().numpy()[:, 0]
    assert found == pytest.approx(np.logaddexp.reduce(terms, 1), rel=1e-5)


def test_the_papers_flow_gaussianizes_only_the_changed_columns_and_loses_nothing():
    network, generator = build(lambda: PaperNetwork(4), 0).double(), torch.Generator()
    for parameter in network.eval().requires_grad_(False).parameters():
        parameter += 0.05 * torch.randn(parameter.shape, generator=generator)
    z, values = (torch.randn(shape, generator=generator).double() for shape in ((9, 4), (3, 9, 2)))
    columns = torch.tensor([[0, 1], [3, 1], [2, 0]])
    shortened = PaperFlow(4, {}).targets(network, z)(columns)
    assert torch.allclose(shortened(values), joint_target(network.log_prob, z, columns)(values))


def test_a_density_network_never_sees_its_own_feature():
    networks, z = build(lambda: Networks(3), 0), torch.ones((2, 3))
    with torch.no_grad():
        networks.last += 1
        networks.linear += 1
    z[1, 1] = 5
    _, means, _ = networks(z, torch.arange(3))
    assert [bool((feature[0] == feature[1]).all()) for feature in means] == [False, True, False]


def test_the_sparse_gaussian_finds_a_chain_in_a_wide_table():
    z = np.random.default_rng(6).normal(size=(300, 600))
    for j in range(1, 600):
        z[:, j] = 0.8 * z[:, j - 1] + 0.6 * z[:, j]
    mean, spread = fit_sparse_gaussian(z).given(z)(np.array([300])).moments()
    assert np.std(mean - 0.8 / 1.64 * (z[:, 299] + z[:, 301])) < 0.15
    assert spread[0] == pytest.approx(0.6 / 1.64**0.5, rel=0.12)


def test_encoding_is_undone_exactly_and_makes_counts_normal():
    rng = np.random.default_rng(7)
    inflated = rng.exponential(size=3000) * (rng.random(3000) < 0.4)
    columns = np.column_stack(
        [np.log1p(rng.negative_binomial(1, 0.4, 3000)), inflated, rng.lognormal(size=3000)]
    )
    assert tied_columns(columns).tolist() == [True, True, False]
    encoder = Encoder.fit(columns, np.arange(2000), True, tied_columns(columns))
    encoded = encoder.encode(columns, rng)
    for j in range(3):
        assert encoder.decode(j, encoded[:, j]) == pytest.approx(columns[:, j], abs=1e-7)
        assert stats.kstest(encoded[:, j], "norm").pvalue > 0.01
    assert np.abs(encoded[:, :2]).max() < 5


@pytest.mark.parametrize("width", [40, 1700], ids=["looked up", "worked out"])
def test_the_sparse_gaussian_is_least_squares_on_earlier_parents(width):
    z = np.random.default_rng(8).normal(size=(80, width))
    z[:, -1] = z[:, 3] - 0.8 * z[:, 17] + 0.2 * z[:, -1]
    model = fit_sparse_gaussian(z)
    used = model.coefficients[-1] != 0
    own, *parents = model.parents[-1][used]
    assert own == width - 1 and {3, 17} <= set(parents)
    assert ((model.parents[:, 1:] < model.parents[:, :1]) | (model.coefficients[:, 1:] == 0)).all()
    centred = z - z.mean(0)
    slopes, [squares], *_ = np.linalg.lstsq(centred[:, parents], centred[:, -1], rcond=None)
    assert model.coefficients[-1][used] == pytest.approx(np.r_[1, -slopes] / (squares / 80) ** 0.5)
