"""The default flow of a table: its mathematics, and what it learns."""

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats

import flowselect
from flowselect.inputs import prepare_features
from flowselect.models.bound import Sampling
from flowselect.models.table.graph import Graph, learn_graph
from flowselect.models.table.sparse_flow import LEARNT
from flowselect.models.table.sparse_flow_fitting import untrained_flow
from flowselect.samplers import orbit
from flowselect.samplers.conditional import Conditional

CPU = torch.device("cpu")


def random_flow(rows):
    """Column 2 comes first, then 0, 3 and 1. Input 4 is the context. Two effects are linear."""
    rng, slopes = np.random.default_rng(0), np.zeros((4, 5))
    slopes[1, 2] = slopes[0, 4] = 0.5
    graph = Graph([2, 0, 3, 1], [[2], [3], [], [0, 4]], slopes)
    flow = untrained_flow(rng.normal(size=(5, 50)), graph, rng)
    for name in LEARNT:
        flow.weights[name] += rng.normal(0, 0.05, flow.weights[name].shape).astype(np.float32)
    z, context, offsets = np.split(rng.normal(size=(rows, 9)), [4, 5], axis=1)
    return flow.beside(context, offsets), z


def inputs_of(flow, z):
    return torch.tensor(np.hstack([z, flow.context]) + flow.offsets).T


def in_float64(flow):
    network = flow.network(CPU)
    network.tensors |= {k: t.double() for k, t in network.tensors.items() if t.is_floating_point()}
    return network


def test_the_density_is_a_change_of_variables_from_a_standard_normal():
    flow, z = random_flow(4)
    network = in_float64(flow)
    for x in inputs_of(flow, z).split(1, dim=1):
        jacobian = torch.autograd.functional.jacobian(network.latent, x).view(4, 5)[:, :4]
        expected = stats.norm.logpdf(network.latent(x)).sum() + jacobian.slogdet()[1].item()
        assert network.log_terms(x).sum().item() == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("columns", [[0], [1], [2], [3, 2], [4]], ids=str)
def test_the_terms_that_a_change_touches_are_all_that_it_changes(columns):
    flow, z = random_flow(30)
    values = np.random.default_rng(1).normal(size=(3, 30, len(columns)))
    network, x, whole = in_float64(flow), inputs_of(flow, z), []
    for candidate in values:
        x[columns] = torch.tensor(candidate + flow.offsets[:, columns]).T
        whole.append(network.log_terms(x).sum(0).numpy())
    local = flow.around(z, "cpu")(np.array(columns), values)
    assert local - local[0] == pytest.approx(whole - whole[0], abs=1e-3)


def test_a_block_from_the_flow_is_exchangeable_with_its_candidates():
    (flow, z), rng = random_flow(6000), np.random.default_rng(2)

    def proposal(columns):
        means = np.zeros((1, len(z), len(columns)))
        wrong = Conditional(means[..., 0], means, 0.7 * np.eye(len(columns))[None, None])
        return flow.proposal(z, columns, wrong, "cpu")

    z = proposal(np.arange(4)).second.draw(1, rng)[0]
    assert stats.kstest(flow.latent(z, "cpu").ravel(), "norm").pvalue > 0.01
    columns, around = np.array([0, 3]), flow.around(z, "cpu")
    values, weights = orbit.sample(
        z[:, columns], proposal(columns), lambda v: around(columns, v), 3, rng
    )
    for statistic in (values.sum(2), values[..., 1] * z[:, 1]):
        below = (weights * (statistic < statistic[0])).sum(0) + rng.random(len(z)) * weights[0]
        assert stats.kstest(below, "uniform").pvalue > 0.01
    assert weights[0].mean() < 0.4


def test_the_graph_finds_the_simple_order_and_keeps_straight_effects_out_of_the_networks():
    rng = np.random.default_rng(3)
    a, (b, c, d, e, f, g) = rng.uniform(-2, 2, 1500), rng.normal(size=(6, 1500))
    product, wave = a * b + 0.3 * c, np.sin(3 * d) + 0.2 * e
    lines = np.array([product, wave**2 + 0.1 * f + 0.5 * a, wave, a, d, b, g])
    graph = learn_graph(lines, 7, set(), rng)
    assert graph.parents == [[3, 5], [2], [4], [], [], [], []]
    assert graph.slopes[1] == pytest.approx([0, 0, 0, 0.5, 0, 0, 0], abs=0.02)


