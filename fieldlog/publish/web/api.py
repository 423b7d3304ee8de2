"""The answers under /api."""

import json
import re
import time
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from bottle import HTTPError, request, response

from drivers.names import did_you_mean
from fieldlog.errors import StationError
from fieldlog.latest import latest_json
from fieldlog.publish.contract import StationView
from fieldlog.publish.web import plots
from fieldlog.publish.web.history import History
from fieldlog.publish.web.query import BadQuery, Query
from fieldlog.publish.web.streaming import Pacer, in_pieces, json_texts
from fieldlog.storage import Archive, StoredColumn, StoredTable
from fieldlog.storage.format import LAST_NUMBER
from fieldlog.times import format_time, milliseconds

MOST_POINTS = 2000
MOST_COLUMNS = 8
MOST_EVENTS = 1000
_STATUS_SECONDS = 1.0
_JSON = "application/json"
_FILES = {
    "csv": ("csv", "text/csv; charset=utf-8"),
    "toa5": ("dat", "text/plain; charset=utf-8"),
    "jsonl": ("jsonl", "application/jsonl"),
    "array": ("dat", "text/plain; charset=utf-8"),
}


class Api:
    """Each request opens the database for itself, so that its cache is freed afterwards."""

    def __init__(self, view: StationView) -> None:
        self._view = view
        self._status = (-_STATUS_SECONDS, "")

    def readings(self) -> str:
        return _json(latest_json(self._view.latest()))

    def station(self) -> str:
        station = self._view.station
        return _json(
            {
                "name": station.name,
                "simulated": self._view.simulated,
                "utc_offset": station.utc_offset // 1000,
                "scan": station.scan,
            }
        )

    def status(self) -> str:
        # Asking takes the lock that scans need, so all browsers share one answer.
        if time.monotonic() - self._status[0] >= _STATUS_SECONDS:
            self._status = (time.monotonic(), json.dumps(self._view.status()))
        response.content_type = _JSON
        return self._status[1]

    def events(self) -> Iterator[bytes]:
        query = self._query("last", "kind", "level", "source")
        with Archive(self._view.data_folder) as archive:
            events = archive.events(
                *query.period(),
                kinds=query.names("kind"),
                levels=query.names("level"),
                sources=query.names("source"),
                last=query.number("last", 100, 1, MOST_EVENTS),
            )
            yield from _long_json({**asdict(e), "time": format_time(e.time)} for e in events)

    def tables(self) -> Iterator[bytes]:
        with Archive(self._view.data_folder) as archive:
            yield from _long_json(_describe(t, archive.time_span(t.name)) for t in archive.tables())

    def plot(self, name: str) -> Iterator[bytes]:
        query = self._query("columns", "points")
        points = query.number("points", 1000, 10, MOST_POINTS)
        with History(self._view.data_folder) as history:
            table = _table(history, name)
            numeric = [c for c in table.columns if c.combine != "time"]
            columns = [_column(table, numeric, wanted) for wanted in query.names("columns")]
            columns = columns or [c for c in numeric if c.last_record is None]
            if not 1 <= len(columns) <= MOST_COLUMNS:
                raise BadQuery(f"a plot has 1 to {MOST_COLUMNS} columns: list them, as columns=a,b")
            period = _period(query, history, table)
            return _long_json(plots.plot(history, table, columns, period, points, _pacer()))

    def rose(self, name: str) -> str:
        query = self._query("direction")
        with History(self._view.data_folder) as history:
            table = _table(history, name)
            directions = [c for c in table.columns if c.combine == "direction"]
            if not directions:
                raise HTTPError(404, f"{table.name} has no column of directions")
            direction = _column(table, directions, query.text("direction", directions[0].name))
            return _json(plots.rose(history, table, direction, _period(query, history, table)))

    def records(self, name: str) -> Iterator[bytes]:
        from fieldlog.export import export  # only a download needs the Campbell formats

        query = self._query("format", "after_record")
        format = query.text("format", "csv").lower()
        if format not in _FILES:
            raise BadQuery(f"format must be one of {', '.join(_FILES)}")
        since, until = query.period()
        after = query.number("after_record", 0, 0, LAST_NUMBER - 1)
        with Archive(self._view.data_folder) as archive:
            table = _table(archive, name)
            lines = export(archive, name, format, since=since, until=until, after_record=after)
            suffix, response.content_type = _FILES[format]
            stem = f"{self._view.station.name}_{table.name}" + "_simulated" * self._view.simulated
            stem = re.sub(r"[^A-Za-z0-9_-]+", "_", stem).strip("_-") or "records"
            response.set_header("Content-Disposition", f'attachment; filename="{stem}.{suffix}"')
            yield from in_pieces(lines, _pacer())

    def _query(self, *known: str) -> Query:
        keys = ("since", "until", *known)
        return Query(request.query_string, keys, self._view.station.utc_offset)


def _json(value: object) -> str:
    response.content_type = _JSON
    return json.dumps(value)


def _long_json(value: object) -> Iterator[bytes]:
    response.content_type = _JSON
    return in_pieces(json_texts(value), _pacer())


def _pacer() -> Pacer:
    return Pacer(request.environ["waitress.client_disconnected"])


def _table(archive: Archive, name: str) -> StoredTable:
    try:
        return archive.table(name)
    except StationError:  # whose message would give the data folder's path away
        hint = did_you_mean(name[:64], (table.name for table in archive.tables()))
        raise HTTPError(404, f'there is no table "{name[:64]}": {hint}') from None


def _column(table: StoredTable, choices: list[StoredColumn], name: str) -> StoredColumn:
    for column in choices:
        if column.name == name:
            return column
    hint = did_you_mean(name[:64], (column.name for column in choices))
    raise HTTPError(404, f'{table.name} has no column "{name[:64]}" to draw this from: {hint}')


def _period(query: Query, archive: Archive, table: StoredTable) -> tuple[int, int]:
    """With neither end given, the whole table. With only `since`, up to the present."""
    since, until = query.period()
    now = milliseconds(time.time())
    first, last = archive.time_span(table.name) or (now, now)
    if until is None:
        until = last if since is None else max(now, since)
    return min(first, until) if since is None else since, until


def _describe(table: StoredTable, span: tuple[int, int] | None) -> dict[str, Any]:
    return {
        "name": table.name,
        "every": table.every and table.every / 1000,
        "first": span and format_time(span[0]),
        "last": span and format_time(span[1]),
        "columns": [
            {
                "name": column.name,
                "unit": column.unit,
                "process": column.process,
                "combine": column.combine,
                "retired": column.last_record is not None,
            }
            for column in table.columns
        ],
    }
