import tomllib
from datetime import UTC, datetime

import pytest

import sdi12
from drivers import Channel, Context, State
from drivers.sdi12.settings import Sdi12Settings
from tests.sdi12_recorder.scripted import ScriptedBus

NOW = datetime(2026, 1, 1, tzinfo=UTC)
TEROS = {"version": "1.3", "vendor": "METER", "model": "TER12"}


class Logger:
    """As much of the engine as a device needs."""

    def __init__(self, bus, *sensors, state=None, scan=60, **context):
        self.bus, self.scan, self.events = bus, scan, []
        self.state = state or State()
        tables = [tomllib.loads(f"sensor = {{ {text} }}")["sensor"] for text in sensors]
        settings = Sdi12Settings(name="bus", driver="sdi12", port="none", sensor=tables)
        self.device = settings.create(
            Context(
                clock=bus.clock,
                transport=bus,
                scan=scan,
                state=self.state,
                event=lambda kind, _: self.events.append(kind),
                **context,
            )
        )

    def read(self):
        """Each channel's value, or else its quality."""
        self.device.open()
        began = self.bus.clock.monotonic()
        readings = self.device.read(NOW)
        self.took = self.bus.clock.monotonic() - began
        self.bus.clock.sleep(max(0, self.scan - self.took))
        assert [r.channel for r in readings] == [channel.name for channel in self.device.channels]
        self.details = {r.channel: r.detail for r in readings}
        return {r.channel: r.quality if r.value is None else r.value for r in readings}


def measuring_commands(sensor):
    return [command[1:-1] for command in sensor.commands if command[1:2] in tuple("MCRVH")]


def test_a_silent_sensor_is_missing_while_the_others_log(bus):
    bus.add("0", [1, 2, 3])
    logger = Logger(bus, 'address=0, channels=["a", "-", "c"]', 'address=1, channels=["d"]')
    assert logger.read() == {"a": 1, "c": 3, "d": "no_response"}
    assert "check the sensor's address" in logger.details["d"]
    bus.add("1", [4])
    assert logger.read()["d"] == 4
    assert logger.device.counters["retries"] > 0


@pytest.mark.parametrize("command", ["", 'command="M",', 'command="R0",'])
def test_a_dead_sensor_costs_a_fast_scan_little(bus, command):
    logger = Logger(bus, f'address=0, {command} channels=["a"]', scan=1)
    for _ in range(3):
        assert logger.read() == {"a": "no_response"}
    assert logger.took < 0.6


def test_a_sensor_that_never_identifies_itself_is_measured_promptly():
    bus = ScriptedBus({"0M!": "00001", "0D0!": "0+3.14"})
    logger = Logger(bus, 'address="0", command="M", channels=["a"]', scan=1)
    logger.device.open()
    assert bus.clock.monotonic() < 0.3
    assert [logger.read() for _ in range(2)] == [{"a": 3.14}] * 2
    assert logger.took < 0.3


@pytest.mark.parametrize(
    ("version", "best"), [("1.4", "CC"), ("1.3", "CC"), ("1.2", "C"), ("1.0", "M")]
)
def test_the_best_command_is_chosen_without_an_extra_measurement(bus, version, best):
    sensor = bus.add("0", [1], version=version)
    logger = Logger(bus, 'address=0, channels=["a"]')
    assert [logger.read(), logger.read()] == [{"a": 1}] * 2
    assert measuring_commands(sensor) == [best] * 2


