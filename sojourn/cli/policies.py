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


def refuse_table_for_system(study: Any, file: Path | None) -> None:
    from mdp import InputError
    from sojourn.subjects import is_of

    if file and file.suffix.lower() != ".json" and is_of(study, "System"):
        raise InputError("a system's policy is read from the JSON of `solve`, or with no other option from its .npz")


def given_policy(process: Any, file: Path | None, actions: list[str] | None) -> Any:
    """The policy, with any single actions laid over a file's policy; None if nothing was given."""
    from mdp import InputError
    from mdp.policy import as_policy
    from mdp.tables.disk import naming
    from sojourn.files.policies import read_policy

    inline = assignments(actions or [], "--action", parse=False)
    if file is None:
        return as_policy(process, inline) if inline else None
    rule = read_policy(file)
    if inline and not isinstance(rule, dict):
        raise InputError("--action can change only a stationary policy")
    with naming(file):
        return as_policy(process, rule | inline if inline else rule)
