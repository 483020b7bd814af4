"""A policy that the user supplies: as JSON, as a table, or on the command line."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sojourn.cli.flags import assignments

_POLICY = "A table of state, action and probability; JSON as from `solve`; or a system's .npz."
PolicyFile = Annotated[
    Path | None,
    typer.Option("--policy", metavar="FILE", help=_POLICY),
]
Actions = Annotated[
    list[str] | None, typer.Option("--action", metavar="STATE=ACTION", help="One state's action. Repeatable.")
]


def given_policy(study: Any, verb: str, file: Path | None, actions: list[str] | None) -> Any:
    """The policy, with any single actions laid over a file's policy."""
    from sojourn.subjects import opened

    subject, asked = opened(study)
    return subject.read_policy(verb, asked, file, assignments(actions or [], "--action", parse=False))
