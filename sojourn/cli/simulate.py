"""`sojourn simulate`."""

from typing import Annotated, Any

import typer

from sojourn.cli.flags import Actions, AsJson, PolicyFile, flag, given_policy, with_study

_PATH_LENGTH = 20


@with_study("Question", "Criterion", "Input")
def simulate(
    study: Any,
    policy: PolicyFile = None,
    action: Actions = None,
    ratio: Annotated[
        list[str] | None, typer.Option(metavar="'A / B'", help="A further ratio to estimate. Repeatable.")
    ] = None,
    steps: Annotated[int | None, flag(None, "N", "About how many decisions to simulate (1,000,000).")] = None,
    cycles: Annotated[int | None, flag(None, "N", "For a model's real system: how many lives (100,000).")] = None,
    runs: Annotated[int | None, flag(None, "N", "For a fleet: how many futures (20).")] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same result.")] = 0,
    confidence: Annotated[float, typer.Option(metavar="P", help="The level of the intervals.")] = 0.95,
    paths: Annotated[int, typer.Option(metavar="N", help="Also draw this many sample paths of the process.")] = 0,
    path_length: Annotated[int | None, flag(None, "N", "The decisions in each path (20).")] = None,
    as_json: AsJson = False,
) -> None:
    """Simulate a policy, by default the optimal one, and estimate every quantity with an interval."""
    import sojourn
    from sojourn.cli.terminal import show
    from sojourn.subjects import opened

    given = given_policy(study, "simulate", policy, action) if policy or action else None
    simulation = sojourn.simulate(
        study, given, steps=steps, cycles=cycles, runs=runs, seed=seed, confidence=confidence, paths=paths,
        path_length=_PATH_LENGTH if paths and path_length is None else path_length,
    )  # fmt: skip
    subject, asked = opened(study)
    show(as_json, subject.of_simulation(simulation, asked, ratio or []))
