"""How much a simulation is to draw, and the description of its estimates."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from formulations.questions.parsing import as_constraints, as_expression
from formulations.questions.question import Question
from formulations.questions.stages import is_staged
from mdp.describing.described import Description
from mdp.describing.sections import WHOLE, Rows, Section
from mdp.errors import option, warn
from mdp.intervals import Simulation

SIZES = ("steps", "cycles", "runs", "paths", "path_length")


class Sampling(NamedTuple):
    """The keywords of `simulate`. A size that is None was not given."""

    seed: int | None
    confidence: float
    steps: int | None
    cycles: int | None
    runs: int | None
    paths: int | None
    path_length: int | None

    def keywords(self, simulated: str, *used: str) -> dict[str, Any]:
        """The seed, the confidence and the sizes that are used. A warning names any other that was given."""
        given = {name: size for name in SIZES if (size := getattr(self, name)) is not None}
        for name in given:
            if name not in used:
                warn(f"the simulation of {simulated} does not use {option(name)}; its size is set by {option(used[0])}")
        if "path_length" in used and self.path_length and not self.paths:
            warn(f"{option('path_length')} has no effect without {option('paths')}")
        sizes = {name: given[name] for name in used if name in given}
        return {"seed": self.seed, "confidence": self.confidence, **sizes}


def estimates(simulation: Simulation, question: Question, further: Sequence[str]) -> Description:
    """The quantities, the objective, the limits' expressions, the share of failures, and any `further` ratios."""
    known = simulation.quantities
    names = [*known, "elapsed", "duration"]
    wanted = [question.objective] if question.objective else []
    if {"failures", "replacements"} <= set(names):
        wanted.append("failures / replacements")
    totals = [limit for limit in question.subject_to if not is_staged(limit)]
    expressions = [as_expression(ratio, names) for ratio in (*wanted, *further)]
    expressions += [limit.expression for limit in as_constraints(totals, names)]
    ratios = {str(x): simulation.ratio(x.numerator, x.denominator) for x in expressions if str(x) not in known}

    title = f"Estimates, with {100 * simulation.confidence:g}% confidence intervals"
    tables = [Rows(title, ["", "estimate", "lower", "upper"], [(name, *at) for name, at in (known | ratios).items()])]
    paths = []
    for number, path in enumerate(simulation.paths, 1):
        tables.append(Rows(f"Path {number}", ["time", "state", "action"], path, most=WHOLE))
        paths.append([visit._replace(state=str(visit.state), action=str(visit.action)) for visit in path])
    size = f"{simulation.runs:,} independent runs, {simulation.steps:,} steps in all"
    content = {key: getattr(simulation, key) for key in ("quantities", "confidence", "runs", "steps")}
    return Description(Section(sentences=[size], tables=tables), content | {"ratios": ratios, "paths": paths})
