"""`sojourn describe`."""

from collections.abc import Hashable, Sequence
from typing import Any

import typer

from sojourn.cli.flags import Actions, AsJson, PolicyFile, given_policy, with_study

_MOST_NAMES_LISTED = 40
"""More than a message lists, because this is where a user looks the names up."""


@with_study("Input")
def describe(study: Any, policy: PolicyFile = None, action: Actions = None, as_json: AsJson = False) -> None:
    """Report the size, classes and period of a process, or of a policy's chain."""
    import mdp
    from mdp.describing.content import dumps, plain
    from mdp.errors import listing
    from mdp.ordering import Order
    from sojourn.cli.terminal import say, table
    from sojourn.subjects import stated

    def listed(states: Sequence[Hashable]) -> str:
        return listing(Order.of(states).sorted)

    process, _ = stated(study, "describe")
    subject = given_policy(study, "describe", policy, action) if policy or action else process
    if not isinstance(subject, mdp.Process | mdp.Policy):
        raise mdp.InputError("only a stationary policy has a chain to describe")
    found = mdp.describe(subject)
    if as_json:
        named = {
            "classes": [list(map(str, each)) for each in found.classes],
            "transient": list(map(str, found.transient)),
        }
        more = {
            "communicating": found.communicating,
            "kind": found.kind,
            "quantities": process.names,
            "labels": list(process.labels),
        }
        typer.echo(dumps(plain(found) | named | more))
        return
    say(f"{found.states:,} states, {found.pairs:,} state-action pairs, {found.transitions:,} transitions")
    say(f"Structure: {found.kind}", f"Quantities: {listing(process.names, _MOST_NAMES_LISTED) or 'none'}")
    if process.labels:
        say(f"Labels: {listing(process.labels, _MOST_NAMES_LISTED)}")
    title = "End components (sets that some policy never leaves)" if subject is process else "Recurrent classes"
    table(
        title,
        ["size", "period", "states"],
        ((len(each), period, listed(each)) for each, period in zip(found.classes, found.periods)),
    )
    transient = f"Transient states: {len(found.transient):,}"
    if found.transient:
        transient += f" ({listed(found.transient)})"
    say("", transient)
