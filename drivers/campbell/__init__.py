"""Campbell Scientific mixed-array loggers (CR510, 21X): the serial protocol, and their files.

with Datalogger("/dev/ttyUSB0") as logger:
    battery = logger.snapshot([1]).values[1]
"""

from drivers.campbell.client import ClockReading, Datalogger
from drivers.campbell.collection import Collected
from drivers.campbell.files import (
    BadFile,
    Converted,
    FileRow,
    Problem,
    TimeColumns,
    convert_file,
    read_file,
    read_labels,
)
from drivers.campbell.final_storage import Array, Decoder, encode_array
from drivers.campbell.protocol import Refused, Snapshot, Status
from drivers.campbell.simulation.logger import SimulatedDatalogger
from drivers.campbell.transparent import TransparentLink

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
