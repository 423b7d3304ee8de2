"""100,000 measurements with CRC on a simulated bus full of seeded faults.

Each measurement gives values that no other does, and is compared with what the sensor really
measured during that very call. One command in twenty meets one of the simulator's thirteen wire
faults (silence, late, cut, stalled and endless replies, wrong digits, addresses and CRCs, junk),
and one byte in 2,000 is replaced at random, in both directions. A call hangs if it takes longer,
on the virtual clock, than the time that its sensors announced plus the stated limit for each
command that it sent.
"""

import itertools
import random
from collections import Counter
from collections.abc import Iterator

import sdi12
from benchmarks.figure import Figure

LIMIT_FOR_A_COMMAND = 15.0
# Address, command, count, values to a page. Equal pages are the hard case: they can stand in
# for each other without changing the count.
_SENSORS = (
    ("0", "MC", 3, 1),
    ("1", "CC", 4, 2),
    ("2", "CC", 2, 9),
    ("3", "MC", 1, 9),
    ("4", "RC0", 2, 9),
    ("5", "HA", 3, 2),
    ("6", "HB", 3, 9),
)


def soak(measurements: int, seed: int, fault_rate: float = 0.05) -> Counter[str]:
    dice = random.Random(seed)
    serial = itertools.count(1)
    bus = sdi12.SimulatedBus(echo=bool(seed % 2), strict=False)
    for address, command, count, per_page in _SENSORS:

        def fresh(count: int = count) -> list[float]:
            return [next(serial) % 9_999_991 for _ in range(count)]

        seconds = dice.choice((0, 1, 2))
        sensor = bus.add(address, fresh, seconds=seconds).define(command, fresh, seconds=seconds)
        sensor.values_per_page(per_page).fixed_address()
    recorder = sdi12.Recorder(bus)
    requests = [(address, command) for address, command, _, _ in _SENSORS]
    recorder.measure_all(requests)
    bus.random_faults(fault_rate, seed)
    bus.noise(0.0005, seed)
    tally: Counter[str] = Counter()
    while tally["measurements"] < measurements:
        batch = dice.sample(requests, dice.randint(1, len(requests)))
        for sensor in bus.sensors:
            sensor.measurements.clear()
        began, commands = bus.clock.monotonic(), recorder.counters["commands"]
        results = recorder.measure_all(batch)
        allowed = sum(result.seconds for result in results)
        allowed += LIMIT_FOR_A_COMMAND * (recorder.counters["commands"] - commands)
        tally["hung"] += bus.clock.monotonic() - began > allowed
        for result in results:
            tally["measurements"] += 1
            if result.error:
                tally["failed"] += 1
            elif list(result.values) not in bus[result.address].measurements:
                tally["wrong"] += 1
    tally["faults"] = sum(sensor.injected.total() for sensor in bus.sensors)
    return tally


def run() -> Iterator[Figure]:
    tally = sum((soak(25_000, seed) for seed in range(4)), Counter())
    beside = f"{tally['measurements']:,} measurements, {tally['faults']:,} faults and noise"
    yield Figure("SDI-12 soak: wrong values", tally["wrong"], at_most=0, beside=beside)
    yield Figure("SDI-12 soak: calls past their deadline", tally["hung"], at_most=0)
    share = 100 * tally["failed"] / tally["measurements"]
    yield Figure("SDI-12 soak: measurements reported as failed", share, "%", at_most=2)
