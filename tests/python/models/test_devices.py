"""Device placement. A meta tensor has no data, so any trip to the host in a loop would fail."""

import numpy as np
import pytest
import torch
import zuko

import flowselect
from flowselect.models.genotype import discrete_flow, discrete_flow_fitting
from flowselect.models.optimiser import AdamW
from flowselect.models.table.flow import FlowNetwork
from flowselect.models.table.graph import Graph
from flowselect.models.table.mdn import Networks
from flowselect.models.table.paper_flow import PaperFlow, PaperNetwork
from flowselect.models.table.sparse_flow_fitting import Terms, untrained_flow
from flowselect.models.table.torch_density import TorchDensity, UserDensity, build
from flowselect.models.table.training import Trainer
from flowselect.running.devices import resolve_device
from flowselect.running.progress import silent
from flowselect.samplers.metropolis import Chains

FLOWS = [lambda: FlowNetwork(4, 2, 2, 8), lambda: PaperNetwork(4)]
needs_cuda = pytest.mark.skipif(not torch.cuda.is_available(), reason="no CUDA device")


@pytest.mark.parametrize("make", [*FLOWS, lambda: Networks(4)])
def test_training_stays_on_the_device(make):
    trainer = Trainer(np.zeros((40, 4)), np.arange(30), np.arange(30, 40), 0, "meta", silent)
    network = build(make, 0).to("meta")
    trainer.train_round(network, network.log_prob, torch.optim.SGD(network.parameters()), 2, 8)
    assert all(parameter.grad.is_meta for parameter in network.parameters())


@pytest.mark.parametrize("make", FLOWS)
def test_sampling_stays_on_the_device(make):
    z, columns = torch.empty((9, 4), device="meta"), torch.tensor([[0], [2]], device="meta")
    network = build(make, 0).to("meta").eval()
    density = PaperFlow(4, {}) if isinstance(network, PaperNetwork) else TorchDensity()
    target = density.targets(network, z)(columns)
    state = Chains(target, z.new_empty((2, 9, 1)), z.new_empty((2, 1, 1)), None).step()
    assert (state.device.type, state.shape) == ("meta", (2, 9, 1))


def test_the_sparse_flow_trains_and_samples_on_the_device():
    rng, meta = np.random.default_rng(0), torch.device("meta")
    z, context = rng.normal(size=(40, 3)), rng.normal(size=(40, 1))
    graph = Graph([0, 1, 2], [[], [0, 3], []], np.tril(np.ones((3, 4)), -2))
    flow = untrained_flow(np.hstack([z, context]).T, graph, rng).beside(context, 0 * z)
    terms = Terms(flow.network(meta), np.hstack([z, context]).T, np.ones((3, 40)))
    AdamW(terms.learnt, 0.1).step(terms.losses(torch.arange(8, device=meta)).sum(), 0.01)
    assert all(weight.is_meta for weight in terms.learnt.values())
    rows = torch.empty((40, 3), device=meta)
    target = flow.targets(flow.network(meta), rows)(torch.tensor([[0], [2]]))
    state = Chains(target, rows.new_empty((2, 40, 1)), rows.new_empty((2, 1, 1)), None).step()
    assert (state.device.type, state.shape) == ("meta", (2, 40, 1))


@pytest.mark.parametrize("paper", [False, True])
def test_the_discrete_flow_stays_on_the_device(paper, monkeypatch):
    monkeypatch.setattr(discrete_flow_fitting, "_STEPS", 2)
    monkeypatch.setattr(discrete_flow_fitting, "_CHECK_EVERY", 2)
    rng, parents = np.random.default_rng(0), discrete_flow_fitting.banded_parents(5, 2)
    calls, rows = torch.empty((6, 20), dtype=torch.long, device="meta"), np.arange(20)
    weights = discrete_flow_fitting._train(calls, np.arange(5), parents, rows, rows, 3, paper, rng)
    _, chances = discrete_flow._Rows(parents, weights, calls[:5], 3).candidates(
        np.array([1, 2]), 4, rng
    )
    assert (chances.device.type, chances.shape) == ("meta", (4, 20))


class OwnDensity:
    def __init__(self):
        self.layer, self.centre = torch.nn.Linear(2, 2), torch.ones(2)

    def log_prob(self, x):
        return -((self.layer(x) - self.centre) ** 2).sum(1)


@pytest.mark.parametrize(
    "make",
    [
        lambda: torch.distributions.MultivariateNormal(
            torch.zeros(2), torch.eye(2), None, None, False
        ),
        lambda: zuko.flows.MAF(2, transforms=1)(),
        OwnDensity,
    ],
)
def test_a_users_density_follows_the_device_and_is_left_as_it_was(make):
    density, z = make(), torch.ones((5, 2))
    wrapped = UserDensity(density, np.zeros(2), np.ones(2), torch.float32)
    assert wrapped.network(torch.device("meta")).log_prob(z.to("meta")).is_meta
    assert torch.equal(wrapped.network(torch.device("cpu")).log_prob(z), density.log_prob(z))


def test_a_users_density_is_tried_on_the_device_that_was_asked_for(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    X = np.random.default_rng(0).normal(size=(100, 2))
    density = torch.distributions.MultivariateNormal(torch.zeros(2), torch.eye(2))
    assert flowselect.fit(X, density, device="cpu").name == "custom"


def test_auto_passes_over_mps(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    assert [resolve_device(name).type for name in ("auto", "mps")] == ["cpu", "mps"]


@pytest.mark.skipif(torch.cuda.is_available(), reason="a CUDA device is present")
def test_an_absent_device_is_named():
    with pytest.raises(flowselect.InputError, match="no such device"):
        flowselect.select(np.eye(20), np.arange(20), device="cuda")


def test_a_gpu_number_that_is_not_there_is_refused(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    with pytest.raises(flowselect.InputError, match="cuda:1"):
        flowselect.select(np.eye(20), np.arange(20), device="cuda:1")


@needs_cuda
@pytest.mark.parametrize(
    "options", [{"model": "flow"}, {"model": "mdn"}, {"sampler": "metropolis", "predictor": "mlp"}]
)
def test_tables_run_on_cuda(options):
    X = np.random.default_rng(0).normal(size=(600, 5))
    assert "x0" in flowselect.select(X[:, :4], X[:, 0] + X[:, 4], device="cuda", **options).selected


@needs_cuda
def test_genotypes_run_on_cuda():
    nam = flowselect.simulate_nam(4, 150, 2, 30, 2, 0.7)
    assert flowselect.select(nam.geno, nam.pheno, model="flow", device="cuda").selected
