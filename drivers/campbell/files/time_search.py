"""Finds an array's time columns from its values alone.

Instruction 77 stores year, day, hour-minute and seconds side by side, in that order. Columns are
taken for a time only if they behave like a clock, and if no other reading fits as well.
"""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise

from drivers.campbell.files.times import (
    YEARS,
    TimeColumns,
    YearCarry,
    array_time,
    full_year,
    minute_of_day,
)

Rows = Sequence[Sequence[float | None]]
_DAY = timedelta(days=1)
_NONE = timedelta()
_FEW = 8  # with fewer rows than this, one odd row proves nothing
_MANY = 30
_TENTHS = set(range(0, 1000, 100))  # in ms: the 21X's ticks
_EIGHTHS = {0, 125, 130, 250, 375, 380, 500, 625, 630, 750, 875, 880}  # in ms, exact or rounded


def find_time_columns(
    rows: Rows, *, year: int | None = None, like: Collection[TimeColumns] = ()
) -> TimeColumns:
    """`rows` are successive arrays of one ID and width, without the ID.

    The result is empty if there is no time, or more than one way to read it. Two things settle a
    doubt: the `year` of the first array, and being `like` the other arrays of the same program.
    """
    if not rows:
        return TimeColumns()
    return _with_full_year(rows) or _without_full_year(rows, year, like)


def may_have_seconds(rows: Rows, columns: TimeColumns) -> bool:
    """Whether rows that come at odd moments have, after the hour-minute, what could be seconds."""
    if columns.seconds or not columns.hhmm or columns.hhmm > len(rows[0]):
        return False
    values = _column(rows, columns.hhmm + 1)
    if len(set(values)) < 3 or not all(
        value is not None and 0 <= value < 60 and value % 0.25 == 0 for value in values
    ):
        return False
    steps = _steps(rows, columns)
    return bool(steps) and _usual(steps)[1] <= len(steps) / 2


def _with_full_year(rows: Rows) -> TimeColumns:
    found = []
    for column in range(2, len(rows[0]) + 1):
        dated = [r for r in rows if _whole_in(r[column - 2], YEARS) and _is_day(r[column - 1])]
        years = _column(dated, column)
        if column == 2:  # the usual place: allow for a clock that was not set at first
            if len(dated) >= len(rows) / 3 and (len(dated) < _FEW or _is_steady(years)):
                return _after_date(dated, column)
        elif len(dated) > len(rows) / 2 and _is_steady(years):
            columns = _after_date(dated, column)
            if _clock_score(dated, columns) >= 0.5 or (len(rows) == 1 and column == 3):
                found.append(columns)
    return found[0] if len(found) == 1 else TimeColumns()


def _after_date(rows: Rows, year_column: int) -> TimeColumns:
    """The year and day, and with them the time of day if the next column is one."""
    date = TimeColumns(year_column, year_column + 1)
    hhmm = year_column + 2
    timed = [row for row in rows if hhmm - 2 < len(row) and _is_hhmm(row[hhmm - 2])]
    if len(timed) < len(rows) / 2:
        return date
    columns = _with_seconds(timed, replace(date, hhmm=hhmm))
    values = {value or 0 for value in _column(timed, hhmm)}
    # Four in ten numbers are no hour and minute, so a wide range that never has one is a clock.
    if len(timed) >= 0.95 * len(rows) and len(values) >= 2 * _FEW and max(values) >= 100:
        return columns
    steps = _steps(timed, columns)
    moves = [step for step in steps if step]
    disordered = sum(step < _NONE for step in moves) > len(moves) / 4 + 1 and not _is_round(values)
    # Many rows a day, yet the "time" changes only with the date.
    stuck = 0 < len(moves) < len(steps) / 2 and _usual(moves)[0] >= _DAY
    if len(steps) >= _FEW and (disordered or stuck):
        return date
    # One whole number that is no time may be damage. Any more is evidence of a measurement.
    odd = [value for value in _column(rows, hhmm) if not _is_hhmm(value)]
    damaged = len(odd) == 1 and (odd[0] or 0) % 1 == 0
    return date if _is_daily_measurement(timed if damaged else rows, hhmm) else columns


