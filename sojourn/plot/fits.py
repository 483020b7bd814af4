"""A fitted lifetime beside the records."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from sojourn.plot.canvas import INK, PALETTE, axes, legend, name_axes, require

if TYPE_CHECKING:
    from sojourn.records.laws import LifetimeFit

SAMPLES = 300
PAST_THE_LAST = 1.15
"""The curves run to this many times the last age of a failure."""


def survival(subject: "LifetimeFit", *, ax: Axes | None = None) -> Axes:
    """The share of units that outlives each age: by the records alone, and by each family that was fitted.

    Args:
        subject: What `fit` returned for lifetimes.
        ax: The matplotlib axes to draw on and return; by default, a new figure's.
    """
    from scipy import stats

    from sojourn.records.laws import FAMILY_NAMES, LifetimeFit

    require(subject, LifetimeFit, "plot.survival needs a fit to lifetimes")
    ax = axes(ax)
    ages, surviving = subject.survival()
    (steps,) = ax.step(np.r_[0, ages], np.r_[1, surviving], where="post", color=INK, linewidth=1.2, zorder=3)
    entries: list[tuple[Artist, str]] = [(steps, "the records")]
    smooth = np.linspace(0, PAST_THE_LAST * ages[-1], SAMPLES)
    for rank, (each, colour) in enumerate(zip(subject.ranking, PALETTE)):
        parameters = dict(each.lifetime)
        family = parameters.pop("distribution")
        heights = getattr(stats, family).sf(smooth, **parameters)
        (line,) = ax.plot(smooth, heights, "--" if rank else "-", color=colour, linewidth=1.2 if rank else 2)
        entries.append((line, f"{FAMILY_NAMES[family]} (AIC {each.aic:.1f})"))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    name_axes(ax, "age", "still working")
    legend(ax, entries)
    return ax
