"""A separate fit for each value of a column, and the likelihood-ratio test of whether the groups differ."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.special import chdtrc

from mdp.describing.described import View
from mdp.describing.sections import Section
from mdp.display import counted
from mdp.errors import InputError
from mdp.tables.disk import PathLike
from models.estimation import Observations
from sojourn.records.account import Accounted, account_of
from sojourn.records.pairing import REASONS
from sojourn.records.result import Fit, own_sections

SIGNIFICANT = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class GroupedFit(Accounted):
    """What `fit` returns with `by`. Print it for a report.

    Attributes:
        by: The column.
        groups: For each of its values, a `Fit`, on the same ratings and of the same kind of chain.
        pooled: The `Fit` to them all. It has the account of how the records were read, and of those set aside.
        statistic: Twice the log-likelihood that is gained by fitting the groups apart.
        degrees_of_freedom: The further parameters that this takes.
        p_value: The chance of so great a gain, if the groups deteriorate alike.
    """

    by: str
    groups: Mapping[str, Fit]
    pooled: Fit
    statistic: float
    degrees_of_freedom: int
    p_value: float

    def paths(self, path: PathLike) -> dict[str, Path]:
        """The file that `save` writes for each group: "decks.json" becomes "decks_steel.json".

        Args:
            path: As for `Fit.save`.
        """
        path = Path(path)
        found = {each: path.with_stem(f"{path.stem}_{_in_a_file_name(each)}") for each in self.groups}
        if len({each.name.casefold() for each in found.values()}) < len(found):
            raise InputError(
                f"two values of {self.by!r} differ only in signs that a file's name cannot have; rename one"
            )
        return found

    def save(self, path: PathLike) -> None:
        """Write each group's fit to a file of its own.

        Args:
            path: As for `Fit.save`. Each group's name is added to it.
        """
        for name, each in self.paths(path).items():
            self.groups[name].save(each)

    _save_ = save

    def _sections_(self, view: View) -> Iterator[Section]:
        verdict = "They differ by more than chance." if self.p_value < SIGNIFICANT else "They may well be alike."
        summary = [
            f"{counted(len(self.groups), 'group')} by {self.by!r}. {verdict}",
            f"The likelihood ratio is {self.statistic:.1f} on {self.degrees_of_freedom} degrees of freedom: "
            f"p = {self.p_value:.2g}.",
        ]
        yield Section(sentences=summary)
        for name, group in self.groups.items():
            yield from own_sections(group, f"{self.by}: {name}")
        yield from account_of(self.pooled, REASONS)

    def __repr__(self) -> str:
        return f"<GroupedFit: {counted(len(self.groups), 'group')} by {self.by!r}, p = {self.p_value:.2g}>"


def compared(by: str, pooled: Fit, groups: Mapping[str, Fit], records: Sequence[Observations]) -> GroupedFit:
    """A rating adds parameters only for the groups that are seen in it, or to pass through it."""
    states = np.arange(len(pooled.states))[:, None]
    seen_in = sum(((each.before <= states) & (states <= each.after)).any(axis=1) for each in records)
    ways_out = np.count_nonzero(pooled.probabilities, axis=1) - 1
    parameters = ways_out if pooled.chain == "discrete" else np.minimum(ways_out, 1)
    freedom = int((np.maximum(seen_in - 1, 0) * parameters).sum())
    statistic = max(2 * (sum(each.log_likelihood for each in groups.values()) - pooled.log_likelihood), 0.0)
    return GroupedFit(by, groups, pooled, statistic, freedom, float(chdtrc(freedom, statistic)) if freedom else 1.0)


def _in_a_file_name(name: str) -> str:
    return "_".join(re.findall(r"\w+", name))[:60]
