"""The process: one sparse row for each allowed state-action pair, with a duration and named quantities."""

from __future__ import annotations  # So that `help` shows the names of types, and not their expansions.

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from mdp.describing.html import fragment
from mdp.describing.sections import Rows, Section
from mdp.display import MOST_ITEMS, shown, some_of
from mdp.errors import MOST_COMPARED, InputError, listing, unknown
from mdp.input import environments, functions, validation
from mdp.input import table as tables
from mdp.input.matrices import Matrices
from mdp.input.moves import Moves
from mdp.input.sojourns import Outcomes, Shape, Sojourns
from mdp.intervals import ELAPSED
from mdp.kernels.arrays import Floats, Ints, Mask, Sparse, frozen, indicator
from mdp.kernels.graph import Graph
from mdp.ordering import Order

Start: TypeAlias = Hashable | Mapping[Any, float] | Sequence[float] | Floats
"""A state, or a distribution over states as a mapping or an array."""

MOST_STATES_IN_A_CELL = 8
MOST_EXACT_STATES = 1_000
"""A process of up to this many states can be solved in fractions, so it keeps its numbers as they were written."""

_ORDERS: WeakKeyDictionary[Process, Order] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False, repr=False)
class Process:
    """A finite semi-Markov decision process. The methods whose names begin with `from_` build one.

    A *pair* is a state with one of its actions. The pairs are grouped by state.

    Attributes:
        states: The states' labels.
        action_names: The distinct actions' labels.
        state_of_pair: For each pair, its state's position in `states`.
        action_of_pair: For each pair, its action's position in `action_names`.
        transitions: A sparse matrix of probabilities, with a row for each pair and a column for each next state.
        duration: For each pair, the mean time until the next decision.
        quantities: By name, what each pair pays at the decision.
        rates: By name, what accrues per unit of time during each pair's sojourn. A name may be a quantity too.
        labels: Named sets of states, by position.
        initial: The chance of each state, as the start that is used when a solve names none.
        sojourns: The distinct `shapes` of the durations, and in `of_pair` which of them each pair has.
        outcomes: The transitions one by one, if some duration depends on the transition taken; otherwise None.
        units: By name, the unit that stood in brackets in a table's header.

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
    rates: Mapping[str, Floats]
    labels: Mapping[str, Ints]
    initial: Floats
    sojourns: Sojourns
    outcomes: Outcomes | None
    units: Mapping[str, str] = field(default_factory=dict)
    _written: Moves | None = field(default=None, init=False)  # So that a changed copy does not inherit it.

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
    ) -> Process:
        """Build a process from arrays with an entry for each pair. A number that all share may be given once.

        Args:
            state_of_pair: The position of each pair's state.
            transitions: A matrix, dense or sparse, with a row for each pair and a column for each next state.
            quantities: By name, what each pair pays at the decision.
            duration: Each pair's mean time until the next decision; 1 by default.
            rates: By name, what accrues per unit of time during each pair's sojourn.
            sojourn: The shape of the durations, for all pairs or for each: "fixed", "exponential", a frozen scipy
                distribution, or the function that gives E[exp(-rate × duration)] for a rate.
            states: The states' labels. By default they count from 0.
            actions: Each pair's action. By default they count from 0 within a state.
            labels: Named sets of states.
            start: A state, or a chance for each; the first state by default.
            normalize: Whether to rescale any row to sum to 1. Without it, only one that misses by up to 1e-5 is.
        """
        given = validation.Given(
            state_of_pair=state_of_pair,
            transitions=transitions,
            quantities=validation.by_name(quantities, "quantities"),
            duration=duration,
            rates=validation.by_name(rates, "rates"),
            sojourn=sojourn,
            states=states,
            actions=actions,
            normalize=normalize,
        )
        process = cls(**validation.fields(given))
        named = {name: frozen(np.flatnonzero(process.select(list(each)))) for name, each in (labels or {}).items()}
        return replace(process, labels=validation.ReadOnly(named), initial=frozen(process.distribution(start)))

    @classmethod
    def from_table(
        cls, table: Any, *, sojourn: Shape | None = None, normalize: bool = False, ends: Iterable[Hashable] = ()
    ) -> Process:
        """Build a process from a row for each transition.

        Args:
            table: A mapping of columns, a list of mappings, or a pandas table. The columns are `state`, `action`,
                `next_state`, `probability`, optionally `duration` (or `time`), and the quantities. A row's duration
                and quantities hold if that transition is the one taken. The columns may be named as in a file. With
                `rate` in place of `probability`, time is continuous. A true in a column `done` ends the process, and
                with a column `stage` the rows may differ by stage. A Gymnasium environment that has a table `P` will
                do too, or that table. Its quantity is `reward`.
            sojourn: The shape of the durations, as for `from_pairs`.
            normalize: Whether to rescale any pair's probabilities to sum to 1.
            ends: The states that have no rows of their own, because the process ends there.

        >>> Process.from_table({
        ...     "state": ["good", "good", "bad"], "action": ["run", "run", "fix"],
        ...     "next_state": ["good", "bad", "good"], "probability": [0.9, 0.1, 1], "cost": [0, 0, 10],
        ... })
        <Process: 2 states, 2 pairs; quantities 'cost'>
        """
        start = None
        if environments.is_environment(table):
            start = environments.start_of(table)
            table = environments.columns_of(table)
        columns, units = tables.named_columns(table)
        ends = [ends] if isinstance(ends, str) else ends
        return from_columns(columns, units, sojourn, ends, normalize, start=start)

    @classmethod
    def from_matrices(
        cls,
        transitions: Mapping[Any, Any],
        quantities: Mapping[str, Any] | None = None,
        *,
        duration: Any = None,
        rates: Mapping[str, Any] | None = None,
        sojourn: Shape | None = None,
        continuous_time: bool = False,
        states: Sequence[Hashable] | None = None,
        labels: Mapping[str, Iterable[Hashable]] | None = None,
        start: Start | None = None,
        normalize: bool = False,
    ) -> Process:
        """Build a process from a transition matrix for each action.

        An *amount* is `{action: value}`, or one value for all actions. A value is a number, a list with one for each
        state, or a matrix with one for each state and next state.

        Args:
            transitions: By action, a square matrix, dense or sparse. A row that is None, or whose probabilities are
                all 0, means that the state does not offer the action.
            quantities: By name, the amount that is paid. An action that is left out pays 0.
            duration: The amount of time until the next decision; 1 by default.
            rates: By name, the amount that accrues per unit of time during the sojourn.
            sojourn: The shape of the durations, as for `from_pairs`.
            continuous_time: Whether the matrices hold the rates of a continuous-time chain. A generator will do.
            states: The states' labels. By default they count from 0.
            labels: Named sets of states.
            start: A state, or a chance for each; the first state by default.
            normalize: Whether to rescale any row to sum to 1.

        >>> Process.from_matrices(
        ...     {"run": [[0.9, 0.1], [0, 1]], "fix": [None, [1, 0]]},
        ...     {"cost": {"run": [0, 3], "fix": 10}},
        ...     states=["good", "bad"],
        ... )
        <Process: 2 states, 3 pairs; quantities 'cost'>
        """
        paid = validation.by_name(quantities, "quantities")
        accruing = validation.by_name(rates, "rates")
        matrices = Matrices(transitions, states, continuous_time)
        if not (continuous_time or normalize):
            matrices.refuse_transposed()
        moves = matrices.moves(paid, accruing, duration, sojourn)
        return _from_moves(moves, {}, labels=labels, start=start, normalize=normalize)

    @classmethod
    def from_functions(
        cls,
        start: Hashable,
        actions: functions.Actions,
        transitions: Callable[..., functions.Successors],
        quantities: Mapping[str, Callable[..., float]] | None = None,
        *,
        duration: Callable[..., float] | None = None,
        rates: Mapping[str, Callable[..., float]] | None = None,
        sojourn: str | Callable[..., Shape] | None = None,
        continuous_time: bool = False,
        stages: int | None = None,
        terminal: Mapping[str, Any] | None = None,
        max_states: int = 2_000_000,
    ) -> Process:
        """Build a process from functions of state and action. What all pairs share may be given as a value instead.

        Args:
            start: The first state. The process has the states that can be reached from it.
            actions: A function that lists a state's actions, or one list for all.
            transitions: Returns `{next state: probability}`, or a list of such pairs, in which repeats add up.
            quantities: By name, what is paid at the decision. A function may take the next state as a further argument.
            duration: The mean time until the next decision; 1 by default. It may take the next state too.
            rates: By name, what accrues per unit of time during the sojourn.
            sojourn: The shape of the duration, as for `from_pairs`.
            continuous_time: Whether `transitions` returns the rates of a continuous-time chain. A quantity that takes
                the next state is then paid when that move happens.
            stages: For data that depend on the stage, the number of stages. Every function then takes the stage, from
                1, as its first argument. The process's states are `(stage, state)` and "end"; solve it with `Total()`.
            terminal: With `stages`: by name, what is paid after the last, as a function or a mapping of the state.
            max_states: Reaching more states than this is taken to be a mistake.

        >>> Process.from_functions(
        ...     start=0,
        ...     actions=lambda wear: ["keep", "replace"] if wear < 3 else ["replace"],
        ...     transitions=lambda wear, action: {wear: 0.5, wear + 1: 0.5} if action == "keep" else {0: 1},
        ...     quantities={"cost": lambda wear, action: wear if action == "keep" else 5},
        ... )
        <Process: 4 states, 7 pairs; quantities 'cost'>
        """
        given = functions.Functions(
            start=start,
            actions=actions,
            transitions=transitions,
            quantities=validation.by_name(quantities, "quantities"),
            rates=validation.by_name(rates, "rates"),
            duration=duration,
            sojourn=sojourn,
            is_continuous=continuous_time,
        )
        if stages is not None:
            given = functions.by_stage(given, stages, validation.by_name(terminal, "terminal"))
        elif terminal:
            raise InputError("terminal amounts need stages; or give them to FiniteHorizon")
        return _from_moves(functions.moves_of(given, max_states), {}, normalize=None)

    @property
    def names(self) -> tuple[str, ...]:
        """Every quantity, whether it is paid or accrues."""
        return tuple({**self.quantities, **self.rates})

    @cached_property
    def offsets(self) -> Ints:
        """The position of each state's first pair, and then the number of pairs."""
        return frozen(graph_of(self).offsets)

    def amount(self, name: str) -> Floats:
        """The expected amount of a quantity for each pair, undiscounted.

        Args:
            name: One of `names`, or "duration", or "elapsed".
        """
        if name == "duration" or is_elapsed_time(self, name):
            return self.duration
        if name in self.rates:
            return self.quantities.get(name, 0.0) + self.rates[name] * self.duration
        if name not in self.quantities:
            raise unknown("quantity", name, countable(self))
        return self.quantities[name]

    def find(self, state: Hashable) -> int | None:
        """A state's position, or None if there is no such state.

        Args:
            state: Its label. The label's text will do, so 5 finds "5" and "5" finds 5.
        """
        if isinstance(self.states, range):
            text = str(state)
            return self.states.index(int(text)) if text.isdecimal() and int(text) in self.states else None
        position = self._positions.get(state)
        return self._positions_by_text.get(str(state)) if position is None else position

    def index(self, state: Hashable) -> int:
        """A state's position. Raises `InputError` if there is no such state.

        Args:
            state: Its label, or the label's text.
        """
        position = self.find(state)
        if position is None and len(self.labels.get(str(state), ())):
            example = self.states[self.labels[str(state)][0]]
            raise InputError(f"{state!r} is a label, and one state is needed here; name it in full, as in {example!r}")
        if position is None:
            raise unknown("state", state, [*self.labels, *self.states[:MOST_COMPARED]])
        return position

    def pair(self, state: Hashable, action: Hashable) -> int:
        """A pair's position.

        Args:
            state: The state's label, or its text.
            action: The action's label, or its text.
        """
        index = self.index(state)
        offered = {self.pair_label(pair)[1]: pair for pair in range(self.offsets[index], self.offsets[index + 1])}
        by_text = {str(name): pair for name, pair in offered.items()}
        if action in offered:
            return offered[action]
        if str(action) in by_text:
            return by_text[str(action)]
        raise InputError(f"state {state!r}: {unknown('action', action, by_text)}")

    def pair_label(self, pair: int) -> tuple[Hashable, Hashable]:
        """A pair's state and action.

        Args:
            pair: Its position.
        """
        return self.states[self.state_of_pair[pair]], self.action_names[self.action_of_pair[pair]]

    def select(self, states: Any) -> Mask:
        """For each state, whether it is among those that are meant.

        Args:
            states: A state, a label, a list or set of either, or a test on a state.
        """
        if callable(states):
            return np.array([bool(states(each)) for each in self.states])
        chosen = np.zeros(len(self.states), bool)
        for each in states if isinstance(states, list | set | frozenset | range | np.ndarray) else [states]:
            chosen[self._positions_meant(each)] = True
        return chosen

    def distribution(self, start: Start | None) -> Floats:
        """A start as a chance for each state.

        Args:
            start: A state, a label of one state, chances as a mapping or an array, or None for `initial`.
        """
        if start is None:
            return self.initial
        if isinstance(start, list | np.ndarray | Mapping):
            chances = self.by_state(start, "start", default=0.0)
            if (chances < 0).any() or abs(chances.sum() - 1) > validation.MENDED_QUIETLY:
                raise InputError(f"start: the chances must be non-negative and sum to 1, not {chances.sum():.10g}")
            return chances / float(chances.sum())
        position = self._position_of_start(start)
        return indicator(position, len(self.states)).astype(float)

    def by_state(self, values: Any, what: str, default: float | None = None) -> Floats:
        """An array with a number for each state.

        Args:
            values: One number, an array, a mapping by state, or a function of the state.
            what: What to call the values in an error's message.
            default: For the states that a mapping leaves out. With None, it may leave out none.
        """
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

    def _positions_meant(self, name: Hashable) -> Ints | int:
        """A label may be given as what it is the text of, unless that is a state outside the label."""
        labelled = self.labels.get(str(name))
        if labelled is not None and (isinstance(name, str) or self.find(name) is None or self.find(name) in labelled):
            return labelled
        return self.index(name)

    def _position_of_start(self, start: Any) -> int:
        """Where the states are (stage, state), a state's own name means it at the first stage."""
        if isinstance(start, str) and len(self.labels.get(start, ())) == 1:
            return int(self.labels[start][0])
        usual = self.states[int(self.initial.argmax())]
        if self.find(start) is None and str(start) in self.labels and isinstance(usual, tuple):
            return self.index((usual[0], start))
        return self.index(start)

    @cached_property
    def _positions(self) -> dict[Hashable, int]:
        return {state: position for position, state in enumerate(self.states)}

    @cached_property
    def _positions_by_text(self) -> dict[str, int]:
        return {str(state): position for position, state in enumerate(self.states)}

    def _repr_html_(self) -> str:
        return fragment([Section(tables=[process_table(repr(self)[1:-1], self)])])

    def __repr__(self) -> str:
        sizes = f"{len(self.states):,} states, {len(self.state_of_pair):,} pairs"
        return f"<Process: {sizes}; quantities {listing(self.names) or 'none'}>"


