"""A year of 32 channels at a 10 s scan, on a virtual clock, with faults.

One scan in a thousand has a fault: a lost channel, an exception, an overrun, a hang or an
unplugged adapter. The clock steps once a month. Resident memory is taken each week; the first four
weeks let SQLite's caches fill. To keep the run to minutes, checkpoints go only with the 5-minute
records, and the data is in /dev/shm where there is one.
"""

import logging
import os
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from benchmarks import stations
from benchmarks.figure import Figure
from benchmarks.processes import resident_mib
from drivers import VirtualClock
from fieldlog import Archive, Engine

_WEEK = 7 * 86_400
_WEEKS = 53
_REST = """
[storage]
checkpoint = "10min"

[[derived]]
name = "difference"
expr = "channel_0 - channel_1"

[[alarm]]
name = "high"
channel = "channel_0"
above = 99.99
"""


def run() -> Iterator[Figure]:
    # In a fresh process: memory that an earlier run had freed would blur the resident size.
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        yield from fresh.submit(_figures).result()


def _figures() -> list[Figure]:
    return list(_log_a_year())


def _log_a_year() -> Iterator[Figure]:
    logging.getLogger("fieldlog").setLevel(logging.CRITICAL)
    tables = stations.table("five_minutes", "5min", ["avg"])
    tables += stations.table("daily", "1d", ["min", "max", "total"])
    clock, memory, blocks = VirtualClock(), [], []
    with tempfile.TemporaryDirectory(dir="/dev/shm" if os.path.isdir("/dev/shm") else None) as name:
        station = stations.noise_station(Path(name), "10s", tables + _REST, fault_rate=0.001)
        with Engine(station, clock=clock) as engine:
            for week in range(_WEEKS):
                engine.wait(_WEEK)
                memory.append(resident_mib())
                blocks.append(sys.getallocatedblocks())
                if week % 4 == 3:
                    clock.step(90 if week % 8 == 3 else -90)
            device = engine.status()["devices"]["noise"]
        with Archive(engine.data_folder) as archive:
            records = sum(1 for _ in archive.records("five_minutes"))
            events = sum(1 for _ in archive.events())
    yield Figure(
        "growth of resident memory from week 4 to the year's end",
        max(memory[3:]) - memory[3],
        "MiB",
        at_most=1,
        beside=f"{memory[3]:.1f} to {memory[-1]:.1f} MiB; {device['scans']:,} scans, "
        f"{device['failures']:,} with failures, {events:,} events",
    )
    beside = f"{blocks[3]:,} to {blocks[-1]:,}"
    yield Figure(
        "growth of Python's live blocks",
        100 * (blocks[-1] / blocks[3] - 1),
        "%",
        at_most=1,
        beside=beside,
    )
    yield Figure("5-minute records, as a share of those due", records / (_WEEKS * 2016), at_least=1)
