"""Campbell Scientific mixed-array loggers (CR510, 21X): the serial protocol, and their files.

Each name is loaded on first use, so a station that only exports TOA5 does not load the client.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from drivers.campbell.client import Datalogger
    from drivers.campbell.collection import Collected
    from drivers.campbell.files.convert import Converted, convert_file, read_file
    from drivers.campbell.files.problems import BadFile, Problem
    from drivers.campbell.files.rows import FileRow
    from drivers.campbell.files.times import TimeColumns
    from drivers.campbell.final_storage import Array, Decoder, encode_array
    from drivers.campbell.protocol import Refused, Snapshot, Status
    from drivers.campbell.simulation.logger import SimulatedDatalogger

_MODULES = {
    "client": ("Datalogger",),
    "collection": ("Collected",),
    "files.convert": ("Converted", "convert_file", "read_file"),
    "files.problems": ("BadFile", "Problem"),
    "files.rows": ("FileRow",),
    "files.times": ("TimeColumns",),
    "final_storage": ("Array", "Decoder", "encode_array"),
    "protocol": ("Refused", "Snapshot", "Status"),
    "simulation.logger": ("SimulatedDatalogger",),
}

__all__ = [
    "Array",
    "BadFile",
    "Collected",
    "Converted",
    "Datalogger",
    "Decoder",
    "FileRow",
    "Problem",
    "Refused",
    "SimulatedDatalogger",
    "Snapshot",
    "Status",
    "TimeColumns",
    "convert_file",
    "encode_array",
    "read_file",
]


if not TYPE_CHECKING:  # or a misspelt name would pass a type check

    def __getattr__(name):
        module = next((module for module, names in _MODULES.items() if name in names), None)
        if module is None:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{module}"), name)

    def __dir__():
        return __all__
