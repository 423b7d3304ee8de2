"""What the author of a driver for a serial device builds on."""

import sdi12.port
import sdi12.simulated_port
from drivers.errors import Breach, PortError
from sdi12.port import Port

__all__ = ["Port", "SimulatedPort", "open_port"]


def open_port(port: str | Port, baud: int, *, rts: bool = False) -> Port:
    """Open a device path, a pyserial URL, replay://FILE or a simulator, in 8N1."""
    return sdi12.port.open_port(port, baud, rts=rts, error=PortError)


class SimulatedPort(sdi12.simulated_port.SimulatedPort):
    """The base of a simulated device, which overrides `on_byte` and answers through `reply`."""

    _port_error = PortError
    _breach_error = Breach

    def on_byte(self, byte: int) -> None:
        """A byte from the host has just ended."""

    def reply(self, data: bytes, *, after: float = 0.0) -> None:
        """Send to the host, `after` so many seconds and at the speed of the line."""

        def send() -> None:
            self._emit(data)

        self._call_at(self._now + after, send)

    def breach(self, rule: str) -> None:
        """The host broke a rule of the device's manual."""
        self._breach(rule)

    def _on_byte(self, byte: int) -> None:
        self.on_byte(byte)
