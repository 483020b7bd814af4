"""What a DRN model means as a process.

In discrete time a step earns the state's reward and the action's. In continuous time the state's accrues and the
action's is paid at once; a state with an exit rate is left after an exponential time, and one without at once.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp

from mdp.errors import InputError, listing, option, warn
from mdp.input.sojourns import Shape
from mdp.input.validation import ReadOnly
from mdp.kernels.arrays import Floats, Ints, Mask, Sparse, first, frozen
from mdp.process import Process
from mdp.tables import limits
from sojourn.files.drn import syntax
from sojourn.files.drn.syntax import DrnModel

_EXIT_RATE_TOLERANCE = 2e-5  # Older files round the rates and their sum to six digits.
_NOTE_WITHIN = 1_000  # Characters. The note on durations is written first, so the rest need not be searched.


def read(text: str, sojourn: Shape | None, normalize: bool) -> Process:
    model = syntax.parse(text)
    if model.header.kind in syntax.CHAINS:
        _refuse(model, _choices(model) > 1, f"has several actions, which a {model.header.kind} cannot")
    if model.header.kind in syntax.DISCRETE:
        parts = _discrete(model, has_durations=syntax.DURATION_NOTE in " ".join(text[:_NOTE_WITHIN].split()))
    elif sojourn in (None, "exponential"):
        parts = _continuous(model)
        sojourn = "exponential"
    else:
        raise InputError(f"the sojourns of a {model.header.kind} are exponential; leave out {option('sojourn')}")
    labels = _labels(model)
    process = Process.from_pairs(**parts, sojourn=sojourn, start=_start(labels), normalize=normalize)
    return replace(process, labels=ReadOnly(labels))


def _discrete(model: DrnModel, has_durations: bool) -> dict[str, Any]:
    by_state, by_action = _rewards(model)
    names = _reward_names(model, has_durations)
    quantities = dict(zip(names, (by_state + by_action).T))
    return {
        "state_of_pair": model.state_of_choice,
        "transitions": _matrix(model),
        "actions": _action_names(model, np.ones(len(by_action), bool)),
        "duration": quantities.pop("duration", None),
        "quantities": quantities,
    }


def _continuous(model: DrnModel) -> dict[str, Any]:
    by_state, by_action = _rewards(model)
    names = _reward_names(model, has_durations=False)
    exit_rate = np.array([each.exit_rate for each in model.states])[model.state_kind]
    _refuse(model, exit_rate < 0, "has a negative exit rate")
    if model.header.kind == "CTMC":
        matrix, duration, jumps = _embedded_chain(model, exit_rate)
        kept = np.ones(len(duration), bool)
        by_action = by_action * jumps[:, None]
    else:
        matrix = _matrix(model)
        duration, kept = _maximal_progress(model, exit_rate)
    return {
        "state_of_pair": model.state_of_choice[kept],
        "transitions": matrix[kept],
        "actions": _action_names(model, kept),
        "duration": duration[kept],
        "quantities": dict(zip(names, by_action[kept].T)),
        "rates": dict(zip(names, by_state[kept].T)),
    }


def _embedded_chain(model: DrnModel, declared: Floats) -> tuple[Sparse, Floats, Mask]:
    """A CTMC's jump probabilities and mean sojourns, and which states jump. The others loop at no charge."""
    _refuse(model, _choices(model) == 0, "has no action")
    rates = _matrix(model)
    total = rates.sum(axis=1)
    _refuse(model, abs(total - declared) > _EXIT_RATE_TOLERANCE * total, "has rates that do not sum to its exit rate")
    jumps = total > 0
    total = np.where(jumps, total, 1)
    rates.data /= np.repeat(total, np.diff(rates.indptr))
    return sp.csr_array(rates + sp.diags_array((~jumps).astype(float))), 1 / total, jumps


