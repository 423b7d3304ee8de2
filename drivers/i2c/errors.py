"""Failures that only chips have. The rest are those of `drivers`."""

from drivers.channels import Quality
from drivers.errors import Error


class WrongChip(Error):
    """Something answers at the address, but it is not the chip that was named."""


class NotReady(Error):
    """The chip did not finish its measurement."""

    quality = Quality.NOT_READY


class OutOfRange(Error):
    """The input is beyond what the chip can measure."""

    quality = Quality.OUT_OF_RANGE
