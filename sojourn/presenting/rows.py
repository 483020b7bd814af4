"""A table that is ready for the terminal or the report."""

from collections.abc import Sequence
from typing import NamedTuple


class Rows(NamedTuple):
    title: str
    header: list[str]
    rows: Sequence[Sequence[object]]
    remark: str = ""
