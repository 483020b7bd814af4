"""The runs that the bars share. None is made twice, and none goes on for long after its bar is settled."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from sojourn.bench.cases import Case, family_case
from sojourn.bench.entrants import SOJOURN, Entrant, entrants_of
from sojourn.bench.rows import Row, fastest
from sojourn.bench.running import LEAST_CAP, Heat, Progress, Rules, marked_if_early, prepared

_ROOM = 1.25
"""A rival gets this many times what would settle the bar, so that the verdict has room to spare."""
_SHORTEST_CAP = 2.0
"""It gets this many seconds if that is more, for a measured time says more than a bound."""
_BEHIND_THE_BEST = 1.5
"""Only the best rival counts. The others get this multiple of its time, which allows for the noise in one run."""


@dataclass
class Meeting:
    rules: Rules
    families: Sequence[str] | None
    """None leaves them to each bar."""
    files: Sequence[Case]
    peers: Sequence[Entrant]
    contenders: Sequence[Entrant]
    """The peers' methods that are tried where there is no constraint."""
    progress: Progress | None
    rows: list[Row] = field(default_factory=list)
    _heat: Heat | None = None
    """Only the latest is kept, for the large ones fill memory."""

    def alone(self, call: str, kind: str) -> Row:
        return self.ours(family_case(call, kind))

    def ours(self, case: Case) -> Row:
        """The row of `auto`, or the one that says why there is no optimum."""
        (auto,) = entrants_of([SOJOURN])
        return self._row(case, auto, self.rules.caps.seconds)

    def theirs(self, case: Case, rivals: Sequence[Entrant], settled_at: float) -> list[Row]:
        """Rows for rivals of whom only the best counts. One that takes `settled_at` times as long as `auto` has lost.

        If `auto` has failed, the bar is missed whatever they do.
        """
        ours = self.ours(case)
        limit = self.rules.caps.seconds
        if self.rules.exhaustive and ours.took_part:
            return [self._row(case, each, limit) for each in rivals]
        if not ours.is_right:
            return []
        seconds = min(limit, max(_ROOM * settled_at * (ours.solve_seconds or 0), _SHORTEST_CAP))
        rows: list[Row] = []
        for rival in rivals:
            if best := fastest(rows):
                seconds = min(seconds, max(_BEHIND_THE_BEST * (best.solve_seconds or 0), LEAST_CAP))
            rows.append(self._row(case, rival, seconds))
        return rows

    def _row(self, case: Case, entrant: Entrant, seconds: float) -> Row:
        if earlier := self._earlier(case, entrant, seconds):
            return earlier
        heat = self._held(case)
        row = heat if isinstance(heat, Row) else marked_if_early(heat.ran(entrant, seconds), self.rules.caps.seconds)
        self.rows.append(row)
        if self.progress:
            self.progress(row)
        return row

    def _earlier(self, case: Case, entrant: Entrant, seconds: float) -> Row | None:
        for row in self.rows:
            if (row.problem, row.task) != (case.problem, case.task):
                continue
            is_same = (row.solver, row.method) == (entrant.solver, entrant.method)
            had_less_time = row.was_stopped and (row.solve_seconds or 0) < seconds
            if row.status == "no optimum" or (is_same and not had_less_time):
                return row
        return None

    def _held(self, case: Case) -> Heat | Row:
        if self._heat and (self._heat.case.problem, self._heat.case.task) == (case.problem, case.task):
            return self._heat
        self._heat = None
        heat = prepared(case, self.rules)
        if isinstance(heat, Heat):
            self._heat = heat
        return heat
