"""What goes in the page about a fleet's plan."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from mdp.display import counted, percent, rounded
from models import Fleet, FleetPlan
from models.fleet.classes import AssetClass, Treatment
from models.fleet.simulation import FleetSimulation
from models.support.treatments import is_replacement
from sojourn import plot
from sojourn.plot.fleets import draw_budgets
from sojourn.presenting import fleets, wording
from sojourn.presenting.report import pictures
from sojourn.presenting.report.tables import Table, of_rows, sentences, uncertainty
from sojourn.presenting.rows import Rows


def content(plan: FleetPlan, simulation: FleetSimulation | None) -> dict[str, Any]:
    model = plan.model
    assert isinstance(model, Fleet)
    points = plan.curve()
    drawings: list[tuple[str, pictures.Drawing]] = [
        ("The share of the fleet that is poor, with the plan and doing nothing.", partial(plot.plan, plan)),
        ("The expected spend in each year.", partial(plot.plan, plan, "spend")),
    ]
    return {
        "finding": fleets.finding(plan),
        "perspective": wording.in_perspective(plan),
        "uncertainty": uncertainty(plan),
        "pictures": pictures.drawn(drawings),
        "years": _whole(fleets.by_year(plan)),
        "treatments": _whole(fleets.treatments(plan)),
        "jobs": _cut(fleets.jobs(plan)),
        "unaffordable": _cut(fleets.unaffordable(plan)),
        "curve": _whole(fleets.curve(points)),
        "curve_pictures": pictures.drawn([("What other budgets would bring.", partial(draw_budgets, points))]),
        "worth": simulation and _whole(fleets.worth(plan, simulation)),
        "proof": fleets.proof(plan),
        "weight": _weight_in_words(model),
        "notes": sentences(plan.notes),
        "inputs": [table for each in model.classes for table in _inputs(each)],
    }


def default_title(plan: FleetPlan) -> str:
    assert isinstance(plan.model, Fleet)
    names = " and ".join(each.name for each in plan.model.classes)
    return f"A plan for {names} over {counted(len(plan.years), 'year')}"


def _whole(rows: Rows) -> Table:
    return of_rows(rows)._replace(figures=range(not rows.header[0], len(rows.header)))


def _cut(rows: Rows) -> Table:
    """For jobs, whose last column is the cost."""
    return Table.of("", rows.header, rows.rows, rows.remark)._replace(figures=[len(rows.header) - 1])


def _weight_in_words(model: Fleet) -> str:
    column = model.inventory and (model.inventory.weight or model.inventory.size)
    return f"each asset counts by its {column}" if column else "each asset counts alike"


def _inputs(kind: AssetClass) -> Iterator[Table]:
    labels = kind.ratings.labels
    actions = [(each.name, _effect(each, labels[0]), _cost(each), rounded(each.fixed_cost)) for each in kind.actions]
    header = ["action", "effect", "cost for each unit of size", "fixed cost"]
    yield Table.of(f"{kind.name}: the treatments", header, actions, f"Poor is {', '.join(kind.poor_states) or 'none'}.")
    rows = ([label, *(percent(round(each, 4)) for each in row)] for label, row in zip(labels, kind.deterioration))
    caption = f"{kind.name}: the chance of each state a year later, if nothing is done"
    yield Table.of(caption, ["from", *labels], rows)._replace(figures=range(1, len(labels) + 1))


def _effect(action: Treatment, best: str) -> str:
    effects = []
    if isinstance(action.to, dict):
        effects.append("to " + " or ".join(f"{state} ({percent(chance)})" for state, chance in action.to.items()))
    elif action.lifts:
        effects.append(f"{counted(action.lifts, 'state')} better")
    elif action.to is not None or is_replacement(action):
        effects.append(f"to {action.to or best}")
    if action.slows:
        effects.append(f"{percent(action.slows)} slower for a year")
    return ", and ".join(effects) or "none"


def _cost(action: Treatment) -> str:
    if isinstance(action.cost, dict):
        return "; ".join(f"{rounded(cost)} in state {state}" for state, cost in action.cost.items())
    return "; ".join(map(rounded, action.cost)) if isinstance(action.cost, tuple) else rounded(action.cost)
