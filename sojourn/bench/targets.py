"""The six bars that Sojourn sets itself, measured in one run."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

from mdp.errors import unknown
from sojourn.bench import probes, verdicts
from sojourn.bench.cases import SIZES, TOLERANCE, calls_of, family_case, is_family
from sojourn.bench.entrants import PEERS, SOJOURN, Entrant, Solvers, entrants_of
from sojourn.bench.isolation import Failure, isolated
from sojourn.bench.results import Bar, Results
from sojourn.bench.rows import Row
from sojourn.bench.running import Heat, Progress, Rules, collected, prepared

FAMILIES = ("random", "wear", "components", "tandem")
FAR_BEHIND = 20.0
"""Where the bar is only 2×, peers get this multiple of Sojourn's time."""
LONG_ENOUGH = 10.0
"""They get this many seconds, if that is more."""

# The targets. Each is a ratio of times, unless its name gives a unit.
_LEAST_CONSTRAINED_SPEED_UP = {"highs": 100, "storm": 10}
_LEAST_MEAN_SPEED_UP = 2
_MOST_SWEEP_OVER_READ = 1.5
_MOST_FOR_TEN_TIMES_THE_STATES = 15
_MOST_FOR_FIVE_CONSTRAINTS = 30
_MOST_GIGABYTES = 2
_MOST_SMALL_MILLISECONDS = 5


def bars(
    only: Sequence[str] | None = None,
    *,
    families: Sequence[str] = FAMILIES,
    peers: Solvers = PEERS,
    time_limit: float = 60.0,
    memory_limit: float | None = None,
    exhaustive: bool = False,
    progress: Progress | None = None,
) -> Results:
    """Measure `auto`, with the check of its answer, against each of Sojourn's own targets.

    Args:
        only: One or several of "constrained", "unconstrained", "sweep", "scaling", "constraints" and "small". By
            default, all six.
        families: For the first two bars, the families to run, as "wear" or "wear(5000)". By default, all but "bruns".
        peers: For the first two bars, the solvers to compare with, as for `run`. By default, every peer.
        time_limit: The seconds for each solve.
        memory_limit: The gigabytes for each run; by default, half of the machine's.
        exhaustive: Whether to give the whole time limit even to a method that is well behind.
        progress: A function to call with each row, as its run ends.

    Returns:
        Every run in `rows`, and each figure beside its target in `bars`.
    """
    if isinstance(only, str):
        only = [only]
    names = list(_BARS) if only is None else only
    for name in names:
        if name not in _BARS:
            raise unknown("bar", name, _BARS)
    for family in families:
        if not is_family(family):
            raise unknown("family", family, SIZES)
    rivals = [each for each in entrants_of(peers) if each.solver != "sojourn"]
    meeting = _Meeting(Rules.of(time_limit, memory_limit, TOLERANCE, exhaustive), families, rivals, progress)
    found = [bar for name in names for bar in _BARS[name](meeting)]
    return Results(tuple(meeting.rows), tuple(found))


@dataclass
class _Meeting:
    """The runs so far, which the bars share."""

    rules: Rules
    families: Sequence[str]
    peers: Sequence[Entrant]
    progress: Progress | None
    rows: list[Row] = field(default_factory=list)

    def opened(self, family: str, kind: str) -> tuple[Heat | None, Row]:
        """The heat, if it can be held, and Sojourn's row in it."""
        heat = prepared(family_case(calls_of(family, kind)[0], kind), self.rules)
        if isinstance(heat, Row):
            return None, self._kept([heat])[0]
        return heat, self.raced(heat, entrants_of([SOJOURN]), self.rules.caps.seconds)[0]

    def alone(self, call: str, kind: str) -> Row:
        earlier = (row for row in self.rows if (row.problem, row.task, row.name) == (call, kind, SOJOURN))
        return next(earlier, None) or self.opened(call, kind)[1]

    def raced(self, heat: Heat | None, rivals: Sequence[Entrant], seconds: float) -> tuple[Row, ...]:
        return self._kept(heat.raced(rivals, seconds)) if heat else ()

    def _kept(self, rows: Iterable[Row]) -> tuple[Row, ...]:
        kept = collected(rows, self.progress)
        self.rows += kept
        return kept


