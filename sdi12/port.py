"""The transport that every serial protocol here runs on: bytes and line states, no meaning."""

from collections.abc import Callable
from typing import Protocol

from sdi12.clock import Clock
from sdi12.errors import PortError

BITS_PER_BYTE = 10  # 8N1 and 7E1 alike


class Port(Protocol):
    """A serial line in 8N1, real or simulated. Any call but `close` may raise `PortError`."""

    @property
    def name(self) -> str:
        """How messages refer to the port."""

    @property
    def clock(self) -> Clock:
        """The clock that the port's time-outs run on."""

    def open(self) -> None:
        """Open the port, or open it again after `close`. Does nothing when it is open."""

    def close(self) -> None:
        """Release the port. Does nothing when it is closed."""

    def read(self, timeout: float, want: int = 1) -> bytes:
        """All that has arrived, once that is `want` bytes or `timeout` seconds have passed."""

    def write(self, data: bytes) -> None:
        """Start sending. The bytes may still be on their way when this returns."""

    def drain(self) -> None:
        """Wait for written bytes to leave. USB, network and pseudo-terminal ports return early."""

    def set_break(self, on: bool) -> None:
        """Hold the line at spacing, or let it go."""

    def set_rts(self, on: bool) -> bool:
        """Raise or drop RTS. False means that this link has no such line."""

    def set_baud(self, baud: int) -> None:
        """Change the line's speed."""


tap: Callable[[Port, int, bool], Port] | None = None
"""While traffic is being recorded, wraps each port, given with its baud rate and RTS."""


def is_replay(name: object) -> bool:
    return isinstance(name, str) and name.strip().lower().startswith("replay://")


def make_port(
    port: str | Port, baud: int, *, rts: bool = False, error: type[Exception] = PortError
) -> Port:
    """A port that is not yet open. Each kind is imported only when it is named."""
    if isinstance(port, str) and is_replay(port):
        from sdi12.traffic.playback import playback_named
        from sdi12.traffic.serial_replay import ReplayedPort

        port = ReplayedPort(playback_named(port, "serial", error), baud, rts)
    elif isinstance(port, str):
        from sdi12.serial_port import SerialPort

        port = SerialPort(port, baud, rts=rts, error=error)
    return port if tap is None else tap(port, baud, rts)


def open_port(
    port: str | Port, baud: int, *, rts: bool = False, error: type[Exception] = PortError
) -> Port:
    """Open a device path, a pyserial URL, replay://FILE or a port object, at `baud` and with RTS
    as given.

    `error` lets a client in another package have failures raised as its own `PortError`.
    """
    opened = make_port(port, baud, rts=rts, error=error)
    opened.open()
    if not isinstance(port, str):
        opened.set_baud(baud)
        opened.set_rts(rts)
    return opened
