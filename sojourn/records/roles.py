"""The roles that a column can have, and how each is told by its header and its cells.

A header is sure only if every one of its words fits. "Operating hours" is an age, whereas "downtime hours" only hints
at one, and "repair count" is no count of units.
"""

import re
from dataclasses import replace

from mdp.tables.ratings import rating_key
from mdp.tables.table import folded, unit_of
from sojourn.records import marks
from sojourn.records.casting import Role
from sojourn.records.columns import CALENDAR, LENGTHS, UNITS, TableColumn

_FILLERS = "a at by in of on the to"
_UNIT_WORDS = " ".join(UNITS.values())
_AGE = f"{LENGTHS} time {_UNIT_WORDS}"
_IN_USE = f"{_FILLERS} failure fail failed end service operating operation run running survival observed total or t"
END = "end ended stop removed removal retired failure failed replaced exit last"
_ENTRY = "entry entered truncation truncated enrolled t0"
_EARLIER = "before from previous prev prior initial old start first earlier"
_LATER = "after to next final new end second later current"
_INSTALLED = "installed installation install built commissioned commissioning"
_BETWEEN = "interval elapsed gap dt"
_KEYS = "asset id key"
_NAMES = "number no name structure bridge unit section"
COUNT_WORDS = "count counts quantity qty freq frequency"
_ASSET_NUMBER = re.compile(r"(structure|bridge|unit|section)_(number|no)(_\d+)?")
FEW_VALUES = 3
"""A column with no more different cells than this holds categories or settings, and not measurements."""


def is_undated(column: TableColumn) -> bool:
    return column.words.isdisjoint(CALENDAR) and not column.holds_dates


def varies(column: TableColumn) -> bool:
    return len(column.distinct) > min(FEW_VALUES, len(column.cells) // 2)


def _may_be_any_age(column: TableColumn) -> bool:
    """Whatever its header says, unless that is a name or a year."""
    is_a_label = column.numbers_the_rows or column.says(f"{_KEYS} {_NAMES} serial year")
    return column.holds_numbers and varies(column) and not is_a_label


def _may_hold_marks(column: TableColumn) -> bool:
    """Words may be anything, such as a cause of failure. Numbers must be codes."""
    if column.holds_dates or column.holds_durations:
        return False
    is_timed = column.is_a_span or not column.words.isdisjoint(CALENDAR)
    return not column.holds_numbers or (set(map(rating_key, column.distinct)) <= marks.CODES and not is_timed)


def _may_be_a_moment(column: TableColumn) -> bool:
    """Unlike "installed by" or "installed capacity"."""
    is_timed = column.says_only(_INSTALLED, f"{_FILLERS} date year time {_UNIT_WORDS}") or column.says("date year")
    return column.holds_dates or (column.holds_numbers and is_timed)


ASSET = Role(
    "asset",
    "the asset's name",
    [
        lambda column: column.says_only(_KEYS, _NAMES) or _ASSET_NUMBER.fullmatch(folded(column.header)),
        lambda column: column.says(f"{_KEYS} {_NAMES}") and is_undated(column),
    ],
)
TIME = Role(
    "time",
    "the time of each inspection",
    [
        lambda column: column.is_called("date time period inspected inspection_date date_inspected"),
        lambda column: column.is_called("year inspection_year month quarter t"),
    ],
)
RATING = Role(
    "rating",
    "the rating",
    [
        lambda column: column.says("rating condition cond grade"),
        lambda column: column.says("state score class status"),
    ],
    cells=is_undated,
)
BEFORE = Role("before", "the earlier rating", [lambda column: column.says(_EARLIER)], cells=is_undated)
AFTER = Role("after", "the later rating", [lambda column: column.says(_LATER)], cells=is_undated)
EARLIER_DATE = Role("interval", "the earlier date", BEFORE.headers, cells=lambda column: not is_undated(column))
LATER_DATE = Role("interval", "the later date", AFTER.headers, cells=lambda column: not is_undated(column))
INTERVAL = Role(
    "interval",
    "the time between the two ratings",
    [
        lambda column: column.says_only(_BETWEEN, f"{_FILLERS} {_UNIT_WORDS} time inspection"),
        lambda column: column.is_called("years months days duration years_between time_between"),
    ],
    cells=lambda column: not column.distinct or column.holds_numbers,
    hint=lambda column: column.says(_BETWEEN),
    rival=lambda column: column.is_a_span,
)
AMOUNT = Role(
    "amount",
    "the measured wear",
    [
        lambda column: column.says_only("wear amount"),
        lambda column: column.says("wear amount depth loss thickness crack corrosion degradation") and varies(column),
        lambda column: column.says("measurement measured reading value"),
    ],
    cells=lambda column: column.holds_numbers and is_undated(column),
)
RECORDS = Role(
    "count",
    "how many assets each row stands for",
    [lambda column: column.is_called("count records frequency") and not unit_of(column.header)],
    cells=lambda column: column.holds_numbers,
)
COUNT = Role(
    "count",
    "how many units each row stands for",
    [
        lambda column: column.says_only(f"{COUNT_WORDS} records", f"{_FILLERS} unit units item items asset assets"),
        lambda column: column.is_called("number_in_state number_of_units no_of_units"),
    ],
    cells=lambda column: column.holds_numbers and not unit_of(column.header),
)
AGE = Role(
    "time",
    "each unit's age at the end",
    [lambda column: column.says_only(_AGE, f"{_IN_USE} removal event")],
    cells=lambda column: column.holds_times and not column.says("start initial first"),
    hint=lambda column: column.says(_AGE) or column.unit,
    rival=_may_be_any_age,
)
TIME_IN_USE = replace(AGE, meaning="the time of each reading", rival=lambda column: False)
AGE_OR_END = Role(
    "time",
    "each unit's age, or the time of its end",
    [lambda column: column.says_only(f"{_AGE} {END}", f"{_IN_USE} date year")],
    cells=AGE.cells,
    hint=lambda column: AGE.hint(column) or column.says(END),
    rival=lambda column: column.holds_dates or _may_be_any_age(column),
)
EVENT = Role(
    "event",
    "whether each unit failed",
    [
        lambda column: column.says_only(marks.HEADERS, marks.FILLERS) or column.is_called("in_service"),
        marks.are_in_words,
        lambda column: column.says_only(f"status {marks.HINTS}", marks.FILLERS),
    ],
    cells=_may_hold_marks,
    hint=lambda column: column.says(f"status {marks.HEADERS} {marks.HINTS}"),
    rival=marks.may_be_marks,
)
ENTRY = Role(
    "entry",
    "the age at which each unit came under observation",
    [
        lambda column: column.says_only(_ENTRY, f"{_FILLERS} {_AGE} date year left"),
        lambda column: column.is_called("start_age age_at_start initial_age age_in first_observed observed_from"),
    ],
    cells=lambda column: column.holds_times and not column.numbers_the_rows,
)
INSTALLED = Role(
    "installed", "when each unit was installed", [lambda column: column.says(_INSTALLED)], cells=_may_be_a_moment
)
LAST_WORKING = Role(
    "before",
    "the last age at which each unit was seen working",
    [
        lambda column: column.is_called("last_working last_seen_working last_ok last_good last_inspection"),
        lambda column: column.is_called("lower left lower_bound"),
    ],
)
FIRST_FAILED = Role(
    "after",
    "the first age at which each unit was found failed",
    [
        lambda column: column.is_called("first_failed found_failed first_found_failed first_seen_failed"),
        lambda column: column.is_called("upper right upper_bound"),
    ],
    cells=lambda column: not column.distinct or (column.holds_times and set(column.distinct) != {"0", "1"}),
)
