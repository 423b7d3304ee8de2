"""I2C chips, through smbus2."""

from drivers.i2c.simulation.bme280 import SimulatedBME280
from drivers.i2c.simulation.bus import SimulatedBus
from drivers.i2c.simulation.generic import SimulatedGenericChip
from drivers.i2c.simulation.sht3x import SimulatedSHT3x
from drivers.i2c.simulation.texas import SimulatedADS1115, SimulatedINA219, SimulatedTMP117

__all__ = [
    "SimulatedADS1115",
    "SimulatedBME280",
    "SimulatedBus",
    "SimulatedGenericChip",
    "SimulatedINA219",
    "SimulatedSHT3x",
    "SimulatedTMP117",
]
