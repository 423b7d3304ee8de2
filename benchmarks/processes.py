"""Starting a process for a benchmark, and what Linux knows of it."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

FIELDLOG = [sys.executable, "-m", "fieldlog"]


@contextmanager
def running(command: Sequence[str | Path]) -> Iterator[subprocess.Popen[bytes]]:
    # In a session of its own, since weewxd passes SIGTERM on to its whole process group.
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, start_new_session=True
    ) as process:
        try:
            yield process
            if process.poll() is not None:
                raise RuntimeError(f"{command} ended early, with status {process.returncode}")
        finally:
            process.terminate()
            try:
                process.wait(30)
            except subprocess.TimeoutExpired:
                process.kill()


def wait_until(condition: Callable[[], object], timeout: float) -> None:
    deadline = time.monotonic() + timeout
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout} s in vain")
        time.sleep(0.1)


def resident_mib(process: int | str = "self") -> float:
    return _field(process, "status", "VmRSS") / 1024


def peak_mib(process: int) -> float:
    return _field(process, "status", "VmHWM") / 1024


def bytes_written(process: int | str = "self") -> int:
    return _field(process, "io", "wchar")


def cpu_seconds(process: int) -> float:
    """Of its living threads, to the nanosecond."""
    threads = Path(f"/proc/{process}/task").glob("*/schedstat")
    return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9


def _field(process: int | str, file: str, name: str) -> int:
    lines = Path(f"/proc/{process}/{file}").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"{name}:"))
