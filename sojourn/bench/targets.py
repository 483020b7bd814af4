"""The bars that Sojourn sets itself, measured in one run."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial

from formulations.methods.base import AUTO
from mdp.errors import InputError, unknown
from sojourn.bench import probes, verdicts
from sojourn.bench.cases import (
    SIZES,
    THIRTY_LIMITS,
    TOLERANCE,
    Case,
    Source,
    calls_of,
    cases_of,
    family_case,
    is_family,
)
from sojourn.bench.entrants import PEERS, Entrant, Solvers, Takes, entrants_of
from sojourn.bench.isolation import Announce, Failure, isolated
from sojourn.bench.meeting import Meeting
from sojourn.bench.results import Bar, Results
from sojourn.bench.running import Progress, Rules, named

FAMILIES = ("random", "wear", "components", "tandem")
"""The bars "constrained" and "unconstrained" run these by default."""
_SMALL_FAMILIES = (*FAMILIES, "bruns")
_FIRST_SOLVE = "random(300)"
_FLEET_SIZES = (10_000, 100_000)
_SYSTEM_LEVELS = 10
_STAGES = 200
_CONTENDERS = (
    "quantecon:modified-policy-iteration",
    "quantecon:policy-iteration",
    "quantecon:modified-policy-iteration-200",
    "pymdptoolbox:value-iteration",
    "mdpsolver:modified-policy-iteration",
    "mdpsolver:value-iteration-serial",
    "storm:policy-iteration",
    "storm:default",
)
"""With no constraint, the peers' other methods and the general LP solvers are behind these."""
_FAR_AHEAD = 3
"""A part of a geometric mean is settled at this ratio, which leaves some over for the parts that are only level."""

# The targets. Each is a ratio of times, unless its name gives a unit.
_LEAST_CONSTRAINED_SPEED_UP = {"highs": 100, "storm": 10}
_LEAST_MEAN_SPEED_UP = 2
_MOST_SWEEP_OVER_READ = 1.5
_MOST_FOR_TEN_TIMES_THE_STATES = 15
_MOST_FOR_FIVE_CONSTRAINTS = 30
_MOST_GIGABYTES = 2
_MOST_SMALL_MILLISECONDS = 5
_MOST_FLEET_SECONDS = 60
_MOST_ALIKE_SECONDS = 10
_MOST_AVERAGE_OVER_DISCOUNTED = 5
_MOST_FOR_ONE_LIMIT = 15
_FAMILY_SPARE_SECONDS = 0.2
_MOST_AUTO_OVER_NAMED = 2
_AUTO_SPARE_SECONDS = 0.1
_LEAST_SPEED_UP_ON_THIRTY_LIMITS = 10
_LEAST_SPEED_UP_ON_A_FILE = 0.5
_MOST_FIRST_OVER_SECOND = 5


