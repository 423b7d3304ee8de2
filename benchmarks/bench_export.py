"""Storage and export, on a table of 32 columns of random numbers.

Bytes: a simulated day of 5-minute records, with a checkpoint of 2 KB each minute, a publisher's
cursor and the upkeep, as `wchar` in /proc/self/io. Export: `fieldlog export` to /dev/null as a
process of its own, with its whole CPU time and its peak resident memory; the least of three runs.
Start-up flatters that ratio, so it is also taken without, in this process: one long export
advances in turn with ten short ones, 200 rows at a time, so that both meet the same machine.
Plot: one column of a year of one-minute records as 1,460 points.
"""

import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from benchmarks.figure import Figure
from drivers import VirtualClock
from fieldlog.export import export
from fieldlog.records import Column, Row, Table
from fieldlog.storage import Archive, Store
from fieldlog.storage.history import History
from fieldlog.storage.settings import StorageSettings
from fieldlog.times import DAY, milliseconds

MINUTE = 60_000
START = milliseconds(VirtualClock().time())
YEAR_OF_MINUTES = 525_600
COLUMNS = (
    Column("rain", combine="sum"),
    Column("direction", combine="direction", weight="c0"),
    *(Column(f"c{n}") for n in range(30)),
)
# The child reports its own peak: the figure in its rusage would include ours, from before exec.
_EXPORT = """
import sys, time
from fieldlog.cli import program
program(sys.argv[1:], standalone_mode=False)
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1]
print(time.process_time(), peak, file=sys.stderr)
"""


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        yield _bytes_a_day(Path(name) / "day")
        folder = Path(name) / "year"
        yield from _fill(folder)
        yield from _plots(folder)
        for format in ("csv", "jsonl", "toa5"):
            yield from _exports(folder, format)


def _values(generator: random.Random) -> tuple[float, ...]:
    return tuple(generator.random() * 360 for _ in COLUMNS)


def _written() -> int:
    return int(Path("/proc/self/io").read_text().split("wchar:")[1].split()[0])


def _bytes_a_day(folder: Path) -> Figure:
    generator, clock = random.Random(1), VirtualClock()
    before = _written()
    with Store(folder, "live", StorageSettings(), clock=clock) as store:
        store.configure("bench", 0, [Table("t", COLUMNS, 5 * MINUTE)], "", START)
        for minute in range(1, 1441):
            clock.sleep(60)
            rows = [] if minute % 5 else [Row("t", START + minute * MINUTE, _values(generator))]
            store.write(rows, checkpoint={"sums": [generator.random() for _ in range(220)]})
            store.mark_sent("mqtt", "t", minute // 5)
            store.maintain()
    return Figure("storage writes", (_written() - before) / 2**20, "MiB a day", at_most=13)


def _fill(folder: Path) -> Iterator[Figure]:
    generator = random.Random(1)
    values = [_values(generator) for _ in range(5256)]
    spent = 0.0
    with Store(folder, "processed", StorageSettings()) as store:
        store.configure("bench", 0, [Table("t", COLUMNS, MINUTE)], "", START)
        for first in range(1, YEAR_OF_MINUTES, len(values)):
            rows = [Row("t", START + n * MINUTE, v) for n, v in enumerate(values, first)]
            start = time.perf_counter()
            store.write(rows)
            spent += time.perf_counter() - start
    yield Figure("records stored in bulk", YEAR_OF_MINUTES / spent, "a second")
    size = (folder / "fieldlog.sqlite").stat().st_size
    yield Figure("size of a stored value", size / YEAR_OF_MINUTES / len(COLUMNS), "bytes")


def _plots(folder: Path) -> Iterator[Figure]:
    with History(folder) as archive:
        for column, kind in (("c29", "level"), ("rain", "total"), ("direction", "direction")):
            start = time.perf_counter()
            points = archive.thin("t", [column], START + 1, START + 365 * DAY, DAY // 4)[column]
            spent = time.perf_counter() - start
            assert sum(point.value is not None for point in points) == 1460
            yield Figure(f"a year of one-minute records thinned, {kind}", spent, "s", at_most=1)


def _export(folder: Path, format: str, rows: int) -> tuple[float, float]:
    """Seconds and MiB."""
    options = ["--format", format, "--after-record", str(YEAR_OF_MINUTES - rows)]
    command = [sys.executable, "-c", _EXPORT, "export", str(folder), "t", *options]
    result = subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, check=True)
    seconds, kibibytes = map(float, result.stderr.split())
    return seconds, kibibytes / 1024


def _without_start_up(folder: Path, format: str, few: int, many: int) -> Figure:
    def lines(archive: Archive, rows: int) -> Iterator[str]:
        yield from export(archive, "t", format, after_record=YEAR_OF_MINUTES - rows, header=False)

    with Archive(folder) as one, Archive(folder) as other:
        repeats = many // few
        streams = [lines(one, many), chain(*(lines(other, few) for _ in range(repeats)))]
        seconds, counts = [0.0, 0.0], [0, 0]
        for _ in range(many // 200 + 1):
            for index, stream in enumerate(streams):
                start = time.process_time()
                counts[index] += sum(map(bool, map(str.encode, islice(stream, 200))))
                seconds[index] += time.process_time() - start
    assert counts == [many, many]
    long, short = seconds[0], seconds[1] / repeats
    return Figure(
        f"{format} export of ten times the rows, time without start-up",
        long / short,
        "times",
        at_most=11,
        beside=f"{few} rows in {short:.3f} s, {many} in {long:.3f} s",
    )


def _exports(folder: Path, format: str) -> Iterator[Figure]:
    few, many = 8000, 80_000
    runs = [(_export(folder, format, few), _export(folder, format, many)) for _ in range(3)]
    (short, small), (long, large) = map(min, zip(*runs, strict=True))
    yield _without_start_up(folder, format, few, many)
    yield Figure(
        f"{format} export of ten times the rows, time with start-up",
        long / short,
        "times",
        at_most=11,
        beside=f"{few} rows in {short:.2f} s, {many} in {long:.2f} s",
    )
    yield Figure(
        f"{format} export of ten times the rows, memory",
        large / small,
        "times",
        at_most=1.05,
        beside=f"{small:.1f} MiB and {large:.1f} MiB",
    )
