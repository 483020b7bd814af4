"""What a reader should be told of a system and its policy, by whichever route that was found."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from mdp.errors import listing
from mdp.kernels.arrays import Mask
from models.base import notes_on_fits
from models.system.decisions import Decisions, Lot
from models.system.layout import Layout, level_in_words
from models.system.model import System


def notes_on(model: System, quantities: Mapping[str, float], lots: Sequence[Lot]) -> Iterator[str]:
    plant = model._plant
    yield from notes_on_fits(model)
    yield from (note for kind in plant.kinds for note in kind.notes)
    if outside := [part.name for part in model.components if part.name not in plant.arrangement.names()]:
        yield f"the arrangement leaves out {listing(outside)}, whose failure thus never stops the system"
    if model.period != 1:
        yield f"rates and discounts are for each period of {model.period:g}, not for each unit of time"
    for name in (kind.group.name for kind in plant.kinds if kind.matrix[-1, -1] == 1):
        if not quantities[f"replacements_{name}"] and quantities[f"downtime_{name}"]:
            yield f"the policy leaves {name!r} failed for good; if it must not, limit the downtime"
    for axis, group in enumerate(plant.layout.groups):
        if group.count > 1 and group.can_fail and not plant.failed_first:
            yield from _on_dodging(plant.layout, axis, lots)


def _on_dodging(layout: Layout, axis: int, lots: Sequence[Lot]) -> Iterator[str]:
    group = layout.groups[axis]
    dodging = np.flatnonzero(np.any([_dodges(layout, axis, lot.decisions) for lot in lots], axis=0))
    if len(dodging):
        example = level_in_words(layout.label(int(dodging[0]))[axis])
        yield (
            f"in some states, as with {group.name!r} at ({example}), the policy replaces a working one and leaves a "
            "failed one, whose failure is then not counted or paid for; `failed_first = true` forbids that"
        )


def _dodges(layout: Layout, axis: int, decisions: Decisions) -> Mask:
    """The states in which the policy may replace a working member of the group, and leave a failed one."""
    group = layout.groups[axis]
    states = np.flatnonzero(decisions.choices != np.arange(layout.size))
    sides = decisions.chances(decisions.choices[states]).tocoo()
    before = layout.coordinate(states[sides.row], axis)
    after = layout.coordinate(sides.col, axis)
    worn = group.used - group.failed
    dodges = np.zeros(layout.size, bool)
    dodges[states[sides.row[(worn[after] < worn[before]) & (group.failed[after] > 0)]]] = True
    return dodges
