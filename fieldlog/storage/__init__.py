"""A station's data folder: `Store` is its one writer, and `Archive` reads it from anywhere.

docs/storage.md describes the format.
"""

from fieldlog.storage.archive import Archive as Archive
from fieldlog.storage.catalogue import StoredColumn as StoredColumn
from fieldlog.storage.catalogue import StoredTable as StoredTable
from fieldlog.storage.record import Record as Record
from fieldlog.storage.store import Store as Store
