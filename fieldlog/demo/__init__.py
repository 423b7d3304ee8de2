"""The station of `fieldlog demo`, and a day of history for it."""

import socket
import time
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

from drivers import VirtualClock
from fieldlog.engine import Engine
from fieldlog.errors import StationError
from fieldlog.publish.web import settings as web
from fieldlog.station import Station, load_station

_WEB_PORTS = range(8080, 8100)
_DAY_SECONDS = 86_400
_HISTORY_SCAN_SECONDS = 600.0
# The attached loggers have memories of their own, which the live run unloads.
_HISTORY_DRIVERS = ("sdi12", "sensoray518", "i2c")


def write_station(folder: Path) -> Station:
    """Put the demo's station file in its data folder, where `export` and the rest can be tried."""
    text = files(__name__).joinpath("demo.toml").read_text(encoding="utf-8")
    path = folder / "demo.toml"
    if path.exists() and not path.read_bytes().startswith(text.partition("\n")[0].encode()):
        raise StationError(f"{path} is not the demo's own: choose another folder with --data")
    if web.is_installed():
        text += f'\n[web]\nlisten = "127.0.0.1:{_free_port()}"\n'
    folder.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return load_station(path)


def log_yesterday(station: Station, folder: Path) -> None:
    """Run the last day on a virtual clock, at a slow scan, through the same drivers."""
    devices = [
        device.model_copy(update={"scan": _HISTORY_SCAN_SECONDS})
        for device in station.devices
        if device.driver in _HISTORY_DRIVERS
    ]
    clock = VirtualClock(time.time() - _DAY_SECONDS)
    engine = Engine(replace(station, devices=devices), data=folder, simulate=True, clock=clock)
    engine.run(seconds=_DAY_SECONDS - 60)


def _free_port() -> int:
    for port in _WEB_PORTS:
        try:
            with socket.create_server(("127.0.0.1", port)):
                return port
        except OSError:
            continue
    return _WEB_PORTS[0]