def curved(rows, seed):
    """A product, a spread and a factor that turns a curve over. Children come before parents."""
    rng = np.random.default_rng(seed)
    a, b, c, d, e, f, g = rng.normal(size=(7, rows))
    kind = rng.choice(["up", "down", "flat"], rows)
    bent = (f**2 - 1) * ((kind == "up") * 1.0 - (kind == "down"))
    numbers = {"product": a * b + 0.3 * c, "a": a, "b": b, "spread": np.exp(0.8 * d) * e, "d": d}
    return pd.DataFrame(numbers | {"bent": bent + 0.3 * g, "f": f, "kind": kind})


def true_loss(X):
    def log_density(product, a, b, spread, d, bent, f, kind):
        squares = a**2 + b**2 + d**2 + f**2 + (spread / np.exp(0.8 * d)) ** 2
        squares = squares + ((product - a * b) ** 2 + (bent - (f**2 - 1) * kind) ** 2) / 0.09
        return -squares / 2 - 0.8 * d

    row = dict(X.assign(kind=X.kind.map({"up": 1, "down": -1, "flat": 0})).items())
    row, losses = {name: column.to_numpy(float)[:, None] for name, column in row.items()}, []
    for name in row:
        step, reach = (1, 1) if name == "kind" else (0.02, 30)
        along = log_density(**row | {name: np.arange(-reach, reach + step, step)})
        losses.append(np.log(np.exp(along - log_density(**row)).sum(1) * step).mean())
    return np.mean(losses)


@pytest.fixture(scope="module")
def learnt():
    X = curved(1500, 4)
    return flowselect.fit(X.mask(np.random.default_rng(5).random(X.shape) < 0.05))


def test_auto_learns_a_flow_from_a_table_with_a_factor_and_gaps(learnt):
    fresh = curved(200, 6)
    assert learnt.name == "flow" and learnt.scores["flow"] < learnt.scores["mixture"] - 0.2
    assert learnt.log_loss(fresh) == pytest.approx(true_loss(fresh), abs=0.08)


def test_a_chosen_flow_has_moved_from_its_start(learnt):
    """Each network's last layer starts at zero."""
    last, with_parents = learnt.density.weights["last"], learnt.density.parents.any(1)
    assert with_parents.sum() >= 3
    assert np.abs(last[with_parents]).max((1, 2)).min() > 0.05


def test_a_column_is_not_tested_where_a_curved_neighbour_is_missing(learnt):
    X = curved(300, 7)
    X.loc[:49, "a"] = np.nan
    view = learnt._bound_to(prepare_features(X)).view(np.arange(300), Sampling(8, None, 0, "cpu"))
    held = dict(zip(learnt.features, view.held.sum(1), strict=True))
    assert [held[name] for name in ("product", "b", "spread")] == [50, 50, 0]


@pytest.mark.parametrize("options", [{}, {"sampler": "metropolis", "n_samples": 40}], ids=str)
def test_a_child_does_not_stand_in_for_its_parents(learnt, options):
    X = curved(500, 8)
    y = X.a * X.b + 0.3 * np.random.default_rng(9).normal(size=500)
    predictor = {"predictor": "boosting"} if options else {}
    result = flowselect.select(X, y, 0.2, model=learnt, **options, **predictor)
    p = result.table.set_index("name").p_value
    assert p[["a", "b"]].max() < 0.03 < p["product"]


def test_auto_finds_a_curve_that_a_mixture_hides_in_a_small_table():
    assert flowselect.fit(curved(400, 11)[["bent", "f", "kind"]]).name == "flow"


@pytest.mark.parametrize("shape", [np.asarray, np.exp, np.round], ids=lambda f: f.__name__)
def test_auto_tries_no_flow_where_the_residuals_leave_it_nothing(shape):
    X = np.random.default_rng(10).normal(size=(1000, 8)).cumsum(1) / 2
    model = flowselect.fit(shape(X))
    assert "flow" not in model.scores and "No flow was tried" in model._choice()
