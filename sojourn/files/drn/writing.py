"""A process as DRN: a CTMC or Markov automaton if its sojourns are exponential, and else a DTMC or MDP."""

import gzip
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from mdp.errors import listing
from mdp.input.validation import ReadOnly
from mdp.kernels.arrays import Floats, Mask
from mdp.process import Process
from mdp.tables.disk import PathLike, atomic
from sojourn.files import losses
from sojourn.files.drn.reading import distinct_names
from sojourn.files.drn.syntax import CONTINUOUS, DURATION_NOTE


def write(process: Process, path: PathLike) -> None:
    kind = _kind(process)
    losses.report("DRN", _losses(process, kind))
    lines = _lines(_with_delay_states(process) if kind in CONTINUOUS else process, kind)
    data = "".join(f"{line}\n" for line in lines).encode(errors="backslashreplace")
    with atomic(path) as draft:
        draft.write_bytes(gzip.compress(data, 6, mtime=0) if Path(path).suffix.lower() == ".gz" else data)


def _kind(process: Process) -> str:
    has_choices = len(process.state_of_pair) > len(process.states)
    timed = np.unique(process.sojourns.of_pair[process.duration > 0])
    if all(process.sojourns.shapes[each] == "exponential" for each in timed):
        return "Markov Automaton" if has_choices or not process.duration.all() else "CTMC"
    return "MDP" if has_choices else "DTMC"


def _losses(process: Process, kind: str) -> dict[str, object]:
    discrete = kind not in CONTINUOUS
    renamed = [
        name
        for names in (process.action_names, process.names)
        for name, word in zip(names, _words(names))
        if word != str(name)
    ]
    written = _labels(process)
    unusable = [name for name, each in process.labels.items() if written.get(name) != each.tolist()]
    is_numbered = all(str(state) == str(position) for position, state in enumerate(process.states))
    return {
        "the names of the states (they are numbered from 0)": not is_numbered,
        f"the spelling of {listing(renamed)}": bool(renamed),
        f"the state labels {listing(unusable)}": bool(unusable),
        "the chances of the start (each possible start is labelled 'init')": np.count_nonzero(process.initial) > 1,
        "how durations depend on the outcome": process.outcomes is not None,
        "a choice between delays (each becomes an added state)": not discrete and _needs_own_state(process).any(),
        "durations as time (other tools see a reward 'duration')": discrete and _is_timed(process),
        "the shape of the sojourns": discrete and process.sojourns.shapes != (None,),
        **losses.of_rates(process, applies=discrete),
    }


def _is_timed(process: Process) -> bool:
    return bool((process.duration != 1).any())


def _words(names: Iterable[Hashable]) -> list[str]:
    return distinct_names(re.sub(r'[\s\[\]"\x00-\x1f]|/(?=/)|^@|^$', "_", str(name)) for name in names)


def _labels(process: Process) -> dict[str, list[int]]:
    """Those that DRN can hold, and the start."""
    usable = {name: each for name, each in process.labels.items() if len(each) and name.isprintable()}
    labels = {name: each.tolist() for name, each in usable.items() if name and '"' not in name and name != "init"}
    start = np.flatnonzero(process.initial).tolist()
    given = process.labels["init"].tolist() if "init" in process.labels else []
    return labels | {"init": given if given[:1] == start else start}


def _needs_own_state(process: Process) -> Mask:
    return (process.duration > 0) & (np.bincount(process.state_of_pair)[process.state_of_pair] > 1)


def _with_delay_states(process: Process) -> Process:
    """In a Markov automaton choices are instant, so a choice that takes time leads to a state that only waits."""
    moved = _needs_own_state(process)
    if not moved.any():
        return process
    pairs = len(moved)
    states = len(process.states)
    added = int(moved.sum())
    waiting = states + np.arange(added)
    old = sp.hstack([process.transitions, sp.csr_array((pairs, added))], format="csr")
    hops = sp.csr_array((np.ones(added), (np.flatnonzero(moved), waiting)), shape=old.shape)

    def delayed(values: Floats) -> Floats:
        return np.append(np.where(moved, 0, values), values[moved])

    split = Process.from_pairs(
        np.append(process.state_of_pair, waiting),
        sp.vstack([sp.diags_array((~moved).astype(float)) @ old + hops, old[moved]]),
        {name: np.append(each, np.zeros(added)) for name, each in process.quantities.items()},
        duration=delayed(process.duration),
        rates={name: delayed(each) for name, each in process.rates.items()},
        actions=[
            process.action_names[each] for each in np.append(process.action_of_pair, process.action_of_pair[moved])
        ],
        start=np.append(process.initial, np.zeros(added)),
    )
    owner = process.state_of_pair[moved]
    labels = {name: np.append(each, waiting[np.isin(owner, each)]) for name, each in process.labels.items()}
    return replace(split, labels=ReadOnly({name: each for name, each in labels.items() if name != "init"}))


def _lines(process: Process, kind: str) -> Iterator[str]:
    names = list(process.names)
    if kind not in CONTINUOUS and _is_timed(process):
        names.append("duration")
        yield DURATION_NOTE
    yield f"@type: {kind}\n@value_type: double\n@parameters\n\n@reward_models\n{' '.join(_words(names))}"
    yield f"@nr_states\n{len(process.states)}\n@nr_choices\n{len(process.state_of_pair)}\n@model"
    offsets = process.offsets.tolist()
    choices = _choices(process, kind, names)
    for line, (start, end) in zip(_state_lines(process, kind, offsets[:-1]), pairwise(offsets)):
        yield line
        yield from choices[start:end]


def _state_lines(process: Process, kind: str, first_pairs: list[int]) -> list[str]:
    lines = [f"state {state}" for state in range(len(first_pairs))]
    if kind in CONTINUOUS:
        rates = [1 / each if each else 0 for each in process.duration[first_pairs].tolist()]
        rewards = _brackets(process.rates, process.names, len(process.duration))
        lines = [f"{line} !{rate}{rewards[pair]}" for line, rate, pair in zip(lines, rates, first_pairs)]
    for name, members in _labels(process).items():
        word = name if re.fullmatch(r"\w+", name) else f'"{name}"'
        for state in members:
            lines[state] += f" {word}"
    return lines


def _choices(process: Process, kind: str, names: list[str]) -> list[str]:
    paid = process.quantities if kind in CONTINUOUS else {name: process.amount(name) for name in names}
    matrix = process.transitions
    words = _words(process.action_names)
    values = matrix.data / np.repeat(process.duration, np.diff(matrix.indptr)) if kind == "CTMC" else matrix.data
    entries = [f"\n\t\t{target} : {value}" for target, value in zip(matrix.indices.tolist(), values.tolist())]
    rewards = _brackets(paid, names, len(process.duration))
    return [
        f"\taction {words[action]}{reward}{''.join(entries[start:end])}"
        for action, reward, (start, end) in zip(
            process.action_of_pair.tolist(), rewards, pairwise(matrix.indptr.tolist())
        )
    ]


def _brackets(values: Mapping[str, Floats], names: Iterable[str], pairs: int) -> list[str]:
    columns = [map(str, values.get(name, np.zeros(pairs)).tolist()) for name in names]
    return [f" [{', '.join(row)}]" for row in zip(*columns)] or [""] * pairs
