"""What the columns of a transition table are called. Files and `Process.from_table` take the same names."""

import re
from collections import Counter
from collections.abc import Sequence

from mdp.errors import InputError, listing
from mdp.tables.table import folded, unit_of

LABELS = ("state", "action", "next_state")
KEYS = (*LABELS, "probability")
RATE = "rate"
"""In place of `probability`, it makes the table one of a continuous-time model."""
CLOCKS = ("duration", "time")
ENDINGS = ("done", "terminated", "terminal", "is_done", "is_terminal")
NOTES = re.compile(r"(notes?|comments?|remarks?|description|source|reference)")
_ALIASES = {
    "state": "from fromstate statefrom idstatefrom current currentstate source origin s",
    "action": "idaction act decision choice a",
    "next_state": "nextstate to tostate stateto idstateto next newstate target destination successor",
    "probability": "prob probabilities transitionprobability chance pr p",
    RATE: "rates transitionrate intensity",
}


def candidates(key: str, headers: Sequence[str]) -> list[str]:
    """The headers that could be this column: its own name, else an alias, else a one-letter alias."""
    aliases = [each for each in headers if folded(each).replace("_", "") in _ALIASES[key].split()]
    # "Source" is more often where a figure came from than where a transition does.
    plain = [each for each in aliases if len(each) > 1 and not NOTES.fullmatch(folded(each))]
    return [each for each in headers if folded(each) == key] or plain or aliases


def key_columns(headers: Sequence[str]) -> dict[str, str]:
    """The header of each label, and last that of the probability or the rate."""
    has_rates = candidates(RATE, headers) and not candidates("probability", headers)
    return {key: _key_column(key, headers) for key in (*LABELS, RATE if has_rates else "probability")}


def quantity_names(headers: Sequence[str]) -> dict[str, str]:
    """Each quantity's name, and its header. What stands in brackets is kept where it tells two apart."""
    uses = Counter(map(folded, headers))
    names: dict[str, str] = {}
    for header in headers:
        name = folded(header if uses[folded(header)] == 1 else re.sub(r"[()\[\]]", " ", header))
        if name in names or name in KEYS:
            raise InputError(f"{header!r} and {names.get(name, name)!r} are the same name in a table; rename one")
        names[name] = header
    return names


def units_of(names: dict[str, str]) -> dict[str, str]:
    """Those that the names have dropped from their headers."""
    return {name: unit_of(header) for name, header in names.items() if unit_of(header) and name == folded(header)}


def _key_column(key: str, headers: Sequence[str]) -> str:
    found = candidates(key, headers)
    if not found:
        raise InputError(
            f"the table has no column {key!r}; it has {listing(headers) or 'none'}, and needs {listing(KEYS)}"
        )
    if len(found) > 1:
        raise InputError(f"columns {listing(found)} could each be {key!r}; rename all but one")
    return found[0]
