"""Many problems at once: a grid of parameters, or a table of assets, solved into one tidy table."""

from sojourn.sweeps.running import sweep

__all__ = ["sweep"]
