"""`sojourn solve`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sojourn.cli.flags import AsJson, with_study
from sojourn.cli.followups import Ranging, Reach, Transitions
from sojourn.cli.policies import given_policy

_METHODS = "auto, lp, decomposition, policy-iteration, value-iteration or modified-policy-iteration."
_OUTPUT = "Write the policy, or a fleet's jobs, to .csv or .xlsx; a system's also to .npz; or all to .json."
_FIT = "For a model that names a fit's file"
_FIRST_POLICY = "Start policy iteration from this policy, as `evaluate` takes it."
_FIRST_ACTION = "Start policy iteration with this action in this state. Repeatable."
_DRAWS = 200


def _option(panel: str, text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


@with_study("Question", "Criterion", "Input")
def solve(
    study: Any,
    file: Path,
    method: Annotated[str | None, _option("Solving", _METHODS, metavar="M")] = None,
    tolerance: Annotated[
        float | None, _option("Solving", "The relative gap between the bounds (1e-8).", metavar="T")
    ] = None,
    time_limit: Annotated[
        float | None, _option("Solving", "Stop with the best bounds so far.", metavar="SECONDS")
    ] = None,
    deterministic: Annotated[
        bool, _option("Solving", "The best policy that tosses no coin.", "--deterministic")
    ] = False,
    exact: Annotated[
        bool, _option("Solving", "For a small problem: prove the answer in fractions.", "--exact")
    ] = False,
    policy: Annotated[Path | None, _option("Solving", _FIRST_POLICY, metavar="FILE")] = None,
    action: Annotated[list[str] | None, _option("Solving", _FIRST_ACTION, metavar="STATE=ACTION")] = None,
    ranging: Ranging = False,
    transitions: Transitions = None,
    reach: Reach = None,
    uncertainty: Annotated[bool, _option(_FIT, "Show what the fit's error does to the rule.", "--uncertainty")] = False,
    draws: Annotated[int | None, _option(_FIT, "The same, with so many draws (200).", metavar="N")] = None,
    confidence: Annotated[float | None, _option(_FIT, "Keep each limit with this chance.", metavar="P")] = None,
    steps: Annotated[
        bool, _option("Output", "Show each iteration, with each action's test quantity.", "--steps")
    ] = False,
    output: Annotated[Path | None, _option("Output", _OUTPUT, metavar="FILE")] = None,
    report: Annotated[Path | None, _option("Output", "Write a self-contained page.", metavar="FILE.html")] = None,
    title: Annotated[str | None, _option("Output", "The heading of the report.", metavar="TEXT")] = None,
    intervals: Annotated[
        int | None, _option("Output", "For `condition`: how far to project (20).", metavar="N")
    ] = None,
    runs: Annotated[int | None, _option("Output", "For `fleet`: also simulate so many futures.", metavar="N")] = None,
    simple_rules: Annotated[
        bool, _option("Output", "For `system`: also find the best simple rule.", "--simple-rules")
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