def from_columns(
    columns: Mapping[str, Any],
    units: Mapping[str, str],
    sojourn: Shape | None,
    ends: Iterable[Hashable],
    normalize: bool,
    *,
    row_numbers: Ints | None = None,
    start: Start | None = None,
    literals: Callable[[], Mapping[float, Fraction]] = dict,
) -> Process:
    """Build a process from a table whose columns have their own names. Only a small one's `literals` are sought."""
    moves = tables.moves_of(columns, sojourn, ends, row_numbers)
    if len(moves.states) <= MOST_EXACT_STATES:
        moves = replace(moves, literals=literals())
    return _from_moves(moves, units, start=start, normalize=normalize)


def _from_moves(moves: Moves, units: Mapping[str, str], **options: Any) -> Process:
    if options.get("start") is None:
        options["start"] = indicator(moves.start, len(moves.states)).astype(float)
    process = Process.from_pairs(**moves.arguments(), **options)
    implied = {name: frozen(np.array(sorted(positions))) for name, positions in moves.labels.items()}
    process = replace(process, units=units, labels=validation.ReadOnly({**process.labels, **implied}))
    if len(process.states) <= MOST_EXACT_STATES:
        object.__setattr__(process, "_written", moves.checked())
    return process


class Names(list[str]):
    """The names of quantities, with the `units` that text may write after them."""

    units: Mapping[str, str]


