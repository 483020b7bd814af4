"""From records, as people keep them, to a deterioration matrix, a lifetime or a gamma process."""

from sojourn.records.fitting import fit
from sojourn.records.result import Fit

__all__ = ["Fit", "fit"]
