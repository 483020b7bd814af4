"""The pictures that suit a solution, as images that a page can hold. No backend is chosen and no figure stays open."""

import io
import warnings
from base64 import b64encode
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import matplotlib.style
from matplotlib.figure import Figure

from formulations import Constraint, Solution
from formulations.analysis.tradeoff.curve import traced
from formulations.questions.parsing import as_constraints
from formulations.questions.stages import is_staged
from mdp.errors import InputError, Interrupted, SojournError
from mdp.process import countable
from sojourn import plot

if TYPE_CHECKING:
    from models.condition import Projection

SIZE = (5.4, 3.1)
STYLE = {"svg.fonttype": "none", "svg.hashsalt": "sojourn"}
"""The browser sets the lettering, so that any script can be read, and the same solution gives the same bytes."""
TINY = 8
"""Up to this many states, a graph helps a reader."""
SMALL = 20_000
"""Up to this many transitions, over all stages, a frontier is quick enough to draw unasked."""
MOST_FRONTIERS = 3
SECONDS = 10.0
UNDER_A_PIXEL = 1e-4
"""A frontier's tolerance."""

Drawing = Callable[..., object]


class Picture(NamedTuple):
    caption: str
    source: str


def of(solution: Solution, fleet: "Projection | None", by_state: bool) -> list[Picture]:
    return drawn(_drawings(solution, fleet, by_state))


def drawn(drawings: Iterable[tuple[str, Drawing]]) -> list[Picture]:
    """A picture that does not exist for this solution, such as the curve of a model with none, is left out."""
    found = []
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        for caption, drawing in drawings:
            try:
                found.append(Picture(caption, _image(drawing)))
            except Interrupted:
                raise
            except SojournError:
                continue
    return found


def _drawings(solution: Any, fleet: "Projection | None", by_state: bool) -> Iterator[tuple[str, Drawing]]:
    if by_state:
        yield "What to do in each state.", partial(plot.policy, solution)
        yield "Where the time is spent.", partial(plot.time_shares, solution)
    yield "The model's own curve. The dashed line marks the rule.", partial(plot.curve, solution)
    if fleet:
        yield "The fleet's expected condition.", partial(plot.projection, fleet)
        yield "The fleet's expected spend.", partial(plot.projection, fleet, "spend")
    for limit in _traded(solution):
        caption = f"What a tighter or looser limit on {limit.expression} would bring."
        yield caption, partial(_draw_frontier, solution, limit)
    if len(solution.process.states) <= TINY:
        yield "The moves between states under the rule.", partial(plot.graph, solution)
    if len(solution.steps) > 1:
        yield "How the bounds on the optimum closed.", partial(plot.convergence, solution)


def _traded(solution: Solution) -> list[Constraint]:
    """The limits whose frontiers to draw, those that cost something first."""
    size = solution.process.transitions.nnz * getattr(solution.criterion, "stages", 1)
    if solution.question is None or size > SMALL or any(map(is_staged, solution.question.subject_to)):
        return []
    limits = as_constraints(solution.question.subject_to, countable(solution.process))
    priced = sorted(zip(limits, solution.constraints), key=lambda each: each[1].shadow_price == 0)
    return [limit for limit, _ in priced if limit.relation != "=="][:MOST_FRONTIERS]


def _draw_frontier(solution: Solution, limit: Constraint, ax: Any) -> None:
    assert solution.question
    others = [each for each in solution.question.subject_to if each is not limit]
    question = replace(solution.question, subject_to=others, time_limit=SECONDS)
    curve = traced(solution.process, question, limit.expression, limit.relation == ">=", UNDER_A_PIXEL)
    if len(curve.points) == 1:
        raise InputError("there is no trade-off to draw")
    plot.frontier(curve, solution, ax=ax)


def _image(drawing: Drawing) -> str:
    figure = Figure(figsize=SIZE, layout="constrained")
    svg = io.BytesIO()
    drawing(ax=figure.add_subplot())
    figure.savefig(svg, format="svg", dpi=200, metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    return f"data:image/svg+xml;base64,{b64encode(svg.getvalue()).decode()}"
