r"""A driver for an imaginary barometer, which at 9600 baud answers P with "1013.25*2A\r\n": hPa,
and the exclusive or of those characters."""

import re
from functools import reduce
from operator import xor

from drivers import Channel, Device, Needs, Quality, Reading
from drivers.serial_line import SimulatedPort, open_port
from drivers.settings import DeviceSettings, Name

BAUD = 9600
REPLY = re.compile(rb"([ 1][0-9]{3}\.[0-9]{2})\*([0-9A-F]{2})\r\n")
REPLY_LENGTH = 12


class BarometerSettings(DeviceSettings):
    port: str
    channel: Name = "pressure"

    def create(self, context):
        return Barometer(self, context)

    def simulator(self, clock, *, strict=True):
        return SimulatedBarometer("simulated barometer", BAUD, clock=clock, strict=strict)


class Barometer(Device):
    def __init__(self, settings, context):
        self._settings = settings
        self._context = context
        self._port = None

    @property
    def channels(self):
        return [Channel(self._settings.channel, "hPa")]

    @property
    def needs(self):
        return Needs.serial(self._settings.port)

    def open(self):
        link = self._context.transport or self._settings.port
        self._port = open_port(link, BAUD)

    def read(self, time):
        name = self._settings.channel
        self._port.read(0)  # a late reply to the last scan must not pass for this one's
        self._port.write(b"P")
        reply = self._port.read(timeout=0.5, want=REPLY_LENGTH)
        if not reply:
            return [Reading.missing(name, time, Quality.NO_RESPONSE, "check its power")]
        parts = REPLY.fullmatch(reply)
        if not parts or reduce(xor, parts[1]) != int(parts[2], 16):
            return [Reading.missing(name, time, Quality.BAD_REPLY, f"it sent {reply!r}")]
        return [Reading(name, time, float(parts[1]))]

    def close(self):
        port, self._port = self._port, None
        if port is not None:
            port.close()


class SimulatedBarometer(SimulatedPort):
    """Its base class brings the timing of the wire, `unplug`, `plug` and `noise`."""

    pressure = 1013.25

    def on_byte(self, byte):
        if byte == ord("P"):
            text = b"%7.2f" % self.pressure
            self.reply(b"%s*%02X\r\n" % (text, reduce(xor, text)), after=0.02)
        else:
            self.breach(f"the host sent {bytes([byte])!r}, and the only command is P")