@pytest.mark.parametrize("kind", ["level", "amount"])
@pytest.mark.parametrize(
    ("pretend", "settles_on"),
    [
        (lambda s: s.ignore(on="C", times=None), ("MC", "MC")),
        (lambda s: s.ignore(on="CC", times=None).ignore(on="MC", times=None), ("C", "M")),
        (lambda s: s.ignore(on="C", times=None).ignore(on="MC", times=None), ("M", "M")),
    ],
)
def test_a_gauge_that_claims_more_than_it_does_loses_no_rain(bus, pretend, settles_on, kind):
    gauge = bus.add("0", [0]).clears_total()
    pretend(gauge)
    sensors = [f'address=0, channels=[{{name="rain", kind="{kind}"}}]']
    logger = Logger(bus, *sensors)
    for amount in (2, 3):
        gauge.rain(amount)
        assert logger.read() == {"rain": amount}
    bus.commands.clear()
    Logger(bus, *sensors, state=logger.state).read()
    assert measuring_commands(bus) == [settles_on[kind == "amount"]]


def test_a_sensor_that_announces_nothing_for_c():
    replies = {"0I!": "012ACME    RAIN  100", "0C!": "000000", "0M!": "00001", "0D0!": "0+2.5"}
    assert Logger(ScriptedBus(replies), 'address=0, channels=["a"]').read() == {"a": 2.5}


def test_values_that_come_without_the_crc_asked_for_are_not_lost():
    replies = {"0I!": "013ACME    RAIN  100", "0CC!": "000001", "0C!": "000001", "0D0!": "0+2.5"}
    bus = ScriptedBus(replies)
    logger = Logger(bus, 'address=0, channels=["rain"]')
    assert [logger.read(), logger.read()] == [{"rain": 2.5}] * 2
    assert [command for command in bus.heard if "C" in command] == ["0CC!", "0C!"]


def test_a_crc_that_has_worked_is_never_given_up(bus):
    sensor = bus.add("0", [1])
    logger = Logger(bus, 'address=0, channels=["a"]')
    logger.read()
    sensor.wrong_digit(times=None)
    assert [logger.read() for _ in range(3)] == [{"a": "bad_reply"}] * 3
    assert set(measuring_commands(sensor)) == {"CC"}


@pytest.mark.parametrize(
    ("fault", "logged"), [("wrong_crc", 1234567), ("wrong_digit", "bad_reply")]
)
def test_a_crc_is_given_up_for_a_sensor_that_gets_it_wrong_but_not_for_noise(bus, fault, logged):
    getattr(bus.add("0", [1234567]), fault)(times=None)
    logger = Logger(bus, 'address=0, channels=["a"]')
    assert [logger.read(), logger.read()] == [{"a": logged}] * 2
    assert logger.events == ["sensor_fallback"] * (fault == "wrong_crc")


def test_a_sensor_that_drops_c_gets_the_bus_to_itself_in_the_same_scan(bus):
    fussy = bus.add("0", [1]).aborts_on_traffic()
    bus.add("1", [2])
    sensors = ('address=0, channels=["a"]', 'address=1, channels=["b"]')
    logger = Logger(bus, *sensors)
    assert [logger.read(), logger.read()] == [{"a": 1, "b": 2}] * 2
    assert Logger(bus, *sensors, state=logger.state).read() == {"a": 1, "b": 2}
    assert (fussy.aborted, logger.events) == (1, ["sensor_fallback"])


def test_one_lost_measurement_does_not_slow_the_bus_for_good(bus):
    sensors = [bus.add(address, [1], seconds=10) for address in "01"]
    logger = Logger(bus, 'address=0, channels=["a"]', 'address=1, channels=["b"]')
    logger.read()
    sensors[0].lose_measurement()
    assert [logger.read(), logger.read()] == [{"a": 1, "b": 1}] * 2
    assert logger.took < 12
    assert 10 < logger.device.read_time < 12


def test_a_total_is_never_put_at_risk_to_find_out(bus):
    bus.add("0", [0]).clears_total().rain(4).aborts_on_traffic().ignore(on="M", times=None)
    bus.add("1", [2])
    logger = Logger(
        bus, 'address=0, channels=[{name="rain", kind="amount"}]', 'address=1, channels=["b"]'
    )
    assert logger.read() == {"rain": 4, "b": 2}


