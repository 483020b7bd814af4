"""What the pictures share: axes, colours, and lettering in which a user's label is never read as TeX."""

from collections.abc import Iterable, Sequence
from textwrap import fill
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from mdp.display import shown
from mdp.errors import InputError

SIZE = (6.0, 3.3)
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#999999")
"""Okabe and Ito's colours, which colour-blind readers can tell apart, with grey for their black."""
BLUE = PALETTE[0]
ORANGE = PALETTE[1]
RED = PALETTE[5]
INK = "#222222"


def axes(given: Axes | None) -> Axes:
    """Only a picture with no axes of its own loads pyplot, and so a backend."""
    if given is not None:
        require(given, Axes, "ax must be matplotlib axes")
        return given
    from matplotlib import pyplot

    return pyplot.subplots(figsize=SIZE, layout="constrained")[1]


def require(given: object, kind: Any, need: str) -> None:
    if not isinstance(given, kind):
        raise InputError(f"{need}, not {type(given).__name__}")


def brief(label: object, most: int = 24) -> str:
    """A long label loses its middle, because labels tend to differ at their ends."""
    text = f"{label:.5g}" if isinstance(label, float) else shown(label)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-(most // 2 - 1) :]}"


def span(labels: Sequence[object], begin: int, end: int) -> str:
    """A name for the labels from `begin` up to, but without, `end`."""
    first = brief(labels[begin])
    last = brief(labels[end - 1])
    gap = "\n" if len(first + last) > 20 else " "
    return first if end - begin == 1 else f"{first}{gap}to {last}"


def ramp(name: str, count: int) -> list[Any]:
    return list(map(tuple, matplotlib.colormaps[name](np.linspace(0.08, 0.92, count))))


def name_axes(ax: Axes, across: str, up: str) -> None:
    ax.set_xlabel(fill(brief(across, 120), 60), **PLAIN)
    ax.set_ylabel(fill(brief(up, 72), 36), **PLAIN)
    ax.spines[["top", "right"]].set_visible(False)


def legend(ax: Axes, entries: Iterable[tuple[Artist, str]], *, beside: bool = False) -> None:
    """The names go in afterwards, because matplotlib would drop one that begins with an underscore."""
    handles, names = zip(*entries)
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if beside else {"loc": "best"}
    box = ax.legend(handles, ["-"] * len(names), frameon=False, fontsize="small", handlelength=1.2, **place)
    for text, name in zip(box.get_texts(), names):
        text.set(text=name, **PLAIN)
