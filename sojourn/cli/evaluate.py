"""`sojourn evaluate`."""

from typing import Any

from sojourn.cli.flags import Actions, AsJson, PolicyFile, Reach, Transitions, given_policy, with_study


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
    import sojourn
    from formulations.subjects.stored.description import passages
    from sojourn.cli.terminal import show
    from sojourn.subjects import opened

    subject, asked = opened(study)
    evaluation = sojourn.evaluate(study, given_policy(study, "evaluate", policy, action))
    show(as_json, subject.of_evaluation(evaluation, asked), *passages(evaluation, transitions, reach))
