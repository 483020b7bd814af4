"""How much a simulation is to draw, and the description of its estimates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from formulations.questions.parsing import as_constraints, as_expression
from formulations.questions.question import Question
from formulations.questions.stages import is_staged
from mdp.describing.described import Described, View
from mdp.describing.sections import WHOLE, Rows, Section
from mdp.errors import option, warn
from mdp.intervals import Simulation

SIZES = ("steps", "cycles", "runs", "paths", "path_length")


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """The keywords of `simulate`. A size that is None was not given."""

    steps: int | None
    cycles: int | None
    runs: int | None
    paths: int | None
    path_length: int | None
    seed: int | None
    confidence: float

    def keywords(self, simulated: str, *used: str) -> dict[str, Any]:
        """The seed, the confidence and the sizes that are used. A warning names any other that was given."""
        given = {name: size for name in SIZES if (size := getattr(self, name)) is not None}
        for name in given:
            if name not in used:
                warn(f"the simulation of {simulated} does not use {option(name)}; its size is set by {option(used[0])}")
        if "path_length" in used and self.path_length and not self.paths:
            warn(f"{option('path_length')} has no effect without {option('paths')}")
        return {"seed": self.seed, "confidence": self.confidence} | {
            name: given[name] for name in used if name in given
        }


class Estimates(Described):
    """A simulation, with the objective, the limits' expressions, the share of failures, and any `further` ratios."""

    def __init__(self, simulation: Simulation, question: Question, further: Sequence[str]) -> None:
        known = simulation.quantities
        names = [*known, "elapsed", "duration"]
        wanted = [question.objective] if question.objective else []
        if {"failures", "replacements"} <= set(names):
            wanted.append("failures / replacements")
        totals = [limit for limit in question.subject_to if not is_staged(limit)]
        expressions = [as_expression(ratio, names) for ratio in (*wanted, *further)]
        expressions += [limit.expression for limit in as_constraints(totals, names)]
        self._simulation = simulation
        self._ratios = {
            str(ratio): simulation.ratio(ratio.numerator, ratio.denominator)
            for ratio in expressions
            if str(ratio) not in known
        }

    def _sections_(self, view: View) -> Iterator[Section]:
        found = self._simulation
        title = f"Estimates, with {100 * found.confidence:g}% confidence intervals"
        rows = [(name, *interval) for name, interval in (found.quantities | self._ratios).items()]
        tables = [Rows(title, ["", "estimate", "lower", "upper"], rows)]
        for number, path in enumerate(found.paths, 1):
            tables.append(Rows(f"Path {number}", ["time", "state", "action"], path, most=WHOLE))
        yield Section(sentences=[f"{found.runs:,} independent runs, {found.steps:,} steps in all"], tables=tables)

    def _content_(self, view: View) -> dict[str, Any]:
        found = self._simulation
        paths = [
            [visit._replace(state=str(visit.state), action=str(visit.action)) for visit in path] for path in found.paths
        ]
        content = {key: getattr(found, key) for key in ("quantities", "confidence", "runs", "steps")}
        return content | {"ratios": self._ratios, "paths": paths}