def _maximal_progress(model: DrnModel, exit_rate: Floats) -> tuple[Floats, Mask]:
    """Each choice's duration, and which can be taken: a state's delay, its first choice, yields to any other."""
    _refuse(model, np.isnan(exit_rate), "needs an exit rate, or '!0' if it is instant")
    state = model.state_of_choice
    is_delay = (exit_rate[state] > 0) & (np.diff(state, prepend=-1) > 0)
    overtaken = is_delay & (_choices(model)[state] > 1)
    if overtaken.any():
        warn(f"the delay of state {listing(state[overtaken].tolist())} was left out: an instant action comes first")
    return np.divide(1, exit_rate[state], out=np.zeros(len(state)), where=is_delay), ~overtaken


def _choices(model: DrnModel) -> Ints:
    return np.bincount(model.state_of_choice, minlength=model.header.states)


def _refuse(model: DrnModel, states: Mask, cause: str) -> None:
    if states.any():
        raise InputError(f"line {model.state_line[first(states)]}: state {first(states)} {cause}")


def _matrix(model: DrnModel) -> Sparse:
    shape = len(model.state_of_choice), model.header.states
    return sp.csr_array((model.values, (model.choice_of_entry, model.targets)), shape=shape)


def _rewards(model: DrnModel) -> tuple[Floats, Floats]:
    """For each choice and reward model, the state's reward and the action's."""
    none = [0.0] * max(1, len(model.header.reward_names))
    limits.check_cells(len(none) * max(model.header.states, len(model.state_of_choice)))
    by_state = np.array([each.rewards or none for each in model.states])[model.state_kind[model.state_of_choice]]
    by_action = np.array([each.rewards or none for each in model.actions]).reshape(-1, len(none))[model.action_kind]
    return by_state, by_action


def _reward_names(model: DrnModel, has_durations: bool) -> list[str]:
    has_rewards = any(each.rewards for each in model.states) or any(each.rewards for each in model.actions)
    names = model.header.reward_names
    if has_rewards and not names:
        names = [syntax.UNNAMED_REWARD]
    if "duration" in names and not has_durations:
        warn("the reward model 'duration' was renamed 'duration_reward', because 'duration' means the time itself")
        names = ["duration_reward" if name == "duration" else name for name in names]
    if len(set(names)) < len(names):
        raise InputError(f"the reward model {Counter(names).most_common(1)[0][0]!r} is named twice")
    return names


def _action_names(model: DrnModel, kept: Mask) -> list[str]:
    names = [model.actions[kind].name for kind in model.action_kind[kept].tolist()]
    ends = np.cumsum(np.bincount(model.state_of_choice[kept])).tolist()
    told_apart = cache(distinct_names)
    return [name for start, end in pairwise([0, *ends]) for name in told_apart(tuple(names[start:end]))]


def distinct_names(names: Iterable[str]) -> list[str]:
    """An action without a name goes by its position, and a repeat gets a suffix.

    >>> distinct_names(["send", "send", "__NOLABEL__"])
    ['send', 'send_2', '2']
    """
    wanted = [str(position) if name == syntax.NO_LABEL else name for position, name in enumerate(names)]
    taken = set(wanted)
    uses = Counter[str]()
    result = []
    for name in wanted:
        uses[name] += 1
        while uses[name] > 1 and f"{name}_{uses[name]}" in taken:
            uses[name] += 1
        result.append(name if uses[name] == 1 else f"{name}_{uses[name]}")
        taken.add(result[-1])
    return result


def _labels(model: DrnModel) -> dict[str, Ints]:
    members = defaultdict(list)
    for state, kind in enumerate(model.state_kind.tolist()):
        for label in model.states[kind].labels:
            members[label].append(state)
    return {label: frozen(np.unique(states)) for label, states in members.items()}


def _start(labels: dict[str, Ints]) -> int:
    """The state labelled `init`. The label stays only where it says more than the start does."""
    if len(labels.get("init", ())) == 1:
        return int(labels.pop("init")[0])
    start = int(labels["init"][0]) if "init" in labels else 0
    warn(f"{'several states are' if 'init' in labels else 'no state is'} labelled 'init'; the start is state {start}")
    return start
