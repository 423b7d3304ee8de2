"""Find the sensors on an SDI-12 bus and measure them all. Usage: sdi12_script.py [PORT]"""

import sys

import sdi12

simulated = sdi12.SimulatedBus(
    sdi12.SimulatedSensor("0", [1.234, 14.2], seconds=2, model="LEVEL"),
    sdi12.SimulatedSensor("3", [0.31, 11.8, 210], seconds=5, model="SOIL"),
)

with sdi12.Recorder(sys.argv[1] if len(sys.argv) > 1 else simulated) as recorder:
    sensors = recorder.scan("0123456789")
    # From version 1.3 on, sensors measure at the same time and add a CRC.
    requests = [(s.address, "CC" if s.version >= "1.3" else "M") for s in sensors]
    for sensor, result in zip(sensors, recorder.measure_all(requests), strict=True):
        print(sensor.address, sensor.vendor, sensor.model, result.error or list(result.values))