def _without_full_year(rows: Rows, year: int | None, like: Collection[TimeColumns]) -> TimeColumns:
    scores = {}
    for hhmm in range(3, min(len(rows[0]) + 1, 5) + 1):  # a station number may come first
        if not all(_is_steady(_column(rows, column)) for column in range(2, hhmm - 1)):
            continue
        if hhmm == 3 and _is_short_date(rows, year, like):
            continue
        has_year = hhmm > 3 and _is_short_year(_column(rows, hhmm - 2), year)
        columns = _with_seconds(rows, TimeColumns(hhmm - 2 if has_year else None, hhmm - 1, hhmm))
        if len(rows) > 1:
            scores[columns] = (
                0 if _is_daily_measurement(rows, hhmm) else _clock_score(rows, columns)
            )
        elif has_year or _is_among(columns, like) or (hhmm == 3 and not any(like)):
            scores[columns] = len(_times(rows, columns))
    best = max(scores.values(), default=0)
    fitting = [columns for columns, score in scores.items() if score >= max(0.5, best - 0.15)]
    preferences: tuple[Callable[[TimeColumns], bool], ...] = (
        lambda columns: _is_among(columns, like),
        lambda columns: set(_column(rows, columns.hhmm or 0)) in ({2400}, {2359}),
        lambda columns: year is not None and columns.year is not None,
        lambda columns: scores[columns] == 1,
        lambda columns: columns.year is not None or columns.day == 2,
    )
    for prefer in preferences:
        fitting = [columns for columns in fitting if prefer(columns)] or fitting
    if len(fitting) != 1:
        return TimeColumns()
    [found] = fitting
    unsupported = len(rows) == 1 and found.year and year is None and not _is_among(found, like)
    return TimeColumns() if unsupported else found


def _with_seconds(rows: Rows, columns: TimeColumns) -> TimeColumns:
    """Many a measurement lies between 0 and 60, so seconds must show that they are seconds."""
    column = (columns.hhmm or 0) + 1
    if column - 2 >= len(rows[0]):
        return columns
    ticks = [
        (row[column - 4 : column - 2], value)
        for row in rows
        if (value := row[column - 2]) is not None and 0 <= value < 60
    ]
    if len(ticks) < 0.75 * len(rows):
        return columns
    within = [b - a for (minute, a), (same, b) in pairwise(ticks) if minute == same]
    across = [b - a for (minute, a), (other, b) in pairwise(ticks) if minute != other]
    rises = sum(step > 0 for step in within)
    distinct = {value for _, value in ticks}
    fractions = {round(value * 1000) % 1000 for value in distinct}
    # A battery's voltage can rise a few times by chance, but keeps neither to a clock's ticks nor
    # to its range.
    beyond_chance = (
        fractions <= _EIGHTHS
        or fractions <= _TENTHS
        or max(distinct) - min(distinct) >= 30
        or rises >= _MANY
    )
    orders_the_minute = (
        rises > 0.8 * len(within)
        and (rises >= len(across) / 4 or rises >= _FEW)
        and (len(across) < 3 or any(step < 0 for step in across))
        and beyond_chance
    )
    in_clock_steps = (
        fractions <= _EIGHTHS
        and any(fraction % 250 for fraction in fractions)
        and len(distinct) >= (3 if len(ticks) < _FEW else 2)
    )
    return replace(columns, seconds=column) if orders_the_minute or in_clock_steps else columns


