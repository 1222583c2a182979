"""Choose the torch device. It is resolved where the work runs, so a worker uses its own GPU."""

import torch

from ..errors import InputError
from .threads import apply_holds


def resolve_device(name: str) -> torch.device:
    apply_holds()  # all work in torch starts here
    available = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available()}
    if name == "auto":
        # Never MPS: it has no float64, lacks `ndtri`, and crashes when threads share it.
        return torch.device("cuda" if available["cuda"] else "cpu")
    device = torch.device(name)
    beyond = device.index is not None and device.index >= torch.cuda.device_count()
    if beyond or not available.get(device.type, True):
        raise InputError(f'`device` is "{name}", but torch finds no such device. Use "auto".')
    return device
