"""What the pictures share: axes, colours, and lettering in which a user's label is never read as TeX."""

from collections.abc import Iterable
from textwrap import fill
from typing import Any, Literal

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator

from mdp.display import shown
from mdp.errors import InputError
from mdp.kernels.arrays import Floats, Ints

SIZE = (6.0, 3.3)
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
IMAGE: dict[str, Any] = {"aspect": "auto", "interpolation": "nearest"}
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#999999")
"""Okabe and Ito's colours, which colour-blind readers can tell apart, with grey for their black."""
BLUE = PALETTE[0]
ORANGE = PALETTE[1]
RED = PALETTE[5]
INK = "#222222"
FAINT_INK = "#55616b"

Entry = tuple[Artist, str]
Where = Literal["inside", "beside", "above"]
_PLACES: dict[Where, dict[str, Any]] = {
    "inside": {"loc": "best"},
    "beside": {"loc": "upper left", "bbox_to_anchor": (1, 1)},
    "above": {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncols": 4, "borderaxespad": 0.1},
}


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


def ramp(name: str, count: int) -> list[Any]:
    return list(map(tuple, matplotlib.colormaps[name](np.linspace(0.08, 0.92, count))))


def name_axes(ax: Axes, across: str, up: str) -> None:
    ax.set_xlabel(fill(brief(across, 120), 60), **PLAIN)
    ax.set_ylabel(fill(brief(up, 72), 36), **PLAIN)
    ax.spines[["top", "right"]].set_visible(False)


def remark(ax: Axes, text: str) -> None:
    """Under the name of the bottom axis."""
    place: dict[str, Any] = {"xycoords": ax.xaxis.label, "xytext": (0, -3), "textcoords": "offset points"}
    ax.annotate(fill(text, 70), (0.5, 0), ha="center", va="top", size="small", color=FAINT_INK, **place, **PLAIN)


def legend(ax: Axes, entries: Iterable[Entry], where: Where = "inside") -> None:
    """The names go in afterwards, because matplotlib would drop one that begins with an underscore."""
    handles, names = zip(*entries)
    box = ax.legend(handles, ["-"] * len(names), frameon=False, fontsize="small", handlelength=1.2, **_PLACES[where])
    for text, name in zip(box.get_texts(), names):
        text.set(text=name, **PLAIN)


def spread(count: int, most: int) -> Ints:
    """At most so many of `count` positions, evenly spaced from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def whole_numbers() -> MaxNLocator:
    return MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)


def are_whole(values: Floats) -> bool:
    return np.array_equal(values, np.round(values), equal_nan=True)


def tick_whole_numbers(axis: Axis, values: Floats) -> None:
    """If the values are whole, no tick lies between them."""
    if are_whole(values):
        axis.set_major_locator(whole_numbers())
