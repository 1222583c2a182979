"""Joint densities written in torch: evaluate them with some columns changed, on any device."""

import copy
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.distributions import Distribution
from torch.overrides import TorchFunctionMode

from ...errors import InputError
from ...running.devices import resolve_device
from ...running.runner import stop_if_asked
from ...samplers.conditional import Conditional
from ...samplers.metropolis import Chains, Target, mixture_target
from ...samplers.orbit import BlockProposal
from .encoder import Encoder

_CELLS_AT_ONCE = 2**18
_building = threading.Lock()


def build(make: Callable[[], nn.Module], seed: int) -> Any:
    """Layers draw their first weights from torch's global stream, which is then put back."""
    with _building, torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        return make()


def weights_of(network: nn.Module) -> dict[str, np.ndarray]:
    return {name: value.cpu().numpy() for name, value in network.state_dict().items()}


def restored(
    make: Callable[[], nn.Module], weights: dict[str, np.ndarray], device: torch.device
) -> Any:
    network = build(make, 0)
    network.load_state_dict({name: torch.tensor(value) for name, value in weights.items()})
    return network.to(device).eval().requires_grad_(False)


class TorchDensity:
    # Whether a change to one column, or to the context, is cheap to evaluate.
    is_local: ClassVar[bool] = False

    def beside(self, context: np.ndarray, offsets: np.ndarray) -> "TorchDensity":
        """The density on rows with this context, whose linear effect is `offsets`."""
        return self

    def proposal(
        self, z: np.ndarray, columns: np.ndarray, closed_form: BlockProposal, device: str
    ) -> BlockProposal:
        """What suggests candidates for several columns at once."""
        return closed_form

    def links(self) -> np.ndarray | None:
        """Which pairs of inputs share a curved term, if that is known."""
        return None

    def network(self, device: torch.device) -> Any:
        """An object with `log_prob`, on that device."""
        raise NotImplementedError

    def place(self, device: str) -> torch.device:
        return resolve_device(device)

    def targets(self, network: Any, z: Tensor) -> Callable[[Tensor], Target]:
        """From lines of columns to their `joint_target`. A density may know a shorter way."""
        return partial(joint_target, network.log_prob, z)

    def around(self, z: np.ndarray, device: str) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        """The joint log density as a function of some columns and their candidates, with the rest
        as in `z`. The first candidate is the observed one, whose density is worked out once."""
        place = self.place(device)
        rows = torch.tensor(z, dtype=torch.float32, device=place)
        target = self.targets(self.network(place), rows)
        first = torch.zeros((1, 1), dtype=torch.long, device=place)
        observed = target(first)(rows[None, :, :1])

        def log_density(columns: np.ndarray, values: np.ndarray) -> np.ndarray:
            repeated = torch.tensor(columns, device=place).expand(len(values) - 1, -1)
            others = torch.tensor(values[1:], dtype=rows.dtype, device=place)
            densities = torch.cat([observed, target(repeated)(others)])
            return densities.cpu().double().numpy()

        return log_density

    def latent(self, z: np.ndarray, device: str) -> np.ndarray:
        place = self.place(device)
        with torch.no_grad():
            rows = torch.tensor(z, dtype=torch.float32, device=place)
            return self.network(place).latent(rows).cpu().double().numpy()


