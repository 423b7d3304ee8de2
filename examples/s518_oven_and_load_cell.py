"""An oven's thermocouple with alarms, and a load cell, on a Sensoray 518.

python s518_oven_and_load_cell.py          on a simulated board
python s518_oven_and_load_cell.py 0x2B0    on a real one
"""

import sys

from sensoray518 import Board, NotReady, SimulatedBoard

OVEN, HOPPER = 0, 1
address = sys.argv[1] if len(sys.argv) > 1 else None

simulated = SimulatedBoard()
start = simulated.clock.time()
simulated.set_temperature(OVEN, lambda time: 420 + (time - start))  # heating by 1 degC a second


def put_on(kilograms):
    if address:
        input(f"Put {kilograms} kg on the load cell, then press Enter")
    else:
        simulated.set_load(HOPPER, kilograms)


with Board(address or simulated, gage_file="gages.json" if address else None) as board:
    board.declare(OVEN, "thermocouple-k")
    board.declare(HOPPER, "gage", unit="kg")
    try:
        board.read(HOPPER)
    except NotReady:  # no calibration was saved by an earlier run
        put_on(0)
        board.set_gage_zero(HOPPER)
        put_on(20)
        board.set_gage_span(HOPPER, 20, capacity=100)

    board.set_open_values(high=[OVEN])  # a broken thermocouple counts as too hot
    board.set_limits(OVEN, low=400, high=450)
    for channel, limit in board.wait_for_alarm(timeout=60):
        print(f"channel {channel} passed its {limit} limit")
    for channel, reading in board.read_all().items():
        print(channel, reading.value, reading.unit, reading.quality)
