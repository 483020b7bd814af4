"""From the lines of a DRN file to arrays. What they mean for a process is left to `reading`.

Large models repeat a few kinds of line, so each distinct text is parsed only once.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from mdp.errors import InputError, listing
from mdp.input.validation import factorise
from mdp.kernels.arrays import Floats, Ints, Mask, first
from mdp.tables import limits
from mdp.tables.disk import excerpt

DISCRETE = ("MDP", "DTMC")
CONTINUOUS = ("CTMC", "Markov Automaton")
CHAINS = ("DTMC", "CTMC")
NO_LABEL = "__NOLABEL__"
UNNAMED_REWARD = "reward"
DURATION_NOTE = '// The reward model "duration" holds the mean time to the next decision.'

_KINDS = {kind.lower(): kind for kind in DISCRETE + CONTINUOUS} | {"ma": "Markov Automaton"}
_SECTIONS = ("type", "value_type", "parameters", "placeholders", "reward_models", "nr_states", "nr_choices")
_COMMENT = re.compile(r'("[^"\n]*")|//.*')
_STATE = re.compile(r'(?:!\s*([^\s\[]+))?\s*(?:\[(.*?)\])?((?:\s*(?:"[^"]*"|[^\s"\[\]!][^\s"]*+))*+)')
_ACTION = re.compile(r"action\s+([^\s\[]+)\s*(?:\[(.*)\])?")
_TYPE_LINE = re.compile(rb"^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[ \t]*@type\s*:", re.MULTILINE)
_TYPE_WITHIN = 65_536
"""Bytes. The type is in the header, so the rest of a large file need not be searched."""
_LONGEST_ID = 17
"""Digits, so that any id fits in 64 bits."""

_Parsed = TypeVar("_Parsed")


class State(NamedTuple):
    exit_rate: float
    """NaN where none is given."""
    rewards: list[float]
    labels: list[str]


class ActionLine(NamedTuple):
    name: str
    rewards: list[float]


@dataclass(frozen=True)
class Header:
    kind: str
    reward_names: list[str]
    placeholders: dict[str, str]
    states: int
    choices: int | None


@dataclass(frozen=True, eq=False)
class DrnModel:
    """`states` and `actions` are the distinct lines; `state_kind` and `action_kind` say which stands where."""

    header: Header
    states: list[State]
    state_kind: Ints
    state_line: Ints
    actions: list[ActionLine]
    action_kind: Ints
    state_of_choice: Ints
    choice_of_entry: Ints
    targets: Ints
    values: Floats


@dataclass(frozen=True, eq=False)
class _Lines:
    texts: list[str]
    numbers: Ints

    def parsed(self, parse: Callable[[str], _Parsed]) -> tuple[list[_Parsed], Ints]:
        """The meaning of each distinct text, and which of them each line has."""
        distinct, kind = factorise(self.texts)
        results = []
        for position, text in enumerate(distinct):
            try:
                results.append(parse(str(text)))
            except InputError as error:
                raise InputError(f"line {self.numbers[first(kind == position)]}: {error}") from None
        return results, kind

    def refuse(self, bad: Mask, cause: str) -> None:
        if bad.any():
            raise InputError(f"line {self.numbers[first(bad)]}: {cause}: {excerpt(self.texts[first(bad)])}")


def is_drn(data: bytes) -> bool:
    return bool(_TYPE_LINE.search(data[:_TYPE_WITHIN].replace(b"\0", b"")))


def parse(text: str) -> DrnModel:
    if not (divide := re.search(r"^[ \t]*@model\b.*", text, re.MULTILINE)):
        raise InputError("there is no line '@model'; the file is cut short, or is not DRN")
    body = _without_comments(text[divide.end() :])
    header = _header(_without_comments(text[: divide.start()]), body)
    states, actions, entries = _by_kind(body, text.count("\n", 0, divide.end()) + 1)
    _check_count("states", header.states, len(states.texts))
    if header.kind in CHAINS and not actions.texts:  # Each state of a chain has one choice, which needs no line.
        actions = _Lines([f"action {NO_LABEL}"] * len(states.texts), states.numbers)
    _check_count("choices", header.choices, len(actions.texts))
    state_of_choice, choice_of_entry = _nesting(states, actions, entries)
    state_texts, state_kind = _after_ids(states).parsed(lambda line: _state(line, header))
    action_texts, action_kind = actions.parsed(lambda line: _action(line, header))
    return DrnModel(
        header,
        state_texts,
        state_kind,
        states.numbers,
        action_texts,
        action_kind,
        state_of_choice,
        choice_of_entry,
        *_entries(entries, header),
    )


def _without_comments(text: str) -> str:
    return _COMMENT.sub(r"\1", text) if "//" in text else text


def _header(text: str, body: str) -> Header:
    before, *pieces = re.split(r"^[ \t]*@(\w+)[ \t]*:?", text, flags=re.MULTILINE)
    written = dict(zip(pieces[::2], pieces[1::2]))
    sections = {name: value.strip() for name, value in written.items()}
    if strange := [*before.split()[:1], *(f"@{name}" for name in sections if name not in _SECTIONS)]:
        raise InputError(f"{excerpt(strange[0])} does not belong in a DRN header")
    if missing := [f"@{name}" for name in ("type", "nr_states") if name not in sections]:
        raise InputError(f"the header has no {listing(missing)}")
    _refuse_other_problems(sections)
    placeholders = (line.partition(":") for line in sections.get("placeholders", "").split("\n"))
    return Header(
        _KINDS[sections["type"].lower()],
        _reward_names(written.get("reward_models", ""), body),
        {name.strip(): value.strip() for name, _, value in placeholders},
        _declared(sections, "nr_states", limits.MAX_STATES),
        _declared(sections, "nr_choices", limits.MAX_BYTES) if "nr_choices" in sections else None,
    )


def _reward_names(written: str, body: str) -> list[str]:
    """Storm puts a space after each name, so a space too many marks the place of a reward model that has none."""
    names = written.split()
    rewards = re.search(r"\[(.*?)\]", body)
    if not (names and rewards and rewards[1].count(",") == len(names)):
        return names
    with_blanks = written.strip("\r\n").removesuffix(" ").split(" ")
    unnamed = UNNAMED_REWARD if UNNAMED_REWARD not in names else f"unnamed_{UNNAMED_REWARD}"
    return [name or unnamed for name in with_blanks] if len(with_blanks) == len(names) + 1 else names


def _refuse_other_problems(sections: dict[str, str]) -> None:
    values = sections.get("value_type", "double").lower()
    if sections["type"].lower() not in _KINDS:
        raise InputError(f"a model of type {excerpt(sections['type'])} is not one of {listing(DISCRETE + CONTINUOUS)}")
    if "interval" in values:
        raise InputError("it is an interval model, which is another problem; give each transition one probability")
    if sections.get("parameters") or values == "parametric":
        raise InputError("it is a parametric model, which is another problem; give its parameters values first")
    if values not in ("double", "rational", "exact"):
        raise InputError(f"the value type {excerpt(values)} is neither 'double' nor 'rational'")


def _declared(sections: dict[str, str], name: str, limit: int) -> int:
    try:
        count = float(sections[name])
    except ValueError:
        count = math.nan
    if not (1 <= count <= limit and count.is_integer()):
        raise InputError(f"@{name} is {excerpt(sections[name])}; it must be a count from 1 to the limit of {limit:,}")
    return int(count)


def _check_count(what: str, declared: int | None, found: int) -> None:
    if declared not in (None, found):
        raise InputError(f"the header promises {declared:,} {what}, but there are {found:,}; is the file cut short?")


def _by_kind(body: str, first_number: int) -> list[_Lines]:
    """The state lines, the action lines, and all the others, which should be transitions."""
    lines = np.array(list(map(str.strip, body.split("\n"))), object)
    initial = lines.astype("U1")
    is_state = initial == "s"
    is_action = initial == "a"
    kinds = is_state, is_action, lines.astype(bool) & ~is_state & ~is_action
    return [_Lines(lines[kind].tolist(), np.flatnonzero(kind) + first_number) for kind in kinds]


def _nesting(states: _Lines, actions: _Lines, entries: _Lines) -> tuple[Ints, Ints]:
    """The state of each action, and the action of each transition."""
    state_of_choice = np.searchsorted(states.numbers, actions.numbers, "right") - 1
    actions.refuse(state_of_choice < 0, "an action stands before any state")
    choice_of_entry = np.searchsorted(actions.numbers, entries.numbers) - 1
    state_of_entry = np.searchsorted(states.numbers, entries.numbers) - 1
    entries.refuse(np.append(state_of_choice, -2)[choice_of_entry] != state_of_entry, "this is under no action")
    return state_of_choice, choice_of_entry


def _after_ids(states: _Lines) -> _Lines:
    rests = []
    for state, text in enumerate(states.texts):
        words = text.split(None, 2)
        if words[:2] != ["state", str(state)]:
            raise InputError(f"line {states.numbers[state]}: 'state {state}' should come next, not {excerpt(text)}")
        rests.append(words[2] if len(words) > 2 else "")
    return _Lines(rests, states.numbers)


def _state(text: str, header: Header) -> State:
    if not (match := _STATE.fullmatch(text)):
        raise InputError(f"after a state's id come '!exit rate', '[rewards]' and labels, not {excerpt(text)}")
    labels = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|([^\s"]+)', match[3])]
    return State(_number(match[1], header) if match[1] else math.nan, _rewards(match[2], header), labels)


def _action(text: str, header: Header) -> ActionLine:
    if not (match := _ACTION.fullmatch(text)):
        raise InputError(f"expected 'action NAME [rewards]', not {excerpt(text)}")
    return ActionLine(match[1], _rewards(match[2], header))


def _rewards(text: str | None, header: Header) -> list[float]:
    """A header without names still allows one reward model: Storm's unnamed one."""
    rewards = [_number(each.strip(), header) for each in text.split(",")] if text and text.strip() else []
    if rewards and len(rewards) != max(1, len(header.reward_names)):
        raise InputError(f"there are {len(rewards)} rewards, but @reward_models names {len(header.reward_names)}")
    return rewards


