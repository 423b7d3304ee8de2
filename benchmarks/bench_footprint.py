"""Memory and disk writes beside WeeWX 5, and processor time at rest.

Memory: VmRSS of `weewxd` (stock station, simulator, 60 s archive) once its first report is
finished, and of `fieldlog run --simulate` with 32 channels on four 518s at a 10 s scan, after it
has run for a minute. Processor time is that run's, over that minute, simulators included.

Writes: bytes passed to write calls for a day of 32 random channels in 5-minute records. WeeWX
adds 288 records to its stock schema, a commit each. Ours runs the whole engine for a virtual day
at a 10 s scan, with its log going to a file, and its WAL and checkpoints at their defaults.
"""

import logging
import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks import stations
from benchmarks.figure import Figure
from benchmarks.peers import peer_python
from benchmarks.processes import (
    FIELDLOG,
    bytes_written,
    cpu_seconds,
    resident_mib,
    running,
    wait_until,
)
from drivers import VirtualClock
from fieldlog import Archive, Engine

_FIVE_MINUTES = stations.table("five_minutes", "5min", ["avg"])
_WEEWX_WRITES = """
import random, sys, weewx, weewx.manager
from weewx.schemas.wview_extended import schema

def written():
    return int(dict(line.split(": ") for line in open("/proc/self/io"))["wchar"])

place = {"driver": "weedb.sqlite", "SQLITE_ROOT": sys.argv[1], "database_name": "writes.sdb"}
names = [name for name, kind in schema["table"] if kind == "REAL"][:32]
with weewx.manager.DaySummaryManager.open_with_create(place, schema=schema) as manager:
    before = written()
    for number in range(1, 289):
        values = {name: 100 * random.random() for name in names}
        stamp = {"dateTime": 1767225600 + 300 * number, "usUnits": weewx.US, "interval": 5}
        manager.addRecord({**values, **stamp}, log_success=False)
    print(written() - before)
"""


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with peer_python("weewx==5.5.2") as python:
            their_bytes = int(subprocess.check_output([python, "-c", _WEEWX_WRITES, folder]))
            their_mib = _weewx_memory(python, folder)
        our_bytes = _our_bytes(folder)
        yield Figure(
            "bytes written a day, as a share of WeeWX's",
            our_bytes / their_bytes,
            at_most=0.05,
            beside=f"{our_bytes / 2**20:.1f} MiB and {their_bytes / 2**20:.0f} MiB",
        )
        our_mib, share = _our_cost(folder)
        yield _memory("resident memory", our_mib, their_mib, 0.8)
        yield Figure("processor time of a 10 s station", 100 * share, "% of a core", at_most=0.5)


def _memory(what: str, ours: float, theirs: float, limit: float) -> Figure:
    beside = f"{ours:.1f} MiB and {theirs:.1f} MiB"
    return Figure(f"{what}, as a share of WeeWX's", ours / theirs, at_most=limit, beside=beside)


def _weewx_memory(python: Path, folder: Path) -> float:
    root = folder / "weewx"
    create = ["station", "create", root, "--no-prompt", "--driver", "weewx.drivers.simulator"]
    subprocess.run([python.with_name("weectl"), *create], check=True, capture_output=True)
    settings = root / "weewx.conf"
    text = settings.read_text().replace("archive_interval = 300", "archive_interval = 60")
    settings.write_text(
        text.replace("record_generation = hardware", "record_generation = software")
    )
    with running([python.with_name("weewxd"), settings]) as daemon:
        wait_until((root / "public_html" / "index.html").exists, 240)
        wait_until(lambda: len(os.listdir(f"/proc/{daemon.pid}/task")) == 1, 120)
        return resident_mib(daemon.pid)


def _our_cost(folder: Path) -> tuple[float, float]:
    station = stations.four_boards(folder, "10s", stations.table("minutes", "1min", ["avg"]))
    with running([*FIELDLOG, "run", station, "--simulate", "--data", folder / "cost"]) as logger:
        time.sleep(15)
        before = cpu_seconds(logger.pid)
        time.sleep(60)
        return resident_mib(logger.pid), (cpu_seconds(logger.pid) - before) / 60


def _our_bytes(folder: Path) -> int:
    station = stations.noise_station(folder, "10s", _FIVE_MINUTES)
    log, handler = logging.getLogger("fieldlog"), logging.FileHandler(folder / "log")
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    before = bytes_written()
    Engine(station, data=folder / "writes", clock=VirtualClock()).run(seconds=86_400)
    written = bytes_written() - before
    log.removeHandler(handler)
    handler.close()
    with Archive(folder / "writes") as archive:
        assert len(list(archive.records("five_minutes"))) >= 288
    return written
