"""What is done in each state: which picture suits a policy."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

from matplotlib.axes import Axes

from formulations import Solution
from mdp.errors import InputError
from mdp.policy import AnyPolicy, Mixture, Policy
from sojourn.plot.amounts import draw_amounts
from sojourn.plot.canvas import axes
from sojourn.plot.chances import draw_chances
from sojourn.plot.grids import StateGrid
from sojourn.plot.keys import Key
from sojourn.plot.tiles import draw_grid, draw_mixture, draw_stages

if TYPE_CHECKING:
    from models import SystemPolicy, SystemSolution


def policy(
    subject: "Solution | AnyPolicy | SystemSolution | SystemPolicy",
    *,
    across: str | None = None,
    up: str | None = None,
    held: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The chance of each action in each state. A diamond marks a state in which a coin is tossed.

    Actions that are amounts, such as orders, are drawn against the state. States of two parts make a grid. A staged
    policy has a row for each stage, and a mixture one for each of its policies. Grids and rows are in the colour of the
    likeliest action. A system's policy is drawn for two components, with the others held.

    Args:
        subject: A solution, a `Policy`, a `Mixture`, a `Policy` for each stage, or a `SystemPolicy`.
        across: For a system, the component along the bottom; by default, the first.
        up: The one up the side; by default, the next. Of a group, one member is drawn, or one on each axis.
        held: The levels of the others, by name, as for `SystemPolicy.at`; by default, new.
        ax: The matplotlib axes to draw on and return; by default, a new figure's.
    """
    drawn: Any = getattr(subject, "policy", subject)
    if drawn is None:
        drawn = cast("Solution", subject).mixture
    if hasattr(drawn, "at"):
        from sojourn.plot.systems import draw_pair, makes_a_pair

        if across or up or held or makes_a_pair(drawn):
            return draw_pair(drawn, across, up, held or {}, ax)
        drawn = drawn._stored.policy(drawn._lots)
    if across or up or held:
        raise InputError("plot.policy: across, up and held are for a system's policy")
    _require_policies(drawn)
    ax = axes(ax)
    if isinstance(drawn, Policy):
        _draw_stationary(ax, drawn)
    elif isinstance(drawn, Mixture):
        draw_mixture(ax, drawn)
    else:
        draw_stages(ax, drawn)
    return ax


def _require_policies(drawn: Any) -> None:
    rules: Sequence[Any] = [drawn]
    if isinstance(drawn, Mixture):
        rules = drawn.policies
    elif isinstance(drawn, tuple | list):
        rules = drawn
    if not rules or not all(isinstance(each, Policy) and each.process is rules[0].process for each in rules):
        raise InputError(
            f"plot.policy needs a Solution, a Policy, a Mixture or one process's Policy for each stage, "
            f"not this {type(drawn).__name__}; Policy(process, rule) makes a Policy of a rule"
        )


def _draw_stationary(ax: Axes, rule: Policy) -> None:
    if grid := StateGrid.of(rule.process.states):
        draw_grid(ax, rule, grid)
        return
    key = Key.with_scale(rule.process, [rule.support.pairs])
    if key.has_scale:
        draw_amounts(ax, rule, key)
    else:
        draw_chances(ax, rule, key)
