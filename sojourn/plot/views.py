"""The part of a frontier to show, where its ends would flatten the rest. A point is a limit and an objective."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mdp.kernels.arrays import Floats

FLAT = 0.2
"""What takes less than this share of an axis is flattened."""
MOST_FAR = 3
"""More corners than this are a stretch of the curve, and no exceptions."""
LEAST_IN_VIEW = 3
"""Fewer points show no bend."""
WALL = 0.02
"""A rise within this share of the width looks vertical."""
MARGIN = 0.05
LEAD = 0.25
"""Towards a far corner the view goes on by this share of its size, to show which way the curve heads."""
_ARROWHEADS = ("<>", "v^")
"""For each axis, towards less and towards more."""


class Window(NamedTuple):
    low: Floats
    high: Floats

    @classmethod
    def around(cls, points: Floats) -> "Window":
        return cls(points.min(axis=0), points.max(axis=0))

    @property
    def size(self) -> Floats:
        return self.high - self.low

    def holds(self, point: Floats) -> bool:
        return bool(((self.low <= point) & (point <= self.high)).all())

    def flattens(self, part: "Window") -> bool:
        return bool((part.size < FLAT * self.size).any())

    def widened(self, share: float, within: "Window") -> "Window":
        """By a share of its size on each side, as far as `within` goes, and then by a margin."""
        low = np.maximum(self.low - share * self.size, within.low)
        high = np.minimum(self.high + share * self.size, within.high)
        margin = MARGIN * (high - low)
        return Window(low - margin, high + margin)

    def crossing(self, curve: Floats) -> tuple[Floats, str]:
        """Where a curve that begins outside comes in, and the arrowhead that points out from there."""
        entry = next(number for number, point in enumerate(curve) if self.holds(point))
        inside = curve[entry]
        outside = curve[entry - 1]
        step = outside - inside
        room = np.where(step > 0, self.high, self.low) - inside
        shares = np.divide(room, step, out=np.full(2, np.inf), where=step != 0)
        axis = int(shares.argmin())
        return inside + shares[axis] * step, _ARROWHEADS[axis][int(step[axis] > 0)]


def close_view(
    corners: Floats, chosen: tuple[float, float] | None, height_at: Callable[[float], float]
) -> Window | None:
    """None if the whole curve reads well."""
    kept = np.array([chosen] if chosen else []).reshape(-1, 2)
    return _without_far_corners(corners, kept, height_at) or _without_wall(corners, kept, height_at)


def _without_far_corners(corners: Floats, kept: Floats, height_at: Callable[[float], float]) -> Window | None:
    """Leave out as few corners at the ends as will do."""
    whole = Window.around(np.r_[corners, kept])
    for far in range(1, min(MOST_FAR, len(corners) - 1) + 1):
        for first in range(far + 1):
            near = corners[first : first + len(corners) - far]
            view = Window.around(np.r_[near, kept])
            if whole.flattens(view) and _reads_well(near, kept) and not _without_wall(near, kept, height_at):
                return view.widened(LEAD, whole)
    return None


def _reads_well(corners: Floats, kept: Floats) -> bool:
    """Where each corner dwarfs all those before it, leaving out the last cures nothing."""
    view = Window.around(np.r_[corners, kept])
    if not view.size.all():
        return False
    if len(corners) < LEAST_IN_VIEW:
        is_apart = (np.abs(corners - kept[:, None]) > WALL * view.size).any(axis=-1).all()
        return len(corners) + len(kept) == LEAST_IN_VIEW and bool(is_apart)
    if len(corners) == LEAST_IN_VIEW:
        return True
    return not any(view.flattens(Window.around(np.r_[rest, kept])) for rest in (corners[1:], corners[:-1]))


def _without_wall(corners: Floats, kept: Floats, height_at: Callable[[float], float]) -> Window | None:
    """Near its tightest limit a curve may climb through many corners. That wall gets half of the height."""
    whole = Window.around(np.r_[corners, kept])
    first, last = corners[[0, -1], 0]
    inset = WALL * (last - first)
    rest = [(first, height_at(first + inset)), (last, height_at(last - inset))]
    view = Window.around(np.r_[rest, kept])
    if len(corners) > LEAST_IN_VIEW and whole.flattens(view) and view.size.all():
        return view.widened(1, whole)
    return None
