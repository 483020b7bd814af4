"""A system's policy. It is too large to read as a table, so it answers for one state at a time."""

from __future__ import annotations  # So that `help` shows the names of types, and not their expansions.

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from mdp import InputError, Process
from mdp.describing.html import html_table
from mdp.display import counted
from mdp.policy import Policy, Support
from mdp.tables.disk import PathLike
from mdp.tables.table import SUFFIXES, write_table
from models.system import storage
from models.system.decisions import Decisions, Lot, are_alike
from models.system.layout import Layout, State, action_in_words, level_in_words
from models.system.stored import StoredSystem

MOST_LISTED = 20_000
"""The states up to which a policy is given whole in JSON."""
MOST_IN_A_TABLE = 10**6
"""A spreadsheet has little more rows."""


@dataclass(frozen=True, eq=False, repr=False)
class SystemPolicy(Policy):
    """What to replace in each state of a `System`. It is a solution's `policy`.

    Seldom, no one policy attains the optimum under limits. Lots are then drawn once, at the start, among its `parts`.
    For a small system it also reads as a `Policy` of the stored process, which is built when that is first asked for.
    """

    _layout: Layout
    _lots: tuple[Lot, ...]
    _stored: StoredSystem | None = None

    def at(self, state: State) -> dict[tuple[str, ...], float]:
        """The chance of each set of replacements. A member of a group is named with its level, as in "pump at 3".

        Args:
            state: Each component's level, by name; for one with a `count`, a list with each member's. "new" and
                "failed" are levels too. A component that is left out is new.
        """
        self._require_one_part()
        number = self._layout.state_of(state)
        chances = self._lots[0].decisions.at(number)
        likeliest_first = sorted(chances.items(), key=lambda each: -each[1])
        return {self._layout.replaced(number, target): chance for target, chance in likeliest_first}

    @property
    def parts(self) -> list[tuple[float, SystemPolicy]]:
        """The policies among which lots are drawn at the start, each after its chance. Nearly always there is one."""
        return [(lot.weight, replace(self, _lots=(lot._replace(weight=1.0),))) for lot in self._lots]

    @classmethod
    def load(cls, path: PathLike) -> SystemPolicy:
        """A policy that was saved. It answers without the model.

        Args:
            path: What `sojourn.save` wrote.
        """
        return cls(*storage.read(path))

    @cached_property
    def process(self) -> Process:  # type: ignore[override]
        """The system as a stored process."""
        return self._system.process

    @cached_property
    def support(self) -> Support:  # type: ignore[override]
        """The pairs of that process that it takes, with their chances."""
        self._require_one_part()
        policy = self._system.policy(self._lots)
        assert isinstance(policy, Policy)
        return policy.support

    @property
    def _system(self) -> StoredSystem:
        if self._stored is None:
            raise InputError("this SystemPolicy needs its System, or a study of that; alone, it answers only `at`")
        return self._stored

    def _require_one_part(self) -> None:
        if len(self._lots) > 1:
            raise InputError(f"lots are drawn at the start among {len(self._lots)} policies; ask one of the `parts`")

    def _save_(self, path: PathLike) -> None:
        if Path(path).suffix.lower() in SUFFIXES:
            write_table(path, *policy_table(self))
        else:
            storage.write(self._layout, self._lots, path)

    def __len__(self) -> int:
        return self._layout.size

    def __eq__(self, other: object) -> bool:
        if isinstance(other, SystemPolicy):
            return self._layout.groups == other._layout.groups and are_alike(self._lots, other._lots)
        return super().__eq__(other)

    def __hash__(self) -> int:
        return len(self)

    def _repr_html_(self) -> str:
        return html_table(repr(self)[1:-1], [], [["`at` says what to replace in any state."]])

    def __repr__(self) -> str:
        return f"<SystemPolicy over {counted(self._layout.size, 'state')}>"


def policy_of(layout: Layout, decisions: Decisions) -> SystemPolicy:
    return SystemPolicy(layout, (Lot(1.0, decisions),))


def rows(layout: Layout, decisions: Decisions) -> Iterator[tuple[tuple[Any, ...], str, float]]:
    """A state's levels, an action in words, and its chance."""
    table = decisions.chances(decisions.choices).tocoo()
    for state, target, chance in zip(table.row.tolist(), table.col.tolist(), table.data.tolist()):
        yield layout.label(state), action_in_words(layout.replaced(state, target)), chance


def policy_table(policy: SystemPolicy) -> tuple[list[str], list[list[Any]]]:
    """The table has a column for each component. A group's cell lists its members' levels."""
    layout = policy._layout
    lots = policy._lots
    if layout.size * len(lots) > MOST_IN_A_TABLE:
        raise InputError(f"a policy over {layout.size:,} states is too large for a table; save it as .npz")
    found = [
        [number, weight, *map(level_in_words, levels), action, chance]
        for number, (weight, decisions) in enumerate(lots, 1)
        for levels, action, chance in rows(layout, decisions)
    ]
    header = ["part", "weight", *(each.name for each in layout.groups), "action", "probability"]
    first = 0 if len(lots) > 1 else header.index("weight") + 1
    return header[first:], [each[first:] for each in found]
