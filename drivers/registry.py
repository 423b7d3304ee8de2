"""Finds drivers by their entry points, ours and anyone's alike, and imports each on first use."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points

from drivers.names import did_you_mean
from drivers.settings import DeviceSettings

_GROUP = "fieldlog.drivers"


@cache
def installed_drivers() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=_GROUP)}


def load_driver(name: str) -> type[DeviceSettings]:
    """The settings model of a driver. Raises `ValueError` if it is unknown or broken."""
    entry = installed_drivers().get(name)
    if entry is None:
        raise ValueError(f'unknown driver "{name}": {did_you_mean(name, installed_drivers())}')
    try:
        model = entry.load()
    except Exception as failure:
        raise ValueError(
            f'the "{name}" driver is installed but does not load ({failure!r}): reinstall it'
        ) from failure
    if not (isinstance(model, type) and issubclass(model, DeviceSettings)):
        raise ValueError(
            f'the entry point of the "{name}" driver, {entry.value}, must be a subclass of '
            "drivers.settings.DeviceSettings"
        )
    return model