def _constrained(meeting: _Meeting) -> Iterator[Bar]:
    for family in meeting.families:
        heat, ours = meeting.opened(family, "constrained")
        for peer, least in _LEAST_CONSTRAINED_SPEED_UP.items():
            theirs = meeting.raced(
                heat, [each for each in meeting.peers if each.solver == peer], meeting.rules.caps.seconds
            )
            yield verdicts.speed_up("constrained", f"{ours.problem} against {peer}", ours, theirs, least)


def _unconstrained(meeting: _Meeting) -> Iterator[Bar]:
    for kind in ("discounted", "average"):
        parts = [_against_every_peer(meeting, family, kind) for family in meeting.families]
        yield from parts
        yield verdicts.mean_speed_up("unconstrained", f"{kind}, geometric mean", parts, _LEAST_MEAN_SPEED_UP)


def _against_every_peer(meeting: _Meeting, family: str, kind: str) -> Bar:
    """Only the best of all the peers counts, so all their methods are rivals."""
    heat, ours = meeting.opened(family, kind)
    seconds = meeting.rules.caps.seconds
    if not meeting.rules.exhaustive:
        seconds = min(seconds, max(FAR_BEHIND * (ours.solve_seconds or seconds), LONG_ENOUGH))
    theirs = meeting.raced(heat, meeting.peers, seconds)
    return verdicts.speed_up("unconstrained", f"{ours.problem}, {kind}", ours, theirs, 1)


def _sweep(meeting: _Meeting) -> Iterator[Bar]:
    call = SIZES["components"].unconstrained
    what = f"{call}: sweep over read"
    target = f"at most {_MOST_SWEEP_OVER_READ}×"
    match isolated(partial(probes.sweep_and_read, call), meeting.rules.caps):
        case Failure(message=message):
            yield Bar("sweep", what, None, target, False, message)
        case sweep, read:
            met = sweep <= _MOST_SWEEP_OVER_READ * read
            yield Bar("sweep", what, sweep / read, target, met, f"{sweep:.3g} s and {read:.3g} s")


def _scaling(meeting: _Meeting) -> Iterator[Bar]:
    small, large = (meeting.alone(call, "constrained") for call in ("wear(100_000)", "wear(1_000_000)"))
    what = f"{large.problem} over {small.problem}"
    yield verdicts.slowdown("scaling", what, large, small, _MOST_FOR_TEN_TIMES_THE_STATES)
    yield verdicts.memory("scaling", large, _MOST_GIGABYTES)


def _constraints(meeting: _Meeting) -> Iterator[Bar]:
    free = meeting.alone("random(100_000)", "average")
    bound = meeting.alone("random(100_000, risks=5)", "constrained")
    yield verdicts.slowdown("constraints", f"{free.problem}: five over none", bound, free, _MOST_FOR_FIVE_CONSTRAINTS)


def _small(meeting: _Meeting) -> Iterator[Bar]:
    job = partial(probes.small_solves, [sizes.small for sizes in SIZES.values()], meeting.rules.tolerance)
    what = "the slowest small process"
    target = f"at most {_MOST_SMALL_MILLISECONDS} ms"
    if isinstance(seconds := isolated(job, meeting.rules.caps), Failure):
        yield Bar("small", what, None, target, False, seconds.message)
    else:
        slowest = max(seconds, key=seconds.__getitem__)
        milliseconds = 1000 * seconds[slowest]
        yield Bar("small", what, milliseconds, target, milliseconds <= _MOST_SMALL_MILLISECONDS, slowest)


_BARS = {
    "constrained": _constrained,
    "unconstrained": _unconstrained,
    "sweep": _sweep,
    "scaling": _scaling,
    "constraints": _constraints,
    "small": _small,
}