def countable(process: Process) -> Names:
    """Every name that `amount` takes, and so that an objective or a constraint may use."""
    names = Names(dict.fromkeys([*process.names, ELAPSED, "duration"]))
    names.units = process.units
    return names


def is_elapsed_time(process: Process, name: str) -> bool:
    """It accrues, where `duration` is paid at once. They differ only under a discount."""
    return name == ELAPSED and name not in process.names


def graph_of(process: Process) -> Graph:
    return Graph(process.state_of_pair, process.transitions)


def order_of(process: Process) -> Order:
    """The order in which its states are shown."""
    if process not in _ORDERS:
        _ORDERS[process] = Order.of(process.states)
    return _ORDERS[process]


def states_in_order(process: Process) -> Iterator[Hashable]:
    """As they are shown, one at a time, since mostly the first few are all that is wanted."""
    return map(order_of(process).label, range(len(process.states)))


def pairs_in_order(process: Process) -> Ints:
    """As their states are shown."""
    return np.argsort(order_of(process).places[process.state_of_pair], kind="stable")


def restricted(process: Process, pairs: Mask) -> Process:
    """The process with only these pairs, which must leave every state an action."""
    return replace(
        process,
        state_of_pair=process.state_of_pair[pairs],
        action_of_pair=process.action_of_pair[pairs],
        transitions=process.transitions[pairs],
        duration=process.duration[pairs],
        quantities={name: each[pairs] for name, each in process.quantities.items()},
        rates={name: each[pairs] for name, each in process.rates.items()},
        sojourns=Sojourns(process.sojourns.shapes, process.sojourns.of_pair[pairs]),
        outcomes=process.outcomes.of_pairs(pairs) if process.outcomes else None,
    )


