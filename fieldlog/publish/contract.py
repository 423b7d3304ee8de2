"""The contract between the engine and a publisher."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from drivers import Channel, Needs
from drivers.settings import Settings
from fieldlog.latest import Latest
from fieldlog.records import Level

if TYPE_CHECKING:
    from fieldlog.station import Station
    from fieldlog.storage import Store


class StationView(Protocol):
    """What a publisher sees of the running station. Safe to use from any thread."""

    @property
    def station(self) -> "Station": ...

    @property
    def simulated(self) -> bool: ...

    @property
    def data_folder(self) -> Path:
        """Where to open an `Archive`. A publisher keeps its own `State` in `state/` there."""

    @property
    def store(self) -> "Store":
        """For `sent` and `mark_sent` alone."""

    def channels(self) -> Sequence[Channel]: ...

    def latest(self) -> Mapping[str, Latest]:
        """Every channel, in order. It waits for no lock."""

    def status(self) -> dict[str, Any]:
        """What `fieldlog status --json` prints."""

    def event(self, kind: str, source: str, message: str, level: Level = "info") -> None: ...

    def problem(self, source: str, message: str | None) -> None:
        """Say what is wrong with the publisher named `source`, or None once it works. `status`
        shows it, and the log gets it without repeats, so call this at each attempt."""

    def on_stored(self, wake: Callable[[], None]) -> None:
        """Have `wake` called after each commit of records. It must return at once."""


class Publisher(ABC):
    """Runs on threads of its own. If `start` raises, the engine reports it as the publisher's
    problem and calls `start` again later."""

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def stop(self) -> None:
        """Returns within a few seconds. Called after the last record is stored."""

    def status(self) -> dict[str, Any]:
        """Facts for `fieldlog status`, as JSON: an address, a backlog. It must return at once."""
        return {}


class PublisherSettings(Settings):
    """A publisher's table in the station file. Its module imports no optional package."""

    @abstractmethod
    def create(self, view: StationView) -> Publisher:
        """The publisher, not yet started. Raises `fieldlog.Error` if its extra is missing."""

    def check(self, station: "Station") -> Sequence[str]:
        """Warnings for `fieldlog check`. Raises `Mistake`, placed within this table, for what
        does not fit the rest of the station."""
        return ()

    @property
    def needs(self) -> Needs:
        return Needs(network=True)

    @property
    def sends_records(self) -> bool:
        """Whether it keeps cursors in the store, under its table's name ("mqtt")."""
        return False
