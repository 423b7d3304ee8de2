"""Reads the scans of a CSV file, a row at a time."""

import csv
import math
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from drivers import Channel, Quality
from drivers.names import did_you_mean
from drivers.spreadsheet import open_text
from fieldlog.errors import DataError
from fieldlog.processing.values import Value
from fieldlog.scan_file.dates import CLOCK, ORDERS, parse_time, possible_dates, without_midnight
from fieldlog.scan_file.layout import clean, find_layout, name_and_unit
from fieldlog.scan_file.numbers import Ambiguous, decimal_mark, is_number, is_text, parse_number

LONGEST_LINE = 100_000
MOST_COLUMNS = 2000
LINES_SEARCHED = 100

_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|average|mean|min|max)\b", re.IGNORECASE)
_ERROR_CODES = frozenset((-6999.0, -7999.0, -9999.0, -99999.0))
_OPEN_QUOTE = 'a quotation mark (") is opened and not closed: remove it or close it'
_OTHER_FORMATS = {"PK\x03\x04": "a workbook or a zip file", "SQLite format": "a database"}


@dataclass(frozen=True)
class Spelling:
    """What the user has said of a file that does not show it."""

    date_order: str | None = None
    decimal: str | None = None
    missing: Collection[str] = ()


class ScanFile:
    """`channels` are the `wanted` ones; with `others`, every column of numbers whose name that
    accepts is one too. Anything wrong is a `DataError` that names the line and the fix."""

    def __init__(
        self,
        path: Path,
        label: str,
        wanted: Collection[str],
        others: Callable[[str], bool] | None,
        utc_offset: int,
        spelling: Spelling,
    ) -> None:
        self.label = label
        self._path = path
        self._doubts: dict[str, tuple[int, int]] = {}
        try:
            self._layout = find_layout(self._head(), wanted)
        except ValueError as mistake:
            raise DataError(f"{label}: {mistake}") from None
        zone = self._layout.utc_offset
        self._utc_offset = utc_offset if zone is None else zone
        self._columns = self._choose_columns(wanted, others)
        self.channels = tuple(self._columns.values())
        self._missing_texts = {text.strip().lower() for text in spelling.missing}
        self._missing_numbers = {parse_number(t, ".") for t in spelling.missing if is_number(t)}
        self._order, self._decimal_marks = self._survey(spelling)

    def scans(self) -> Iterator[tuple[int, int, list[Value]]]:
        """Each row's line number, time and values."""
        columns = list(self._columns)
        special = _ERROR_CODES | self._missing_numbers
        started = False
        for line, cells in self._rows():
            time = self._time(line, cells, started)
            if time is None:
                continue
            started = True
            self._fit_to_header(line, cells)
            picked = [cells[column] for column in columns]
            joined = "".join(picked)
            if "_" in joined or ("." in joined and "," in self._decimal_marks):
                picked = [""] * len(picked)  # `float` could misread these
            elif self._decimal_marks == {","}:
                picked = [cell.replace(",", ".") for cell in picked]
            values: list[Value] = []
            for column, cell in zip(columns, picked, strict=True):
                try:
                    number = float(cell)
                except ValueError:
                    number = math.nan
                ordinary = math.isfinite(number) and number not in special
                values.append(number if ordinary else self._value(line, column, cells[column]))
            yield line, time, values

    def doubt(self, line: int, message: str) -> None:
        first, count = self._doubts.get(message, (line, 0))
        self._doubts[message] = (first, count + 1)

    def warnings(self) -> list[str]:
        return [
            f"{self.label}:{line}: {message}" + (f" ({count} times)" if count > 1 else "")
            for message, (line, count) in self._doubts.items()
        ]

    def error(self, line: int, message: str) -> DataError:
        return DataError(f"{self.label}:{line}: {message}")

    def _lines(self) -> Iterator[str]:
        with open_text(self._path) as file:
            for number, line in enumerate(iter(lambda: file.readline(LONGEST_LINE + 1), ""), 1):
                if len(line) > LONGEST_LINE:
                    limit = f"a line is longer than the limit of {LONGEST_LINE} characters"
                    raise self.error(number, f"{limit}: is it a CSV file?")
                yield line.strip("\x1a\0\ufeff")

    def _head(self) -> list[str]:
        lines = list(islice(self._lines(), LINES_SEARCHED))
        if not any(line.strip() for line in lines):
            raise ValueError("the file is empty: it needs a header, and then a row for each scan")
        kinds = [kind for start, kind in _OTHER_FORMATS.items() if lines[0].startswith(start)]
        if kinds or "\0" in lines[0]:
            raise ValueError(f"this is {(*kinds, 'not text')[0]}: save the scans as CSV")
        if any(max(map(line.count, ",;\t|")) >= MOST_COLUMNS for line in lines):
            raise ValueError(f"it has more than the limit of {MOST_COLUMNS} columns: remove some")
        return lines

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        """The rows below the header that are neither blank nor comments."""
        line = skipped = self._layout.header + 1
        lines = islice(self._lines(), skipped, None)
        uncommented = ("\n" if text.lstrip().startswith("# ") else text for text in lines)
        reader = csv.reader(uncommented, delimiter=self._layout.separator, skipinitialspace=True)
        try:
            for cells in reader:
                first, line = line + 1, skipped + reader.line_num
                if line > first and self._swallows_a_scan(cells):
                    raise self.error(first, _OPEN_QUOTE)
                if any(map(str.strip, cells)):
                    yield first, cells
        except csv.Error:
            raise self.error(line + 1, _OPEN_QUOTE) from None

    def _swallows_a_scan(self, cells: list[str]) -> bool:
        inner = (part for cell in cells for part in cell.split("\n")[1:])
        return any(re.search(r"\d:\d\d|\d[-/.]\d+[-/.]\d|\d{9}", part) for part in inner)

    def _choose_columns(
        self, wanted: Collection[str], others: Callable[[str], bool] | None
    ) -> dict[int, Channel]:
        layout, line = self._layout, self._layout.header + 1
        names: dict[str, int] = {}
        columns: dict[int, Channel] = {}
        for index, heading in enumerate(layout.headings):
            if index in layout.time_columns or not heading:
                continue
            name, unit = name_and_unit(heading, wanted)
            if name not in wanted:
                if others is None or not others(name):
                    continue
                cells = [row[index] for row in layout.sample if index < len(row)]
                if any(map(is_text, cells)) and not any(map(is_number, cells)):
                    self.doubt(line, f'the column "{name}" holds text, and is left out')
                    continue
            if (twin := names.setdefault(name, index)) != index:
                raise self.error(
                    line, f'columns {twin + 1} and {index + 1} are both "{name}": rename one'
                )
            columns[index] = Channel(name, unit if unit.isprintable() else "")
        if absent := [name for name in wanted if name not in names]:
            advice = did_you_mean(absent[0], (h[:64] for h in layout.headings if h))
            raise self.error(line, f'the station file needs a column "{absent[0]}": {advice}')
        if not columns:
            raise self.error(line, "there is no column of values: add one for each channel")
        return columns

    def _time_text(self, cells: list[str]) -> str:
        columns = self._layout.time_columns
        parts = [cells[column].strip() if column < len(cells) else "" for column in columns]
        if len(parts) > 1 and ":" in parts[0] and CLOCK.fullmatch(parts[1]):
            date = without_midnight(parts[0])
            parts = [date] if ":" in date else [date, *parts[1:]]
        return " ".join(parts).strip() if all(parts[:2]) else ""

    def _survey(self, spelling: Spelling) -> tuple[str | None, set[str]]:
        """The order of day and month, and the decimal marks, that the whole file shows."""
        marks: set[str] = set()
        orders = set(ORDERS)
        doubtful: tuple[int, str] | None = None
        for line, cells in self._rows():
            text = self._time_text(cells)
            if dates := possible_dates(text):
                orders = orders & dates.keys() or orders  # a misfit is reported at its own line
                if doubtful is None and len(set(dates.values())) > 1:
                    doubtful = (line, text)
            picked = [cells[column] for column in self._columns if column < len(cells)]
            joined = "".join(picked)
            if any(mark in joined and mark not in marks for mark in ".,"):
                marks.update(filter(None, map(decimal_mark, picked)))
        if not marks and self._layout.separator != "," and self._commas_beside_points():
            marks = {".", ","}
        if not (marks or spelling.decimal) and self._layout.separator == ";":
            self._doubt_points()
        order = spelling.date_order or min(orders)
        # With points between its parts, a date has its day first wherever that is written.
        dotted = doubtful and "dmy" in orders and re.match(r"\d+\.", doubtful[1])
        if doubtful and len(orders) > 1 and not spelling.date_order and not dotted:
            choices = " or ".join(f"--date-order {each}" for each in sorted(orders))
            raise self.error(
                doubtful[0], f"{doubtful[1]!r} could be more than one day: add {choices}"
            )
        return order, {spelling.decimal} if spelling.decimal else marks

    def _doubt_points(self) -> None:
        """Among semicolons, 1.234 may be a thousand and more if no other number shows."""
        for line, cells in self._rows():
            for cell in (cells[column] for column in self._columns if column < len(cells)):
                if "." in cell and is_number(cell):
                    advice = "if it marks thousands, add --decimal comma"
                    self.doubt(line, f"the point in {cell.strip()} is taken for decimals; {advice}")
                    return

    def _commas_beside_points(self) -> bool:
        """Whether a column that is not read has decimal commas, so that 1.234 may be 1234."""
        columns, sample = self._columns, self._layout.sample
        skipped = {*columns, *self._layout.time_columns}
        read = (cell for row in sample for i, cell in enumerate(row) if i in columns)
        others = (cell for row in sample for i, cell in enumerate(row) if i not in skipped)
        return any("." in cell for cell in read) and "," in map(decimal_mark, others)

    def _time(self, line: int, cells: list[str], started: bool) -> int | None:
        """None for a row that is not a scan."""
        text = self._time_text(cells)
        try:
            return parse_time(text, self._utc_offset, self._order)
        except ValueError as mistake:
            cause = str(mistake)
        words = [clean(cell) for cell in cells if cell.strip()]
        if words == [heading for heading in self._layout.headings if heading]:
            return None
        if started and self._is_another_header(cells):
            raise self.error(
                line,
                "the columns change at this second header: split the file here, "
                "and process the first part with --keep-open",
            )
        # A spreadsheet writes #N/A or ##### where it has failed, which is no comment.
        commented = bool(re.match(r"#(?!#+$)", cells[0].strip())) and is_text(cells[0])
        only_words = not text[:1].isdigit() and not any(map(is_number, cells))
        if not (commented or only_words or _SUMMARY.match(words[0])):
            problem = f"cannot read the time {text[:40]!r}, as {cause}" if text else "no time"
            raise self.error(line, f"{problem}: write it as 2026-01-31 13:45:00")
        if started and not commented:
            self.doubt(line, "a row of text with no time is left out")
        return None

    def _is_another_header(self, cells: list[str]) -> bool:
        """Whether it names what is read, but not each in its place, as where files were joined."""
        row = [clean(cell).casefold() for cell in cells]
        headings = dict(enumerate(heading.casefold() for heading in self._layout.headings))
        times = {i: headings[i] for i in self._layout.time_columns if headings.get(i)}
        values = {i: headings[i] for i in self._columns}
        named = any(group and set(group.values()) <= set(row) for group in (times, values))
        moved = any(row[i : i + 1] != [heading] for i, heading in (times | values).items())
        return named and moved and sum(map(bool, row)) > 1

    def _fit_to_header(self, line: int, cells: list[str]) -> None:
        headings = self._layout.headings
        width = len(headings)
        while not headings[width - 1] and width - 1 not in self._layout.time_columns:
            width -= 1
        if len(cells) > width and any(map(str.strip, cells[width:])):
            raise self.error(
                line,
                f"the row has {len(cells)} cells and the header names {width}: name every column, "
                "and put numbers with decimal commas in quotes or separate them by semicolons",
            )
        if len(cells) < width:
            self.doubt(line, "a row is shorter than the header, so its last values are missing")
            cells += [""] * (width - len(cells))

    def _value(self, line: int, column: int, text: str) -> Value:
        if text.strip().lower() in self._missing_texts:
            return Quality.NO_RESPONSE
        name = self._columns[column].name
        try:
            value = parse_number(text, self._decimal_marks or self._usual_marks(text))
        except Ambiguous:
            raise self.error(
                line,
                f"{text.strip()!r} in {name} may have a mark for decimals or for thousands: "
                "add --decimal comma or --decimal point",
            ) from None
        except ValueError:
            raise self.error(
                line,
                f"{text.strip()[:40]!r} in {name} is not a number: correct it, empty the cell, "
                "or pass it to --missing",
            ) from None
        if value in self._missing_numbers:
            return Quality.NO_RESPONSE
        if value in _ERROR_CODES:
            advice = f"if it marks a failed reading, add --missing {value:g}"
            self.doubt(line, f"{value:g} is taken as a real value; {advice}")
        return value

    def _usual_marks(self, text: str) -> str:
        """For a file in which no number settles it."""
        if "," not in text:
            return "."
        return "," if self._layout.separator == ";" else ""
