"""Which column has which role.

A column gets a role if the user names it; or if its header and its cells both fit, and no other column could have that
role. Otherwise the fit stops, and shows the calls that would settle it. No column has two roles.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from mdp.errors import InputError, call, listing, option
from sojourn.records.choices import Choices
from sojourn.records.columns import TableColumn
from sojourn.records.sources import Source

Test: TypeAlias = Callable[[TableColumn], object]

NONE = "none"
"""In place of a column's name, this says that no column has the role."""
MOST_COLUMNS_LISTED = 20
"""More than a message usually lists, because the reader must choose among them."""
MOST_CALLS = 3


@dataclass(frozen=True)
class Role:
    flag: str
    """The option that names its column."""
    meaning: str
    headers: Sequence[Test]
    """The tests of a header, the surest first. One that passes shuts out those that come after."""
    cells: Test = lambda column: True
    hint: Test = lambda column: False
    """A header that only hints at the role, as "design life" does at an age, needs more."""
    rival: Test = lambda column: True
    """It wins only if no other column has cells that fit and passes this."""

    def sure_among(self, columns: Iterable[TableColumn]) -> list[TableColumn]:
        free = list(columns)
        tiers = ([column for column in free if test(column) and self.cells(column)] for test in self.headers)
        return next(filter(None, tiers), [])

    def suggested_among(self, columns: Iterable[TableColumn]) -> list[TableColumn]:
        free = list(columns)
        return self.sure_among(free) or [column for column in free if self.hint(column) and self.cells(column)]

    def suggested_in(self, source: Source) -> list[TableColumn]:
        return self.suggested_among(source.columns.values())


class Casting:
    """The columns that the user names for these roles are taken first, so that no guess can take one of them."""

    def __init__(self, source: Source, choices: Choices, *roles: Role) -> None:
        self.source = source
        self.choices = choices
        self.guessed: dict[str, TableColumn] = {}
        """By flag, the columns that were given a role unasked."""
        self._taken: dict[str, str] = {}
        self._named: dict[str, TableColumn | None] = {}
        for role in roles:
            if (name := getattr(choices, role.flag)) is not None:
                self._named[role.flag] = self._named_for(role, name)

    @property
    def free(self) -> list[TableColumn]:
        return [column for column in self.source.columns.values() if column.header not in self._taken]

    def is_said(self, role: Role) -> bool:
        """Whether the user has named its column, or said that it has none."""
        return role.flag in self._named

    def column(self, role: Role) -> TableColumn | None:
        if self.is_said(role):
            return self._named[role.flag]
        found = role.sure_among(self.free)
        if not found and (found := role.suggested_among(self.free)):
            found += [other for other in self.free if other not in found and role.cells(other) and role.rival(other)]
        if len(found) > 1:
            raise self.undecided(role, found)
        return self.guess(role, found[0]) if found else None

    def required(self, role: Role) -> TableColumn:
        if found := self.column(role):
            return found
        raise self.undecided(role, [column for column in self.free if role.cells(column)] or self.free)

    def guess(self, role: Role, column: TableColumn) -> TableColumn:
        self.guessed[role.flag] = column
        return self.take(role.flag, column)

    def take(self, flag: str, column: TableColumn) -> TableColumn:
        if (other := self._taken.setdefault(column.header, flag)) != flag:
            raise InputError(f"column {column.header!r} cannot serve for both {option(other)} and {option(flag)}")
        return column

    def find(self, name: str, role: Role | None = None) -> TableColumn:
        """A part that several headers share will do, if only one of them suits the role."""
        found = self.source.matching(name)
        if len(found) > 1 and role:
            found = role.suggested_among(found) or found
        if len(found) > 1:
            raise InputError(f"{name!r} could be column {headers_of(found)}; give the whole header")
        if not found:
            raise self.source.lacks(name)
        return found[0]

    def undecided(self, role: Role, candidates: Sequence[TableColumn]) -> InputError:
        advice = f"choose the {role.flag!r} column with {option(role.flag)} from {headers_of(candidates)}"
        calls = [{role.flag: column.header} for column in candidates[:MOST_CALLS]]
        return self.stop(f"it is not clear which column holds {role.meaning}; {advice}", *calls)

    def doubt(self, role: Role, candidates: Sequence[TableColumn]) -> None:
        """Stop if some column that is left out may have a role that the fit can do without."""
        if candidates and not self.is_said(role):
            advice = f"name it with {option(role.flag)}, or say {option(role.flag, NONE)}"
            calls = [{role.flag: name} for name in (*(column.header for column in candidates[:MOST_CALLS]), NONE)]
            raise self.stop(f"column {headers_of(candidates)} may hold {role.meaning}; {advice}", *calls)

    def stop(self, reason: str, *further: Mapping[str, object]) -> InputError:
        """The error shows a call for each set of further options, with all that is known so far filled in."""
        known = self.choices.given() | {flag: column.header for flag, column in self.guessed.items()}
        calls = [f"\n  {call('fit', self.source.together, {**known, **options})}" for options in further]
        return InputError(f"{reason}. For example:{''.join(calls)}" if calls else reason)

    def _named_for(self, role: Role, name: object) -> TableColumn | None:
        if name is False or (str(name).lower() == NONE and name not in self.source.columns):
            return None
        return self.take(role.flag, self.find(str(name), role))


def headers_of(columns: Iterable[TableColumn]) -> str:
    return listing((column.header for column in columns), MOST_COLUMNS_LISTED)
