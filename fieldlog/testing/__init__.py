"""The testing kit. Its fixtures are in `plugin`, which pytest finds by itself.

Every test run on the machine imports this, so each name loads on first use.
"""

from importlib import import_module

TYPE_CHECKING = False
if TYPE_CHECKING:
    from fieldlog.testing.contract import check_driver
    from fieldlog.testing.station import SimulatedStation
    from fieldlog.testing.traffic import Replay, record

__all__ = ["Replay", "SimulatedStation", "check_driver", "record"]

_HOMES = {
    "Replay": "traffic",
    "SimulatedStation": "station",
    "check_driver": "contract",
    "record": "traffic",
}

if not TYPE_CHECKING:  # or a misspelt name would pass a type check

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__():
        return __all__
