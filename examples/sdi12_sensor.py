"""Make a Python function an SDI-12 sensor, and read it back as a recorder would.

With hardware, give `Sensor` a port such as "/dev/ttyUSB0" and call `sensor.serve()`.
"""

import shutil

import sdi12

cable = sdi12.SimulatedCable()
sensor = sdi12.Sensor(cable.sensor_end, "3", vendor="EXAMPLE", model="DISK")


@sensor.measurement(("used", "%"), sdi12.Field("free", "GB", decimals=1), seconds=10)
def disk():
    usage = shutil.disk_usage("/")
    return 100 * usage.used / usage.total, usage.free / 1e9


with sensor.start(), sdi12.Recorder(cable.recorder_end) as recorder:
    print(recorder.identify("3").raw)
    parameters = recorder.metadata("3").parameters
    for parameter, value in zip(parameters, recorder.measure("3", "MC"), strict=True):
        print(parameter.name, value, parameter.unit)
