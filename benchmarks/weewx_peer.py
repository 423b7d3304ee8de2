"""What WeeWX 5 costs, measured once a run for the benchmarks that stand beside it."""

import os
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

from benchmarks.peers import peer_python
from benchmarks.processes import resident_mib, running, wait_until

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


class Footprint(NamedTuple):
    bytes_a_day: int
    resident_mib: float


@cache
def weewx_footprint() -> Footprint:
    with tempfile.TemporaryDirectory() as folder, peer_python("weewx==5.5.2") as python:
        written = int(subprocess.check_output([python, "-c", _WEEWX_WRITES, folder], timeout=600))
        return Footprint(written, _weewx_memory(python, Path(folder)))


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
