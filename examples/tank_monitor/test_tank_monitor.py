from pathlib import Path

import pytest
from tank_monitor import TankMonitor

import sdi12


@pytest.fixture
def sensor(simulated_sdi12_bus):
    return simulated_sdi12_bus.add("0", [0.3], seconds=60)


@pytest.fixture
def monitor(simulated_sdi12_bus, sensor):
    monitor = TankMonitor(simulated_sdi12_bus)
    monitor.update()
    assert monitor.pumping
    return monitor


def test_the_pump_runs_until_the_tank_is_full(monitor, sensor):
    for level, pumping in [(1.9, True), (2.1, False), (0.6, False), (0.4, True)]:
        sensor.values = [level]
        monitor.update()
        assert monitor.pumping == pumping


def test_a_silent_sensor_stops_the_pump(monitor, sensor):
    sensor.disconnect()
    monitor.update()
    assert not monitor.pumping
    assert isinstance(monitor.trouble, sdi12.NoResponse)


def test_one_bad_crc_is_no_trouble(monitor, sensor):
    sensor.bad_crc()
    monitor.update()
    assert monitor.pumping


def test_the_adapter_can_be_plugged_in_again(monitor, simulated_sdi12_bus):
    simulated_sdi12_bus.unplug()
    monitor.update()
    assert not monitor.pumping
    simulated_sdi12_bus.plug()
    monitor.update()
    assert monitor.pumping


def test_a_recorded_fault(replayed_traffic):
    """The file is as `fieldlog sdi12 measure PORT 0 --command MC --record FILE` writes it."""
    replay = replayed_traffic(Path(__file__).with_name("cut_reply.txt"))
    monitor = TankMonitor(replay.port())
    monitor.update()
    assert monitor.pumping
    replay.assert_finished()
