"""The process: one sparse row for each allowed state-action pair, with a duration and named quantities."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mdp import building, validation
from mdp.arrays import Floats, Ints, Mask, Sparse, frozen, indicator
from mdp.display import html_table, shown
from mdp.errors import InputError, listing, unknown
from mdp.graph import Graph
from mdp.sojourns import Outcomes, Shape, Sojourns

Start: TypeAlias = Hashable | Mapping[Any, float] | Sequence[float] | Floats
"""A state, or a distribution over states as a mapping or an array."""


@dataclass(frozen=True, eq=False, repr=False)
class Process:
    """A finite semi-Markov decision process. Build one with `from_functions`, `from_table` or `from_pairs`.

    Arrays have one entry for each pair, and the pairs are grouped by state.

    >>> process = Process.from_pairs([0, 1, 1], [[0.9, 0.1], [0, 1], [1, 0]], {"cost": [0, 3, 10]})
    >>> process
    <Process: 2 states, 3 pairs; quantities 'cost'>
    """

    states: Sequence[Hashable]
    action_names: tuple[Hashable, ...]
    state_of_pair: Ints
    action_of_pair: Ints
    transitions: Sparse
    duration: Floats
    quantities: Mapping[str, Floats]
    """What is paid at the decision."""
    rates: Mapping[str, Floats]
    """What accrues per unit of time during the sojourn. A name may be both here and in `quantities`."""
    labels: Mapping[str, Ints]
    """Named sets of states, by position."""
    initial: Floats
    """The start that is used when a solve names none."""
    _sojourns: Sojourns
    _outcomes: Outcomes | None

    @classmethod
    def from_pairs(
        cls,
        state_of_pair: ArrayLike,
        transitions: Any,
        quantities: Mapping[str, ArrayLike] | None = None,
        *,
        duration: ArrayLike | None = None,
        rates: Mapping[str, ArrayLike] | None = None,
        sojourn: Shape | Sequence[Shape] | None = None,
        states: Sequence[Hashable] | None = None,
        actions: Sequence[Hashable] | None = None,
        labels: Mapping[str, Iterable[Hashable]] | None = None,
        start: Start | None = None,
        normalize: bool = False,
    ) -> "Process":
        """From a matrix, dense or sparse, with a row for each pair and a column for each next state.

        `actions` names each pair's action; by default they count from 0 within a state. `sojourn` is "fixed",
        "exponential", a scipy distribution or a transform, for all pairs or for each. A row that misses 1 by up to
        1e-5 is mended, and with `normalize` any row is.
        """
        quantities, rates = validation.by_name(quantities, "quantities"), validation.by_name(rates, "rates")
        given = validation.Given(
            state_of_pair, transitions, quantities, duration, rates, sojourn, states, actions, normalize
        )
        process = cls(**validation.fields(given))
        named = {name: frozen(np.flatnonzero(process.select(list(each)))) for name, each in (labels or {}).items()}
        return replace(process, labels=validation.ReadOnly(named), initial=frozen(process.distribution(start)))

    @classmethod
    def from_table(cls, table: Any, *, sojourn: Shape | None = None, normalize: bool = False) -> "Process":
        """From a row for each transition: a mapping of columns, a list of mappings, or a pandas table.

        The columns are `state`, `action`, `next_state`, `probability`, optionally `duration` (or `time`), and the
        quantities. A row's duration and quantities hold if that transition is the one taken.
        """
        return cls.from_pairs(**building.from_table(table), sojourn=sojourn, normalize=normalize)

    @classmethod
    def from_functions(
        cls,
        start: Hashable,
        actions: building.Actions,
        transitions: Callable[[Any, Any], building.Successors],
        quantities: Mapping[str, Callable[[Any, Any], float]] | None = None,
        *,
        duration: Callable[[Any, Any], float] | None = None,
        rates: Mapping[str, Callable[[Any, Any], float]] | None = None,
        sojourn: str | Callable[[Any, Any], Shape] | None = None,
        max_states: int = 2_000_000,
    ) -> "Process":
        """From functions of state and action, on the states that can be reached from `start`.

        `transitions` returns `{next state: probability}`, or a list of such pairs, in which repeats add up.
        What is the same for every pair may be given as a value in place of a function.
        """
        pairs, found = building.explore(start, actions, transitions, max_states)

        def at_pairs(given: Any) -> Any:
            return [given(*pair) for pair in pairs] if callable(given) else given

        return cls.from_pairs(
            **found,
            quantities={name: at_pairs(each) for name, each in validation.by_name(quantities, "quantities").items()},
            rates={name: at_pairs(each) for name, each in validation.by_name(rates, "rates").items()},
            duration=at_pairs(duration),
            sojourn=at_pairs(sojourn),
        )

    @property
    def names(self) -> tuple[str, ...]:
        """Every quantity, whether it is paid or accrues."""
        return tuple({**self.quantities, **self.rates})

    def amount(self, name: str) -> Floats:
        """The expected amount of a quantity for each pair, undiscounted. `duration` is one too."""
        if name == "duration":
            return self.duration
        if name in self.rates:
            return self.quantities.get(name, 0.0) + self.rates[name] * self.duration
        if name not in self.quantities:
            raise unknown("quantity", name, self._countable)
        return self.quantities[name]

    def index(self, state: Hashable) -> int:
        """A state's position. A label's text will do, so 5 finds "5" and "5" finds 5."""
        position = self._find(state)
        if position is None:
            raise unknown("state", state, [*self.labels, *self.states[:10_000]])
        return position

    def pair(self, state: Hashable, action: Hashable) -> int:
        """A pair's position."""
        index = self.index(state)
        offered = {self.pair_label(pair)[1]: pair for pair in range(*self._graph.offsets[index : index + 2])}
        offered = {str(name): pair for name, pair in offered.items()} | offered
        if action not in offered and str(action) not in offered:
            raise InputError(f"state {state!r}: {unknown('action', action, dict.fromkeys(map(str, offered)))}")
        return offered[action if action in offered else str(action)]

    def pair_label(self, pair: int) -> tuple[Hashable, Hashable]:
        """The state and the action of the pair at a position."""
        return self.states[self.state_of_pair[pair]], self.action_names[self.action_of_pair[pair]]

    def select(self, states: Any) -> Mask:
        """Which states are meant by a state, a label, a list or set of either, or a test on a state."""
        if callable(states):
            return np.array([bool(states(each)) for each in self.states])
        chosen = np.zeros(len(self.states), bool)
        for each in states if isinstance(states, list | set | frozenset | range | np.ndarray) else [states]:
            chosen[self.labels[each] if isinstance(each, str) and each in self.labels else self.index(each)] = True
        return chosen

    def distribution(self, start: Start | None) -> Floats:
        """A start as a chance for each state."""
        if start is None:
            return self.initial
        if isinstance(start, list | np.ndarray | Mapping):
            chances = self.by_state(start, "start", default=0.0)
            if (chances < 0).any() or abs(chances.sum() - 1) > 1e-9:
                raise InputError(f"start: the chances must be non-negative and sum to 1, not {chances.sum():.10g}")
            return chances / float(chances.sum())
        labelled = self.labels.get(start) if isinstance(start, str) else None
        position = int(labelled[0]) if labelled is not None and len(labelled) == 1 else self.index(start)
        return indicator(position, len(self.states)).astype(float)

    def by_state(self, values: Any, what: str, default: float | None = None) -> Floats:
        """A number for each state, from one number, an array, a mapping by state, or a function of the state."""
        if callable(values):
            values = [values(each) for each in self.states]
        elif isinstance(values, Mapping):
            given = {self.index(state): value for state, value in values.items()}
            if default is None and len(given) < len(self.states):
                missing = (state for position, state in enumerate(self.states) if position not in given)
                raise InputError(f"{what}: no value for state {listing(missing)}")
            values = np.full(len(self.states), default, object)
            values[list(given)] = list(given.values())
        return validation.numbers(values, len(self.states), what, lambda index: f"state {self.states[index]!r}")

    def _keeping(self, pairs: Mask) -> "Process":
        """The process with only these pairs, which must leave every state an action."""
        outcomes = self._outcomes
        if outcomes:
            kept = pairs[outcomes.pair]
            renumbered = (np.cumsum(pairs) - 1)[outcomes.pair[kept]]
            outcomes = Outcomes(renumbered, outcomes.target[kept], outcomes.probability[kept], outcomes.duration[kept])
        return replace(
            self,
            state_of_pair=self.state_of_pair[pairs],
            action_of_pair=self.action_of_pair[pairs],
            transitions=self.transitions[pairs],
            duration=self.duration[pairs],
            quantities={name: each[pairs] for name, each in self.quantities.items()},
            rates={name: each[pairs] for name, each in self.rates.items()},
            _sojourns=Sojourns(self._sojourns.shapes, self._sojourns.of_pair[pairs]),
            _outcomes=outcomes,
        )

    @property
    def _countable(self) -> list[str]:
        """Every name that `amount` takes, and so that an objective or a constraint may use."""
        return [*self.names, "duration"]

    def _named(self, states: Mask) -> str:
        """For a message."""
        some = np.flatnonzero(states)[:9].tolist()
        return f"state{'s' * (len(some) > 1)} {listing(self.states[each] for each in some)}"

    def _find(self, state: Hashable) -> int | None:
        if isinstance(self.states, range):
            text = str(state)
            return self.states.index(int(text)) if text.isdecimal() and int(text) in self.states else None
        position = self._positions.get(state)
        return self._positions_by_text.get(str(state)) if position is None else position

    @cached_property
    def _positions(self) -> dict[Hashable, int]:
        return {state: position for position, state in enumerate(self.states)}

    @cached_property
    def _positions_by_text(self) -> dict[str, int]:
        return {str(state): position for position, state in enumerate(self.states)}

    @cached_property
    def _graph(self) -> Graph:
        return Graph(self.state_of_pair, self.transitions)

    def _repr_html_(self) -> str:
        def row(pair: int) -> list[object]:
            moves = self.transitions[[pair]]
            targets = [f"{shown(self.states[at])} ({chance:.3g})" for at, chance in zip(moves.indices[:4], moves.data)]
            amounts = [self.amount(name)[pair] for name in ("duration", *self.names)]
            return [*self.pair_label(pair), ", ".join(targets) + ", ..." * (moves.nnz > 4), *amounts]

        header = ["state", "action", "next states", "duration", *self.names]
        return html_table(repr(self)[1:-1], header, map(row, range(len(self.duration))))

    def __repr__(self) -> str:
        sizes = f"{len(self.states):,} states, {len(self.state_of_pair):,} pairs"
        return f"<Process: {sizes}; quantities {listing(self.names) or 'none'}>"
