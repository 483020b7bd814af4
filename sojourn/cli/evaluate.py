"""`sojourn evaluate`."""

from typing import TYPE_CHECKING, Any

import typer

from sojourn.cli.flags import AsJson, with_study
from sojourn.cli.followups import FollowUps, Reach, Transitions
from sojourn.cli.policies import Actions, PolicyFile, given_policy, refuse_table_for_system

if TYPE_CHECKING:
    from formulations import Question
    from mdp import Evaluation


@with_study("Question", "Criterion", "Input")
def evaluate(
    study: Any,
    policy: PolicyFile = None,
    action: Actions = None,
    transitions: Transitions = None,
    reach: Reach = None,
    as_json: AsJson = False,
) -> None:
    """Evaluate a policy that you supply. States with one action may be left out."""
    import mdp
    from formulations.subjects.stored.values import value_by_state
    from sojourn.cli.printing import print_by_state, print_passage
    from sojourn.cli.terminal import say, table
    from sojourn.presenting.results import dumps
    from sojourn.subjects import is_of, stated

    follow_ups = FollowUps(transitions, reach)
    if is_of(study, "System") and policy and policy.suffix.lower() == ".npz" and not (action or follow_ups):
        from sojourn.cli.systems import print_evaluation

        print_evaluation(study, policy, as_json)
        return
    refuse_table_for_system(study, policy)
    process, question = stated(study)
    given = given_policy(process, policy, action) or mdp.Policy(process, {})
    found = mdp.evaluate(process, given, question.criterion, start=question.start)
    quantities = found.quantities
    by_quantity = {name: found.values(name) for name in process.names}
    objective, values = value_by_state(found, question.objective) if question.objective else (None, None)
    limits = _limits(found, question)
    passage = follow_ups.of_policy(found)
    if as_json:
        content = {"objective": objective, "values": values, "quantities": quantities, "constraints": limits}
        typer.echo(dumps(content | {"values_by_quantity": by_quantity} | passage))
        return
    say(f"The policy's {found.criterion}")
    if question.objective:
        say(f"{question.objective}: {objective:.10g}")
    table("Quantities", [], quantities.items())
    if limits:
        rows = [(each["text"], each["value"], "yes" if each["holds"] else "NO") for each in limits]
        table("Constraints", ["limit", "value", "holds"], rows)
    print_by_state("From each state", process, by_quantity)
    print_passage(process, passage)


def _limits(found: "Evaluation", question: "Question") -> list[dict[str, Any]]:
    from formulations.questions.parsing import as_constraints
    from formulations.questions.stages import is_staged
    from formulations.subjects.shared.population import judged_by_stage
    from formulations.subjects.stored.values import holds, value_by_state
    from mdp.process import countable

    if any(map(is_staged, question.subject_to)):
        return [
            {"text": each.text, "value": each.value, "holds": kept} for each, kept in judged_by_stage(found, question)
        ]
    return [
        {"text": each.text, "value": value_by_state(found, each.expression)[0], "holds": holds(found, each)}
        for each in as_constraints(question.subject_to, countable(found.process))
    ]