def _entries(entries: _Lines, header: Header) -> tuple[Ints, Floats]:
    pieces = [text.partition(":")[0].rstrip() for text in entries.texts]
    is_id = np.array([each.isdecimal() and len(each) <= _LONGEST_ID for each in pieces], bool)
    entries.refuse(~is_id, "expected a state, an action, or 'target : value'")
    targets = np.fromiter(map(int, pieces), np.int64, len(pieces))
    entries.refuse(targets >= header.states, f"the states go up to {header.states - 1}")
    after = _Lines([text.partition(":")[2] for text in entries.texts], entries.numbers)
    distinct, kind = after.parsed(lambda text: _number(text.strip(), header))
    values = np.array(distinct, float)[kind]
    entries.refuse(values < 0, "a probability or rate cannot be negative")
    return targets, values


def _number(text: str, header: Header) -> float:
    text = header.placeholders.get(text, text)
    if text.startswith("["):
        raise InputError(f"{excerpt(text)} belongs to an interval model, which is another problem")
    top, slash, bottom = text.partition("/")
    try:
        value = int(top) / int(bottom) if slash else float(text)
    except (ValueError, ArithmeticError):
        value = math.nan
    if not math.isfinite(value) or "_" in text:
        raise InputError(f"{excerpt(text)} is not a finite number")
    return value
