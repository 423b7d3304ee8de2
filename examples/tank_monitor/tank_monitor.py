"""An application that runs a pump from an SDI-12 level sensor: `python tank_monitor.py PORT`.

Its tests, beside it, need no hardware: run `pytest` in this folder.
"""

import sys

import sdi12

START_BELOW, STOP_ABOVE = 0.5, 2.0  # metres


class TankMonitor:
    def __init__(self, port):
        """`port` is a name such as "/dev/ttyUSB0", or in tests a simulated bus."""
        self.recorder = sdi12.Recorder(port)
        self.pumping = False
        self.trouble = None

    def update(self):
        try:
            (level,) = self.recorder.measure("0", "MC")
        except sdi12.Error as failure:
            self.pumping, self.trouble = False, failure  # never pump blind
            return
        self.trouble = None
        self.pumping = level < (STOP_ABOVE if self.pumping else START_BELOW)


if __name__ == "__main__":
    simulated = sdi12.SimulatedBus(sdi12.SimulatedSensor("0", [0.42]))
    monitor = TankMonitor(sys.argv[1] if len(sys.argv) > 1 else simulated)
    monitor.update()
    print(monitor.trouble or f"the pump should be {'on' if monitor.pumping else 'off'}")
