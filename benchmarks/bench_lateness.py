"""How late a scan begins: from its time stamp to the call of the driver's `read`.

One device of 32 channels at a 100 ms scan for a minute, in real time, with every scan committed
to the disk and a table of statistics beside it.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import quantiles

from benchmarks import stations
from benchmarks.figure import Figure
from fieldlog import Engine

_SCANS = 600


def run() -> Iterator[Figure]:
    tables = stations.table("scans", "100ms", ["sample"])
    tables += stations.table("statistics", "10s", ["avg", "min", "max", "std"])
    stations.Noise.lateness = lateness = []
    with tempfile.TemporaryDirectory() as folder:
        Engine(stations.noise_station(Path(folder), "100ms", tables)).run(scans=_SCANS)
    stations.Noise.lateness = None
    centiles = [1000 * seconds for seconds in quantiles(lateness, n=100)]
    beside = f"median {centiles[49]:.2f} ms, worst {1000 * max(lateness):.2f} ms"
    yield Figure("99th percentile of lateness", centiles[98], "ms", at_most=5, beside=beside)
