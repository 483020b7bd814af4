"""`sojourn decide`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sojourn.cli.flags import AsJson, assignments

_FILE = "A system's policy, as from `solve --output policy.npz`; or its study, which is then solved."
_LEVELS = "A component's level, as in seal=3 or seal=failed; for a group, pump=0,2,2. Any that is left out is new."


def decide(
    file: Annotated[Path, typer.Argument(help=_FILE)],
    levels: Annotated[list[str] | None, typer.Argument(metavar="NAME=LEVEL...", help=_LEVELS)] = None,
    as_json: AsJson = False,
) -> None:
    """Say what to replace in one state of a system."""
    from mdp.describing.content import dumps
    from mdp.display import percent
    from mdp.errors import InputError
    from models.system.layout import action_in_words, level_in_words
    from sojourn.cli.terminal import say

    names = [each.partition("=")[0].strip() for each in levels or []]
    if twice := [each for each in names if names.count(each) > 1]:
        raise InputError(f"{twice[0]!r} is given twice; list a group's levels with commas, as in pump=0,2,2")
    given = assignments(levels or [], "the level", parse=False)
    policy = _policy(file)
    layout = policy._layout
    groups = {each.name for each in layout.groups if each.count > 1}
    state = {name: [x.strip() for x in text.split(",")] if name in groups else text for name, text in given.items()}
    whole = dict(zip((each.name for each in layout.groups), layout.label(layout.state_of(state))))
    parts = [(weight, part.at(state)) for weight, part in policy.parts]
    if as_json:
        decisions = [
            {"part": number, "weight": weight, "replace": replaced, "probability": chance}
            for number, (weight, chances) in enumerate(parts, 1)
            for replaced, chance in chances.items()
        ]
        typer.echo(dumps({"state": whole, "decisions": decisions}))
        return
    say("With " + "; ".join(f"{name} at {level_in_words(level)}" for name, level in whole.items()) + ":")
    for number, (weight, chances) in enumerate(parts, 1):
        if len(parts) > 1:
            say(f"If part {number} was drawn at the start (chance {percent(weight)}):")
        for replaced, chance in chances.items():
            say(f"  {action_in_words(replaced)}" + (f", with chance {percent(chance)}" if len(chances) > 1 else ""))


def _policy(file: Path) -> Any:
    import sojourn
    from sojourn.cli.terminal import showing_progress
    from sojourn.subjects import opened

    if file.suffix.lower() != ".toml":
        return sojourn.models.SystemPolicy.load(file)
    with showing_progress() as progress:
        subject, asked = opened(sojourn.load_study(file), sojourn.Question(progress=progress))
        return subject.decide(asked)