def test_a_total_that_a_retry_cleared_is_missing_not_zero(bus):
    bus.add("0", [0, 7]).clears_total().rain(4).bad_parity(on="M")
    logger = Logger(bus, 'address=0, command="M", channels=[{name="rain", kind="amount"}, "t"]')
    assert logger.read() == {"rain": "bad_reply", "t": 7}


@pytest.mark.parametrize(("count", "command"), [(18, "CC"), (9, "MC")])
def test_where_m_and_c_give_different_lists_the_channels_decide(bus, count, command):
    sensor = bus.add("0", range(9), vendor="METER", model="ATM41").define("C", range(18))
    logger = Logger(bus, f"address=0, channels={[f'v{n}' for n in range(count)]}")
    assert list(logger.read().values()) == list(range(count))
    assert measuring_commands(sensor) == [command]


@pytest.mark.parametrize("command", ["", 'command="C",'])
def test_start_now_and_collect_later(bus, command):
    numbers = iter(range(9))
    slow = bus.add("0", lambda: [next(numbers)], seconds=25, fields=["n"])
    bus.add("1", [5])
    sensors = (f'address=0, {command} collect="later", channels=["a"]', 'address=1, channels=["b"]')
    logger = Logger(bus, *sensors, scan=10)
    waiting = ["not_ready"] * 2
    assert [logger.read()["a"] for _ in range(7)] == ["not_ready", *waiting, 0, *waiting, 1]
    assert logger.took < 3
    with pytest.raises(Exception, match="would abort"):
        logger.device.transact("0I!")
    assert logger.device.transact("1!") == "1"
    assert slow.aborted == 0
    assert Logger(bus, *sensors, once=True).read() == {"a": 3, "b": 5}


def test_collecting_later_falls_back_too(bus):
    bus.add("0", [1], seconds=5).ignore(on="C", times=None)
    logger = Logger(
        bus,
        'address=0, collect="later", channels=["a"]',
        'address=1, command="C", collect="later", channels=["b"]',
    )
    assert logger.read() == {"a": "not_ready", "b": "no_response"}
    assert logger.read() == {"a": 1, "b": "no_response"}


def test_extended_commands_at_start_up_and_before_each_measurement(bus):
    sensor = bus.add("0", [1]).extended("X", "OK")
    logger = Logger(bus, 'address=0, command="M", channels=["a"], setup="XU1", before=["XW!"]')
    logger.read()
    logger.read()
    sensor.disconnect()
    assert logger.read() == {"a": "no_response"}
    sensor.reconnect()
    logger.read()
    heard = [command[1:-1] for command in sensor.commands if command[1] in "XM"]
    assert heard == ["XU1", "XW", "M", "XW", "M", "XU1", "XW", "M"]


def test_a_sensor_that_is_collected_later_is_set_up_again_too(bus):
    sensor = bus.add("0", [1], seconds=5).extended("X", "OK")
    logger = Logger(bus, 'address=0, command="C", collect="later", channels=["a"], setup="XU1"')
    assert [logger.read()["a"] for _ in range(2)] == ["not_ready", 1]
    sensor.disconnect()
    assert [logger.read()["a"] for _ in range(3)] == ["no_response"] * 3
    sensor.reconnect().commands.clear()
    assert [logger.read()["a"] for _ in range(2)] == ["not_ready", 1]
    assert sensor.commands[0] == "0XU1!"


def test_a_station_on_a_faulty_bus_logs_no_wrong_value_and_no_false_swap(bus):
    bus.strict = False
    numbers = iter(range(10**6))
    for address in "012":
        bus.add(address, lambda: [next(numbers), next(numbers)], serial="1234").values_per_page(1)
    logger = Logger(bus, *(f'address={a}, channels=["a{a}", "b{a}"]' for a in "012"))
    logger.read()
    bus.random_faults(0.15, seed=3)
    good = 0
    for _ in range(150):
        for name, value in logger.read().items():
            if isinstance(value, float):
                assert value == bus[name[1]].measurements[-1]["ab".index(name[0])]
                good += 1
    assert good > 850
    assert "sensor_swapped" not in logger.events


