"""Comma-separated arrays (CR510 manual 4.3.2)."""

import re
from collections.abc import Iterator
from typing import TextIO

from drivers.campbell.files.problems import Report, excerpt
from drivers.campbell.files.rows import MISSING, Lines
from drivers.campbell.files.text import PADDING, SEPARATORS, chunks, json_number, split_cells
from drivers.campbell.final_storage import LARGEST_ID

# Runs of lines just as a logger writes them are checked in one step. The rest go cell by cell.
_PLAIN_LINES = re.compile(
    r"(?:[1-9][0-9]{0,2}+(?:,-?+(?:[1-9][0-9]{0,15}+|0|(?=\.))(?:\.[0-9]++)?+)++\n)*+"
)
_SEPARATOR_AFTER_ID = re.compile(rf"[^{SEPARATORS} ]*+ *+([{SEPARATORS}])")


def comma_lines(file: TextIO, report: Report) -> Iterator[Lines]:
    for number, text in chunks(file, report):
        position = 0
        while position < len(text):
            plain = _PLAIN_LINES.match(text, position)
            if plain and plain.end() > position:
                lines = plain[0].replace(",.", ",0.").replace("-.", "-0.").split("\n")[:-1]
                yield Lines(range(number, number + len(lines)), lines)
                position, number = plain.end(), number + len(lines)
                continue
            end = text.find("\n", position) + 1 or len(text)
            line = text[position:end].strip(PADDING)
            try:
                if line.strip(PADDING + SEPARATORS + '"'):
                    yield Lines([number], [tidy_line(line)], unended=text[end - 1] != "\n")
            except ValueError as damage:
                report(number, f"left out, since {damage}: {excerpt(line)}")
            position, number = end, number + 1


def tidy_line(line: str) -> str:
    """`ID,value,...` with JSON numbers. Raises ValueError if the line is not an array."""
    found = _SEPARATOR_AFTER_ID.match(line)
    if found:
        separator = found[1]
        cells = [cell for cell, _ in split_cells(line, separator)]
    else:
        separator, cells = " ", line.split()
    while cells and not cells[-1]:  # a spreadsheet pads each row to the widest
        cells.pop()
    numbers = [json_number(cell, separator) for cell in cells]
    array_id = float(numbers[0]) if numbers and numbers[0] and numbers[0] != MISSING else -1.0
    if array_id % 1 or not 0 <= array_id <= LARGEST_ID:
        raise ValueError("it does not start with an array ID")
    if len(numbers) == 1:
        raise ValueError("it has no values")
    if None in numbers:
        raise ValueError(f"column {numbers.index(None) + 1} is not a number")
    return ",".join([str(int(array_id)), *filter(None, numbers[1:])])
