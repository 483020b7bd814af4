"""`sojourn evaluate`."""

from typing import Any

import typer

from sojourn.cli.flags import AsJson, with_study
from sojourn.cli.policies import Actions, PolicyFile, given_policy


@with_study("Question", "Criterion", "Input")
def evaluate(study: Any, policy: PolicyFile = None, action: Actions = None, as_json: AsJson = False) -> None:
    """Price a policy that you supply, exactly. States with one action may be left out."""
    import mdp
    from formulations.appraising import value_by_state
    from sojourn.cli.terminal import say, table
    from sojourn.results import dumps
    from sojourn.subjects import stated

    process, statement = stated(study, {})
    plan = given_policy(process, policy, action) or mdp.Policy(process, {})
    found = mdp.evaluate(process, plan, statement.get("criterion"), start=statement.get("start"))
    goal = statement.get("minimize") or statement.get("maximize")
    objective, values = value_by_state(found, goal) if goal else (None, None)
    limits = [{"text": text, "value": value, "holds": holds} for text, value, holds in _limits(found, statement)]
    by_quantity = {name: found.values(name) for name in process.names}
    if as_json:
        content = {"objective": objective, "values": values, "quantities": found.quantities, "constraints": limits}
        typer.echo(dumps(content | {"values_by_quantity": by_quantity}))
        return
    say(f"The policy's {found._setting.criterion}", *[f"{goal}: {objective:.10g}"] if goal else [])
    table("Quantities", [], found.quantities.items())
    if limits:
        table(
            "Constraints",
            ["limit", "value", "holds"],
            [(*list(each.values())[:2], "yes" if each["holds"] else "NO") for each in limits],
        )
    table(
        "From each state",
        ["state", *by_quantity],
        zip(process.states, *(each.values() for each in by_quantity.values())),
    )


def _limits(found: Any, statement: dict[str, Any]) -> list[tuple[str, float, bool]]:
    from formulations.appraising import holds, value_by_state
    from formulations.parsing import as_constraints

    constraints = as_constraints(statement.get("subject_to", ()), found._setting.process._countable)
    return [(each.text, value_by_state(found, each.expression)[0], holds(found, each)) for each in constraints]
