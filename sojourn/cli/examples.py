"""`sojourn examples`."""

from pathlib import Path
from typing import Annotated

import typer

_PACKAGE = Path(__file__).parent.parent
FOLDER = _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent / "examples"


def examples(
    name: Annotated[str | None, typer.Argument(help="The example to copy out, with the files that it uses.")] = None,
    to: Annotated[Path, typer.Option(metavar="FOLDER", help="Where to put it.")] = Path(),
) -> None:
    """List the examples that ship with Sojourn, or copy one out."""
    from mdp.errors import unknown
    from sojourn.cli.terminal import say, table

    studies = {path.stem: path.read_text(encoding="utf-8") for path in sorted(FOLDER.glob("*.toml"))}
    if name is None:
        say("Copy one out with: sojourn examples NAME")
        table("Examples", [], [(stem, text.splitlines()[0].removeprefix("# ")) for stem, text in studies.items()])
        return
    if (stem := name.removesuffix(".toml")) not in studies:
        raise unknown("example", name, studies)
    named = [path for path in sorted(FOLDER.iterdir()) if path.suffix != ".toml" and path.name in studies[stem]]
    sources = [FOLDER / f"{stem}.toml", *named]
    _copy(sources, to)
    say(*(f"Wrote {str(to / each.name)!r}" for each in sources), f"Now try: sojourn solve {to / sources[0].name}")


def _copy(sources: list[Path], folder: Path) -> None:
    from mdp import InputError
    from sojourn.files import atomic

    try:
        folder.mkdir(parents=True, exist_ok=True)
        for source in sources:
            if (target := folder / source.name).exists() and target.read_bytes() != source.read_bytes():
                raise InputError(f"{str(target)!r} exists and differs; move it away, or choose a folder with --to")
    except OSError as error:
        raise InputError(f"{str(folder)!r} cannot be written to: {error.strerror}") from None
    for source in sources:
        with atomic(folder / source.name) as draft:
            draft.write_bytes(source.read_bytes())
