"""From inspection records, as people keep them, to a deterioration matrix."""

from sojourn.records.fitting import fit
from sojourn.records.result import Fit

__all__ = ["Fit", "fit"]
