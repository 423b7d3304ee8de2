"""Unidata's Prologger 7001, over the STARLOG protocol."""

from drivers.starlog.client import Prologger
from drivers.starlog.errors import LayoutError, WrongPassword
from drivers.starlog.image import MemoryImage
from drivers.starlog.layout import Buffer, Field
from drivers.starlog.registers import ChannelMap, Status
from drivers.starlog.simulator import SimulatedPrologger

__all__ = [
    "Buffer",
    "ChannelMap",
    "Field",
    "LayoutError",
    "MemoryImage",
    "Prologger",
    "SimulatedPrologger",
    "Status",
    "WrongPassword",
]
