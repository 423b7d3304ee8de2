"""Records every link that this process opens."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import sdi12.port
import sensoray518.ports
from drivers.i2c import port as i2c_port
from drivers.traffic.i2c import RecordedI2cBus
from drivers.traffic.io_ports import RecordedIoPorts
from sdi12.traffic.serial_tap import RecordedPort
from sdi12.traffic.writer import Track, TrafficWriter
from sensoray518.addresses import format_base


@contextmanager
def recording(
    path: Path, warn: Callable[[str], None], *, real_time_only: bool = False
) -> Iterator[None]:
    """With `real_time_only`, simulators on virtual clocks are left out."""
    if sdi12.port.tap is not None:
        raise ValueError("traffic is being recorded already: end that recording first")
    writer = TrafficWriter(path, warn)

    def track(port: Any, kind: str, name: str) -> Track | None:
        clock = getattr(port, "clock", time)
        if real_time_only and clock is not time:
            return None
        is_simulator = hasattr(port, "breaches")  # two of those may have one name
        return writer.track(port if is_simulator else name, kind, name, clock)

    def serial(port: sdi12.port.Port, baud: int, rts: bool) -> sdi12.port.Port:
        if isinstance(port, RecordedPort) or not (lines := track(port, "serial", port.name)):
            return port
        return RecordedPort(port, lines, baud, rts)

    def io_ports(port: sensoray518.ports.Port) -> sensoray518.ports.Port:
        lines = track(port, "io", format_base(port.base))
        return RecordedIoPorts(port, lines) if lines else port

    def i2c(port: i2c_port.Port, name: str) -> i2c_port.Port:
        lines = track(port, "i2c", name)
        return RecordedI2cBus(port, lines) if lines else port

    sdi12.port.tap, sensoray518.ports.tap, i2c_port.tap = serial, io_ports, i2c
    try:
        with closing(writer):
            yield
    finally:
        sdi12.port.tap = sensoray518.ports.tap = i2c_port.tap = None
