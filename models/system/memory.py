"""Whether a system fits, which is known before anything is built."""

from contextlib import suppress
from decimal import Decimal
from pathlib import Path

import psutil

from mdp.errors import InputError
from models.system import counting
from models.system.plant import Plant

MOST_STATES = 2**30
"""States and coins are numbered in 32 bits."""
BYTES_FOR_A_STATE = 170
FURTHER_WITH_LIMITS = 200
"""The columns of the decomposition take this much more."""
BYTES_FOR_AN_ENTRY = 60
"""Of a group's factors, with their copies in a chain."""
GIGABYTE = 10**9
CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def require_room(plant: Plant, has_limits: bool) -> None:
    states = plant.layout.size
    widest = max(counting.widest(each.matrix, each.group.count) * states // each.group.size for each in plant.kinds)
    needed = (BYTES_FOR_A_STATE + FURTHER_WITH_LIMITS * has_limits) * states + 32 * (widest - states)
    needed += BYTES_FOR_AN_ENTRY * sum(counting.entries(each.matrix, each.group.count) for each in plant.kinds)
    room = _room()
    if needed <= room and widest > MOST_STATES:
        raise InputError(f"the system has {_roughly(widest)} states, and at most {MOST_STATES:,} can be numbered")
    if needed <= room:
        return
    gigabytes = _roughly(needed // GIGABYTE + 1)
    raise InputError(
        f"the system has {_roughly(states)} states, and would need about {gigabytes} GB of memory, "
        f"where {room / GIGABYTE:.1f} GB is free; use fewer levels, or give components that are alike a `count`"
    )


def _room() -> int:
    room = int(psutil.virtual_memory().available)
    with suppress(OSError, ValueError):
        room = min(room, int(CONTAINER_LIMIT.read_text()))
    return room


def _roughly(count: int) -> str:
    return f"{count:,}" if count < 10**15 else f"{Decimal(count):.1e}"