def bars(
    only: Sequence[str] | None = None,
    *,
    families: Sequence[str] | None = None,
    files: Iterable[Source] | Mapping[str, Source] = (),
    peers: Solvers | None = None,
    time_limit: float = 60.0,
    memory_limit: float | None = None,
    exhaustive: bool = False,
    progress: Progress | None = None,
) -> Results:
    """Measure `auto`, with the check of its answer, against each of Sojourn's own targets.

    Args:
        only: One or several of "constrained", "unconstrained", "sweep", "scaling", "constraints", "small", "families",
            "thirty-limits", "files", "first-solve", "fleet", "system" and "stages". By default, all.
        families: For the bars "constrained", "unconstrained" and "families", those to run, as "wear" or "wear(5000)".
            By default, "random", "wear", "components" and "tandem" for the first two, and every family for the third.
        files: For the bar "files", the problems to compare with Storm on, as for `run`. One that states no objective
            is asked for its least average cost.
        peers: The solvers to compare with, as for `run`. By default, every peer; but unless `exhaustive`, a problem
            with no constraint is given only to the methods that have a chance.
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
    for family in families or ():
        if not is_family(family):
            raise unknown("family", family, SIZES)
    rules = Rules.of(time_limit, memory_limit, TOLERANCE, exhaustive)
    problems = named(files)
    if problems and "files" not in names:
        raise InputError(f"{problems[0][0]!r} is not a family, and only the bar 'files' takes a file")
    if not problems and only is not None and "files" in only:
        raise InputError("the bar 'files' needs at least one file")
    rivals = [each for each in entrants_of(PEERS if peers is None else peers) if each.solver != "sojourn"]
    contenders = entrants_of(_CONTENDERS) if peers is None and not exhaustive else rivals
    meeting = Meeting(rules, families, cases_of(problems, ["average"]), rivals, contenders, progress)
    found = [bar for name in names for bar in _BARS[name](meeting)]
    return Results(tuple(meeting.rows), tuple(found))


def _cases(meeting: Meeting, kind: str, by_default: Iterable[str]) -> list[Case]:
    families = by_default if meeting.families is None else meeting.families
    return [family_case(call, kind) for family in families for call in calls_of(family, kind)]


def _constrained(meeting: Meeting) -> Iterator[Bar]:
    for case in _cases(meeting, "constrained", FAMILIES):
        for peer, least in _LEAST_CONSTRAINED_SPEED_UP.items():
            theirs = meeting.theirs(case, _of(peer, meeting.peers), least)
            yield verdicts.speed_up("constrained", f"{case.problem} against {peer}", meeting.ours(case), theirs, least)


def _unconstrained(meeting: Meeting) -> Iterator[Bar]:
    """Only the best of all the peers counts, so all their methods are rivals."""
    for kind in ("discounted", "average"):
        parts = []
        for case in _cases(meeting, kind, FAMILIES):
            theirs = meeting.theirs(case, meeting.contenders, _FAR_AHEAD)
            parts.append(verdicts.speed_up("unconstrained", f"{case.problem}, {kind}", meeting.ours(case), theirs, 1))
        yield from parts
        yield verdicts.mean_speed_up("unconstrained", f"{kind}, geometric mean", parts, _LEAST_MEAN_SPEED_UP)


def _sweep(meeting: Meeting) -> Iterator[Bar]:
    call = SIZES["components"].unconstrained
    probe = partial(probes.sweep_and_read, call)
    yield _probed(meeting, "sweep", f"{call}: sweep over read", probe, _MOST_SWEEP_OVER_READ)


def _scaling(meeting: Meeting) -> Iterator[Bar]:
    small, large = (meeting.alone(call, "constrained") for call in ("wear(100_000)", "wear(1_000_000)"))
    what = f"{large.problem} over {small.problem}"
    yield verdicts.slowdown("scaling", what, large, small, _MOST_FOR_TEN_TIMES_THE_STATES)
    yield verdicts.memory("scaling", large, _MOST_GIGABYTES)


def _constraints(meeting: Meeting) -> Iterator[Bar]:
    free = meeting.alone("random(100_000)", "average")
    bound = meeting.alone("random(100_000, risks=5)", "constrained")
    yield verdicts.slowdown("constraints", f"{free.problem}: five over none", bound, free, _MOST_FOR_FIVE_CONSTRAINTS)


def _small(meeting: Meeting) -> Iterator[Bar]:
    job = partial(probes.small_solves, [SIZES[family].small for family in _SMALL_FAMILIES], meeting.rules.tolerance)
    what = "the slowest small process"
    target = f"at most {_MOST_SMALL_MILLISECONDS} ms"
    if isinstance(seconds := isolated(job, meeting.rules.caps), Failure):
        yield Bar("small", what, None, target, False, seconds.message)
    else:
        slowest = max(seconds, key=seconds.__getitem__)
        milliseconds = 1000 * seconds[slowest]
        yield Bar("small", what, milliseconds, target, milliseconds <= _MOST_SMALL_MILLISECONDS, slowest)


def _families(meeting: Meeting) -> Iterator[Bar]:
    for family in SIZES if meeting.families is None else meeting.families:
        for call in calls_of(family, "discounted"):
            yield _against_quantecon(meeting, call)
            yield _average_over_discounted(meeting, call)
        for call in calls_of(family, "constrained"):
            yield _one_limit_over_none(meeting, call)


def _against_quantecon(meeting: Meeting, call: str) -> Bar:
    case = family_case(call, "discounted")
    theirs = meeting.theirs(case, _of("quantecon", meeting.contenders), 1)
    return verdicts.speed_up("families", f"{call}: discounted against quantecon", meeting.ours(case), theirs, 1)


def _average_over_discounted(meeting: Meeting, call: str) -> Bar:
    discounted = meeting.alone(call, "discounted")
    average = meeting.alone(call, "average")
    what = f"{call}: average over discounted"
    most = _MOST_AVERAGE_OVER_DISCOUNTED
    return verdicts.slowdown("families", what, average, discounted, most, _FAMILY_SPARE_SECONDS)


def _one_limit_over_none(meeting: Meeting, call: str) -> Bar:
    average = meeting.alone(call, "average")
    limited = meeting.alone(call, "constrained")
    what = f"{call}: one limit over none"
    return verdicts.slowdown("families", what, limited, average, _MOST_FOR_ONE_LIMIT, _FAMILY_SPARE_SECONDS)


def _thirty_limits(meeting: Meeting) -> Iterator[Bar]:
    small, large = (family_case(call, THIRTY_LIMITS) for call in ("random(300)", "random(2_000)"))
    yield _against_named_methods(meeting, small)
    yield _against_named_methods(meeting, large)
    least = _LEAST_SPEED_UP_ON_THIRTY_LIMITS
    theirs = meeting.theirs(large, _of("highs", meeting.peers), least)
    yield verdicts.speed_up(THIRTY_LIMITS, f"{large.problem} against highs", meeting.ours(large), theirs, least)


def _against_named_methods(meeting: Meeting, case: Case) -> Bar:
    methods = [each for each in entrants_of(["sojourn"]) if each.method != AUTO and Takes.CONSTRAINTS in each.takes]
    theirs = meeting.theirs(case, methods, 1)
    what = f"{case.problem} against the named methods"
    least = 1 / _MOST_AUTO_OVER_NAMED
    return verdicts.speed_up(THIRTY_LIMITS, what, meeting.ours(case), theirs, least, _AUTO_SPARE_SECONDS)


def _files(meeting: Meeting) -> Iterator[Bar]:
    sound = [each for each in _of("storm", meeting.peers) if each.method == "sound"]
    parts = []
    for case in meeting.files:
        theirs = meeting.theirs(case, sound, _FAR_AHEAD)
        what = f"{case.problem} against storm"
        parts.append(verdicts.speed_up("files", what, meeting.ours(case), theirs, _LEAST_SPEED_UP_ON_A_FILE))
    yield from parts
    if parts:
        yield verdicts.mean_speed_up("files", "geometric mean", parts, 1)
    else:
        yield Bar("files", "geometric mean", None, "at least 1×", None, "no file was given")


def _first_solve(meeting: Meeting) -> Iterator[Bar]:
    what = f"{_FIRST_SOLVE}: first command over second"
    probe = partial(probes.first_and_second_command, _FIRST_SOLVE)
    yield _probed(meeting, "first-solve", what, probe, _MOST_FIRST_OVER_SECOND)


def _fleet(meeting: Meeting) -> Iterator[Bar]:
    from sojourn.bench.fleets import seconds_and_gigabytes  # It loads the models.

    few, many = (f"{each:,} assets" for each in _FLEET_SIZES)
    in_time = f"at most {_MOST_FLEET_SECONDS} s"
    found = isolated(partial(seconds_and_gigabytes, _FLEET_SIZES), meeting.rules.caps)
    if isinstance(found, Failure):
        yield Bar("fleet", many, None, in_time, False, found.message)
        return
    (small, large), peak = found
    yield Bar("fleet", many, large, in_time, large <= _MOST_FLEET_SECONDS, "with the jobs and their gap")
    yield verdicts.time_ratio("fleet", f"{many} over {few}", large, small, _MOST_FOR_TEN_TIMES_THE_STATES)
    memory = f"under {_MOST_GIGABYTES} GB"
    yield Bar("fleet", f"{many}: peak memory", peak, memory, peak < _MOST_GIGABYTES, "the whole process")


def _system(meeting: Meeting) -> Iterator[Bar]:
    from sojourn.bench.systems import seconds_by_size  # It loads the models.

    found = isolated(partial(seconds_by_size, _SYSTEM_LEVELS), meeting.rules.caps)
    if isinstance(found, Failure):
        yield Bar("system", "ten million states", None, f"under {_MOST_GIGABYTES} GB", False, found.message)
        return
    (alike, plain, limited, large), peak = found
    what = "ten million states over one million"
    yield verdicts.time_ratio("system", what, large, plain, _MOST_FOR_TEN_TIMES_THE_STATES)
    yield verdicts.time_ratio("system", "a million states: a limit over none", limited, plain, _MOST_FOR_ONE_LIMIT)
    memory = f"under {_MOST_GIGABYTES} GB"
    yield Bar("system", "ten million states: peak memory", peak, memory, peak < _MOST_GIGABYTES, "the whole process")
    in_time = f"at most {_MOST_ALIKE_SECONDS} s"
    yield Bar("system", "twelve alike, of eight levels", alike, in_time, alike <= _MOST_ALIKE_SECONDS, "50,388 states")


def _stages(meeting: Meeting) -> Iterator[Bar]:
    from sojourn.bench.stages import seconds_by_horizon  # It loads scipy's optimisers.

    what = f"a limit in each of {_STAGES:,} stages, over a plain LP"
    found = isolated(partial(seconds_by_horizon, _STAGES), meeting.rules.caps)
    if isinstance(found, Failure):
        yield Bar("stages", what, None, "at most 1×", False, found.message)
        return
    plain, short, long = found
    yield verdicts.time_ratio("stages", what, short, plain, 1)
    yield verdicts.time_ratio("stages", "ten times the stages", long, short, _MOST_FOR_TEN_TIMES_THE_STATES)


def _probed(
    meeting: Meeting, name: str, what: str, probe: Callable[[Announce], Iterator[tuple[float, float]]], most: float
) -> Bar:
    """The first of a probe's two times over the second."""
    found = isolated(probe, meeting.rules.caps)
    if isinstance(found, Failure):
        return Bar(name, what, None, f"at most {most}×", False, found.message)
    first, second = found
    return verdicts.time_ratio(name, what, first, second, most)


def _of(tool: str, entrants: Iterable[Entrant]) -> list[Entrant]:
    return [each for each in entrants if each.solver == tool]


_BARS = {
    "constrained": _constrained,
    "unconstrained": _unconstrained,
    "sweep": _sweep,
    "scaling": _scaling,
    "constraints": _constraints,
    "small": _small,
    "families": _families,
    THIRTY_LIMITS: _thirty_limits,
    "files": _files,
    "first-solve": _first_solve,
    "fleet": _fleet,
    "system": _system,
    "stages": _stages,
}
