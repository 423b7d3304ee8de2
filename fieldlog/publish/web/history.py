"""The queries behind plots. Each is short, and leaves the work to SQLite, which runs without
Python's global lock."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from fieldlog.storage import Archive
from fieldlog.storage.format import quote, text_time, time_text

SECTORS = 16
_SPACING_SAMPLE = 50
_RECORDS_A_QUERY = 10_000


class History(Archive):
    def rows(
        self, table: str, columns: Sequence[str], since: int, until: int, most: int
    ) -> list[tuple[Any, ...]] | None:
        """Each record's time and values, in order of time, or None if there are too many."""
        with self._reader.snapshot() as connection:
            within = f"FROM {quote(table)} WHERE time BETWEEN ? AND ? ORDER BY time"
            bounds = (time_text(since), time_text(until))
            if connection.execute(f"SELECT 1 {within} LIMIT 1 OFFSET {most}", bounds).fetchone():
                return None
            found = connection.execute(
                f"SELECT time, {', '.join(map(quote, columns))} {within}", bounds
            )
            return [(text_time(time), *values) for time, *values in found]

    def spacing(self, table: str, until: int) -> int | None:
        """The usual milliseconds between records, for a table that has no fixed interval."""
        with self._reader.snapshot() as connection:
            found = connection.execute(
                f"SELECT DISTINCT time FROM {quote(table)} WHERE time <= ?"
                f" ORDER BY time DESC LIMIT {_SPACING_SAMPLE}",
                (time_text(until),),
            )
            gaps = sorted(a - b for a, b in pairwise(text_time(time) for (time,) in found))
        return gaps[(len(gaps) - 1) // 2] if gaps else None

    def wind_counts(
        self,
        table: str,
        direction: str,
        speed: str | None,
        edges: Sequence[float],
        since: int,
        until: int,
    ) -> Counter[tuple[int | None, int | None]]:
        """Records by sector, clockwise from north, and by how many of `edges` their speed
        reaches. Either is None where the value is missing."""
        # CAST rounds towards zero, so whole turns are added to a negative direction first.
        sector = f"CAST({quote(direction)} * {SECTORS} / 360.0 + {100 * SECTORS}.5 AS INTEGER)"
        reached = " + ".join(f"({quote(speed)} >= {edge})" for edge in edges) if speed else "1"
        counts: Counter[tuple[int | None, int | None]] = Counter()
        within = f"FROM {quote(table)} WHERE time BETWEEN ? AND ?"
        while since <= until:
            with self._reader.snapshot() as connection:
                end = connection.execute(
                    f"SELECT time {within} ORDER BY time LIMIT 1 OFFSET {_RECORDS_A_QUERY}",
                    (time_text(since), time_text(until)),
                ).fetchone()
                last = max(since, text_time(end[0])) if end else until
                for where, strength, count in connection.execute(
                    f"SELECT {sector} % {SECTORS}, {reached}, count(*) {within} GROUP BY 1, 2",
                    (time_text(since), time_text(last)),
                ):
                    counts[where, strength] += count
            since = last + 1
        return counts
