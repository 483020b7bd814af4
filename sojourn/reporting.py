"""One self-contained page about a result, for a reader who will not run the program."""

import io
import warnings
from base64 import b64encode
from collections.abc import Iterable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from formulations import Result
from mdp.describing.described import View
from mdp.describing.html import page
from mdp.describing.sections import Picture
from mdp.errors import InputError, Interrupted, SojournError, option, warn
from mdp.tables.disk import PathLike, atomic, naming
from sojourn.version import VERSION

SIZE = (5.4, 3.1)
STYLE = {"svg.fonttype": "none", "svg.hashsalt": "sojourn"}
"""The browser sets the lettering, so that any script can be read, and the same solution gives the same bytes."""


def report(
    solution: Result,
    path: PathLike,
    *,
    title: str | None = None,
    intervals: int | None = None,
    simulation: Any = None,
    rules: Any = None,
) -> None:
    """Write an HTML page with the rule, its cost, each limit's price, pictures, the checks and the inputs.

    The page needs no other file and no network.

    Args:
        solution: What `solve` returned.
        path: A name that ends in .html. A file that is already there is replaced whole or not at all.
        title: The page's heading; by default, "The best policy", or one that names a fleet's classes.
        intervals: For a `Condition` with a fleet, how many intervals ahead to project it; 20 by default.
        simulation: For a fleet's plan, what its `simulate` returned.
        rules: For a system, what its solution's `simple_rules` returned. A small system's are found unasked.
    """
    if not isinstance(solution, Result):
        raise InputError(f"a report needs a Solution, not {type(solution).__name__}; solve first")
    with naming(path):
        if Path(path).suffix.lower() not in (".html", ".htm"):
            raise InputError("a report's file must end in .html")
    view = View("page", extras_for(solution, {"intervals": intervals, "simulation": simulation, "rules": rules}))
    html = page(solution._sections_(view), str(title or solution._title_(None)), _images, VERSION)
    with atomic(path) as draft:
        draft.write_text(html, encoding="utf-8")


def extras_for(result: Result, given: Mapping[str, Any]) -> dict[str, Any]:
    """Keep those that were given and that the result shows. A warning names any other."""
    extras = {name: value for name, value in given.items() if value is not None}
    for name in extras.keys() - result._extras_():
        warn(f"this result has no use for {option(name)}")
        del extras[name]
    return extras


def _images(pictures: Iterable[Picture]) -> list[tuple[str, str]]:
    """A picture that does not exist for this result, such as the curve of a model with none, is left out."""
    import matplotlib.style

    images = []
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        for picture in pictures:
            try:
                images.append((picture.caption, _image(picture)))
            except Interrupted:
                raise
            except SojournError:
                continue
    return images


def _image(picture: Picture) -> str:
    """No backend is chosen, and no figure stays open."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=SIZE, layout="constrained")
    svg = io.BytesIO()
    picture.draw(import_module("sojourn"), figure.add_subplot())
    figure.savefig(svg, format="svg", dpi=200, metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    return f"data:image/svg+xml;base64,{b64encode(svg.getvalue()).decode()}"
