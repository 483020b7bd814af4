"""Where a policy leads: its chances after some steps, and of ever reaching a target."""

from collections.abc import Iterator
from typing import Any

from formulations.subjects.stored.description import by_state
from mdp import Evaluation
from mdp.describing.described import Described, View
from mdp.describing.sections import Rows, Section
from mdp.display import counted
from mdp.passage import corner_of
from sojourn.cli.terminal import MOST_ROWS


class _AfterSteps(Described):
    def __init__(self, evaluation: Evaluation, steps: int) -> None:
        self._process = evaluation.process
        self._steps = steps
        self._chances = evaluation.transition_matrix(steps)

    def _sections_(self, view: View) -> Iterator[Section]:
        title = f"From each row's state, the chance of each column's after {counted(self._steps, 'step')}"
        yield Section(tables=[Rows(title, *corner_of(self._chances, self._process, MOST_ROWS + 1))])

    def _content_(self, view: View) -> dict[str, Any]:
        return {"transitions": {"steps": self._steps, "chances": self._chances}}


class _Reaching(Described):
    def __init__(self, evaluation: Evaluation, targets: list[str]) -> None:
        self._process = evaluation.process
        self._chances = {target: evaluation.chance_of_reaching(target) for target in targets}

    def _sections_(self, view: View) -> Iterator[Section]:
        yield Section(tables=[by_state("The chance of reaching", self._process, self._chances)])

    def _content_(self, view: View) -> dict[str, Any]:
        return {"reach": self._chances}


def passages(evaluation: Evaluation, steps: int | None, targets: list[str] | None) -> Iterator[Described]:
    if steps is not None:
        yield _AfterSteps(evaluation, steps)
    if targets:
        yield _Reaching(evaluation, targets)
