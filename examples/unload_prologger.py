"""Print a Prologger's stored entries: `python unload_prologger.py [PORT]`.

With no port it runs on a simulated logger.
"""

import sys

from drivers.starlog import Buffer, Field, Prologger, SimulatedPrologger

LOG = Buffer(
    "log",
    [Field("stage", "int16", scale=0.001, unit="m"), Field("rain", "uint8", scale=0.2, unit="mm")],
    interval=900,
)

if len(sys.argv) > 1:
    port = sys.argv[1]
else:
    port = SimulatedPrologger(scan_rate=5)
    port.start_logging(LOG, entries=8)

cursor = None  # keep it with the records, and the next unload brings only what is new
with Prologger(port, scan_rate=5) as logger:
    for batch in logger.unload([LOG], cursor):
        if batch.gap:
            print(batch.gap, file=sys.stderr)
        for record in batch.records:
            print(record.time, *record.values, sep=",")
        cursor = batch.cursor
