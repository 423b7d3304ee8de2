"""The numbers of an output array: error values, and the comma-separated form."""

from collections.abc import Iterable

LOW_RESOLUTION_LIMIT = 6999
HIGH_RESOLUTION_LIMIT = 99999


def is_error_value(value: float, high_resolution: bool = False) -> bool:
    """Whether the logger meant overrange or failure. At high resolution 6999 is just a number."""
    size = abs(value)
    return size == HIGH_RESOLUTION_LIMIT or (size == LOW_RESOLUTION_LIMIT and not high_resolution)


def format_value(value: float | None) -> str:
    """A number as the logger prints it, with no spare zero or point. None is -6999."""
    if value is None:
        return f"-{LOW_RESOLUTION_LIMIT}"
    digits = f"{abs(value):.5f}".strip("0").removesuffix(".")  # the finest step is .00001
    return "0" if not digits else f"-{digits}" if value < 0 else digits


def format_array(array_id: int, values: Iterable[float | None]) -> str:
    """One line of a comma-separated file, with its CR LF."""
    return ",".join([str(array_id), *map(format_value, values)]) + "\r\n"
