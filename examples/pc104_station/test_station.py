"""Tests of the station file, through the real engine and drivers: run `pytest` in this folder."""

from pathlib import Path

import pytest


@pytest.fixture
def station(simulated_station):
    station = simulated_station(Path(__file__).with_name("station.toml"))
    station["bus"]["0"].define("C", [1.3, 12.5])
    station.run("11min")
    return station


def test_every_channel_is_read_and_the_flow_is_stored(station):
    assert {reading.quality for reading in station.latest().values()} == {"good"}
    assert station.records("ten_minutes")[-1].values["flow_avg"] == pytest.approx(0.244, abs=1e-3)
    assert station.records("upstream_log")


def test_a_flood_raises_the_alarm(station):
    station["bus"]["0"].define("C", [2.4, 12.5])
    station.run("2min")
    assert [event.source for event in station.events("alarm")] == ["flood"]


def test_a_lost_adapter_costs_only_its_own_channels(station):
    station["bus"].unplug()
    station.run("20min")
    record = station.records("ten_minutes")[-1]
    assert record.values["level_avg"] is None
    assert record.values["pump_bearing_avg"] is not None
    assert [event.source for event in station.events("alarm")] == ["level_lost"]
