"""`sojourn solve`."""

from pathlib import Path
from typing import Annotated, Any

from sojourn.cli.flags import AsJson, Ranging, Reach, Transitions, flag, given_policy, with_study

_METHODS = "auto, lp, decomposition, policy-iteration, value-iteration or modified-policy-iteration."
_OUTPUT = "Write the policy, or a fleet's jobs, to .csv or .xlsx; a system's also to .npz; or all to .json."
_FIT = "For a model that names a fit's file"
_FIRST_POLICY = "Start policy iteration from this policy, as `evaluate` takes it."
_FIRST_ACTION = "Start policy iteration with this action in this state. Repeatable."
_DRAWS = 200


@with_study("Question", "Criterion", "Input")
def solve(
    study: Any,
    file: Path,
    method: Annotated[str | None, flag("Solving", "M", _METHODS)] = None,
    tolerance: Annotated[float | None, flag("Solving", "T", "The relative gap between the bounds (1e-8).")] = None,
    time_limit: Annotated[float | None, flag("Solving", "SECONDS", "Stop with the best bounds so far.")] = None,
    deterministic: Annotated[
        bool, flag("Solving", None, "The best policy that tosses no coin.", "--deterministic")
    ] = False,
    exact: Annotated[
        bool, flag("Solving", None, "For a small problem: prove the answer in fractions.", "--exact")
    ] = False,
    policy: Annotated[Path | None, flag("Solving", "FILE", _FIRST_POLICY)] = None,
    action: Annotated[list[str] | None, flag("Solving", "STATE=ACTION", _FIRST_ACTION)] = None,
    ranging: Ranging = False,
    transitions: Transitions = None,
    reach: Reach = None,
    uncertainty: Annotated[
        bool, flag(_FIT, None, "Show what the fit's error does to the rule.", "--uncertainty")
    ] = False,
    draws: Annotated[int | None, flag(_FIT, "N", "The same, with so many draws (200).")] = None,
    confidence: Annotated[float | None, flag(_FIT, "P", "Keep each limit with this chance.")] = None,
    steps: Annotated[
        bool, flag("Output", None, "Show each iteration, with each action's test quantity.", "--steps")
    ] = False,
    output: Annotated[Path | None, flag("Output", "FILE", _OUTPUT)] = None,
    report: Annotated[Path | None, flag("Output", "FILE.html", "Write a self-contained page.")] = None,
    title: Annotated[str | None, flag("Output", "TEXT", "The heading of the report.")] = None,
    intervals: Annotated[int | None, flag("Output", "N", "For `condition`: how far to project (20).")] = None,
    runs: Annotated[int | None, flag("Output", "N", "For `fleet`: also simulate so many futures.")] = None,
    simple_rules: Annotated[
        bool, flag("Output", None, "For `system`: also find the best simple rule.", "--simple-rules")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Find the best policy, prove it, and price each constraint."""
    import sojourn
    from sojourn.cli.delivery import Delivery
    from sojourn.cli.terminal import showing_progress

    delivery = Delivery(
        file, as_json, output, report, title, intervals, runs, simple_rules, ranging, transitions, reach
    )
    delivery.require_fit(study)
    if uncertainty and not ({"draws", "confidence"} & set(study.question) or draws or confidence):
        draws = _DRAWS
    first_policy = given_policy(study, "solve --policy", policy, action) if policy or action else None
    try:
        with showing_progress() as progress:
            result = sojourn.solve(
                study, method=method, tolerance=tolerance, time_limit=time_limit, deterministic=deterministic or None,
                exact=exact or None, first_policy=first_policy, steps=steps, draws=draws, confidence=confidence,
                progress=progress,
            )  # fmt: skip
    except sojourn.NotCertifiedError as error:
        delivery.deliver_unproven(error.solution)
        raise
    delivery.deliver(result)