def joint_target(log_prob: Callable[[Tensor], Tensor], z: Tensor, columns: Tensor) -> Target:
    """For each line of `columns`, the density of `z` with those columns replaced."""
    chunk = max(16, _CELLS_AT_ONCE // (len(columns) * z.shape[1]))

    @torch.no_grad()
    def log_density(values: Tensor) -> Tensor:
        parts = []
        for rows, changed in zip(z.split(chunk), values.split(chunk, dim=1), strict=True):
            stop_if_asked()
            batch = rows.expand(len(columns), -1, -1).scatter(
                2, columns[:, None].expand_as(changed), changed
            )
            parts.append(log_prob(batch.flatten(0, 1)).view(len(columns), -1))
        return torch.cat(parts, dim=1)

    return log_density


def start_chains(
    z: np.ndarray,
    columns: np.ndarray,
    conditionals: list[Conditional],
    density: TorchDensity | None,
    seed: int,
    device: str,
) -> Chains:
    """Steps have the size of the proposal's conditional standard deviation, as in the paper."""
    place = density.place(device) if density else resolve_device(device)
    rows, index = (
        torch.tensor(z, dtype=torch.float32, device=place),
        torch.tensor(columns, device=place),
    )
    start = rows[:, index].transpose(0, 1).contiguous()
    target = (
        density.targets(density.network(place), rows)(index)
        if density
        else mixture_target(conditionals, start)
    )
    # The median, over components and rows, of the spread given all other columns.
    spreads = np.array([np.median((c.roots**2).sum(3) ** -0.5, axis=(0, 1)) for c in conditionals])
    scales = torch.tensor(spreads / np.sqrt(columns.shape[1]), dtype=rows.dtype, device=place)
    return Chains(target, start, scales[:, None], torch.Generator(place).manual_seed(seed))


@dataclass
class UserDensity(TorchDensity):
    """The user's density of the columns as they came, seen from the standardised scale."""

    density: Any
    shift: np.ndarray
    scale: np.ndarray
    dtype: torch.dtype

    @classmethod
    def on_scale(cls, density: Any, encoder: Encoder, z: np.ndarray, device: str) -> "UserDensity":
        shift, one = (
            np.array([encoder.decode(j, np.array(at)) for j in range(z.shape[1])]) for at in (0, 1)
        )
        problem = ""
        for dtype in (torch.float32, torch.float64):
            wrapped = cls(density, shift, one - shift, dtype)
            place = wrapped.place(device)
            try:
                shape = (
                    wrapped.network(place)
                    .log_prob(torch.tensor(z[:3], dtype=dtype, device=place))
                    .shape
                )
            except (RuntimeError, ValueError, TypeError, IndexError) as error:
                problem = f"it failed with: {str(error).splitlines()[0]}"
                continue
            if shape == (3,):
                return wrapped
            problem = f"it gave shape {tuple(shape)} for 3 rows"
        raise InputError(
            f"`model.log_prob` must take rows × {z.shape[1]} columns and give one number a row, "
            f"but {problem}. Pass a density of the non-constant columns of `X`, in their order."
        )

    def place(self, device: str) -> torch.device:
        """An object that is not torch's own may compute in NumPy, so it moves only when told."""
        movable = isinstance(self.density, nn.Module | Distribution)
        return resolve_device("cpu" if device == "auto" and not movable else device)

    def network(self, device: torch.device) -> Any:
        density = self.density
        if isinstance(density, nn.Module):
            density = copy.deepcopy(density).to(device).eval()
        elif isinstance(density, Distribution) or device.type != "cpu":
            with _CopyingTo(device):
                density = copy.deepcopy(density)
        shift, scale = (
            torch.tensor(a, dtype=self.dtype, device=device) for a in (self.shift, self.scale)
        )
        return _Rescaled(density, shift, scale)


class _CopyingTo(TorchFunctionMode):
    """Puts each tensor that `deepcopy` meets on a device. A distribution has no `to`."""

    def __init__(self, device: torch.device) -> None:
        super().__init__()
        self.device = device

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if func in (Tensor.__deepcopy__, Tensor.clone):  # a parameter copies itself by the second
            return args[0].detach().to(self.device)
        return func(*args, **(kwargs or {}))


@dataclass
class _Rescaled:
    density: Any
    shift: Tensor
    scale: Tensor

    def log_prob(self, z: Tensor) -> Tensor:
        x = self.shift + self.scale * z.to(self.shift.dtype)
        # A distribution raises an error outside its support, where candidates may fall.
        try:
            inside = self.density.support.check(x).view(len(x), -1).all(1)
        except (NotImplementedError, AttributeError):
            return self.density.log_prob(x)
        safe = torch.where(inside[:, None], x, self.shift)
        return torch.where(inside, self.density.log_prob(safe), -torch.inf)
