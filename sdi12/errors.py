"""What can go wrong on a bus. A wrong argument is a plain `ValueError`."""

from typing import ClassVar


class Error(Exception):
    """Any failure of a sensor or its link. `quality` is the reason as a logger stores it."""

    quality: ClassVar[str] = "device_fault"


class PortError(Error):
    """The port could not be opened, or was lost."""


class NoResponse(Error):
    """Nothing came back, after every retry."""

    quality = "no_response"


class BadReply(Error):
    """Something came back that cannot be trusted, after every retry."""

    quality = "bad_reply"


class Unsupported(Error):
    """The sensor or the link cannot do what was asked."""


class Breach(AssertionError):
    """The host broke a rule of the protocol, and a strict simulator saw it."""
