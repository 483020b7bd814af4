"""Which cells are the same rating, and which are none."""

import re

MISSING = frozenset(
    ["", "-", "--", "–", "?", ".", "na", "n/a", "#n/a", "nan", "nat", "<na>", "null", "none", "unknown"]
)
NUMBER = re.compile(r"[+-]?\d{1,15}([.,]\d{1,20})?([eE][+-]0?\d)?")
UNRATED = MISSING | {"n", "nr", "not rated", "unrated"}


def rating_key(cell: str) -> str:
    """The same for `8` and `8.0`, and for `good` and `Good`."""
    text = " ".join(cell.split()).lower()
    return repr(float(text.replace(",", "."))).removesuffix(".0") if NUMBER.fullmatch(text) else text
