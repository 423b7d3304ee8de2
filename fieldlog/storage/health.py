"""The state of storage, for when no logger is there to ask."""

from typing import Any

from fieldlog.storage import space
from fieldlog.storage.archive import Archive
from fieldlog.storage.progress import Progress, read_state
from fieldlog.times import format_time, from_datetime


def health_on_disk(archive: Archive) -> dict[str, Any]:
    """As much of `Store.health` as the disk shows."""
    with archive._reader.snapshot() as connection:
        progress = Progress.from_json(read_state(connection, "progress"))
        rate = space.bytes_a_day(connection)
    records = (archive.last_record(table.name) for table in archive.tables())
    ends = [(from_datetime(r.time), r.table, r.record) for r in records if r and r.time]
    last = None
    if ends:
        time, table, number = max(ends)
        last = {"table": table, "record": number, "time": format_time(time)}
    return {
        "id": archive.id,
        "lost_records": progress.lost,
        "last_record": last,
        "salvaging": bool(progress.salvage),
        "size_bytes": space.size_on_disk(archive.folder),
        "free_bytes": space.free_bytes(archive.folder),
        "days_left": space.days_left(space.room(archive.folder, None), rate),
        "bounded": False,  # only a running logger applies retention
    }
