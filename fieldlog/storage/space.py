"""How much room there is, and for how long."""

import shutil
import sqlite3
from pathlib import Path

from fieldlog.storage.format import FILE_NAME

_LARGEST_DEFAULT_RESERVE = 50_000_000
_WEEK = 7 * 86_400


def free_bytes(folder: Path) -> int | None:
    try:
        return shutil.disk_usage(folder).free
    except OSError:
        return None


def room(folder: Path, reserve: int | None) -> int | None:
    """The bytes that may still be taken. Negative inside the reserve; None where unknown."""
    try:
        usage = shutil.disk_usage(folder)
    except OSError:
        return None
    if usage.total == 0:  # some network and FUSE file systems do not say
        return None
    default = min(_LARGEST_DEFAULT_RESERVE, usage.total // 50)
    return usage.free - (default if reserve is None else reserve)


def size_on_disk(folder: Path) -> int:
    return _size(folder / FILE_NAME) + log_bytes(folder)


def log_bytes(folder: Path) -> int:
    return _size(folder / f"{FILE_NAME}-wal")


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0


def bytes_a_day(connection: sqlite3.Connection) -> float | None:
    """How fast data has come over the last week of running, once that can be told."""
    points = connection.execute(
        "SELECT running, written FROM _milestones ORDER BY rowid DESC LIMIT 200"
    ).fetchall()
    points = [point for point in points if point[0] >= points[0][0] - _WEEK]
    if len(points) < 2:
        return None
    (end, after), (start, before) = points[0], points[-1]
    return float((after - before) / (end - start) * 86_400) if after > before else None


def days_left(room: int | None, rate: float | None) -> float | None:
    return None if room is None or rate is None else round(max(room, 0) / rate, 1)
