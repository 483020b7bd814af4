"""From measured rows to the ratios that the targets are about."""

from collections.abc import Sequence
from statistics import geometric_mean

from sojourn.bench.results import Bar
from sojourn.bench.rows import COMMON_PACKAGES, Row, fastest


def speed_up(name: str, what: str, ours: Row, peers: Sequence[Row], least: float, spare_seconds: float = 0.0) -> Bar:
    """The best peer's time over Sojourn's. A peer that was stopped counts at the time that it had.

    The verdict leaves `spare_seconds` out of Sojourn's time, and the figure does not.
    """
    target = f"at least {least:g}×, {spare_seconds:g} s aside" if spare_seconds else f"at least {least:g}×"
    if not ours.is_right or not ours.solve_seconds:
        return Bar(name, what, None, target, False, f"sojourn: {ours.status}")
    stopped = (row for row in peers if row.was_stopped)
    theirs = fastest(peers) or min(stopped, key=lambda row: row.solve_seconds or 0.0, default=None)
    if theirs is None or not theirs.solve_seconds:
        return Bar(name, what, None, target, None, f"no right answer to compare with: {_why_not(peers)}")
    ratio = theirs.solve_seconds / ours.solve_seconds
    is_bound = theirs.was_stopped
    met = _reaches(ratio, least * (1 - spare_seconds / ours.solve_seconds), is_bound)
    return Bar(name, what, ratio, target, met, f"sojourn {ours.solve_seconds:.3g} s; {_told(theirs, peers)}", is_bound)


def mean_speed_up(name: str, what: str, parts: Sequence[Bar], least: float) -> Bar:
    target = f"at least {least:g}×"
    ratios = [each.figure for each in parts if each.figure is not None]
    detail = f"over {len(ratios)} of {len(parts)} tasks"
    sojourn_failed = any(each.figure is None and each.met is False for each in parts)
    if sojourn_failed or not ratios:
        return Bar(name, what, None, target, False if sojourn_failed else None, detail)
    mean = geometric_mean(ratios)
    is_bound = any(each.is_lower_bound for each in parts)
    return Bar(name, what, mean, target, _reaches(mean, least, is_bound), detail, is_bound)


def slowdown(name: str, what: str, hard: Row, easy: Row, most: float, spare_seconds: float = 0.0) -> Bar:
    if not (hard.is_right and easy.is_right and hard.solve_seconds and easy.solve_seconds):
        return Bar(name, what, None, _at_most(most, spare_seconds), False, _why_not([hard, easy]))
    return time_ratio(name, what, hard.solve_seconds, easy.solve_seconds, most, spare_seconds)


def time_ratio(name: str, what: str, hard: float, easy: float, most: float, spare_seconds: float = 0.0) -> Bar:
    met = hard <= most * easy + spare_seconds
    return Bar(name, what, hard / easy, _at_most(most, spare_seconds), met, f"{hard:.3g} s and {easy:.3g} s")


def memory(name: str, row: Row, most: float) -> Bar:
    what = f"{row.problem}: peak memory"
    peak = row.peak_gigabytes
    detail = "the whole process" if peak else _why_not([row])
    return Bar(name, what, peak, f"under {most:g} GB", peak is not None and peak < most, detail)


def _at_most(most: float, spare_seconds: float) -> str:
    return f"at most {most:g}× + {spare_seconds:g} s" if spare_seconds else f"at most {most:g}×"


def _told(best: Row, peers: Sequence[Row]) -> str:
    """The time to beat, whose it is, and that tool's version."""
    if not best.was_stopped:
        return f"{best.name} {best.solve_seconds:.3g} s{_versions([best])}"
    return f"all stopped at {best.solve_seconds:.3g} s{_versions([row for row in peers if row.was_stopped])}"


def _versions(rows: Sequence[Row]) -> str:
    listed = (each for row in rows if row.solver != "sojourn" for each in row.versions.split(", ") if each)
    own = dict.fromkeys(each for each in listed if each.split()[0] not in COMMON_PACKAGES)
    return f" ({', '.join(own)})" if own else ""


def _reaches(ratio: float, least: float, is_lower_bound: bool) -> bool | None:
    if ratio >= least:
        return True
    return None if is_lower_bound else False


def _why_not(rows: Sequence[Row]) -> str:
    return ", ".join(dict.fromkeys(row.status for row in rows if not row.is_right)) or "it was not run"
