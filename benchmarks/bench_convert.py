"""Converting mixed arrays, beside campbellsciparser 0.38b0.

The file has 200,000 rows: array 115 (12 columns, each 15 minutes) and array 160 (18 columns,
hourly), with 1 % of values -6999, and midnight as 0 since the peer cannot read 2400. The peer reads
it with `read_array_ids_data` and `parse_time`, leaves the values as text and writes nothing.
`fieldlog campbell convert` also finds the time columns, checks each value and writes its output.
Each figure is the processor time of a whole process: the median of three runs of ours, and one run
of the peer's. Memory is the peak resident size, for that file and one a tenth as long.
"""

import random
import sys
import tempfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import count, islice
from pathlib import Path

from benchmarks.figure import Figure
from benchmarks.peers import Run, measure, peer_python
from drivers.campbell.files.values import format_array

ROWS = 200_000
PEER = """
import sys
from campbellsciparser import cr
arrays = cr.read_array_ids_data(sys.argv[1])
timed = [cr.parse_time(rows, "UTC", ["%Y", "%j", "%H%M"], [1, 2, 3]) for rows in arrays.values()]
assert sum(map(len, timed)) == int(sys.argv[2])
"""
FROM_PYTHON = """
import sys
from drivers.campbell import read_file
assert sum(row.time is not None for row in read_file(sys.argv[1])) == int(sys.argv[2])
"""


def lines() -> Iterator[str]:
    chance = random.Random(1)

    def value() -> float:
        size = chance.choice((1, 10, 100, 1000))
        return -6999 if chance.random() < 0.01 else float(f"{chance.uniform(-size, size):.4g}")

    for quarter in count():
        time = datetime(2005, 1, 1) + timedelta(minutes=15 * quarter)
        stamp = [time.year, time.timetuple().tm_yday, 100 * time.hour + time.minute]
        yield format_array(115, stamp + [value() for _ in range(8)])
        if not time.minute:
            yield format_array(160, stamp + [value() for _ in range(14)])


def median_run(command: list[str | Path]) -> Run:
    return sorted((measure(command) for _ in range(3)), key=lambda run: run.cpu_seconds)[1]


def convert(path: Path, output_format: str) -> Run:
    out = path.with_name(f"{path.stem}-as-{output_format}")
    program = [sys.executable, "-m", "fieldlog", "campbell", "convert"]
    return median_run([*program, path, "--format", output_format, "--out", out, "--yes"])


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        large, small = Path(folder, "large.dat"), Path(folder, "small.dat")
        rows = list(islice(lines(), ROWS))
        large.write_text("".join(rows), newline="")
        small.write_text("".join(rows[: ROWS // 10]), newline="")
        with peer_python("campbellsciparser==0.38b0") as python:
            peer = measure([python, "-c", PEER, large, str(ROWS)])
        ours = {name: convert(large, name) for name in ("jsonl", "csv", "toa5")}
        written = Path(folder, "large-as-jsonl").read_text()
        if written.count('"time": "20') != ROWS:
            raise RuntimeError("some rows were lost, or have no time")
        from_python = median_run([sys.executable, "-c", FROM_PYTHON, large, str(ROWS)])
        shorter = convert(small, "csv")

    def speed(what: str, own: Run, at_least: float | None) -> Figure:
        beside = f"{own.cpu_seconds:.2f} s, campbellsciparser {peer.cpu_seconds:.1f} s"
        ratio = peer.cpu_seconds / own.cpu_seconds
        return Figure(what, ratio, "times as fast", at_least=at_least, beside=beside)

    for name, own in ours.items():
        yield speed(f"{ROWS:,} rows to {name}", own, 10)
    yield speed(f"{ROWS:,} rows to Python floats and datetimes", from_python, 10)
    longer = ours["csv"]
    yield Figure(
        "peak memory for a file ten times as long",
        longer.peak_mib / shorter.peak_mib,
        "times as much",
        at_most=1.1,
        beside=f"{shorter.peak_mib:.1f} and {longer.peak_mib:.1f} MiB, "
        f"campbellsciparser {peer.peak_mib:.0f} MiB",
    )
