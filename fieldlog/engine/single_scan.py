"""One scan of a station that is not running, with nothing stored."""

import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from drivers import Device, Quality, Reading
from drivers.settings import Mistake
from fieldlog.engine.slot import all_missing, in_channel_order
from fieldlog.engine.visits import Visits
from fieldlog.engine.worker import Failure, close_quietly
from fieldlog.processing import Pipeline
from fieldlog.station import Station
from fieldlog.times import milliseconds, to_datetime


@dataclass(frozen=True)
class SingleScan:
    pipeline: Pipeline
    readings: Sequence[Reading]
    failures: dict[str, str]
    """What went wrong with each device that failed as a whole."""


def scan_once(station: Station, data_folder: Path, *, simulate: bool = False) -> SingleScan:
    now = milliseconds(time.time())
    moment = to_datetime(now)
    devices = {}
    for settings in station.devices:
        transport = settings.simulator(time, strict=False) if simulate else None
        folder = None if simulate else data_folder
        context = station.context(settings, folder, once=True, transport=transport)
        devices[settings.name] = settings.create(context)

    results: dict[str, Sequence[Reading] | Failure] = {}

    def read(name: str) -> None:
        results[name] = _read(devices[name], moment)

    began = time.monotonic()
    threads = {name: threading.Thread(target=read, args=(name,), daemon=True) for name in devices}
    for thread in threads.values():
        thread.start()
    readings, failures, sources = [], {}, []
    for settings in station.devices:
        name, device = settings.name, devices[settings.name]
        while threads[name].is_alive() and (left := began + device.deadline - time.monotonic()) > 0:
            threads[name].join(left)
        hung = Failure(Quality.NO_RESPONSE, f"nothing came back within {device.deadline:.0f} s")
        result, channels = results.get(name, hung), tuple(device.channels)
        sources.append(station.source(settings, channels))
        if isinstance(result, Failure):
            failures[name] = result.message
            readings += all_missing(channels, moment, result.quality, result.message)
        else:
            readings += in_channel_order(channels, moment, result)
    try:
        pipeline = station.pipeline(sources)
    except Mistake as mistake:
        raise station.explain(mistake) from mistake
    Visits(data_folder, lambda: now, lambda *_: None).apply(pipeline)
    return SingleScan(pipeline, pipeline.evaluate_once(now, readings), failures)


def _read(device: Device, moment: datetime) -> Sequence[Reading] | Failure:
    try:
        device.open()
        return list(device.read(moment))
    except Exception as error:
        return Failure.of(error)
    finally:
        close_quietly(device)