def expectation(start: Floats, values: Floats) -> float:
    """The values need not be finite where the start has no chance."""
    possible = start > 0
    with np.errstate(invalid="ignore"):
        return float((start[possible] * values[possible]).sum())


def states_in_words(process: Process, states: Mask) -> str:
    positions = order_of(process).positions
    some = [process.states[each] for each in positions[states[positions]][: MOST_ITEMS + 1].tolist()]
    return f"{'states' if len(some) > 1 else 'state'} {listing(some)}"


def pair_in_words(process: Process, pair: int) -> str:
    state, action = process.pair_label(pair)
    return f"state {state!r}, action {action!r}"


def process_table(title: str, process: Process) -> Rows:
    amounts = [process.amount(name) for name in ("duration", *process.names)]

    def row(pair: int) -> list[object]:
        moves = process.transitions[[pair]]
        targets = spread_in_words(process, moves.indices, moves.data)
        return [*map(shown, process.pair_label(pair)), targets, *(float(amount[pair]) for amount in amounts)]

    return Rows(title, ["state", "action", "next state", "duration", *process.names], map(row, pairs_in_order(process)))


def spread_in_words(process: Process, positions: Ints, chances: Floats) -> str:
    """Say a distribution over states, briefly enough for one cell."""
    if len(positions) == 1:
        return shown(process.states[positions[0]])
    texts = (f"{shown(process.states[at])} ({chance:.4g})" for at, chance in zip(positions, chances))
    return some_of(texts, len(chances), MOST_STATES_IN_A_CELL)