def test_nothing_is_logged_until_the_setup_has_been_taken(bus):
    sensor = bus.add("0", [1])
    logger = Logger(bus, 'address=0, channels=["a"], setup="XU1"')
    assert logger.read() == {"a": "no_response"}
    assert "0XU1!" in logger.details["a"]
    sensor.extended("XU1", "OK")
    assert logger.read() == {"a": 1}


def test_leniency_and_warm_up_are_per_sensor(bus):
    for address in "01":
        bus.add(address, [12.5]).unsigned_first_value().power_up(deaf_for=8)
    logger = Logger(
        bus,
        'address=0, command="M", channels=["a"]',
        'address=1, command="M", channels=["b"], lenient=true, warm_up="8s"',
    )
    assert logger.read() == {"a": "bad_reply", "b": 12.5}


@pytest.mark.parametrize(
    "channels", ["", ', channels=["s0_counts", "s0_temperature", "s0_bulk_ec"]']
)
def test_error_codes_are_missing_readings(bus, channels):
    bus.add("0", [-9999, 21, 1], **TEROS)
    logger = Logger(bus, "address=0" + channels)
    assert logger.read() == {"s0_counts": "device_fault", "s0_temperature": 21, "s0_bulk_ec": 1}
    assert "-9999: the measurement is compromised" in logger.details["s0_counts"]


def test_an_error_code_of_one_value_is_a_reading_of_another(bus):
    bus.add("0", [999, 999.9, 999])
    logger = Logger(bus, 'address=0, name="w", profile="gill-windsonic"')
    assert logger.device.channels[0] == Channel("w_wind_direction", "deg", "direction")
    assert list(logger.read().values()) == ["device_fault", "device_fault", 999]


def test_learnt_names_are_known_before_the_next_open(bus, tmp_path):
    bus.add("0", [1, 2, 3], **TEROS)
    bus.add("a", [1, 2, 3], fields=[("TA", "degrees C"), ("ta", "%"), ("=x y", "")])
    bus.add("A", [1, 2], version="1.3")
    sensors = ('address=0, name="soil"', 'address="a"', 'address="A"')
    logger = Logger(bus, *sensors, state=State(tmp_path / "state"))
    assert len(logger.device.warnings()) == 3
    assert list(logger.read().values()) == [1, 2, 3, 1, 2, 3, 1, 2]
    again = Logger(bus, *sensors, state=State(tmp_path / "state")).device
    assert [(channel.name, channel.unit) for channel in again.channels] == [
        ("soil_counts", ""),
        ("soil_temperature", "degC"),
        ("soil_bulk_ec", "uS/cm"),
        ("sla_TA", "degC"),
        ("sla_ta_2", "%"),
        ("sla_x_y", ""),
        ("sA_1", ""),
        ("sA_2", ""),
    ]


def test_a_steady_sensor_costs_no_writes_and_a_full_disk_no_readings(bus, tmp_path):
    bus.add("0", [1])
    (tmp_path / "folder").write_text("in the way")
    logger = Logger(bus, "address=0", state=State(tmp_path / "folder" / "state"))
    assert logger.read() == {"s0_value1": 1}
    (tmp_path / "folder").unlink()
    logger.read()
    (tmp_path / "folder" / "state").unlink()
    logger.read()
    assert not (tmp_path / "folder" / "state").exists()


def test_a_profile_that_does_not_fit_names_nothing(bus):
    bus.add("0", [1, 2], **TEROS)
    assert set(Logger(bus, "address=0").read().values()) == {"bad_reply"}


