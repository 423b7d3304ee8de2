"""A logger for field and plant instruments.

Names load on first use, so that the command line and the pytest plugin start quickly.
"""

from importlib import import_module

from fieldlog.errors import DataError, Error, StationError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from fieldlog.engine import Engine
    from fieldlog.records import Event
    from fieldlog.storage import Archive, Record, StoredColumn, StoredTable

__all__ = [
    "Archive",
    "DataError",
    "Engine",
    "Error",
    "Event",
    "Record",
    "StationError",
    "StoredColumn",
    "StoredTable",
]

_HOMES = {
    "Engine": "engine",
    "Event": "records",
    **dict.fromkeys(("Archive", "Record", "StoredColumn", "StoredTable"), "storage"),
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from fieldlog.preflight import check_installation

    check_installation()
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
