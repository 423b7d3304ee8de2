"""Campbell Scientific mixed-array loggers (CR510, 21X): the serial protocol, and their files.

Each name is loaded on first use, so a station that only exports TOA5 does not load the client.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from drivers.campbell.client import ClockReading, Datalogger
    from drivers.campbell.collection import Collected
    from drivers.campbell.files.convert import Converted, convert_file, read_file
    from drivers.campbell.files.labels import read_labels
    from drivers.campbell.files.problems import BadFile, Problem
    from drivers.campbell.files.rows import FileRow
    from drivers.campbell.files.times import TimeColumns
    from drivers.campbell.final_storage import Array, Decoder, encode_array
    from drivers.campbell.protocol import Refused, Snapshot, Status
    from drivers.campbell.simulation.logger import SimulatedDatalogger
    from drivers.campbell.transparent import TransparentLink

_MODULES = {
    "client": ("ClockReading", "Datalogger"),
    "collection": ("Collected",),
    "files.convert": ("Converted", "convert_file", "read_file"),
    "files.labels": ("read_labels",),
    "files.problems": ("BadFile", "Problem"),
    "files.rows": ("FileRow",),
    "files.times": ("TimeColumns",),
    "final_storage": ("Array", "Decoder", "encode_array"),
    "protocol": ("Refused", "Snapshot", "Status"),
    "simulation.logger": ("SimulatedDatalogger",),
    "transparent": ("TransparentLink",),
}

__all__ = [
    "Array",
    "BadFile",
    "ClockReading",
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
    "TransparentLink",
    "convert_file",
    "encode_array",
    "read_file",
    "read_labels",
]


if not TYPE_CHECKING:  # or a misspelt name would pass a type check

    def __getattr__(name):
        module = next((module for module, names in _MODULES.items() if name in names), None)
        if module is None:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{module}"), name)

    def __dir__():
        return __all__
