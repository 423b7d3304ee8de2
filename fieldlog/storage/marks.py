"""What is known of a record besides its values. A mark holds from its record to the next mark."""

import json
import sqlite3
from collections.abc import Mapping
from typing import NamedTuple

from drivers import Quality

_MOST_VERSIONS = 2**31  # a higher number is damage


class Mark(NamedTuple):
    version: int | None = None
    partial: bool = False
    clock_doubtful: bool = False
    reasons: str | None = None
    """JSON: for each reason, the IDs of the columns that are missing for it."""


def encode_reasons(reasons: Mapping[str, Quality], ids: Mapping[str, int]) -> str | None:
    if not reasons:
        return None
    grouped: dict[str, list[int]] = {}
    for name, column_id in ids.items():
        if name in reasons:
            grouped.setdefault(reasons[name], []).append(column_id)
    return json.dumps(grouped, separators=(",", ":"))


def decode_reasons(mark: Mark, names: Mapping[int, str]) -> dict[str, Quality]:
    grouped = json.loads(mark.reasons or "{}")
    return {names[i]: Quality(why) for why, ids in grouped.items() for i in ids if i in names}


def read_marks(
    connection: sqlite3.Connection, table_id: int, first: int, last: int
) -> list[tuple[int, Mark]]:
    """The marks that bear on the records `first` to `last`, each with its first record."""
    rows = connection.execute(
        "SELECT record, version, partial, clock_doubtful, reasons FROM _marks"
        " WHERE table_id = :id AND record <= :last AND record >= ifnull("
        "  (SELECT max(record) FROM _marks WHERE table_id = :id AND record <= :first), 0"
        " ) ORDER BY record",
        {"id": table_id, "first": first, "last": last},
    )
    return [(n, Mark(version, bool(p), bool(d), why)) for n, version, p, d, why in rows]


def newest_version(connection: sqlite3.Connection) -> int:
    """Salvaged records may name a version whose text was lost, and its number stays theirs."""
    rows = connection.execute(
        "SELECT (SELECT version FROM _marks WHERE table_id = id ORDER BY record DESC LIMIT 1)"
        " FROM _tables"
    )
    return max((n for (n,) in rows if isinstance(n, int) and n < _MOST_VERSIONS), default=0)


def write_marks(
    connection: sqlite3.Connection, table_id: int, marks: list[tuple[int, Mark]]
) -> None:
    connection.executemany(
        "INSERT OR REPLACE INTO _marks VALUES (?, ?, ?, ?, ?, ?)",
        [(table_id, record, *mark) for record, mark in marks],
    )
