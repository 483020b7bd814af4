"""What describes itself once, for every output.

A method with an underscore at each end is for the rest of Sojourn to call, as `_repr_html_` is for a notebook.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from mdp.describing.content import dumps
from mdp.describing.html import fragment
from mdp.describing.sections import Section
from mdp.errors import InputError
from mdp.tables.disk import PathLike, atomic
from mdp.tables.table import write_table

Tabulated = tuple[Sequence[str], Sequence[Sequence[Any]]]


@dataclass(frozen=True)
class View:
    """Where a description goes, and what was asked for beside it."""

    output: Literal["print", "terminal", "page"] = "print"
    """`print` and a notebook get the least. A page gets the inputs too, and what takes further solves."""
    extras: Mapping[str, Any] = field(default_factory=dict)
    """These are the keywords of `report` that only some results take."""
    follow_ups: Sequence["Described"] = ()


class Described(ABC):
    @abstractmethod
    def _sections_(self, view: View) -> Iterable[Section]:
        """Its sentences, tables and pictures, for a person."""

    @abstractmethod
    def _content_(self, view: View) -> dict[str, Any]:
        """Its keys in JSON, for a program."""

    def _save_(self, path: PathLike) -> None:
        if Path(path).suffix.lower() != ".json":
            write_table(path, *self._table())
            return
        with atomic(path) as draft:
            draft.write_text(dumps(self._content_(View())) + "\n", encoding="utf-8")

    def _table(self) -> Tabulated:
        raise InputError(f"this {type(self).__name__} makes no table; save it under a name that ends in .json")

    def _repr_html_(self) -> str:
        return fragment(self._sections_(View()))

    def __str__(self) -> str:
        from mdp.describing.text import lines_of  # It loads rich.

        return "\n".join(lines_of(self._sections_(View()))).lstrip("\n")


@dataclass(frozen=True, repr=False)
class Description(Described):
    """One that is the same for every output."""

    section: Section
    content: dict[str, Any]

    def _sections_(self, view: View) -> Iterable[Section]:
        return [self.section]

    def _content_(self, view: View) -> dict[str, Any]:
        return self.content