def test_a_list_that_has_become_shorter_is_not_logged_by_position(bus):
    sensor = bus.add("0", [1, 2, 3])
    logger = Logger(bus, 'address=0, channels=["a", "b", "c"]')
    logger.read()
    sensor.values = [1, 3]
    assert set(logger.read().values()) == {"bad_reply"}
    assert Logger(bus, 'address=0, channels=["a", "c"]', state=logger.state).read() == {
        "a": 1,
        "c": 3,
    }


def test_values_that_were_never_there_or_never_came_are_missing(bus):
    bus.add("0", [1])
    bus.add("1", [1, 2]).too_few_values(times=None)
    logger = Logger(
        bus,
        'address=0, command="M", channels=["a", "b"]',
        'address=0, command="M4", channels=["c"]',
        'address=1, command="M", channels=["d", "e"]',
    )
    assert list(logger.read().values()) == [1, "bad_reply", "device_fault", 1, "bad_reply"]


def test_another_unit_of_the_same_model_is_an_event(bus):
    bus.add("0", [1], serial="1")
    logger = Logger(bus, 'address=0, channels=["a"]')
    logger.read()
    bus.remove("0")
    bus.add("0", [2], serial="2")
    assert [logger.read(), logger.read()] == [{"a": 2}] * 2
    assert logger.events == ["sensor_swapped"]


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(
    ("accepting", "logged"),
    [('channels=["a"], model="new"', {"a": 2}), ('channels=["b"]', {"b": 2})],
)
def test_another_model_is_not_logged_until_it_is_accepted(bus, restart, accepting, logged):
    bus.add("0", [1], model="OLD")
    logger = Logger(bus, 'address=0, command="M", channels=["a"]')
    logger.read()
    bus.remove("0")
    bus.add("0", [2], model="NEW")
    if restart:
        logger = Logger(bus, 'address=0, command="M", channels=["a", "more"]', state=logger.state)
    assert [logger.read()["a"], logger.read()["a"]] == ["device_fault"] * 2
    assert 'model = "NEW"' in logger.details["a"]
    assert logger.events == ["sensor_swapped"]
    assert Logger(bus, f"address=0, {accepting}", state=logger.state).read() == logged


def test_an_accepted_model_brings_its_own_names(bus):
    bus.add("0", [1], fields=["level"])
    logger = Logger(bus, "address=0")
    logger.read()
    bus.remove("0")
    bus.add("0", [1, 2, 3], **TEROS)
    assert logger.read() == {"s0_level": "device_fault"}
    assert "s0_counts" in Logger(bus, 'address=0, model="TER12"', state=logger.state).read()


def test_the_old_sensor_back_or_a_damaged_identification_needs_no_accepting(bus):
    old = bus.add("0", [1], model="OLD")
    logger = Logger(bus, 'address=0, channels=["a"]')
    logger.read()
    old.reply_with("014FIELDLOGOLE   100", on="I")
    assert (logger.read(), logger.events) == ({"a": 1}, [])
    bus.remove("0")
    bus.add("0", [2], model="NEW")
    logger.read()
    bus.remove("0")
    bus.attach(old)
    assert logger.read() == {"a": 1}


def test_a_lost_port_raises_but_never_with_values_in_hand(bus):
    bus.add("0", [1], seconds=0)
    bus.add("1", [2], seconds=5)
    logger = Logger(
        bus, 'address=0, command="M", channels=["a"]', 'address=1, command="M", channels=["b"]'
    )
    logger.read()
    bus._call_at(bus.clock.monotonic() + 2, bus.unplug)
    assert logger.read() == {"a": 1, "b": "device_fault"}
    with pytest.raises(sdi12.PortError):
        logger.read()
    logger.device.close()
    bus.plug()
    assert logger.read() == {"a": 1, "b": 2}


def test_the_deadline_grows_with_what_a_sensor_announces(bus):
    bus.add("0", [1], seconds=600)
    logger = Logger(bus, 'address=0, command="M", channels=["a"]')
    deadlines = []
    bus._call_at(100, lambda: deadlines.append(logger.device.deadline))
    logger.read()
    assert 600 < deadlines[0] < 660
