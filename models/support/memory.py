"""Whether a model fits in the memory, which is known before anything is built."""

from contextlib import suppress
from decimal import Decimal
from pathlib import Path

import psutil

from mdp.errors import InputError

GIGABYTE = 10**9
CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def require_memory(needed: int, size: str, advice: str) -> None:
    """`size` says how large the model is, and `advice` how to make it smaller."""
    room = free_memory()
    if needed > room:
        raise InputError(
            f"{size}, and would need about {roughly(needed // GIGABYTE + 1)} GB of memory, "
            f"where {room / GIGABYTE:.1f} GB is free; {advice}"
        )


def free_memory() -> int:
    room = int(psutil.virtual_memory().available)
    with suppress(OSError, ValueError):
        room = min(room, int(CONTAINER_LIMIT.read_text()))
    with suppress(AttributeError):  # Not every system limits the address space.
        own = psutil.Process()
        most, _ = own.rlimit(psutil.RLIMIT_AS)
        if most != psutil.RLIM_INFINITY:
            room = min(room, most - own.memory_info().vms)
    return room


def roughly(count: int) -> str:
    return f"{count:,}" if count < 10**15 else f"{Decimal(count):.1e}"
