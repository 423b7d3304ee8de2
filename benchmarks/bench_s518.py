"""The Sensoray 518.

Reading: a `Board` is set up on the simulator, and its port is then switched to two plain Python
functions that are always ready. The peer is the manual's handshake as a bare loop over the same
functions: no deadline, FAULT test, lock or decoding. Each figure is the best of many interleaved
rounds.

Logging: `fieldlog run --simulate` logs eight channels in high-speed mode at a 125 ms scan for a
minute, and the exported table is searched for scans that are absent or lack a value.

Import: whole processes, best of ten each. The package loads its parts on first use, so the cost
of the client is shown too.
"""

import json
import subprocess
import sys
import tempfile
import timeit
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from benchmarks.figure import Figure
from sensoray518 import Board, SimulatedBoard

DATA, STATUS = 0x2B0, 0x2B1
SCANS = 480
STATION = """
[station]
name = "bench"
scan = "125ms"

[[device]]
name = "board"
driver = "sensoray518"
high_speed = true
""" + "".join(
    f'[[device.channel]]\nname = "t{n}"\ninput = {n}\nsensor = "thermocouple-k"\n' for n in range(8)
)


def always_ready():
    """`inb` and `outb` of a board that answers any command at once, with sixteen bytes."""
    waiting = 0

    def inb(port):
        nonlocal waiting
        if port == STATUS:
            return 0xE0 if waiting else 0xA0
        waiting -= 1
        return 0x12

    def outb(data, port):
        nonlocal waiting
        waiting = 16

    return inb, outb


def best_of(rounds, number, *functions):
    times = [[timeit.timeit(f, number=number) / number for f in functions] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def reading() -> Iterator[Figure]:
    port = SimulatedBoard()
    board = Board(port)
    for channel in range(8):
        board.declare(channel, "thermocouple-k")
    board.read_all()
    inb, outb = port.inb, port.outb = always_ready()

    def bare():
        while not inb(STATUS) & 0x80:
            pass
        outb(88, DATA)
        reply = []
        for _ in range(16):
            while not inb(STATUS) & 0x40:
                pass
            reply.append(inb(DATA))
        return reply

    assert bare() == [0x12] * 16
    assert board.read_all()[7].value == 0x1212 / 10
    floor, counts, units = best_of(200, 200, bare, board.read_counts, board.read_all)
    for what, ours, limit in (("raw counts", counts, 2), ("engineering units", units, 6)):
        beside = f"{ours * 1e6:.2f} µs, bare loop {floor * 1e6:.2f} µs"
        yield Figure(f"eight channels as {what}", ours / floor, "x", at_most=limit, beside=beside)


def importing() -> Iterator[Figure]:
    def process(code):
        return lambda: subprocess.run([sys.executable, "-c", code], check=True)

    limits = {"import sensoray518": 1, "from sensoray518 import Board": None}
    peer, *times = best_of(10, 1, process("import asyncio"), *map(process, limits))
    for (code, limit), ours in zip(limits.items(), times, strict=True):
        beside = f"{ours * 1e3:.0f} ms, import asyncio {peer * 1e3:.0f} ms"
        yield Figure(code, ours / peer, "x", at_most=limit, beside=beside)


def logging() -> Figure:
    with tempfile.TemporaryDirectory() as folder:
        station = Path(folder, "bench.toml")
        station.write_text(STATION)

        def fieldlog(command, *arguments):
            words = [sys.executable, "-m", "fieldlog", command, str(station), *arguments]
            return subprocess.check_output([*words, "--data", f"{folder}/data"], text=True)

        fieldlog("run", "--simulate", "--scans", str(SCANS))
        lines = fieldlog("export", "scans", "--format", "jsonl").splitlines()
    rows = [json.loads(line) for line in lines]
    start = datetime.fromisoformat(rows[0]["time"])
    whole = {
        (datetime.fromisoformat(row["time"]) - start).total_seconds() * 8
        for row in rows
        if all(row[f"t{n}"] is not None for n in range(8))
    }
    skipped = len(set(range(SCANS)) - whole)
    beside = f"{len(rows)} records for {SCANS} scans"
    return Figure("scans skipped in a minute at 125 ms", skipped, at_most=0, beside=beside)


def run() -> Iterator[Figure]:
    yield from reading()
    yield from importing()
    yield logging()
