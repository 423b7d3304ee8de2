"""200 runs on one data folder, each ended by SIGKILL at a random moment.

Each run is a process with a simulated 518 at a 20 ms scan, an SDI-12 bus and three tables. It
reports every record that the engine announces as stored. After each kill the database must pass
SQLite's integrity check. At the end it must hold every reported record unchanged, with no number
and no interval twice, and each interval's count must equal the scans that were stored for it.
"""

import random
import sqlite3
import subprocess
import sys
import tempfile
import time
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from benchmarks.figure import Figure
from fieldlog import Archive
from fieldlog.export import json_line
from fieldlog.times import from_datetime

_RUNS = 200
_CHILD = """
import logging, os, sys
from fieldlog import Engine
from fieldlog.export import json_line

logging.disable(logging.WARNING)
engine = Engine(sys.argv[1], simulate=True)
engine.subscribe(on_record=lambda r: os.write(1, f"{r.table} {json_line(r)}\\n".encode()))
os.write(1, b"ready\\n")
engine.run()
"""
_STATION = """
station = { name = "soak", scan = "20ms" }
storage = { checkpoint = "1s" }

[[device]]
name = "bus"
driver = "sdi12"
port = "simulated"
scan = "500ms"
sensor = [{ address = "0", command = "R0", channels = ["x"] }]

[[device]]
name = "board"
driver = "sensoray518"
base = 0x2B0
channel = [{ name = "y", input = 0, sensor = "thermocouple-k" }]

[[table]]
name = "scans"
outputs = ["y"]

[[table]]
name = "quick"
every = "100ms"
outputs = [{ channel = "y", process = ["avg", "count"] }]

[[table]]
name = "slow"
every = "5s"
outputs = [{ channel = ["x", "y"], process = ["total", "count"] }]
"""


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        yield from kill_and_check(Path(folder), _RUNS)


def kill_and_check(folder: Path, runs: int) -> Iterator[Figure]:
    station = folder / "soak.toml"
    station.write_text(_STATION)
    chance = random.Random(1)
    reported: list[str] = []
    damaged = 0
    for number in range(runs):
        # One kill in five falls in the start-up, and the rest among the scans.
        reported += _run_and_kill(station, chance.random(), in_start_up=number % 5 == 0)
        damaged += not _is_sound(folder / "soak-data")
    with Archive(folder / "soak-data") as archive:
        tables = {table.name: list(archive.records(table.name)) for table in archive.tables()}
    stored = {f"{r.table} {json_line(r)}" for records in tables.values() for r in records}
    repeats = sum(
        len(keys) - len(set(keys))
        for records in tables.values()
        for keys in ([r.record for r in records], [r.time for r in records])
    )
    good = [from_datetime(r.time) for r in tables["scans"] if r.values["y"] is not None]
    miscounted = sum(
        r.values["y_count"]
        != bisect_right(good, from_datetime(r.time))
        - bisect_right(good, from_datetime(r.time) - 5000)
        for r in tables["slow"]
    )
    damaged += len(list((folder / "soak-data").glob("*damaged*")))
    lost = sum(line not in stored for line in reported)
    beside = f"{len(reported):,} reported in {runs} runs"
    yield Figure("reported records that are lost or changed", lost, at_most=0, beside=beside)
    yield Figure("repeated numbers or intervals", repeats, at_most=0)
    yield Figure("failed integrity checks", damaged, at_most=0)
    beside = f"of {len(tables['slow'])}"
    yield Figure(
        "intervals whose count differs from their scans", miscounted, at_most=0, beside=beside
    )


def _run_and_kill(station: Path, chance: float, *, in_start_up: bool) -> list[str]:
    with subprocess.Popen(
        [sys.executable, "-c", _CHILD, station], stdout=subprocess.PIPE, text=True
    ) as child:
        assert child.stdout is not None
        try:
            lines = [child.stdout.readline() for _ in range(1 if in_start_up else 2)]
            time.sleep(chance * (0.1 if in_start_up else 1.0))
            if child.poll() is not None:
                raise RuntimeError(f"a run ended by itself, with status {child.returncode}")
        finally:
            child.kill()
        return [line.rstrip() for line in [*lines[1:], *child.stdout] if line.endswith("\n")]


def _is_sound(data: Path) -> bool:
    for path in data.glob("*.sqlite"):
        with closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as database:
            if database.execute("PRAGMA integrity_check").fetchall() != [("ok",)]:
                return False
    return True
