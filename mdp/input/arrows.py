"""The columns of a transition table that change what its states are: `stage`, and `done`."""

from collections.abc import Hashable, Sequence
from itertools import compress
from typing import Any

import numpy as np

from mdp.errors import warn
from mdp.input.columns import CLOCKS, ENDINGS, RATE
from mdp.input.moves import END, stage_labels
from mdp.input.validation import MENDED_AT_MOST, factorise
from mdp.kernels.arrays import Mask, sum_by

STAGE = "stage"


class Arrows:
    """Where each row leads from and to. The columns that it reads are taken out of `given`."""

    def __init__(
        self, sources: list[Any], actions: list[Hashable], targets: list[Any], given: dict[str, Any], ends: set[str]
    ) -> None:
        self.sources = sources
        self.targets = targets
        self.ends = ends
        """The text of the states that may have no rows."""
        self._copies: dict[Any, str] = {}
        ended = _ended(given, len(sources))
        stages = _stages(sources, actions, given)
        self._is_staged = stages is not None
        if stages is not None:
            self._stage(stages)
        if ended.any():
            self._end(ended, given)

    @property
    def start(self) -> Hashable:
        """Books often list the last stage first."""
        first: Hashable = min(self.sources, key=lambda staged: staged[0]) if self._is_staged else self.sources[0]
        return first

    def labels(self, states: Sequence[Hashable]) -> dict[str, list[int]]:
        """A state's own name stands for it at every stage, and for the copy of it in which the process has ended."""
        labels = stage_labels(states) if self._is_staged else {}
        position = {state: at for at, state in enumerate(states)} if self._copies else {}
        for state, copy in self._copies.items():
            name = str(state[1] if self._is_staged else state)
            labels.setdefault(name, [position[state]]).append(position[copy])
        if len(self._copies) > 1 and END not in position:
            labels[END] = [position[each] for each in self._copies.values()]
        return labels

    def _stage(self, stages: list[int]) -> None:
        last = max(stages)
        self.sources = list(zip(stages, self.sources))
        self.targets = [(stage + 1, each) for stage, each in zip(stages, self.targets)]
        self.ends = {str((stage, each)) for stage, each in self.targets if stage > last or str(each) in self.ends}

    def _end(self, ended: Mask, given: dict[str, Any]) -> None:
        """A row that ends the process keeps its next state if nothing happens there. Otherwise it leads to a copy."""
        acts = np.array([one != other for one, other in zip(self.sources, self.targets)])
        for name, each in given.items():
            if name not in ("probability", RATE, *CLOCKS):
                acts |= np.asarray(each) != 0
        lively = set(compress(self.sources, acts))
        copied = [each for each in dict.fromkeys(compress(self.targets, ended)) if each in lively]
        taken = {*self.sources, *self.targets}
        self._copies = {each: _unused(END if len(copied) == 1 else f"{END} in {each}", taken) for each in copied}
        rows = zip(self.targets, ended.tolist())
        self.targets = [self._copies.get(each, each) if is_ended else each for each, is_ended in rows]
        self.ends = self.ends | set(map(str, compress(self.targets, ended)))


def _ended(given: dict[str, Any], count: int) -> Mask:
    ended = np.zeros(count, bool)
    for name in [each for each in given if str(each).lower() in ENDINGS]:
        cells = np.asarray(given[name])
        if cells.dtype == bool:
            ended |= cells
            del given[name]
        elif np.isin(cells, (0, 1)).all() and cells.any():
            warn(f"column {name!r} holds 0 and 1, so it is a quantity; to end the process there, write true and false")
    return ended


def _stages(sources: list[Hashable], actions: list[Hashable], given: dict[str, Any]) -> list[int] | None:
    """Each row's stage, if some pair's chances sum to 1 only stage by stage. Otherwise the column is a quantity."""
    if STAGE not in given or "probability" not in given:
        return None
    try:
        stage = np.asarray(given[STAGE], float)
        chance = np.asarray(given["probability"], float)
    except (TypeError, ValueError):
        return None
    pairs, pair = factorise(list(zip(sources, actions)))
    staged_pairs, staged_pair = factorise(list(zip(stage.tolist(), pair.tolist())))
    is_too_much = sum_by(pair, chance, len(pairs)) > 1 + MENDED_AT_MOST
    is_whole = np.abs(sum_by(staged_pair, chance, len(staged_pairs)) - 1) <= MENDED_AT_MOST
    if (stage % 1 != 0).any() or not (is_too_much[pair] & is_whole[staged_pair]).any():
        if len(set(zip(stage.tolist(), sources))) > len(set(sources)):
            warn(f"column {STAGE!r} is read as a quantity, since no state and action has all its rows at two stages")
        return None
    del given[STAGE]
    return list(stage.astype(int).tolist())


def _unused(name: str, taken: set[Hashable]) -> str:
    while name in taken:
        name += "*"
    return name
