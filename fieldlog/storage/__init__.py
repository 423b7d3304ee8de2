"""A station's data folder: `Store` is its one writer, and `Archive` reads it from anywhere.

docs/storage.md describes the format.
"""

from fieldlog.storage.archive import Archive
from fieldlog.storage.catalogue import StoredColumn, StoredTable
from fieldlog.storage.record import Record
from fieldlog.storage.store import Store
from fieldlog.storage.thinning import Point

__all__ = ["Archive", "Point", "Record", "Store", "StoredColumn", "StoredTable"]
