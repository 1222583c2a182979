"""Maximum likelihood by Adam, keeping the weights that do best on held-out rows."""

import math
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn

from ...running.devices import resolve_device
from ...running.progress import Progress

LogProb = Callable[[Tensor], Tensor]


class Trainer:
    def __init__(
        self,
        z: np.ndarray,
        training: np.ndarray | slice,
        checking: np.ndarray | slice,
        seed: int,
        device: str,
        progress: Progress,
    ) -> None:
        self.device, self.seed, self.progress = resolve_device(device), seed, progress
        self.rng = np.random.default_rng([seed, 12])
        self.z = z
        self.training, self.checking = (
            torch.tensor(z[rows], dtype=torch.float32, device=self.device)
            for rows in (training, checking)
        )

    def run(
        self,
        stage: str,
        network: nn.Module,
        log_prob: LogProb,
        rounds: int,
        steps: int,
        batch: int,
        rate: float = 1e-3,
        patience: float = math.inf,
    ) -> float:
        """`rounds` of `steps`, with a check after each. With patience, the rate falls to zero."""
        network.to(self.device)
        # One kernel for all the weights is six times as fast. A CPU has it from torch 2.4.
        optimiser = torch.optim.Adam(network.parameters(), rate, fused=torch.__version__ >= "2.4")
        lowest, best, waited = self._check(network, log_prob), _snapshot(network), 0
        for done in range(rounds):
            self.progress(stage, done, rounds)
            if patience < math.inf:
                optimiser.param_groups[0]["lr"] = rate * 0.5**waited * (1 - done / rounds)
            self.train_round(network, log_prob, optimiser, steps, batch)
            loss, waited = self._check(network, log_prob), waited + 1
            if loss < lowest:
                lowest, best, waited = loss, _snapshot(network), 0
            if waited >= patience:
                break
        self.progress(stage, rounds, rounds)
        network.load_state_dict(best)
        return lowest

    def train_round(
        self,
        network: nn.Module,
        log_prob: LogProb,
        optimiser: torch.optim.Optimizer,
        steps: int,
        batch: int,
    ) -> None:
        """Nothing here waits for the host."""
        network.train()
        order = np.resize(
            self.rng.permutation(len(self.training)), (steps, min(batch, len(self.training)))
        )
        for rows in torch.tensor(order, device=self.device):
            optimiser.zero_grad()
            (-log_prob(self.training[rows]).mean()).backward()
            nn.utils.clip_grad_norm_(network.parameters(), 100.0)
            optimiser.step()

    @torch.no_grad()
    def _check(self, network: nn.Module, log_prob: LogProb) -> float:
        network.eval()
        loss = -torch.cat([log_prob(rows) for rows in self.checking.split(512)]).mean().item()
        return loss if math.isfinite(loss) else math.inf


def _snapshot(network: nn.Module) -> dict[str, Tensor]:
    return {name: value.clone() for name, value in network.state_dict().items()}
