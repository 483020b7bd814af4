"""What goes in the page about a system."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from mdp.display import percent
from models import System, SystemSolution
from models.system.components import Component
from models.system.policy import layout_of
from models.system.rules import SimpleRules
from sojourn import plot
from sojourn.presenting import systems, wording
from sojourn.presenting.report import pictures
from sojourn.presenting.report.tables import Table, of_rows, sentences

MOST_SEARCHED = 50_000
"""The states up to which the simple rules are found unasked."""


def content(solution: SystemSolution, rules: SimpleRules | None) -> dict[str, Any]:
    model = solution.model
    assert isinstance(model, System)
    if rules is None and solution.state_count <= MOST_SEARCHED:
        rules = solution.simple_rules()
    notes = list(solution.notes)
    if solution.state_count > systems.FEW_STATES:
        notes.append(systems.left_out(solution, systems.FEW_STATES))
    return {
        "headline": wording.headline(solution),
        "rule": rules and rules.joint and f"The best simple rule loses {percent(rules.joint.loss)}. {rules.joint}",
        "limits": of_rows(systems.limits(solution)),
        "quantities": [
            of_rows(systems.totals(solution.quantities)),
            of_rows(systems.by_component(solution.policy, solution.quantities)),
        ],
        "pictures": pictures.drawn(_drawings(solution)),
        "policy": of_rows(systems.whole_policy(solution)),
        "rules": [of_rows(systems.rule_limits(rules)), of_rows(systems.comparison(solution, rules))] if rules else [],
        "checks": [*systems.checks(solution), *sentences(notes)],
        "inputs": list(_inputs(model)),
    }


def _drawings(solution: SystemSolution) -> Iterator[tuple[str, pictures.Drawing]]:
    groups = layout_of(solution.policy).groups
    names = [each.name for each in groups]
    pairs = list(zip(names[::2], [*names[1::2], names[0]]))
    parts = solution.policy.parts
    for number, (weight, part) in enumerate(parts, 1):
        lead = f"If part {number} is drawn (chance {percent(weight)}): what" if len(parts) > 1 else "What"
        for across, up in pairs:
            yield (
                f"{lead} to replace, by {across} and {up}, if all else is new.",
                partial(plot.policy, part, across=across, up=up),
            )
        if len(groups) > 2 and groups[2].can_fail:
            third = groups[2]
            held = {third.name: [third.levels[-1], *[third.levels[0]] * (third.count - 1)]}
            caption = f"{lead} to replace, if {third.name if third.count == 1 else f'one {third.name}'} has failed."
            yield caption, partial(plot.policy, part, across=names[0], up=names[1], held=held)


def _inputs(model: System) -> Iterator[Table]:
    is_up = model.arrangement and _in_words(model.arrangement)
    own = [
        ("set-up cost", f"{model.setup_cost:g}"),
        ("cost of being found down", f"{model.downtime_cost:g}"),
        ("it is up with", is_up or f"{model.needs or 'all'} of its components working"),
    ]
    yield Table("The system", [], list(own), "")
    header = ["", "count", "replacement cost", "failure cost", "running cost", "wear"]
    rows = [
        (
            each.name,
            float(each.count),
            each.replacement_cost,
            each.failure_cost,
            _by_level(each.running_cost),
            _wear(each),
        )
        for each in model.components
    ]
    yield Table("The components", header, list(rows), "")
    for each in model.components:
        if each.deterioration is not None:
            labels = each.states or tuple(map(str, range(len(each.deterioration))))
            chances = ([label, *map(float, row)] for label, row in zip(labels, each.deterioration))
            yield Table.of(f"{each.name}: the chance of each level a period later", ["from", *labels], chances)


def _in_words(block: Any) -> str:
    if not isinstance(block, Mapping):
        return str(block)
    (key,) = set(block) - {"needs"}
    how_many = {"series": "all", "parallel": "any"}.get(key, block.get("needs"))
    return f"{how_many} of ({', '.join(map(_in_words, block[key]))})"


def _by_level(cost: Any) -> str:
    if isinstance(cost, Mapping):
        return ", ".join(f"{each:g} if {level}" for level, each in cost.items())
    return ", ".join(f"{each:g}" for each in np.atleast_1d(cost))


def _wear(component: Component) -> str:
    return "by its matrix" if component.lifetime is None else f"lifetime {component.lifetime!r}"
