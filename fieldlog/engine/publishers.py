"""Starts the publishers off the scan's threads, and keeps trying those that cannot start."""

import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from drivers import Channel
from drivers.errors import is_device_error
from fieldlog.engine.journal import Journal
from fieldlog.errors import Error
from fieldlog.latest import Latest
from fieldlog.publish.contract import Publisher
from fieldlog.records import Level
from fieldlog.station import Station
from fieldlog.storage import Store

_FIRST_PAUSE_SECONDS = 2.0
_LONGEST_PAUSE_SECONDS = 60.0
_STOP_SECONDS = 8.0


class Publishers:
    """Also the `StationView` that they are given."""

    def __init__(
        self,
        station: Station,
        journal: Journal,
        *,
        simulated: bool,
        data_folder: Path,
        channels: Callable[[], Sequence[Channel]],
        latest: Callable[[], Mapping[str, Latest]],
        status: Callable[[], dict[str, Any]],
    ) -> None:
        self.station = station
        self.simulated = simulated
        self.data_folder = data_folder
        self.channels, self.latest, self.status = channels, latest, status
        self._journal = journal
        self._running: dict[str, Publisher] = {}
        self._problems: dict[str, str | None] = {}
        self._stopping = threading.Event()
        self._threads: list[threading.Thread] = []

    @property
    def store(self) -> Store:
        return self._journal.store

    def event(self, kind: str, source: str, message: str, level: Level = "info") -> None:
        self._journal.repeating_event(kind, source, message, level)

    def problem(self, source: str, message: str | None) -> None:
        self._problems[source] = message
        with self._journal.lock:
            if message is None:
                self._journal.troubles.gone("publisher", source, "working again")
            else:
                self._journal.troubles.seen("publisher", source, message, "error")

    def on_stored(self, wake: Callable[[], None]) -> None:
        self._journal.on_stored.append(wake)

    def start(self) -> None:
        for key in self.station.publishers:
            self._problems[key] = None
            thread = threading.Thread(target=self._keep, args=(key,), name=key, daemon=True)
            self._threads.append(thread)
            thread.start()

    def stop(self) -> None:
        self._stopping.set()
        for thread in self._threads:
            thread.join(_STOP_SECONDS)

    def health(self) -> dict[str, dict[str, Any]]:
        return {
            key: {**(self._running[key].status() if key in self._running else {}), "problem": text}
            for key, text in list(self._problems.items())
        }

    def _keep(self, key: str) -> None:
        publisher = None
        pause = _FIRST_PAUSE_SECONDS
        while True:
            before = self._problems[key]
            try:
                publisher = publisher or self.station.publishers[key].create(self)
                publisher.start()
                break
            except Exception as failure:
                foreseen = isinstance(failure, Error) or is_device_error(failure)
                self.problem(key, str(failure) if foreseen else f"cannot start: {failure!r}")
            if self._stopping.wait(pause):
                return
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
        if before is not None and self._problems[key] is before:
            self.problem(key, None)
        self._running[key] = publisher
        self._stopping.wait()
        try:
            publisher.stop()
        except Exception as failure:
            self.problem(key, f"did not stop cleanly: {failure!r}")