def _clock_score(rows: Rows, columns: TimeColumns) -> float:
    """From 0 to 1: the share of rows whose time is possible, and later than the one before."""
    steps = _steps(rows, columns)
    forward = [step for step in steps if step > _NONE]
    if not forward:
        return 0
    usual, count = _usual(forward)
    regular = count >= len(forward) / 2 and usual <= _DAY  # no output interval is longer
    events = len(forward) >= 0.9 * len(steps) and sum(s < _DAY for s in forward) > len(steps) / 2
    if len(steps) >= _FEW:
        events = events and max(value or 0 for value in _column(rows, columns.hhmm or 0)) >= 100
    return len(forward) / (len(rows) - 1) if regular or events else 0


def _is_daily_measurement(rows: Rows, hhmm: int) -> bool:
    """A daily array is stored at the same time each day, so a number that wanders is no time."""
    days, values = _column(rows, hhmm - 1), _column(rows, hhmm)
    if len(rows) < 3 or _count_next_days(days) < 0.8 * (len(rows) - 1):
        return False
    if _is_round({value or 0 for value in values if _is_hhmm(value)} or {0}):
        return False
    if values.count(0) > len(values) / 2 and sum(map(bool, values)) > 1:
        return True  # such as rain, whose dry days would pass for midnight
    return sum(a == b for a, b in pairwise(values)) < 0.9 * (len(rows) - 1)


def _is_round(values: set[float]) -> bool:
    """Whether these look like times at which a program would store an array."""
    return all(value % 5 == 0 or value == 2359 for value in values) and max(values) >= 100


def _times(rows: Rows, columns: TimeColumns) -> list[datetime]:
    times, carry = [], YearCarry(2000)  # a leap year, so that any day is possible
    for row in rows:
        day = row[(columns.day or 0) - 2]
        if day is None or not _is_day(day):
            continue
        try:
            time = array_time(row, columns, carry.year_of(int(day)))
        except ValueError:
            continue
        if time is not None:
            times.append(time)
    return times


def _steps(rows: Rows, columns: TimeColumns) -> list[timedelta]:
    times = _times(rows, columns)
    if columns.year is None and times and not any(t.month == 12 and t.day == 31 for t in times):
        times = [t + _DAY if t.year == 2000 else t for t in times]  # it was no leap year after all
    return [later - earlier for earlier, later in pairwise(times)]


def _usual(steps: list[timedelta]) -> tuple[timedelta, int]:
    return min(Counter(steps).items(), key=lambda item: (-item[1], item[0]))


def _column(rows: Rows, column: int) -> list[float | None]:
    return [row[column - 2] for row in rows]


def _is_steady(values: list[float | None]) -> bool:
    return sum(a != b for a, b in pairwise(values)) <= max(1, len(values) / 10)


def _is_short_year(values: list[float | None], first_year: int | None) -> bool:
    years = [
        full_year(value)
        for value in values
        if value is not None and (_whole_in(value, range(50)) or _whole_in(value, range(75, 100)))
    ]
    return len(years) >= 0.9 * len(values) and (first_year is None or first_year in years)


def _is_short_date(rows: Rows, year: int | None, like: Collection[TimeColumns]) -> bool:
    """A daily array's 98,234 and 98,235 would pass for 02:34 and 02:35 of day 98."""
    days = _column(rows, 3)
    return (
        any(other.year == 2 for other in like)
        and _is_short_year(_column(rows, 2), year)
        and all(map(_is_day, days))
        and _count_next_days(days) >= 0.8 * (len(days) - 1)
    )


def _count_next_days(days: list[float | None]) -> int:
    return sum(a is not None and (b == a + 1 or (a >= 365 and b == 1)) for a, b in pairwise(days))


def _is_among(columns: TimeColumns, others: Collection[TimeColumns]) -> bool:
    return any(replace(other, seconds=None) == replace(columns, seconds=None) for other in others)


def _whole_in(value: float | None, allowed: range) -> bool:
    return value is not None and value % 1 == 0 and int(value) in allowed


def _is_day(value: float | None) -> bool:
    return _whole_in(value, range(1, 367))


def _is_hhmm(value: float | None) -> bool:
    try:
        return value is not None and minute_of_day(value) >= 0
    except ValueError:
        return False
