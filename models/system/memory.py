"""Whether a system fits, which is known before anything is built."""

from mdp.errors import InputError
from models.support.memory import require_memory, roughly
from models.system import counting
from models.system.plant import Plant

MOST_STATES = 2**30
"""States and coins are numbered in 32 bits."""
BYTES_FOR_A_STATE = 170
FURTHER_WITH_LIMITS = 200
"""The columns of the decomposition take this much more."""
BYTES_FOR_AN_ENTRY = 60
"""Of a group's factors, with their copies in a chain."""


def require_room(plant: Plant, has_limits: bool) -> None:
    states = plant.layout.size
    widest = max(counting.widest(each.matrix, each.group.count) * states // each.group.size for each in plant.kinds)
    needed = (BYTES_FOR_A_STATE + FURTHER_WITH_LIMITS * has_limits) * states + 32 * (widest - states)
    needed += BYTES_FOR_AN_ENTRY * sum(counting.entries(each.matrix, each.group.count) for each in plant.kinds)
    advice = "use fewer levels, or give components that are alike a `count`"
    require_memory(needed, f"the system has {roughly(states)} states", advice)
    if widest > MOST_STATES:
        raise InputError(f"the system has {roughly(widest)} states, and at most {MOST_STATES:,} can be numbered")
