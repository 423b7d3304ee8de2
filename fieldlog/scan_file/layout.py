"""Finds a file's separator, its header and its time column, from its first lines."""

import csv
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from drivers.names import LONGEST_UNIT, to_name
from fieldlog.scan_file.dates import CLOCK, is_date, is_numeric_time, without_midnight
from fieldlog.scan_file.numbers import is_number
from fieldlog.times import parse_utc_offset

_SEPARATORS = ",;\t|"
_TIME_HEADING = re.compile(r"(date|time|timestamp|date_?time|ts|utc|epoch|unix)(_.*)?")
_ZONE_IN_HEADING = re.compile(
    r"(?<![a-z])(?:utc|gmt)(?![a-z])(?:[ _]?(?:[+−-]|plus|minus)?[ _]?\d[\d:.]*)?", re.IGNORECASE
)
_AFTER_A_CLOCK = re.compile(r"[ap]\.?m\.?|utc|gmt", re.IGNORECASE)
_UNIT_IN_HEADING = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")


@dataclass(frozen=True)
class Layout:
    separator: str
    header: int
    """The number of lines before the header."""
    headings: list[str]
    time_columns: tuple[int, ...]
    """One column, or those of the date, the time of day and what follows it, such as PM."""
    utc_offset: int | None
    """The zone that their headings name, as "Date Time, GMT-05:00" does."""
    sample: list[list[str]]
    """The first rows of data."""


def clean(heading: str) -> str:
    shown = (c for c in heading if unicodedata.category(c) != "Cf")
    return " ".join(unicodedata.normalize("NFC", "".join(shown)).split()).lstrip("#' ")


def name_and_unit(heading: str, wanted: Collection[str]) -> tuple[str, str]:
    """The channel that a heading such as "Water level (m)" stands for."""
    if heading in wanted:
        return heading, ""
    whole = to_name(heading)
    found = _UNIT_IN_HEADING.fullmatch(heading[:200])
    name, unit = whole, ""
    if found and not found[2].replace(",", "").isdigit():  # T(1) is an element of an array
        name, unit = to_name(found[1]), found[2].strip()[:LONGEST_UNIT]
    for spelling, its_unit in ((whole, ""), (name, unit)):
        for channel in wanted:
            if channel.casefold() == spelling.casefold():
                return channel, its_unit
    return name, unit


def find_layout(lines: Sequence[str], wanted: Collection[str]) -> Layout:
    """Raises `ValueError` with the cause and the fix."""
    best: tuple[tuple[int, ...], str, int, list[list[str]]] | None = None
    lines = _join_quoted(lines)
    for separator in _SEPARATORS:
        rows = [_split(line, separator) for line in lines]
        data = next((i for i, row in enumerate(rows) if _is_data(row, rows[i + 1 :])), len(rows))
        for index in range(data):
            likeness = _likeness(rows[index], wanted)
            # Titles stand above a header, but a row of units that starts "UTC" stands below.
            score = (*likeness, -index if likeness[1] else index)
            if score[2] > 1 and (best is None or score > best[0]):
                best = (score, separator, index, rows)
    if best is None:
        raise ValueError(
            "no header was found: start the file with a line such as time,level,rain, "
            "with commas, semicolons or tabs between the columns"
        )
    _, separator, header, rows = best
    headings = [clean(cell) for cell in rows[header]]
    sample = [row for row in rows[header + 1 :] if _time_columns(row, headings)]
    columns = _time_columns(sample[0], headings) if sample else (0,)
    zone = _zone(heading for index, heading in enumerate(headings) if index in columns)
    return Layout(separator, header, headings, columns, zone, sample)


def _join_quoted(lines: Sequence[str]) -> list[str]:
    """Moves the start of a row with a line break in a cell down to the line where it ends."""
    joined = list(lines)
    for index in range(len(joined) - 1):
        is_open = joined[index].count('"') % 2 and re.search(r'(^|[,;\t|]) *"[^"]*$', joined[index])
        if is_open and any(later.count('"') % 2 for later in lines[index + 1 : index + 10]):
            joined[index : index + 2] = ["", f"{joined[index].rstrip()} {joined[index + 1]}"]
    return joined


def _split(line: str, separator: str) -> list[str]:
    try:
        return [
            cell.strip()
            for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        ]
    except csv.Error:
        return []


def _is_data(row: list[str], following: Sequence[list[str]]) -> bool:
    """A time and a value. A title may hold a date too, but a header still follows it."""
    if len(row) < 2 or not _time_columns(row, ()):
        return False
    after = next((other for other in following if any(other)), row)
    return any(map(is_number, row)) and bool(_time_columns(after, ()))


def _likeness(row: list[str], wanted: Collection[str]) -> tuple[int, int, int]:
    """How much a row looks like the header."""
    words = [clean(cell) for cell in row if cell and not is_number(cell) and not is_date(cell)]
    folded = {name.casefold() for name in wanted}
    names = [name_and_unit(word, ())[0].casefold() for word in words]
    return len(folded.intersection(names)), any(map(_TIME_HEADING.fullmatch, names)), len(words)


def _time_columns(row: list[str], headings: Sequence[str]) -> tuple[int, ...]:
    names = [to_name(heading).casefold() for heading in headings[: len(row)]]
    named = [index for index, name in enumerate(names) if _TIME_HEADING.fullmatch(name)]
    # A number to the right of a full date and time is a value, even under a heading such as Ts.
    stamp = next((i for i, cell in enumerate(row) if _is_stamp(cell)), len(row))
    for index in [*named, *range(len(row))]:
        cell = row[index]
        if is_date(cell) or (index in (named or [0]) and index < stamp and is_numeric_time(cell)):
            columns = _with_time_of_day(index, row, names, named)
            after = columns[-1] + 1
            if ":" in row[after - 1] and after < len(row) and _AFTER_A_CLOCK.fullmatch(row[after]):
                columns.append(after)
            return tuple(columns)
    return ()


def _is_stamp(cell: str) -> bool:
    return ":" in cell and is_date(cell)


def _with_time_of_day(
    date: int, row: list[str], names: Sequence[str], named: Sequence[int]
) -> list[int]:
    if ":" in row[date]:
        # Only the headings tell a date saved as midnight from a scan that was made at midnight.
        if date in named and names[date] == "date" and ":" not in without_midnight(row[date]):
            clocks = [i for i in named if names[i] == "time" and CLOCK.fullmatch(row[i])]
            return [date, *clocks[:1]]
        return [date]
    for other in (date + 1, date - 1, *named):
        if 0 <= other < len(row) and ":" in row[other] and CLOCK.fullmatch(row[other]):
            return [date, other]
    if is_date(row[date]) or (date in named and names[date] == "date"):
        for other in named:
            if _is_stamp(row[other]):
                return [other]
            # However it is spelt: to pass over it would move every scan to midnight.
            if names[other] == "time" and other != date:
                return [date, other]
    return [date]


def _zone(headings: Iterable[str]) -> int | None:
    for heading in headings:
        if found := _ZONE_IN_HEADING.search(heading):
            try:
                return parse_utc_offset(found[0])
            except ValueError:
                raise ValueError(
                    f"the zone in the heading {heading[:64]!r} is not understood: "
                    "write it as UTC+05:30"
                ) from None
    return None
