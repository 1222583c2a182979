"""Refuse what cannot fit, before it is allocated."""

from ..errors import InputError
from .limits import memory_left

_ALWAYS_FITS = 2**24


def require_memory(n_bytes: float, what: str, fix: str) -> None:
    """Raise an InputError unless `n_bytes` more can be allocated.

    `what` is the subject of the message's first sentence, and `fix` is its last sentence.
    """
    if n_bytes > _ALWAYS_FITS and n_bytes > (available := available_memory()):
        raise InputError(
            f"{what} would need {size(n_bytes)} of memory, and {size(available)} is free. {fix}"
        )


def available_memory() -> int:
    """Bytes that this process may still use, within its container's or its job's limit."""
    return max(0, min(memory_left()))


def size(n_bytes: float) -> str:
    return f"{n_bytes / 2**30:,.1f} GiB" if n_bytes >= 2**30 else f"{n_bytes / 2**20:,.0f} MiB"
