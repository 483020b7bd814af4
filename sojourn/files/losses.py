"""What a format cannot hold. Nothing is dropped in silence: it is named in a warning, or the writing is refused."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from mdp.errors import InputError, listing, warn
from mdp.process import Process
from mdp.tables.text import as_seen


def report(where: str, lost: Mapping[str, object]) -> None:
    if named := [what for what, applies in lost.items() if applies]:
        warn(f"{where} does not keep {'; '.join(named)}. Save as .npz to keep everything")


def texts(labels: Sequence[Hashable], kind: str) -> NDArray[np.object_]:
    """The labels as a table's cells, which must still tell them apart."""
    cells = [as_seen(str(label)).strip() for label in labels]
    if len(set(cells)) < len(cells) or not all(cells):
        clash = Counter(cells).most_common(1)[0][0] if all(cells) else ""
        alike = listing(label for label, cell in zip(labels, cells) if cell == clash)
        raise InputError(f"as text, {kind} {alike} would be blank or alike; rename them, or save as .npz")
    return np.array(cells, object)


def of_rates(process: Process, applies: bool = True) -> dict[str, bool]:
    lost = f"the accrual of {listing(process.rates)} over time (the expected amounts are written)"
    return {lost: applies and bool(process.rates)}


def of_table(process: Process, names: list[str]) -> dict[str, bool]:
    renamed = [name for name, original in zip(names, process.names) if name != original]
    trimmed = [each for each in (*process.states, *process.action_names) if str(each) != as_seen(str(each)).strip()]
    return {
        **of_rates(process),
        f"the state labels {listing(process.labels)}": bool(process.labels),
        "the start (it will be the first state)": process.initial[0] != 1,
        "the shape of the sojourns": process.sojourns.shapes != (None,),
        f"capitals and punctuation in names (they become {listing(renamed)})": bool(renamed),
        f"the exact spelling of {listing(trimmed)}": bool(trimmed),
    }
