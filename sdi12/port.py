"""The transport that every serial protocol here runs on: bytes and line states, no meaning."""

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


def open_port(
    port: str | Port, baud: int, *, rts: bool = False, error: type[Exception] = PortError
) -> Port:
    """Open a device path, a pyserial URL or a port object, at `baud` and with RTS as given.

    `error` lets a client in another package have failures raised as its own `PortError`.
    """
    if isinstance(port, str):
        from sdi12.serial_port import SerialPort  # so that simulated ports need no pyserial

        port = SerialPort(port, baud, rts=rts, error=error)
        port.open()
    else:
        port.open()
        port.set_baud(baud)
        port.set_rts(rts)
    return port
