"""Poll two SDI-12 sensors from asyncio tasks. Usage: sdi12_asyncio.py [PORT]"""

import asyncio
import sys

import sdi12

simulated = sdi12.SimulatedBus(
    sdi12.SimulatedSensor("0", [1.234, 14.2], seconds=2),
    sdi12.SimulatedSensor("1", [0.31, 11.8, 210], seconds=5),
)


async def poll(recorder: sdi12.AsyncRecorder, address: str) -> None:
    for _ in range(3):
        try:
            print(address, await recorder.measure(address, "C"))
        except sdi12.Error as error:
            print(address, error)


async def main() -> None:
    async with sdi12.AsyncRecorder(sys.argv[1] if len(sys.argv) > 1 else simulated) as recorder:
        await asyncio.gather(poll(recorder, "0"), poll(recorder, "1"))


asyncio.run(main())
