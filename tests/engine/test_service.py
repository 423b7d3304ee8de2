import getpass
import shlex
import subprocess
import sys
from types import SimpleNamespace

import pytest

from fieldlog.preflight import lacks_sse2
from tests.support import FIELDLOG, fieldlog

BUS = """
[[device]]
name = "bus"
driver = "sdi12"
port = "/dev/serial/by-id/usb-adapter"
sensor = [{ address = "0", channels = ["level"] }]
"""
BOARD = """
[[device]]
name = "board"
driver = "sensoray518"
base = 0x2B0
channel = [{ name = "oven", input = 0, sensor = "thermocouple-k" }]
"""


def unit(site, station, *options):
    return fieldlog("service", site.write(station), "--user", "pi", *options).stdout.splitlines()


def test_a_serial_station_gets_no_capability_and_no_network(site):
    lines = unit(site, BUS)
    for line in (
        "Type=notify",
        "After=modprobe@cdc_acm.service modprobe@usbserial.service",
        "WatchdogSec=120",
        "User=pi",
        "CapabilityBoundingSet=",
        "RestrictAddressFamilies=AF_UNIX",
        "DeviceAllow=char-ttyUSB rw",
        "SupplementaryGroups=dialout",
        f"ReadWritePaths=-{site.data}",
    ):
        assert line in lines
    assert not any("time-sync" in line or "network-online" in line for line in lines)


def test_a_518_gets_raw_io(site):
    lines = unit(site, BOARD)
    assert "AmbientCapabilities=CAP_SYS_RAWIO" in lines
    assert any(line.startswith("SystemCallFilter=") and "ioperm" in line for line in lines)


def test_a_path_stays_one_word(site):
    [start] = [
        x for x in unit(site, BUS, "--data", '/srv/50% "$HOME"') if x.startswith("ExecStart=")
    ]
    assert start.endswith(r'--data "/srv/50%% \"$$HOME\""')


def test_the_unit_makes_the_data_folder_only_if_there_is_none(site, tmp_path):
    folder = tmp_path / "new" / "$HOME; x"
    lines = unit(site, BUS, "--data", folder, "--user", getpass.getuser())
    [line] = [x for x in lines if x.startswith("ExecStartPre=+")]
    command = shlex.split(line.removeprefix("ExecStartPre=+").replace("$$", "$"))
    subprocess.run(command, check=True, timeout=60)
    folder.chmod(0o700)
    subprocess.run(command, check=True, timeout=60)
    assert folder.stat().st_mode & 0o777 == 0o700


def test_a_module_that_hides_the_drivers_package_is_named(site, tmp_path):
    (tmp_path / "drivers.py").touch()
    command = [*FIELDLOG, "check", site.write(BUS)]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert result.returncode == 1
    assert "drivers.py): rename that one" in result.stderr


@pytest.mark.parametrize(
    ("features", "lacks"), [(0, True), (1, False), (0x0183FBFD, True), (0x078BFBFD, False)]
)
def test_a_processor_without_sse2_is_told_from_one_with(monkeypatch, features, lacks):
    monkeypatch.setattr("sys.maxsize", 2**31 - 1)
    monkeypatch.setattr("os.uname", lambda: SimpleNamespace(machine="i686"))
    monkeypatch.setattr("ctypes.CDLL", lambda _: SimpleNamespace(getauxval=lambda _: features))
    assert lacks_sse2() == lacks


def test_run_loads_openssl_only_when_something_needs_it():
    script = """
import sys
from fieldlog.cli import program
program.get_command(None, "run")
assert "_hashlib" not in sys.modules
import pydantic, secrets
assert pydantic.SecretStr("a") == pydantic.SecretStr("a") and secrets.token_hex(1)
"""
    assert subprocess.run([sys.executable, "-c", script], timeout=60).returncode == 0
