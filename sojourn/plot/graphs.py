"""The transition graph of a small process, with its states on a circle. A point is a complex number."""

from collections import Counter
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyArrowPatch
from matplotlib.path import Path

from formulations import Solution
from mdp import InputError, Policy
from mdp.input.parameters import Parameters
from mdp.process import Process, order_of
from mdp.structure import to_networkx
from sojourn.plot.canvas import INK, PLAIN, axes, brief, legend, require
from sojourn.plot.keys import Key
from sojourn.studies import Study
from sojourn.subjects import Given, chain_or_process

MOST_STATES = 20
MOST_ARROWS = 250
FEW_ARROWS = 24
"""Up to this many arrows have their probability written on them."""
RARE = 0.01
"""A move that is less likely than this is drawn faintly."""
CENTRED: dict[str, Any] = {"ha": "center", "va": "center"}


class Arrow(NamedTuple):
    points: list[complex]

    @classmethod
    def between(cls, source: complex, target: complex, radius: float, earlier: int) -> "Arrow":
        """It bends to one side, and further for each earlier arrow, so that none hides another."""
        along = (target - source) / abs(target - source)
        turn = np.exp(1j * (0.25 + 0.45 * earlier))
        reach = radius + (abs(target - source) - 2 * radius) / 3
        return cls._joining(source, along * turn, target, -along / turn, radius, reach)

    @classmethod
    def around(cls, state: complex, radius: float, earlier: int) -> "Arrow":
        """The first loop points outward, and later ones to either side of it."""
        outward = state * np.exp(1.2j * ((earlier + 1) // 2) * (-1) ** earlier)
        return cls._joining(state, outward * np.exp(0.55j), state, outward * np.exp(-0.55j), radius, 3.8 * radius)

    @classmethod
    def _joining(
        cls, source: complex, out: complex, target: complex, back: complex, near: float, far: float
    ) -> "Arrow":
        return cls([source + near * out, source + far * out, target + far * back, target + near * back])

    def at(self, share: float) -> tuple[float, float]:
        rest = 1 - share
        return _pair(np.dot([rest**3, 3 * rest**2 * share, 3 * rest * share**2, share**3], self.points))

    @property
    def path(self) -> Path:
        return Path([_pair(each) for each in self.points], [Path.MOVETO, *3 * [Path.CURVE4]])


def graph(subject: "Given | Policy | Solution", *, ax: Axes | None = None) -> Axes:
    """An arrow for each move, in its action's colour and as thick as it is likely.

    Args:
        subject: A process, a model, a study, a policy or a solution, with up to 20 states and 250 moves. A policy or
            a solution shows only the actions that it takes, and their chances are part of the moves'.
        ax: The matplotlib axes to draw on and return; by default, a new figure's.
    """
    drawn = _stationary(subject)
    process = drawn.process if isinstance(drawn, Policy) else drawn
    pairs = drawn.support.pairs if isinstance(drawn, Policy) else np.arange(len(process.duration))
    arrows = int(np.diff(process.transitions.indptr)[pairs].sum())
    if len(process.states) > MOST_STATES or arrows > MOST_ARROWS:
        raise InputError(
            f"plot.graph: {len(process.states):,} states and {arrows:,} moves are too many to read (the most are "
            f"{MOST_STATES} and {MOST_ARROWS}); use plot.policy, describe, or to_networkx with a tool for large graphs"
        )
    key = Key.of(process, [pairs])
    ax = axes(ax)
    turns = np.arange(len(process.states)) / len(process.states)
    places = dict(zip(order_of(process).sorted, -np.exp(-2j * np.pi * turns)))
    colours = {name: key.colours[place] for name, place in zip(process.action_names, key.of_action)}
    _draw_moves(ax, to_networkx(drawn), places, colours)
    _draw_states(ax, places)
    legend(ax, [(Line2D([], [], color=colour), name) for colour, name in zip(key.colours, key.names)], "beside")
    return ax


def _stationary(subject: Any) -> Process | Policy:
    need = "plot.graph needs a Process, a model, a Study, a Policy or a Solution"
    require(subject, Process | Parameters | Study | Policy | Solution, need)
    drawn: Any = subject.policy if isinstance(subject, Solution) else subject
    if drawn is None or type(drawn) is tuple:
        raise InputError("plot.graph: the solution has several policies; give one stage's, or one of the mixture's")
    return chain_or_process(drawn, "plot.graph")


def _draw_moves(ax: Axes, moves: Any, places: dict[Hashable, complex], colours: dict[Hashable, Any]) -> None:
    earlier = Counter[tuple[Hashable, Hashable]]()
    radius = _radius(len(places))
    for source, target, action, chance in moves.edges(keys=True, data="probability"):
        start = places[source]
        end = places[target]
        rank = earlier[source, target]
        loops = source == target
        arrow = Arrow.around(start, radius, rank) if loops else Arrow.between(start, end, radius, rank)
        earlier[source, target] += 1
        look = {"color": colours[action], "linewidth": 0.6 + 1.6 * chance, "alpha": 1 if chance >= RARE else 0.25}
        ax.add_patch(FancyArrowPatch(path=arrow.path, arrowstyle="-|>", mutation_scale=8, **look))
        if moves.number_of_edges() <= FEW_ARROWS:
            box = {"boxstyle": "round,pad=0.1", "facecolor": "white", "linewidth": 0}
            ax.text(*arrow.at(0.5 if loops else 0.3), f"{chance:.3g}", size=7.5, color=INK, bbox=box, **CENTRED)


def _draw_states(ax: Axes, places: dict[Hashable, complex]) -> None:
    """Names that are too long for their circles stand outside, beyond any loop."""
    names = [brief(each, 18) for each in places]
    inside = max(map(len, names)) <= (3 if len(names) <= 12 else 2)
    radius = _radius(len(names))
    for name, place in zip(names, places.values()):
        ax.add_patch(Circle(_pair(place), radius, facecolor="#f0f0f0", edgecolor=INK, linewidth=0.8, zorder=2))
        if inside:
            ax.annotate(name, _pair(place), size=7 + 14 * radius, color=INK, **CENTRED, **PLAIN)
        else:
            ax.annotate(name, _pair((1.05 + 3.8 * radius) * place), size=9, ha=_alignment(place), va="center", **PLAIN)
    across = 1.55 if inside else 2.7
    up = 1.5 if inside else 1.7
    ax.set(xlim=(-across, across), ylim=(-up, up), aspect="equal")
    ax.set_axis_off()


def _alignment(place: complex) -> str:
    if place.real > 0.1:
        return "left"
    return "right" if place.real < -0.1 else "center"


def _radius(states: int) -> float:
    return min(0.14, 1.7 / states)


def _pair(point: complex) -> tuple[float, float]:
    return point.real, point.imag
