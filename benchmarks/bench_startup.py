"""Start-up times of whole processes: the fastest of 30 runs of each, taken by turns."""

import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.figure import Figure

_RUNS = 30
_ONE_MODEL = "from pydantic import BaseModel\nclass Model(BaseModel):\n    number: int"


def run() -> Iterator[Figure]:
    python = [sys.executable, "-c"]
    program = [str(Path(sys.executable).with_name("fieldlog")), "--help"]
    for what, ours, theirs in (
        ("import sdi12, over import asyncio", [*python, "import sdi12"], "import asyncio"),
        (
            "import sensoray518, over import asyncio",
            [*python, "import sensoray518"],
            "import asyncio",
        ),
        ("fieldlog --help, over pydantic with one model", program, _ONE_MODEL),
    ):
        turns = [(_seconds(ours), _seconds([*python, theirs])) for _ in range(_RUNS)]
        our_best, their_best = map(min, zip(*turns, strict=True))
        beside = f"{1000 * our_best:.0f} ms and {1000 * their_best:.0f} ms"
        yield Figure(what, our_best / their_best, at_most=1, beside=beside)


def _seconds(command: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start
