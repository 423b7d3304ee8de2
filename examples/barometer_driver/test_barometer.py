from datetime import UTC, datetime

from fieldlog_barometer import BarometerSettings

from drivers import Context
from fieldlog.testing import check_driver

SETTINGS = BarometerSettings(name="mast", driver="barometer", port="/dev/ttyUSB0")


def test_it_keeps_the_contract():
    check_driver(SETTINGS)


def test_it_reads_the_pressure(virtual_clock, watch_simulator):
    barometer = watch_simulator(SETTINGS.simulator(virtual_clock))
    barometer.pressure = 987.6
    with SETTINGS.create(Context(clock=virtual_clock, transport=barometer)) as device:
        (reading,) = device.read(datetime.now(UTC))
    assert reading.value == 987.6
