"""The optimiser of the flows that a default run may fit."""

import torch
from torch import Tensor


class AdamW:
    """torch.optim imports torch's compiler, which takes longer than a pilot fit does."""

    def __init__(self, weights: dict[str, Tensor], decay: float) -> None:
        self.weights = [weight.requires_grad_() for weight in weights.values()]
        self.decays = [0 if name.endswith("bias") else decay for name in weights]
        self.moments = [(torch.zeros_like(w), torch.zeros_like(w)) for w in self.weights]
        self.steps = 0

    def step(self, loss: Tensor, rate: float) -> None:
        self.steps += 1
        size = rate * (1 - 0.999**self.steps) ** 0.5 / (1 - 0.9**self.steps)
        parts = self.weights, torch.autograd.grad(loss, self.weights), self.moments, self.decays
        with torch.no_grad():
            for weight, gradient, (mean, square), decay in zip(*parts, strict=True):
                mean.lerp_(gradient, 0.1)
                square.lerp_(gradient * gradient, 0.001)
                weight.mul_(1 - rate * decay).addcdiv_(mean, square.sqrt() + 1e-8, value=-size)
