"""Final Storage labels: an .FSL file, or the copy of one inside a .DLD or .DEF file."""

import os
import re
from dataclasses import dataclass

from drivers.campbell.files.problems import BadFile, excerpt
from drivers.campbell.files.times import TimeColumns, labelled_time
from drivers.spreadsheet import open_text

LARGEST_LABEL_FILE = 1_000_000  # characters
_HEADING = re.compile(
    r"(?P<id>\d{1,4}) Output_Table\b ?(?:(?P<every>\d*[.,]?\d+) ?(?P<unit>Min|Sec))?", re.I | re.A
)
_COLUMN = re.compile(r"(?P<column>\d{1,4}) (?:(?P<name>.*) )?(?P<resolution>[LH])", re.I | re.A)
_NUMBERED = re.compile(r"\d+( |$)")
_OTHER_BLOCK = re.compile(r"(\d+ )?Input_Storage|Estimated |%", re.I)


@dataclass(frozen=True, slots=True)
class ArrayLabels:
    """One array. `labels` and `high_resolution` describe the values that follow the ID."""

    array_id: int
    labels: tuple[str, ...]
    high_resolution: tuple[bool, ...]
    interval: float | None = None  # seconds

    @property
    def names(self) -> tuple[str, ...]:
        """The labels, each unlike the others. A blank or repeated one gains its column number."""
        taken = {"time", "timestamp", "record"}
        names = []
        for column, label in enumerate(self.labels, start=2):
            name = label if label.strip("_") else unlabelled(column)
            while name.lower() in taken:
                name = f"{name}_{column}"
            taken.add(name.lower())
            names.append(name)
        return tuple(names)

    @property
    def time_columns(self) -> TimeColumns:
        return labelled_time(self.labels)


def unlabelled(column: int) -> str:
    """The name of a column that has no label."""
    return f"column_{column}"


def read_labels(path: str | os.PathLike[str]) -> dict[int, ArrayLabels]:
    """The arrays of a label file, by ID. Raises BadFile if there are none, or one is damaged."""
    with open_text(path) as file:
        text = file.read(LARGEST_LABEL_FILE + 1)
    try:
        if len(text) > LARGEST_LABEL_FILE:
            raise BadFile("this is too large for a label file: give the program's .FSL file")
        return parse_labels(text)
    except BadFile as mistake:
        raise BadFile(f"{os.fspath(path)}: {mistake}") from mistake


def parse_labels(text: str) -> dict[int, ArrayLabels]:
    blocks: list[tuple[re.Match[str], list[re.Match[str]]]] = []
    columns: list[re.Match[str]] | None = None
    for number, raw in enumerate(text.split("\n"), start=1):
        line = " ".join(raw.strip("\ufeff\x1a").split()).lstrip("; ")
        if heading := _HEADING.match(line):
            columns = []
            blocks.append((heading, columns))
        elif _OTHER_BLOCK.match(line):
            columns = None
        elif columns is not None and _NUMBERED.match(line):
            column = _COLUMN.fullmatch(line)
            if column is None or int(column["column"]) != len(columns) + 1:
                raise BadFile(
                    f"line {number}: expected column {len(columns) + 1}, its label and L or H, "
                    f"but found {excerpt(line)}: mend the line, or compile the program again"
                )
            columns.append(column)
    arrays: dict[int, ArrayLabels] = {}
    for heading, found in blocks:
        # A program can write one ID from two places. The first description stands.
        if found:
            arrays.setdefault(int(heading["id"]), _array_labels(heading, found[1:]))
    if not arrays:
        raise BadFile('no array is labelled here: an .FSL file has lines like "101 Output_Table"')
    return arrays


def _array_labels(heading: re.Match[str], columns: list[re.Match[str]]) -> ArrayLabels:
    interval = None
    if heading["every"]:
        seconds_each = 60 if heading["unit"].lower() == "min" else 1
        interval = float(heading["every"].replace(",", ".")) * seconds_each
    return ArrayLabels(
        int(heading["id"]),
        tuple(column["name"] or "" for column in columns),
        tuple(column["resolution"] in "Hh" for column in columns),
        interval,
    )
