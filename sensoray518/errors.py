"""What can go wrong with a board. A wrong argument is a plain `ValueError`."""

from typing import ClassVar


class Error(Exception):
    """Any failure of a board, its ports or a sensor. `quality` is what a logger stores."""

    quality: ClassVar[str] = "device_fault"


class PortError(Error):
    """The I/O ports are forbidden, in use by another program, or closed."""


class NoResponse(Error):
    """The handshake timed out, even after a reset."""

    quality = "no_response"


class NoBoard(NoResponse):
    """Nothing drives the bus at this address."""


class BadReply(Error):
    """The board is out of step with its commands, even after a reset."""

    quality = "bad_reply"


class Fault(Error):
    """The board shows FAULT, or keeps resetting by itself."""


class Unsupported(Error):
    """The board is not a 518."""


class OpenSensor(Error):
    """The sensor is disconnected, or past the end of what 16 bits can hold."""

    quality = "open_sensor"


class OutOfRange(Error):
    """The value is well beyond what the sensor can measure."""

    quality = "out_of_range"


class NotReady(Error):
    """Something must be done first, such as calibrating a gage or leaving standby."""

    quality = "not_ready"


class Breach(AssertionError):
    """The host broke a rule of the manual, and a strict simulator saw it."""
