"""What can go wrong in the logger itself. Devices raise the errors in `drivers`."""


class Error(Exception):
    """Any failure of the logger. The message names the cause and the fix."""


class StationError(Error):
    """The station file, or a call, is wrong. The command line exits with 2."""


class DataError(Error):
    """Data cannot be read or stored. The command line exits with 1."""
