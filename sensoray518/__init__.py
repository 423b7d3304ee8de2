"""The Sensoray 518, an eight-channel sensor board for the PC/104 bus.

with Board(0x2B0) as board:  # or Board(SimulatedBoard())
    board.declare(0, "thermocouple-k")
    print(board.read(0))
"""

from importlib import import_module
from typing import TYPE_CHECKING

from sensoray518.addresses import jumpers
from sensoray518.clock import Clock, VirtualClock
from sensoray518.errors import (
    BadReply,
    Breach,
    Error,
    Fault,
    NoBoard,
    NoResponse,
    NotReady,
    OpenSensor,
    OutOfRange,
    PortError,
    Unsupported,
)
from sensoray518.protocol import Interrupt

if TYPE_CHECKING:
    from sensoray518.board import Alarm, Board, Reading
    from sensoray518.curves import Curve
    from sensoray518.gages import GageCalibration
    from sensoray518.sensors import SENSORS, Sensor
    from sensoray518.simulated_board import SimulatedBoard
else:
    # Loaded on first use: a slow processor should not pay for a simulator that it never runs.
    _HOMES = {
        **dict.fromkeys(("Alarm", "Board", "Reading"), "board"),
        **dict.fromkeys(("SENSORS", "Sensor"), "sensors"),
        "Curve": "curves",
        "GageCalibration": "gages",
        "SimulatedBoard": "simulated_board",
    }

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__():
        return __all__


__all__ = [
    "SENSORS",
    "Alarm",
    "BadReply",
    "Board",
    "Breach",
    "Clock",
    "Curve",
    "Error",
    "Fault",
    "GageCalibration",
    "Interrupt",
    "NoBoard",
    "NoResponse",
    "NotReady",
    "OpenSensor",
    "OutOfRange",
    "PortError",
    "Reading",
    "Sensor",
    "SimulatedBoard",
    "Unsupported",
    "VirtualClock",
    "jumpers",
]
